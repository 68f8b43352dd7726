"""From one population's records to the tables of the quantities that are needed of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ..._core import Meaning, Quantity, age_widths, first_cell
from ..._utils import listing, warn
from ...exceptions import ChoiceError, FormatError, InputError, MissingOptionError, Place, Remedy
from .._account import Account, quoted
from .._cells import MISSING, is_number
from .._options import Options
from .._spelling import clean
from .._words import SEXES, age_of, sex_of
from ._accounting import account_for
from ._age_basis import at_last_birthday, unconverted
from ._choice import chosen_records
from ._naming import name_data, name_exposure, name_published, not_for_this_reader
from ._pivot import pivot
from ._printed import check_against_print, printed_table
from ._qualifiers import (
    as_quantity,
    cohort_title_in,
    split_by_measure,
    stated_age_basis,
    years_of_birth_in,
)
from ._records import Records
from ._units import decimal_of

_OF_EXPOSURE = ("exposure", "population")
_GIVE_Q = ("probability", "survival", "survivors")
_NO_RATES = ("force", "improvement")


@dataclass(eq=False)
class Found:
    """What the sources of one call give for one population."""

    place: Place
    #: By role. Survivors and the chances of surviving have become "probability".
    tables: dict[str, Quantity] = field(default_factory=dict)
    #: A life table's own "survivors" and "expectancy", as years by ages.
    printed: dict[str, pd.DataFrame] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    sexes: set[str] = field(default_factory=set)
    #: The name or title that said what the plain values are, if one did.
    named_by: str = ""
    #: The text which says that the years are years of birth, if one does.
    births_said_by: str | None = None
    #: The header of the first table's values, and whether they were survivors.
    header: str = ""
    from_survivors: bool = False
    #: Its titles, and whether its ages are labelled as ranges such as 60-64.
    titles: list[str] = field(default_factory=list)
    has_age_ranges: bool = False
    #: Whether the first table has the columns that ``to_csv`` or the command write.
    is_ours: bool = False
    #: The names of the columns of numbers that were not understood.
    unrecognised: list[str] = field(default_factory=list)


def _roles_to_read(present: Sequence[str], options: Options, paired: bool) -> list[str]:
    """Return the fewest columns that make the data, so that an unused one cannot get in the way."""
    asked = [role for role in (options.values or "", *options.chosen_roles) if role in present]
    exposure = [role for role in (*asked, *present) if role in _OF_EXPOSURE][:1]
    if options.kind == "table":
        order = [*_GIVE_Q, "rate", "value", "deaths"]
    elif exposure or paired:
        order = ["deaths", "rate", *_GIVE_Q, "value"]
    else:
        order = ["rate", *_GIVE_Q, "deaths", "value"]
    candidates = (*asked, *order, *_NO_RATES)
    main = [role for role in candidates if role in present and role not in _OF_EXPOSURE][:1]
    return main if options.kind == "table" and main else main + exposure


def _is_ours(records: Records) -> bool:
    """Say whether a table starts with the columns that this package writes."""
    names = [str(column.name) for column in records.origins[0].layout.columns]
    named_by_role = all(records.header_of(role) == role for role in records.quantities)
    return named_by_role and names[:3] == ["year", "age", "rate"] and len(names) > 3


def _written_by_us(records: Records, roles: Sequence[str]) -> list[str]:
    """Return the columns that ``to_csv`` and the command add to those that make the data."""
    if any(records.header_of(role) != role for role in records.quantities):
        return []
    extra = [
        role for role in ("rate", "probability") if role in records.cells and role not in roles
    ]
    return [
        role
        for role in extra
        if all(is_number(cell) or clean(cell) in MISSING for cell in records.cells[role].tolist())
    ]


def _with_marks(table: Quantity, meaning: Meaning, options: Options) -> Quantity:
    """Apply what the caller or a frame's ``attrs`` say, where the labels do not."""
    if (table.lengths == 1).all() and options.period_length is None:
        table = replace(table, lengths=meaning.lengths(table.years))
    is_open = options.open_ended
    if is_open is None:
        is_open = table.is_open or meaning.last_is_open(table.ages)
    if is_open is None:
        return table
    end = None if is_open else table.end or int(table.ages[-1] + age_widths(table.ages)[-1])
    return replace(table, is_open=is_open, end=end)


def _from_survivors(survivors: Quantity, keeps_open_group: bool, place: Place) -> Quantity:
    """Return q = 1 - l(x + n) / l(x). It is missing where no one is alive."""
    alive = np.where(survivors.values > 0, survivors.values, np.nan)
    q = 1 - survivors.values[:, 1:] / alive[:, :-1]
    if (q < 0).any() or not q.size:
        cell = first_cell(q < 0, survivors.years, survivors.ages[1:]) if q.size else "one age"
        raise InputError(f"survivors must fall from age to age, and do not at {cell}.", place)
    if keeps_open_group and survivors.is_open:
        return replace(survivors, values=np.hstack([q, alive[:, -1:] / alive[:, -1:]]))
    ages = survivors.ages[:-1]
    own = np.minimum(survivors.open_ages, ages[-1])
    end = int(survivors.ages[-1])
    return replace(survivors, values=q, ages=ages, end=end, is_open=False, open_ages=own)


def _named_parts(
    found: Found, chosen: Records, options: Options, side: str, account: Account
) -> tuple[list[Records], list[str]]:
    """Return the records of each quantity with their values named, and the roles to read."""
    parts = split_by_measure(chosen)
    present = [role for part in parts for role in part.quantities]
    needed = _roles_to_read(present, options, side == "paired")
    if side == "exposure" and present != ["value"]:
        return parts, [role for role in needed if role in _OF_EXPOSURE] or needed
    is_published_rate = needed[0] == "rate" and options.kind == "table"
    is_doubtful = is_published_rate or needed[0] in ("survival", *_NO_RATES)
    if options.values and options.values not in present and is_doubtful:
        # The caller's word on what the values are holds over their name.
        parts = [as_quantity(part, options.values, needed[0]) for part in parts]
    elif needed[0] != "value":
        return parts, needed
    elif side == "exposure":
        parts = [name_exposure(part, options) for part in parts]
    elif options.kind == "table":
        parts = [name_published(part, options, account) for part in parts]
    else:
        is_paired = side == "paired" or len(present) > 1
        named, found.named_by = name_data(parts[0], options, is_paired, account)
        parts = [named]
    present = [role for part in parts for role in part.quantities]
    return parts, _roles_to_read(present, options, side == "paired")


def _check_cohorts(found: Found, records: Records, role: str, options: Options) -> None:
    """Note a life table by year of birth, and refuse any other data that follows cohorts."""
    births = years_of_birth_in(records, options)
    title = cohort_title_in(records, options)
    if (births and role in _GIVE_Q) or (title and options.kind == "table"):
        found.births_said_by = births or title
    elif births or title:
        said = str(births or title)
        problem = f"it holds cohort data, as {quoted(said)} says; expected period data."
        has_column = "year" in records.origins[0].keys and births
        choice = {"columns": {"year": births}} if has_column else {"use_titles": False}
        remedy = Remedy("If its years are calendar years, pass", choice)
        raise FormatError(problem, records.whole, remedy)


def _as_probability(
    found: Found, tables: dict[str, Quantity], options: Options
) -> dict[str, Quantity]:
    """Return the tables with q in place of survivors or of the chances of surviving."""
    tables = dict(tables)
    if "survivors" in tables:
        found.from_survivors = True
        survivors = tables.pop("survivors")
        tables["probability"] = _from_survivors(survivors, options.kind == "table", found.place)
    if "survival" in tables:
        survival = tables.pop("survival")
        is_stated = "survival" in (options.values, *options.chosen_roles)
        if (survival.values[:, 0] == 1).all() and not is_stated:
            remedy = Remedy(
                "Say which it is, with", {"values": "survivors"}, {"values": "survival"}
            )
            problem = (
                "its chance of survival starts at 1, as one since the first age does, and one "
                "for a year does not."
            )
            raise MissingOptionError(problem, found.place, remedy, option="values")
        tables["probability"] = replace(survival, values=np.round(1 - survival.values, 15))
    return tables


def _check_life_table(
    found: Found,
    parts: Sequence[Records],
    tables: dict[str, Quantity],
    read: str,
    options: Options,
    account: Account,
) -> None:
    """Check rates against the survivors and the life expectancy that are printed beside them."""
    for role in ("survivors", "survival", "expectancy"):
        for part in parts:
            if role in part.cells and role != read:
                found.printed[role] = printed_table(part, role, options)
    q = tables.get("probability")
    if q is None:
        rates = tables["rate"]
        q = replace(rates, values=-np.expm1(-rates.values * age_widths(rates.ages)))
    check_against_print(q, found.printed, found.place, account)


def _at_last_birthday(
    records: Records, tables: dict[str, Quantity], options: Options, account: Account
) -> dict[str, Quantity]:
    """Convert the ages as the caller says, or warn if only the table says that they need it."""
    basis, text = stated_age_basis(records, options) or ("last", "")
    if options.age_basis is None and basis != "last":
        warn(unconverted(basis, text, records.whole))
    if options.age_basis in (None, "last"):
        return tables
    account.assume(f"Its ages are converted from the basis {options.age_basis!r} to last birthday.")
    return {
        role: at_last_birthday(table, role, str(options.age_basis), records.whole)
        for role, table in tables.items()
    }


def _refuse_twice(found: Found, records: Records, tables: dict[str, Quantity]) -> None:
    """Refuse a quantity that an earlier table has already given."""
    if twice := set(tables) & set(found.tables):
        sheet = records.grids[0].origin.sheet
        remedy = (
            Remedy("Choose a sheet, as in", {"sheet": sheet}) if sheet else Remedy("Give it once.")
        )
        problem = f"{listing(twice)} is given in two tables."
        raise ChoiceError(problem, records.whole, remedy, option="sheet")


def add_tables(
    found: Found, everything: Records, options: Options, side: str, account: Account
) -> None:
    """Read one table's quantities. ``side`` is "alone", "paired", or "exposure" for the second."""
    chosen = chosen_records(everything, options, account)
    if "sex" in chosen.cells:
        found.sexes |= {sex_of(chosen.cells["sex"][0])} & set(SEXES)
    parts, needed = _named_parts(found, chosen, options, side, account)
    if needed[0] in _NO_RATES:
        raise not_for_this_reader(chosen, needed[0])
    _check_cohorts(found, parts[0], needed[0], options)
    used = []
    for part in parts:
        roles = [role for role in needed if role in part.cells]
        if not roles:
            continue
        if options.kind == "data":
            roles += _written_by_us(part, roles)
        decimal = decimal_of(everything, roles, options)
        tables, units, notes = pivot(part, roles, decimal, options, account)
        meaning = Meaning.read(part.grids[0].attrs, "source")
        tables = {role: _with_marks(table, meaning, options) for role, table in tables.items()}
        tables = _as_probability(found, tables, options)
        if roles[0] in ("rate", *_GIVE_Q):
            found.header = part.header_of(roles[0])
            found.is_ours = _is_ours(part)
            groups = map(age_of, pd.unique(part.cells["age"]).tolist())
            found.titles = part.titles
            found.has_age_ranges = any(group and group.last for group in groups)
            _check_life_table(found, parts, tables, roles[0], options, account)
            units |= {role: "as a check" for role in found.printed if role in part.cells}
        tables = _at_last_birthday(part, tables, options, account)
        _refuse_twice(found, part, tables)
        found.tables |= tables
        found.notes += notes
        used.append((part, units))
    found.unrecognised += account_for(used, options, account)
