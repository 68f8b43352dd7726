"""Reading the members of a portfolio."""

import re
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._core import MAX_AGE
from .._io import (
    READING,
    UNKNOWN,
    Account,
    Cell,
    PlainTable,
    Schema,
    clean,
    counted,
    each,
    fold,
    is_blank,
    is_unreadable,
    quoted,
    read_options,
    read_plain,
    sex_of,
)
from .._utils import Array, check_integer, warn
from ..exceptions import (
    AssumptionWarning,
    DataWarning,
    MismatchWarning,
    Place,
    Remedy,
    RowError,
    UnusedInputWarning,
)
from ._in_force import HISTORY, check_in_force
from ._member_ages import ValuationDay, member_ages, spouse_ages, uses_births
from ._table import LARGEST_MULTIPLIER
from ._types import Members

_AMOUNTS = ("amount", "monthly_amount")
_TERMS = ("deferral", "increase", "spouse_age", "spouse_share")
_GROUPS = ("population", "sex", "spouse_population")
MEMBERS = Schema(
    roles=(
        "id",
        "age",
        "birth",
        *_AMOUNTS,
        *_GROUPS,
        *_TERMS,
        *HISTORY,
        "spouse_birth",
        "multiplier",
    ),
    needed=(("age", "birth"), _AMOUNTS),
    several=("id", *HISTORY),
    summed=_AMOUNTS,
)
#: The keyword arguments of ``read_members`` that the functions which take members pass on.
READ_OPTIONS = (
    "columns", "ignore", "where", "labels", "skip", "header", "day_first", "sheet", "decimal",
    "separator", "encoding",
)  # fmt: skip
# A fraction above these is refused,
_LARGEST = {"increase": 0.5, "spouse_share": 1.0}
# and one above these may be a percentage.
_LARGEST_USUAL = {"increase": 0.15, "spouse_share": 1.0}
# A typical multiplier is within this factor of 1.
_MOST_TYPICAL = 4
# A pension that starts after this age has an age in place of its deferral.
_LATEST_START = 100
# Twelve monthly amounts in whole units may be this far from the yearly one,
_MONTHLY_ROUNDING = 6
# and this share of it besides.
_MONTHLY_TOLERANCE = 0.01
_OTHER_UNIT = re.compile(r"month|week|quarter|fortnight|thousand|million|(?<![\d,.])'?000s?\b")


def _heed_other_units(table: PlainTable, name: str, is_yearly: bool) -> None:
    """Warn where a heading, a title or a note gives the amounts another unit."""
    for text in (name, *table.texts):
        units = set(_OTHER_UNIT.findall(fold(text)))
        if not is_yearly:
            units.discard("month")
        if not units:
            continue
        period = "year" if is_yearly else "month"
        problem = f"it says {quoted(text)}, but {name!r} is taken as whole sums for a {period}."
        remedy = Remedy("If they are not, add a column amount of whole sums for a year.")
        if units == {"month"}:
            remedy = Remedy("If they are for a month, pass", {"columns": {"monthly_amount": name}})
        return warn(AssumptionWarning(problem, table.grid.origin, remedy))


def _amounts(table: PlainTable, account: Account) -> Array:
    """Return the yearly pensions."""
    role = next(role for role in _AMOUNTS if role in table)
    name = table.name(role)
    is_yearly = role == "amount"
    amounts, currency = table.money(role)
    table.refuse(np.isnan(amounts), "there is no amount.")
    period = "a year" if is_yearly else "a month, times 12"
    account.use(name, "amount", f"{currency} {period}".strip())
    if is_yearly and "monthly_amount" in table:
        monthly = table.money("monthly_amount")[0]
        account.use(table.name("monthly_amount"), "amount", "as a check")
        differ = np.abs(12 * monthly - amounts) > _MONTHLY_ROUNDING + _MONTHLY_TOLERANCE * amounts
        if differ.any():
            problem = f"{name!r} is valued, and is not 12 times {table.name('monthly_amount')!r}."
            warn(MismatchWarning(problem, table.place(differ)))
    _heed_other_units(table, name, is_yearly)
    return amounts if is_yearly else 12 * amounts


def _multipliers(table: PlainTable, is_strict: bool, account: Account) -> Array | None:
    """Return the members' own factors on q, with 1 for a blank.

    A column that cannot hold those is refused if ``is_strict``, and otherwise named as unused.
    """
    name = table.name("multiplier")
    trial = replace(table, faults=[])
    values = trial.numbers("multiplier", percent=True)
    trial.refuse(
        (values == 0) | (values > LARGEST_MULTIPLIER),
        "multiplier must be a factor above 0, as 0.95 for 95%.",
    )
    if trial.faults and not is_strict:
        problem = f"the column {name!r} is not used, since it holds no factors such as 0.95."
        remedy = Remedy("Confirm it with", {"ignore": [name]})
        warn(UnusedInputWarning(problem, trial.faults[0].place, remedy))
        return None
    table.faults += trial.faults
    account.use(name, "multiplier", "of the member's q")
    is_blank_cell = np.isnan(values)
    if is_blank_cell.any():
        account.assume(f"A blank {name!r} means 1, for {counted(is_blank_cell.sum(), 'member')}.")
    values = np.where(is_blank_cell, 1.0, values)
    if not trial.faults and not 1 / _MOST_TYPICAL <= np.median(values) <= _MOST_TYPICAL:
        problem = f"{name!r} multiplies q, and its median of {np.median(values):g} is far from 1."
        warn(DataWarning(problem, table.grid.origin))
    return values


def _term(table: PlainTable, role: str, account: Account) -> Array:
    """Return one of the optional terms, with NaN where it is blank."""
    name = table.name(role)
    cells = table.cells(role)
    values = table.numbers(role, signed=role == "increase", percent=role in _LARGEST)
    # A spreadsheet stores 2% as 0.02, so only the size of the numbers can show a percentage.
    is_large = np.abs(values) > _LARGEST_USUAL.get(role, np.inf)
    in_percent = "%" in name and bool(is_large.any())
    if role == "increase" and not in_percent and is_large.any():
        problem = "the increase is taken as a fraction, which makes it over 15% a year."
        warn(
            DataWarning(
                problem,
                table.place(is_large, name),
                Remedy('Write half a percent as 0.005 or "0.5%".'),
            )
        )
    if in_percent:
        has_sign = each(lambda cell: clean(cell).endswith("%"), cells)
        values = np.where(has_sign, values, values / 100)
    account.use(name, role, "percent" if in_percent else "")
    blank = np.isnan(values)
    if cells.dtype == object:
        is_unknown = each(lambda cell: clean(cell) in UNKNOWN, cells)
        if is_unknown.any():
            problem = f"the {role} is said to be unknown, and is taken as blank."
            warn(AssumptionWarning(problem, table.place(is_unknown, name)))
    if role in ("deferral", "increase") and blank.any():
        meaning = "no deferral" if role == "deferral" else "the increase of the valuation"
        if blank.all():
            problem = f"the column {name!r} is empty, so all members have {meaning}."
            remedy = Remedy("Confirm it with", {"ignore": [name]})
            warn(AssumptionWarning(problem, table.grid.origin, remedy))
        else:
            account.assume(
                f"A blank {name!r} means {meaning}, for {counted(blank.sum(), 'member')}."
            )
    return values


def _check_terms(table: PlainTable, found: Mapping[str, Array], are_ages_exact: bool) -> None:
    """Note a fault for each age or term that cannot be valued."""
    for role in ("age", "deferral", "spouse_age"):
        if role in found:
            if role == "deferral" or not are_ages_exact:
                problem = f"{role} is not a whole number of years; round it to the nearest."
                table.refuse(found[role] % 1 > 0, problem)
            table.refuse(found[role] > MAX_AGE, f"{role} is over {MAX_AGE}.")
    blank = np.full(len(table), np.nan)
    deferral = found.get("deferral", blank)
    is_late = (deferral >= _LATEST_START / 2) & (found["age"] + deferral > _LATEST_START)
    if is_late.any():
        problem = (
            "the deferral is taken as years to wait, so the pension starts after age "
            f"{_LATEST_START}."
        )
        warn(DataWarning(problem, table.place(is_late)))
    increase = found.get("increase", blank)
    age = found.get("spouse_age", blank)
    share = found.get("spouse_share", blank)
    table.refuse(
        np.abs(increase) > _LARGEST["increase"], "increase must be a fraction, as 0.02 for 2%."
    )
    table.refuse(
        share > _LARGEST["spouse_share"], "spouse_share must be a fraction, as 0.5 for a half."
    )
    table.refuse(np.isnan(age) & (share > 0), "there is a spouse_share but no spouse_age.")
    table.refuse(~np.isnan(age) & np.isnan(share), "there is a spouse_age but no spouse_share.")


def _groups(table: PlainTable, account: Account) -> dict[str, Array]:
    """Return the labels that choose each life's rates. A sex alone is the population."""
    found = {}
    for role in _GROUPS:
        if role in table:
            cells = table.cells(role)
            if table.options.labels:
                cells = each(table.options.relabel, cells, object)
            if cells.dtype == object:
                table.refuse(each(is_unreadable, cells), f"the {role} is a formula or an error.")
            is_population = role == "sex" and "population" not in table
            found["population" if is_population else role] = cells
            account.use(table.name(role), role)
    return found


def _warn_of_repeats(table: PlainTable, found: Mapping[str, Array]) -> None:
    """Warn of rows that agree in their id and in all that is valued."""
    if "id" not in table or pd.Index(table.cells("id")).is_unique:
        return
    ids = [table.columns[n] for n in table.roles["id"]]
    is_repeat = pd.DataFrame(dict(enumerate([*ids, *found.values()]))).duplicated().to_numpy()
    is_repeat = is_repeat & ~is_blank(ids[0])
    if is_repeat.any():
        problem = "this row repeats another with the same id, and both are valued."
        remedy = Remedy("To value each once, pass", {"skip": list(table.place(is_repeat).rows)})
        warn(DataWarning(problem, table.place(is_repeat), remedy))


def _read(table: PlainTable, when: ValuationDay | None, account: Account) -> dict[str, Array]:
    """Return the columns that are valued, by role, or raise all the faults of the table."""
    are_ages_exact = when is not None and when.is_exact
    amounts = _amounts(table, account)
    ages = member_ages(table, when, account)
    found = {"amount": amounts}
    found |= {role: _term(table, role, account) for role in _TERMS if role in table}
    if (of_spouses := spouse_ages(table, found.get("spouse_age"), when, account)) is not None:
        found["spouse_age"] = of_spouses
    # As released, given ages are the first column, and those from births follow the numbers.
    found = {"age": ages} | found if "age" in table else found | {"age": ages}
    _check_terms(table, found, are_ages_exact)
    found |= _groups(table, account)
    if "multiplier" in table:
        multipliers = _multipliers(table, are_ages_exact, account)
        if multipliers is not None:
            found["multiplier"] = multipliers
    check_in_force(table, ages, found.get("deferral"), when, account)
    table.check()
    _warn_of_repeats(table, found)
    is_empty = {
        role for role in ("deferral", "increase") if role in found and np.isnan(found[role]).all()
    }
    return {role: values for role, values in found.items() if role not in is_empty}


def read_members(
    members: Members,
    *,
    year: int | None = None,
    columns: Mapping[str, Cell] | None = None,
    ignore: Collection[str] = (),
    where: Mapping[str, Cell] | None = None,
    labels: Mapping[Any, Cell] | None = None,
    skip: Collection[Hashable] = (),
    header: int | None = None,
    day_first: bool | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read and check the members for :func:`value_portfolio`.

    Bad members are refused together, by their lines; so are those who have died or left. A column
    that is not valued gives a warning, unless it is plainly an identifier, a name or an address.

    Parameters
    ----------
    members : DataFrame or path
        With the columns that :func:`value_portfolio` lists. ``sex`` may stand for ``population``,
        a date of birth for ``age``, ``spouse_birth`` for ``spouse_age``, and ``monthly_amount``
        for ``amount``.
    year : int, optional
        For dates of birth: ages are those nearest to its first day.
    columns : dict, optional
        The column for a role, where its name is not a usual one, as in ``{"age": "Current Age"}``.
    ignore : list of str, optional
        Columns to leave out with no warning.
    where : dict, optional
        Keep the members with these values, as in ``{"Status": ["retired", "deferred"]}``. An
        empty text stands for a blank.
    labels : dict, optional
        What to read in place of a code for a sex or a population, as in ``{1: "male"}``.
    day_first : bool, optional
        For dates such as 03/04/1950, where none proves the order.
    skip, header, sheet, decimal, separator, encoding
        As for :func:`~skwavemort.datasets.read_table`.

    Returns
    -------
    DataFrame
        Indexed by the line or the row that each member came from.
        :meth:`Reading.of <skwavemort.datasets.Reading.of>` gives its reading.
    """
    options = {
        "columns": columns,
        "ignore": ignore,
        "where": where,
        "labels": labels,
        "skip": skip,
        "header": header,
        "day_first": day_first,
        "sheet": sheet,
        "decimal": decimal,
        "separator": separator,
        "encoding": encoding,
    }
    when = None if year is None else ValuationDay.start_of(check_integer("year", year, 0))
    return read_members_on(members, when, options)[0]


def _keep_reading(
    result: pd.DataFrame, earlier: Mapping[Hashable, Any], when: ValuationDay | None
) -> None:
    """Give members who were read before their first reading, and warn if their ages are stale."""
    result.attrs = {
        name: earlier[name] for name in (READING, "place", "ages_in") if name in earlier
    }
    if when is None or "ages_in" not in earlier:
        return
    then = ValuationDay.start_of(earlier["ages_in"])
    if then.day != when.day:
        problem = f"its ages were worked out for {then}, and are taken as those of {when}."
        remedy = Remedy("Pass the table that has the dates of birth.")
        warn(AssumptionWarning(problem, place_of(result), remedy))


def read_members_on(
    members: Members,
    when: ValuationDay | None,
    options: Mapping[str, Any],
    facts: Sequence[str] = (),
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Do the work of :func:`read_members`, for any day.

    The second result holds any ``id``, and the columns that ``facts`` names, on the same index.
    """
    checked = read_options("members", MEMBERS.roles, **options)
    account = Account("members")
    if None in checked.labels.values():
        raise ValueError("labels cannot leave members out; choose them with where.")
    with account.listening():
        table = read_plain(members, MEMBERS, checked, account, facts)
        found = _read(table, when, account)
        about_lives = {"id": table.cells("id")} if "id" in table else {}
        about_lives |= {name: table.other(name) for name in facts}
        if "sex" in about_lives and checked.labels:
            about_lives["sex"] = found["sex" if "sex" in found else "population"]
    result = pd.DataFrame(found, table.grid.index_of(table.rows))
    earlier = getattr(members, "attrs", {})
    if READING in earlier and "place" in earlier and not uses_births(table, when):
        _keep_reading(result, earlier, when)
    else:
        place = table.grid.place()
        result.attrs[READING] = account.reading().to_dict()
        result.attrs["place"] = {"source": place.source, "sheet": place.sheet, "unit": place.unit}
        if "age" not in table and when is not None:
            result.attrs["ages_in"] = when.year
    return result, pd.DataFrame(about_lives, result.index)


def labels_of_lives(members: pd.DataFrame) -> set[str]:
    """Return the sexes and the other populations of the members, and of the spouses that count."""
    columns = [members[name] for name in ("population", "sex") if name in members]
    if "spouse_population" in members and "spouse_share" in members:
        columns.append(members.loc[members["spouse_share"] > 0, "spouse_population"])
    return {sex_of(label) for column in columns for label in column.unique().tolist()} - {""}


def place_of(members: pd.DataFrame, marked: Array | None = None) -> Place:
    """Return where some of the members that ``read_members`` gave stand in their source."""
    rows = () if marked is None else tuple(members.index[marked].tolist())
    return Place(rows=rows, **members.attrs["place"])


def refuse_members(members: pd.DataFrame, bad: Array, problem: str, *remedies: Remedy) -> None:
    """Raise if any member is marked."""
    if bad.any():
        raise RowError(problem, place_of(members, bad), *remedies)
