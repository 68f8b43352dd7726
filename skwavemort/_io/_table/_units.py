"""The numbers of a quantity, in people or per life."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._utils import Array, warn
from ...exceptions import (
    AssumptionWarning,
    InputError,
    MissingDataWarning,
    MissingOptionError,
    Remedy,
    RowError,
)
from .._cells import NumberFormat, proved_decimal, read_numbers
from .._options import Options
from .._spelling import clean, each, fold
from .._words import age_of
from ._qualifiers import PER_LIFE, lives_per, unit_of_counts
from ._records import Records

# The one error that spreadsheets' users enter on purpose, for a value that is not available.
_NOT_AVAILABLE = "#n/a"


# No population's death rate is above these, each below its age: infants, the young and the old.
_CEILINGS = {1: 1.0, 60: 0.25, 90: 1.0}
# Above those ages, the few lives make rates erratic.
_LAST_CEILING = 6.0
# A table is on a wrong scale if more than this share of its rates is above their ceilings.
_MOST_TOO_HIGH = 0.1


def _rough_rates(ages: Array) -> Array:
    """Return death rates of the right order for people, by Makeham's law."""
    return 5e-4 + 5e-5 * np.exp(0.087 * ages)


def decimal_of(records: Records, roles: Sequence[str], options: Options) -> str | None:
    """Return the decimal mark that the caller states or the cells of these roles prove."""
    columns = (records.cells.get(role, records.cells.get("value")) for role in roles)
    proved = proved_decimal(cells for cells in columns if cells is not None)
    return options.decimal or proved or records.grids[0].rows.decimal


def _format(records: Records, role: str, decimal: str | None, options: Options) -> NumberFormat:
    """Return how the numbers of one quantity are written."""
    # Destatis defines its dash as exactly zero.
    texts = records.titles + records.notes
    is_destatis = any(re.search(r"destatis|genesis-", fold(text)) for text in texts)
    return NumberFormat(
        decimal,
        records.grids[0].separator,
        missing={*options.missing, _NOT_AVAILABLE} - set(options.zero),
        zero={*options.zero, "-"} if is_destatis else options.zero,
        signed=role == "improvement",
        percent=role in PER_LIFE,
    )


def lenient_numbers(records: Records, role: str, options: Options) -> Array:
    """Return the numbers of a column that only serves as evidence, with NaN for any bad cell."""
    decimal = decimal_of(records, [role, *records.quantities], options)
    form = replace(_format(records, role, decimal, options), percent=True)
    return read_numbers(records.cells[role], form, lambda marked: [])[0]


def _warn_of_errors(records: Records, role: str, options: Options) -> None:
    """Warn of the cells #N/A, unless the caller has said what they mean."""
    cells = records.cells[role]
    if cells.dtype != object or _NOT_AVAILABLE in {*options.missing, *options.zero}:
        return
    is_error = each(lambda cell: isinstance(cell, str) and clean(cell) == _NOT_AVAILABLE, cells)
    remedy = Remedy("Confirm it with", {"missing": ["#N/A"]})
    if not is_error.any():
        return
    for place in records.places(is_error):
        warn(MissingDataWarning(f"the {role} is #N/A, and counts as missing.", place, remedy))


def _warn_of_mixed_signs(records: Records, has_sign: Array, is_fraction: Array) -> None:
    """Warn of plain numbers in a column where others are percentages."""
    if not has_sign.any():
        return
    for place in records.places(is_fraction):
        problem = (
            "a number with no sign of percent stands among others that have one, and is taken as "
            "a fraction."
        )
        warn(AssumptionWarning(problem, place))


def quantity_numbers(
    records: Records, roles: Sequence[str], decimal: str | None, options: Options
) -> tuple[dict[str, Array], dict[str, str]]:
    """Return by role the numbers of each record, and the unit that the source has them in."""
    numbers = {}
    units = {}
    faults: list[InputError] = []
    for role in roles:
        cells = records.cells[role]
        values, bad = read_numbers(cells, _format(records, role, decimal, options), records.places)
        faults += bad
        _warn_of_errors(records, role, options)
        if role in PER_LIFE:
            per = lives_per(records, role, options)
            if cells.dtype == object:
                # A cell with a sign of percent has its own unit.
                has_sign = each(lambda cell: isinstance(cell, str) and cell.endswith("%"), cells)
                _warn_of_mixed_signs(
                    records, has_sign, ~has_sign & (per == 1) & (np.abs(values) > 0)
                )
                per[has_sign] = 1
            numbers[role] = values / per
            units[role] = f"per {per.max():,g}" if per.max() != 1 else ""
        else:
            counts = [other for other in roles if other != role and other not in PER_LIFE]
            unit = unit_of_counts(records, role, options, counts)
            numbers[role] = values * unit if unit >= 1 else values / round(1 / unit, 9)
            units[role] = f"in units of {unit:,g}" if unit != 1 else ""
    if faults:
        raise RowError.of(faults)
    return numbers, units


def too_high(rates: Array, ages: Array) -> bool:
    """Say whether so many rates are too high that the whole table is on a wrong scale."""
    ceiling = np.select([ages < age for age in _CEILINGS], list(_CEILINGS.values()), _LAST_CEILING)
    return bool((rates > ceiling).sum() > _MOST_TOO_HIGH * (rates > 0).sum())


def on_a_wrong_scale(records: Records, role: str, numbers: Array) -> MissingOptionError:
    """Return the refusal of rates that are too high, at the highest."""
    worst = int(np.nanargmax(numbers))
    ages = each(lambda cell: getattr(age_of(cell), "first", None) or 0, records.cells["age"], int)
    # The unit that brings them nearest to a rough human curve serves as the example.
    ratio = np.median((numbers / _rough_rates(ages))[numbers > 0])
    possible = [per for per in (100, 1000, 10_000) if role == "rate" or numbers[worst] <= per]
    likeliest = min([*possible, 100_000], key=lambda per: abs(np.log(ratio / per)))
    return MissingOptionError(
        f"a {role} of {numbers[worst]:g} is too high; the values look per thousand, or per some "
        "other number.",
        records.place(worst),
        Remedy("Say which, as in", {"per": likeliest}),
        option="per",
    )
