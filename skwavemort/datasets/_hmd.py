"""Reading the text files of the Human Mortality Database."""

import os
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._core import MAX_AGE, Quantity, read_frame
from .._io import SEXES, Account, Source
from .._utils import check_choice, check_flag, listing
from ..exceptions import MissingFileError, Place, Remedy
from ._alignment import align_ages, align_years
from ._data import MortalityData
from ._hmd_files import HMDFile, check_title, describe, describe_by_title, find_files

_LIFE_TABLES = {"female": "fltper", "male": "mltper", "total": "bltper"}
_ROLES = {"deaths": "deaths", "exposures": "exposure"}
_GROUPINGS = ("1x1", "5x1", "1x5", "5x5", "1x10", "5x10")
_YEAR = re.compile(r"\d{4}(-\d{4})?")
_AGE = re.compile(r"(\d{1,3})(-\d{1,3}|\+)?")
_HMD_OPEN_AGE = 110


@dataclass(frozen=True)
class _Table:
    """One column of a file, as periods (text, like "1965-1969") by ages."""

    frame: pd.DataFrame
    is_open: bool
    population: str
    column: str
    header_line: int


def _parse(file: HMDFile, column: str, country: str | None) -> _Table:
    lines = file.source.content().text().split("\n")
    heads = (n for n, line in enumerate(lines) if line.lower().split()[:2] == ["year", "age"])
    start = next(heads, None)
    if start is None:
        raise ValueError(f"{file.source} has no header line that starts with Year and Age.")
    title = " ".join(lines[:start]).strip()
    check_title(file, title, country)
    names = lines[start].lower().split()
    if column not in names:
        raise ValueError(f"{file.source}, line {start + 1}: there is no column {column!r}.")
    position, is_open = names.index(column), False
    periods: dict[str, dict[int, float]] = {}
    for number, line in enumerate(lines[start + 1 :], start + 2):
        fields = line.split()
        if not fields or fields[0].startswith("#"):
            continue
        try:
            if len(fields) != len(names):
                raise ValueError(f"expected {len(names)} fields, got {len(fields)}")
            age = _AGE.fullmatch(fields[1])
            if not age or int(age[1]) > MAX_AGE or not _YEAR.fullmatch(fields[0]):
                raise ValueError(f"expected a year and an age, got {' '.join(fields[:2])!r}")
            value = np.nan if fields[position] == "." else float(fields[position])
            if value < 0 or value == np.inf:
                raise ValueError(f"{value:g} is negative or infinite")
            cells = periods.setdefault(fields[0], {})
            if int(age[1]) in cells:
                raise ValueError(f"duplicate of year {fields[0]}, age {fields[1]}")
        except ValueError as error:
            raise ValueError(f"{file.source}, line {number}: {error}.") from None
        cells[int(age[1])] = value
        is_open |= age[2] == "+"
    if not periods:
        raise ValueError(f"{file.source} has a header and no data.")
    ages = sorted(set().union(*periods.values()))
    for period, cells in periods.items():
        if len(cells) < len(ages):
            lacking = listing(age for age in ages if age not in cells)
            raise ValueError(f"{file.source}: year {period} lacks the ages {lacking}; is it cut?")
    rows = [[cells[age] for age in ages] for cells in periods.values()]
    frame = pd.DataFrame(rows, index=list(periods), columns=ages)
    population = title.split(",")[0] if "last modified" in title.lower() else ""
    return _Table(frame, is_open or ages[-1] == _HMD_OPEN_AGE, population, column, start + 1)


def _choose(
    files: list[HMDFile], kind: str, sex: str, grouping: str | None, regroup: bool
) -> list[HMDFile]:
    """Return the best set of files that is complete."""
    sets: dict[str, list[tuple[str, ...]]] = {
        "counts": [("deaths", "exposures")],
        "rates": [("mx", "exposures"), ("mx",)],
        "life_table": [(_LIFE_TABLES[sex],)],
    }
    wanted = [s for name, options in sets.items() if kind in ("auto", name) for s in options]
    for each in _GROUPINGS if grouping is None else (grouping,):
        for statistics in wanted:
            found = [
                [f for f in files if (f.statistic, f.grouping) == (s, each)] for s in statistics
            ]
            if not all(found):
                continue
            for first, *others in found:
                if others and others[0].depth == first.depth:
                    raise ValueError(f"Both {first.source} and {others[0].source} fit; keep one.")
            return [matches[0] for matches in found]
    counts = [
        sorted((f for f in files if f.statistic == s), key=lambda f: _GROUPINGS.index(f.grouping))
        for s in sets["counts"][0]
    ]
    if (
        all(counts)
        and kind in ("auto", "counts")
        and counts[0][0].grouping != counts[1][0].grouping
    ):
        if regroup:
            return [each[0] for each in counts]
        raise MissingFileError(
            f"{counts[0][0].source} and {counts[1][0].source} are not in one grouping.",
            None,
            Remedy("To sum both to the groups that they share, pass", {"regroup": True}),
        )
    needs = " or ".join(" with ".join(statistics) for statistics in wanted)
    names = listing(sorted({Path(str(file.source)).name for file in files}))
    raise FileNotFoundError(
        f"Expected HMD files of {needs} ({grouping or 'in one grouping'}) beside "
        f"{files[0].source}; found only {names}."
    )


def _in_one_grouping(tables: list[_Table], place: Place) -> list[_Table]:
    curves = [read_frame(table.frame) for table in tables]
    first, exposure = (
        replace(Quantity.of(c.values, c), is_open=t.is_open)
        for c, t in zip(curves, tables, strict=True)
    )
    first, exposure = align_ages(first, exposure, place, regroup=True, summable=True)
    pair = align_years(first, exposure, place, regroup=True, summable=True)
    return [replace(table, frame=each.frame()) for table, each in zip(tables, pair, strict=True)]


def read_hmd(
    folder: str | os.PathLike[str],
    country: str | None = None,
    sex: str | None = None,
    years: Any = None,
    ages: Any = None,
    *,
    grouping: str | None = None,
    kind: str = "auto",
    regroup: bool = False,
) -> MortalityData:
    """Read a population from files downloaded from the Human Mortality Database.

    Nothing is fetched from the network. Where deaths and exposures cover different years, the
    common ones are used, with a warning if ``years`` asked for more.

    Parameters
    ----------
    folder : path
        A folder, one of the HMD's zip archives, or one of its text files, whose companion is
        looked for beside it. Files may be named ``BEL.Deaths_1x1.txt`` or ``Deaths_1x1.txt``.
    country : str, optional
        The HMD's code, such as "BEL". It may be left out where there is only one population.
    sex : {"total", "female", "male"}, optional
        By default "total", or the sex of a life table that ``folder`` names.
    years, ages : (first, last), optional
        As for :meth:`MortalityData.select`.
    grouping : {"1x1", "5x1", "1x5", "5x5", "1x10", "5x10"}, optional
        Ages by years; the finest present if None. A group is labelled by its first age or year.
    kind : {"auto", "counts", "rates", "life_table"}
        Read deaths with exposures, rates (with exposures if present), or a life table's rates.
        "auto" takes the first of these that is present.
    regroup : bool, default=False
        If deaths and exposures come in different groupings, sum both to the groups they share.

    Returns
    -------
    MortalityData
    """
    path = Path(folder).expanduser()
    check_choice("kind", kind, ("auto", "counts", "rates", "life_table"))
    if grouping is not None:
        check_choice("grouping", grouping, _GROUPINGS)
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist.")
    reader = describe if describe(Source(path)) else describe_by_title
    if named := reader(Source(path)):
        if country is not None and named.code not in (None, country.upper()):
            raise ValueError(f"{path} is for {named.code}, not {country!r}.")
        beside = (reader(Source(file)) for file in path.parent.iterdir())
        files = [file for file in beside if file and file.code == named.code]
        files = [
            named,
            *(
                file
                for file in files
                if (file.statistic, file.grouping) != (named.statistic, named.grouping)
            ),
        ]
        grouping = grouping or (None if regroup else named.grouping)
        own_sex = {table: name for name, table in _LIFE_TABLES.items()}.get(named.statistic)
        if own_sex and sex not in (None, own_sex):
            raise ValueError(f"{path} is the life table for sex {own_sex!r}, not {sex!r}.")
        sex = sex or own_sex
        if kind == "auto":
            kind = "life_table" if own_sex else "rates" if named.statistic == "mx" else kind
    else:
        files = find_files(path, country)
    sex = "total" if sex is None else str(sex).lower()
    check_choice("sex", sex, SEXES)
    chosen = _choose(files, kind, sex, grouping, check_flag("regroup", regroup))
    tables = [_parse(f, "mx" if "ltper" in f.statistic else sex, country) for f in chosen]
    populations = sorted({table.population for table in tables} - {""})
    if chosen[0].grouping != chosen[-1].grouping:
        tables = _in_one_grouping(tables, Place(str(path)))
    common = tables[0].frame.index.intersection(tables[-1].frame.index)
    both = f"{chosen[0].source} and {chosen[-1].source}"
    if len(populations) > 1:
        raise ValueError(f"{both} are for different populations: {listing(populations)}.")
    if not len(common):
        raise ValueError(f"{both} have no year in common.")
    build = MortalityData if chosen[0].statistic == "deaths" else MortalityData.from_rates
    frames: list[Any] = [table.frame.loc[common] for table in tables]
    name = chosen[0].code or country or (populations[0] if populations else path.stem)
    data = build(*frames, open_ended=any(t.is_open for t in tables), name=f"{name} {sex}")
    account = Account("data")
    for file, table in zip(chosen, tables, strict=True):
        account.read_from(Place(str(file.source)), [table.header_line])
        account.use(table.column, _ROLES.get(file.statistic, "rate"))
        account.n_rows += len(common) * table.frame.shape[1]
        if len(others := table.frame.index.difference(common)):
            account.set_aside(f"The years {listing(others)}, which only {file.source} has.")
    data.reading = account.reading()
    return data.select(years, ages)
