"""What the folders after this one use of it, beyond its public names."""

from ._experience import Hazards, Rates, keyed_populations, rates_by_key
from ._interest import Interest
from ._keys import check_sexes_of_tables, name_unused_groups, populations_of
from ._members import READ_OPTIONS, labels_of_lives, refuse_members
from ._surface import extended_ages
from ._types import Members, Scale

__all__ = [
    "READ_OPTIONS",
    "Hazards",
    "Interest",
    "Members",
    "Rates",
    "Scale",
    "check_sexes_of_tables",
    "extended_ages",
    "keyed_populations",
    "labels_of_lives",
    "name_unused_groups",
    "populations_of",
    "rates_by_key",
    "refuse_members",
]
