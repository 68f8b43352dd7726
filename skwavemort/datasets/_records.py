"""Deaths and exposure from members' own records."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._core import first_cell
from .._utils import Array, check_flag, listing, warn
from ._cells import MISSING, PlainTable, clean, plain_name, read_date, read_dates, read_plain
from ._exposure import Lives, year_of

BIRTH = ("birth", "date of birth", "birth date", "dob", "born", "birthday")
_NAMES = {
    "birth": BIRTH,
    "entry": (
        "entry",
        "date of entry",
        "entry date",
        "start",
        "start date",
        "joined",
        "date joined",
        "commencement date",
        "doe",
    ),
    "exit": (
        "exit",
        "date of exit",
        "exit date",
        "end",
        "end date",
        "left",
        "date left",
        "date of leaving",
    ),
    "death": (
        "death",
        "died",
        "dead",
        "deceased",
        "date of death",
        "death date",
        "dod",
        "status",
        "exit reason",
        "reason",
        "event",
    ),
}
_DIED = {"1", "true", "yes", "y", "dead", "died", "death", "deceased"}
_LIVED = {
    *(
        "0",
        "false",
        "no",
        "n",
        "alive",
        "living",
        "active",
        "in force",
        "inforce",
        "in payment",
        "censored",
        "retired",
        "deferred",
    ),
    *(
        "left",
        "lapse",
        "lapsed",
        "withdrawn",
        "withdrawal",
        "transfer",
        "transferred",
        "surrender",
        "surrendered",
        "survived",
    ),
}
_OLDEST, _ONE_DAY, _NO_DATE = 125, np.timedelta64(1, "D"), np.datetime64("9000-01-01")


def _read(
    source: Any, columns: Mapping[str, Any], where: Mapping[str, Any], file: Mapping[str, Any]
) -> tuple[PlainTable, dict[str, Any]]:
    if unknown := set(columns) - set(_NAMES):
        raise ValueError(f"columns has the roles {listing(_NAMES)}; got {listing(unknown)}.")
    names = {role: [columns[role]] if role in columns else usual for role, usual in _NAMES.items()}
    births = set(map(plain_name, names["birth"]))
    table = read_plain(
        source,
        lambda row: len(row) > 2 and not births.isdisjoint(map(plain_name, row)),
        "dates of birth, entry and exit",
        **file,
    )
    for name, value in where.items():
        codes, distinct = pd.factorize(table.columns[table.need([name])], use_na_sentinel=False)
        table = table.keep(
            np.array([clean(each) == clean(value) for each in distinct], dtype=bool)[codes]
        )
    if not len(table):
        raise ValueError(f"{table.name} has no records{f' where {dict(where)}' * bool(where)}.")
    try:
        return table, {
            role: (table.find if role == "exit" and role not in columns else table.need)(each)
            for role, each in names.items()
        }
    except ValueError as error:
        raise ValueError(f"{error} Name the columns as in columns={{'death': 'Status'}}.") from None


def _death_marks(table: PlainTable, column: int, died: Any, has_left: Any) -> Array | None:
    """Return who died, from a column of marks; None if it holds dates."""
    if table.columns[column].dtype.kind == "M":
        return None
    codes, distinct = pd.factorize(table.columns[column], use_na_sentinel=False)
    words = ["" if clean(each) in MISSING or each is pd.NaT else clean(each) for each in distinct]
    words = [re.sub(r"^([01])[.,]0*$", r"\1", word) for word in words]
    if died is not None:
        marks = set(map(clean, [died] if np.ndim(died) == 0 else died))
        if marks.isdisjoint(words):
            raise ValueError(
                f"No record has died={died!r}; the column holds {listing(map(repr, distinct))}."
            )
        return np.isin(words, list(marks))[codes]
    if any(re.search(r"\d{4}|\d\W\d+\W\d", word) for word in words):
        return None
    for code, word in enumerate(words):
        if word and word not in _DIED | _LIVED:
            table.refuse(
                codes == code,
                f"{distinct[code]!r} says neither died nor lived; list the marks of a death in "
                "died",
            )
    if not _LIVED.isdisjoint(words):
        # Where others are marked as alive, a blank is no answer, unless the member is still there.
        table.refuse(
            np.isin(words, [""])[codes] & has_left,
            "there is an exit, but no mark says whether by death",
        )
    return np.isin(words, list(_DIED))[codes]


def _histories(
    table: PlainTable, at: Mapping[str, Any], died: Any, day_first: bool | None
) -> tuple[Array, ...]:
    """Return checked dates of birth, entry and exit, and who left by death."""
    dead = _death_marks(
        table, at["death"], died, at["exit"] is not None and table.filled(at["exit"])
    )
    roles = [
        role
        for role, column in at.items()
        if column is not None and (role != "death" or dead is None)
    ]
    dates = dict(
        zip(roles, read_dates(table, [at[role] for role in roles], day_first), strict=True)
    )
    # Many systems write the year 9999 for "not yet".
    birth, entry, left, death = (
        np.where(each >= _NO_DATE, np.datetime64("NaT"), each)
        for each in (dates.get(role, np.full(len(table), "NaT", "M8[D]")) for role in _NAMES)
    )
    if dead is None:
        table.refuse(death < left, "the exit is after the death")
        left = np.where(np.isnat(left), death, left)
        # A death after leaving was not observed in the scheme.
        dead = death == left
    table.refuse(np.isnat(birth), "there is no date of birth")
    table.refuse(np.isnat(entry), "there is no date of entry")
    table.refuse(dead & np.isnat(left), "there is a death with no date")
    table.refuse(entry < birth, "the entry is before the birth")
    table.refuse(left < entry, "the exit is before the entry")
    return birth, entry, left, dead


def _limit(name: str, value: Any, day_first: bool | None) -> np.datetime64:
    if isinstance(value, int | np.integer) and value < 10_000:
        value = f"{value}-01-01" if name == "start" else f"{value}-12-31"
    return read_date(name, value, day_first)


def count_records(
    source: Any,
    start: Any,
    end: Any,
    columns: Any,
    where: Any,
    died: Any,
    day_first: bool | None,
    file: Mapping[str, Any],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return deaths and exposure; the arguments are those of ``MortalityData.from_records``."""
    day_first = None if day_first is None else check_flag("day_first", day_first)
    table, at = _read(source, columns or {}, where or {}, file)
    birth, first, stop, dead = _histories(table, at, died, day_first)
    if end is None:
        table.refuse(np.isnat(stop), "there is no exit; pass end, the last day of the study")
    else:
        after = _limit("end", end, day_first) + _ONE_DAY
        dead, stop = dead & (stop < after), np.fmin(stop, after)
    if start is not None:
        first = np.maximum(first, _limit("start", start, day_first))
    inside = (first < stop) | (dead & (first == stop))
    if not inside.any():
        raise ValueError(f"{table.name} has no one in force between start and end.")
    lives, first, stop, dead = Lives(birth[inside]), first[inside], stop[inside], dead[inside]
    last = np.where(dead, stop, stop - _ONE_DAY)
    oldest = lives.age_on(last)
    table.keep(inside).refuse(oldest > _OLDEST, f"the member would be over {_OLDEST}")
    years = np.arange(year_of(first).min(), year_of(last).max() + 1)
    ages = np.arange(lives.age_on(first).min(), oldest.max() + 1)
    exposure = lives.years_lived(first, stop, years, ages)
    deaths = np.zeros(exposure.shape)
    np.add.at(deaths, (year_of(last[dead]) - years[0], oldest[dead] - ages[0]), 1)
    if not table.filled(at["death"]).any():
        warn(
            f"{table.name}: the column {table.header[at['death']]!r} is empty, so there are no "
            "deaths."
        )
    if (bare := (deaths > 0) & (exposure == 0)).any():
        warn(
            f"{deaths[bare].sum():g} deaths fell on the first day of a cell that no one else "
            "lived in, the first at "
            f"{first_cell(bare, years, ages)}. Each is given that day as exposure."
        )
        exposure[bare] = deaths[bare] / 365
    return pd.DataFrame(deaths, years, ages), pd.DataFrame(exposure, years, ages)
