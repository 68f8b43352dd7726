"""What the folders after this one use of it, beyond its public names."""

from ._columns import CERTAIN, is_certain
from ._experience import Hazards, Rates, keyed_populations, rates_by_key
from ._factors import cumulative_factors, read_improvements
from ._interest import Interest, discount, spot_rates
from ._keys import named_sex, on_one_set_of_rates
from ._member_ages import ValuationDay
from ._members import READ_OPTIONS, labels_of_lives, place_of, read_members_on, refuse_members
from ._mortality import Mortality
from ._payments import Payments, check_increase
from ._pensions import Pensions, Shock
from ._portfolio import years_with_payments
from ._reading import read_surface
from ._surface import Surface, extended_ages
from ._table import check_multiplier
from ._types import Members, Scale
from ._valuer import Valuer, check_reach

__all__ = [
    "CERTAIN",
    "READ_OPTIONS",
    "Hazards",
    "Interest",
    "Members",
    "Mortality",
    "Payments",
    "Pensions",
    "Rates",
    "Scale",
    "Shock",
    "Surface",
    "ValuationDay",
    "Valuer",
    "check_increase",
    "check_multiplier",
    "check_reach",
    "cumulative_factors",
    "discount",
    "extended_ages",
    "is_certain",
    "keyed_populations",
    "labels_of_lives",
    "named_sex",
    "on_one_set_of_rates",
    "place_of",
    "rates_by_key",
    "read_improvements",
    "read_members_on",
    "read_surface",
    "refuse_members",
    "spot_rates",
    "years_with_payments",
]
