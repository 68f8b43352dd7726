"""Reading a published table of q by age from a file."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from .._core import Quantity
from .._io import (
    NO_YEAR,
    Account,
    Found,
    Options,
    Sources,
    TableSource,
    fold,
    header_names,
    read_document,
    read_options,
    sex_in,
    sex_of,
    table_grids,
    within,
)
from .._utils import check_flag, check_integer, listing, warn
from ..exceptions import (
    AssumptionWarning,
    ChoiceError,
    FormatError,
    InputError,
    Remedy,
    UnusedInputWarning,
)
from ._printed import Printed
from ._select_columns import with_ultimate_rates
from ._society_tables import Part, chosen_year, printed_in

_FOR_COUNTS = ("exposure", "regroup", "scale", "population_at")
_YEARLY = re.compile(
    r"\b(annual|yearly|one.year|1.year) (q|prob|death|mortality|rate)|per (year|annum)"
)
_OF_A_GROUP = re.compile(r"\b(n|\d) ?q ?[_(]?x|q ?\(x, ?x ?\+ ?(n|[2-9])")


def warn_if_named_for_other_sex(source: TableSource, said: str | None, options: Options) -> None:
    """Warn if a source that does not say its sex has a file's name that says the other."""
    if said is None and options.sex is not None and isinstance(source, str | os.PathLike):
        wanted = sex_of(options.sex)
        if {sex_in(Path(source).stem), wanted} == {"female", "male"}:
            warn(AssumptionWarning(f"The file {Path(source).name} is used for {wanted}s."))


def _probabilities(
    found: Found, options: Options, abridged: bool | None, account: Account
) -> pd.DataFrame:
    """Return q as years by ages. Central rates become q only if the caller or our own file says."""
    if found.from_survivors and abridged is False:
        raise InputError("survivors give the q of whole groups, so it is abridged.", found.place)
    if "probability" in found.tables:
        return found.tables["probability"].frame()
    if "rate" not in found.tables:
        raise FormatError("it holds counts, and no q.", found.place, Remedy("Use read_table."))
    if not (found.is_ours or options.values == "rate" or "rate" in options.chosen_roles):
        raise FormatError(
            f"it holds central rates by the name {found.header!r}, and no q.",
            found.place,
            Remedy("If they are central rates, convert them with", {"values": "rate"}),
            Remedy("If they are q, pass", {"values": "probability"}),
        )
    account.assume("q is 1 - exp(-rate), as the hazard is constant within each age.")
    rates = found.tables["rate"]
    widths = np.diff(rates.edges)
    # The q of an open group, and any q of a table that is not abridged, is that of one year.
    widths = np.where(np.isinf(widths) | (abridged is False), 1, widths)
    return -np.expm1(-rates.frame() * widths)


def _is_abridged(found: Found, table: Quantity) -> bool | None:
    """Say whether each q is for all the years of a group of ages, or None if nothing shows it."""
    header = fold(found.header)
    if (np.diff(table.ages) == 1).all():
        if re.search(r"\b([2-9]|\d\d) ?q ?[_(]?x", header):
            problem = f"{found.header!r} is taken for the q of one year, as its ages are single."
            warn(AssumptionWarning(problem, found.place))
        return None
    if (
        "rate" in found.tables
        or found.printed
        or found.from_survivors
        or _OF_A_GROUP.search(header)
    ):
        return True
    if any(_YEARLY.search(fold(text)) for text in (header, *found.titles)):
        return False
    if list(table.ages[:3]) == [0, 1, 5]:
        return True
    if not found.has_age_ranges:
        return None
    remedy = Remedy("Say whether it is, with", {"abridged": True}, {"abridged": False})
    problem = "each q is taken to be for all the years of its age group, and not for one."
    warn(AssumptionWarning(problem, found.place, remedy))
    return True


def _from_cells(
    source: TableSource,
    part: Part | None,
    abridged: bool | None,
    age_shift: int | None,
    options: Options,
    account: Account,
) -> Printed:
    """Return the table of q in a source that is not in the Society of Actuaries' format."""
    grids = table_grids(source, options, account)
    if part not in (None, "ultimate"):
        problem = "part can number only the tables of a file of the Society of Actuaries."
        remedy = Remedy("Choose with the options columns, where or sheet.")
        raise ChoiceError(problem, grids[0].origin, remedy, option="part")
    longest = max(grids, key=lambda grid: (not grid.hidden, len(grid.rows)))
    names = header_names(longest, options)
    options, shift = with_ultimate_rates(names, part, age_shift, options, longest.origin, account)
    # The caller's ages are those after the shift, so then they are chosen only below.
    of_rows = replace(options, ages=None) if shift else options
    found = Sources.of(grids, options, account).quantities(of_rows, account)
    table = _probabilities(found, options, abridged, account)
    by_birth = found.births_said_by is not None
    years = table.index.to_numpy()
    if list(years) == [NO_YEAR] and options.years is not None:
        warn(UnusedInputWarning("it has no years to choose among.", found.place))
        year = NO_YEAR
    else:
        year = chosen_year(years, options.years, by_birth, found.place)
    if len(years) > 1:
        account.set_aside(f"Not chosen: the years other than {year}.")
    quantity = next(iter(found.tables.values()))
    ages = table.columns.to_numpy()
    q = table.loc[year].where(within(ages + shift, options.ages))
    if abridged is None:
        abridged = _is_abridged(found, quantity)
    expectancy = found.printed.get("expectancy", pd.DataFrame())
    said = next(iter(found.sexes), None)
    warn_if_named_for_other_sex(source, said, options)
    stem = Path(source).stem if isinstance(source, str | os.PathLike) else None
    words = [word for word in (options.population or stem, options.sex) if word is not None]
    return Printed(
        q.set_axis(ages + shift),
        found.place,
        " ".join(map(str, words)) or None,
        is_abridged=abridged,
        has_ranges=found.has_age_ranges,
        end=quantity.end and quantity.end + shift,
        is_open=quantity.is_open or options.open_ended,
        last_expectancy=expectancy.reindex(index=[year], columns=[q.last_valid_index()]).iloc[0, 0],
        sex=said,
        year=None if by_birth or year == NO_YEAR else year,
        cohort=year if by_birth and year != NO_YEAR else None,
    )


def read_printed(
    source: TableSource,
    given: Mapping[str, object],
    account: Account,
    *,
    part: Part | None,
    cohort: int | None,
    abridged: bool | None,
    age_shift: int | None,
) -> Printed:
    """Return a source's table. The arguments are those of ``MortalityTable.read``."""
    if unused := [name for name in _FOR_COUNTS if given.get(name) is not None]:
        warn(UnusedInputWarning(f"A table of q has no counts, so {listing(unused)} is not used."))
    settings = {name: value for name, value in given.items() if name not in _FOR_COUNTS}
    if cohort is not None:
        if settings.get("years") is not None:
            raise ValueError("Pass cohort or years, and not both.")
        settings["years"] = [check_integer("cohort", cohort)]
    if abridged is not None:
        check_flag("abridged", abridged)
    if age_shift is not None:
        check_integer("age_shift", age_shift, 0)
    options = read_options("table", **settings)
    document = read_document(source, options)
    if document is None:
        printed = _from_cells(source, part, abridged, age_shift, options, account)
    else:
        printed = printed_in(document, part, abridged, options, account)
        if age_shift is not None:
            problem = "its own select rates show which ages it is for, so age_shift is not used."
            warn(UnusedInputWarning(problem, printed.place))
    if cohort is not None and printed.cohort is None:
        problem = f"nothing says that its years are years of birth, but {cohort} is taken as one."
        warn(AssumptionWarning(problem, printed.place))
        printed = replace(printed, year=None, cohort=cohort)
    return printed
