"""Choosing the table of q in a file of the Society of Actuaries."""

import re
from collections.abc import Collection, Sequence
from dataclasses import fields
from itertools import pairwise

import numpy as np
import pandas as pd

from .._io import Account, Document, Options, Selection, age_basis_in, fold, sex_in, sex_of, within
from .._utils import Array, listing, span, warn
from ..exceptions import (
    AssumptionWarning,
    ChoiceError,
    FormatError,
    InputError,
    MismatchWarning,
    Place,
    Remedy,
    UnusedInputWarning,
)
from ._printed import Printed

#: One of a file's tables by its number, or "ultimate".
Part = int | str

IS_SELECT = "is a select table, whose rates depend on the time since entry."
READ_WHOLE = Remedy("In Python, SelectTable.read reads it whole.")
_MORTALITY = re.compile(r"mortality|cso|life table|group life|^$")
# The service files some other tables under mortality.
_NOT_YEARLY_DEATHS = re.compile(
    r"(adjustment|factoring out) factors?|monthly (\w+ ){1,2}rates|quarter death rates|"
    r"remarriage table"
)
_BY_BIRTH = re.compile(r"generation table|table de generation|year of birth|birth cohort")
# Past this ratio between the last select rates and the ultimate ones that follow them, the two
# do not belong together as they are read.
_MOST_AFTER_SELECTION = 2.0
# Values are survivors if they fall at more than this share of the ages.
_SHARE_FALLING = 0.6


def enter_document(
    document: Document, options: Options, used: Collection[str], account: Account
) -> str | None:
    """Start a document's account, check the caller's sex against it, and return its own."""
    account.read_from(document.place)
    defaults = Options(options.kind)
    used = {*used, "kind", "sex", "sheet", "encoding", "separator", "decimal"}
    unused = [
        each.name
        for each in fields(Options)
        if each.name not in used
        and (getattr(options, each.name) or None) != (getattr(defaults, each.name) or None)
    ]
    if options.sheet is not None and document.place.sheet not in options.sheet:
        unused.append("sheet")
    if unused:
        problem = (
            f"it is in the Society of Actuaries' format, where {listing(unused)} does not apply."
        )
        warn(UnusedInputWarning(problem, document.place))
    return sex_in(document.name) or sex_in(document.description)


def check_sex(said: str | None, document: Document, options: Options, account: Account) -> None:
    """Refuse a table that says it is for another sex than the caller's."""
    if options.sex is None:
        return
    wanted = sex_of(options.sex)
    if said is None:
        account.assume(f"It does not say its sex, and is taken for {wanted}s.")
    elif said != wanted:
        problem = f"it has no sex {options.sex!r}; it is {document.name!r}."
        remedy = Remedy("To read it all the same, pass", {"sex": said})
        raise ChoiceError(problem, document.place, remedy, option="sex", found=[said])


def one_part(document: Document, part: Part | None, account: Account) -> pd.Series:
    """Return the table that the caller names, or the only one."""
    tables = document.tables
    if part is None and len(tables) == 1:
        return tables[0]
    if (
        isinstance(part, bool)
        or not isinstance(part, int | np.integer)
        or not 0 <= part < len(tables)
    ):
        held = "; ".join(f"part {n} is {table.name!r}" for n, table in enumerate(tables[:12]))
        start = "it holds several tables" if part is None else f"it has no part {part!r}"
        raise ChoiceError(
            f"{start}: {held}.",
            document.place,
            Remedy("Choose one, as in", {"part": 0}),
            option="part",
            found=[table.name for table in tables],
        )
    if len(tables) > 1:
        account.set_aside(f"Not chosen: all its parts but {part}, {tables[part].name!r}.")
    return tables[part]


def _is_by_age(table: pd.Series) -> bool:
    """Say whether age is a table's only axis."""
    return list(table.index.names) == ["age"]


def _is_select(table: pd.Series) -> bool:
    """Say whether a table is by duration, or is described as select."""
    text = fold(table.name)
    is_named = "select age" in text or "year select" in text
    return "duration" in table.index.names or (is_named and "ultimate" not in text)


def _gap_after_selection(select: pd.DataFrame, ultimate: pd.Series) -> float:
    """Return the typical log ratio of the first ultimate rate to the last select one before it.

    ``select`` is ages at entry by durations, and ``ultimate`` is by attained age.
    """
    last = select.iloc[:, -1]
    following = ultimate.reindex(select.index + select.shape[1]).to_numpy()
    both = (last.to_numpy() > 0) & (following > 0)
    return (
        float(np.median(np.log(following[both] / last.to_numpy()[both]))) if both.any() else np.nan
    )


def _by_attained_age(ultimate: pd.Series, document: Document, account: Account) -> pd.Series:
    """Check ultimate rates against the select ones, which show if they are by age at entry."""
    selects = [table for table in document.tables if list(table.index.names) == ["age", "duration"]]
    if not selects:
        return ultimate
    longest = max(selects, key=len)
    select = longest.unstack("duration")
    n_years = select.shape[1]
    if "[x-t]" in fold(longest.name):
        # Its rows are attained ages, so the last duration entered this much younger.
        select = select.set_axis(select.index - (n_years - 1))
    moved = ultimate.set_axis(ultimate.index + n_years)
    as_printed, if_moved = (abs(_gap_after_selection(select, each)) for each in (ultimate, moved))
    limit = np.log(_MOST_AFTER_SELECTION)
    if as_printed > limit > if_moved and ultimate.index[-1] <= select.index[-1]:
        problem = (
            "its select rates show that its ultimate ones are listed by age at entry. Each is "
            f"moved to the age that it is for, {n_years} years on."
        )
        warn(AssumptionWarning(problem, document.place))
        return moved
    if as_printed > limit:
        problem = (
            f"its ultimate rates are typically a factor of {np.exp(as_printed):.2g} from the "
            "select ones before them."
        )
        warn(MismatchWarning(problem, document.place))
    elif not np.isnan(as_printed):
        account.confirm("Its ultimate rates follow on from its select ones.")
    return ultimate


def _are_one_abridged_table(tables: Sequence[pd.Series]) -> bool:
    """Say whether the tables are one, which the format splits wherever its steps of age change."""
    if len(tables) < 2 or not all(map(_is_by_age, tables)):
        return False
    follow_on = all(low.index[-1] < high.index[0] for low, high in pairwise(tables))
    return follow_on and bool((np.diff(tables[-1].index) > 1).all())


def _chosen(document: Document, part: Part | None, account: Account) -> pd.Series:
    """Return the values of the part that is meant. Of a select table, those are the ultimate."""
    tables = document.tables
    selects = list(map(_is_select, tables))
    if not any(selects):
        if part == "ultimate":
            account.assume("It has no select rates, so all of it is ultimate.")
            part = None
        if part is None and _are_one_abridged_table(tables):
            return pd.concat(tables).rename(document.name)
        return one_part(document, part, account)
    ultimates = [n for n, table in enumerate(tables) if _is_by_age(table) and not selects[n]]
    if part == "ultimate" and ultimates:
        part = ultimates[-1]
    if part in ultimates:
        return _by_attained_age(one_part(document, part, account), document, account)
    by_age = [n for n, table in enumerate(tables) if _is_by_age(table)]
    if part in by_age:
        warn(
            AssumptionWarning(
                "this part holds select rates, which are for the first year only.", document.place
            )
        )
        return one_part(document, part, account)
    remedies = [Remedy("For its ultimate rates, pass", {"part": "ultimate"})] if ultimates else []
    remedies.append(READ_WHOLE)
    raise ChoiceError(f"{document.name} {IS_SELECT}", document.place, *remedies, option="part")


def chosen_year(years: Array, wanted: Selection, by_birth: bool, place: Place) -> int:
    """Return the one year that the caller's range or list leaves."""
    if isinstance(wanted, tuple) and len(wanted) == 2:
        first, last = wanted
        kept = years[(years >= (first or 0)) & (years <= (last or years.max()))]
    else:
        kept = years if wanted is None else years[np.isin(years, np.asarray(wanted))]
    if len(kept) == 1:
        return int(kept[0])
    latest = int(years.max())
    option, example = ("cohort", latest) if by_birth else ("years", [latest])
    problem = f"it has the {'years of birth' if by_birth else 'years'} {span(years)}."
    remedy = Remedy("Choose one, as in", {option: example})
    raise ChoiceError(problem, place, remedy, option=option, found=years.tolist())


def _of_one_year(
    table: pd.Series, document: Document, options: Options
) -> tuple[pd.Series, int, bool]:
    """Return one year of a table by age and year, that year, and whether it is a year of birth."""
    wide = table.unstack()
    # One file has the names of its axes the wrong way round, so the labels tell which is which.
    wide = wide.T if wide.index.min() > wide.columns.max() else wide
    by_birth = bool(_BY_BIRTH.search(fold(document.name)))
    year = chosen_year(wide.columns.to_numpy(), options.years, by_birth, document.place)
    return wide[year].dropna().rename_axis("age"), year, by_birth


def _are_survivors(values: pd.Series) -> bool:
    """Say whether values fall, all or nearly all the way, from 1 or more at the first age."""
    alive = values[values > 0]
    return len(alive) > 2 and alive.iloc[0] >= 1 and (alive.diff() < 0).mean() > _SHARE_FALLING


def _from_survivors(survivors: pd.Series, place: Place) -> pd.Series:
    """Return q = 1 - l(x + n) / l(x), at the ages where anyone is alive."""
    q = (1 - survivors.shift(-1) / survivors.where(survivors > 0)).dropna()
    if (q < 0).any():
        problem = (
            f"survivors must fall from age to age, and do not after {listing(q.index[q < 0])}."
        )
        raise InputError(problem, place)
    return q


def _check_first_age(values: pd.Series, place: Place) -> None:
    """Warn if a table's description puts both of its ends some years from its labels."""
    ends = re.search(
        r"minimum (?:ultimate )?age:? (\d+)\.? +maximum (?:ultimate )?age:? (\d+)",
        fold(values.name),
    )
    if ends and int(ends[1]) - values.index[0] == int(ends[2]) - values.index[-1] != 0:
        problem = (
            f"its description gives the ages {ends[1]}-{ends[2]}, but its rows are for "
            f"{span(values.index.to_numpy())}."
        )
        warn(MismatchWarning(problem, place))


def _note_age_basis(text: str, document: Document, account: Account) -> None:
    """Say how a table counts age, where its name or description does."""
    basis = age_basis_in(text) or {"anb": "nearest", "alb": "last"}.get(fold(document.name)[-3:])
    if basis == "next":
        problem = (
            "its ages are those next birthday, and are read as printed. Give members' ages so too."
        )
        warn(AssumptionWarning(problem, document.place))
    elif basis is not None:
        account.assume(
            f"Its ages are those {basis} birthday at the start of each year, and are read as "
            "printed."
        )


def printed_in(
    document: Document, part: Part | None, abridged: bool | None, options: Options, account: Account
) -> Printed:
    """Return the table of q that a document holds."""
    if not _MORTALITY.search(fold(document.content)):
        remedies = [Remedy("Use read_scale.")] if "scale" in fold(document.content) else []
        problem = f"{document.name} is no table of mortality, but of {document.content!r}."
        raise FormatError(problem, document.place, *remedies)
    sex = enter_document(document, options, ("years", "ages", "open_ended"), account)
    values = _chosen(document, part, account)
    text = f"{document.name} {values.name}"
    year = None
    by_birth = False
    if found := _NOT_YEARLY_DEATHS.search(fold(text)):
        raise FormatError(f"{document.name} holds {found[0]}, and no yearly q.", document.place)
    sex = sex_in(values.name) or sex
    check_sex(sex, document, options, account)
    _note_age_basis(text, document, account)
    if set(values.index.names) == {"age", "year"}:
        values, year, by_birth = _of_one_year(values, document, options)
    elif not _is_by_age(values):
        problem = f"{document.name} is by {listing(values.index.names)}, and not by age alone."
        raise FormatError(problem, document.place)
    elif options.years is not None:
        warn(UnusedInputWarning("it has no years to choose among.", document.place))
    if values.index.has_duplicates:
        raise InputError("it has an age twice.", document.place)
    values = values.sort_index()
    end = None
    account.n_rows = len(values)
    _check_first_age(values, document.place)
    is_survivors = _are_survivors(values)
    account.use(document.name, "survivors" if is_survivors else "probability")
    if is_survivors and abridged is False:
        raise InputError("survivors give the q of whole groups, so it is abridged.", document.place)
    if is_survivors:
        end = int(values.index[-1])
        values = _from_survivors(values, document.place)
    if abridged is None and (is_survivors or "abridged" in fold(text)):
        abridged = True
    return Printed(
        values.where(within(values.index.to_numpy(), options.ages)),
        document.place,
        document.name,
        is_abridged=abridged,
        end=end,
        is_open=options.open_ended,
        sex=sex,
        year=None if by_birth else year,
        cohort=year if by_birth else None,
    )
