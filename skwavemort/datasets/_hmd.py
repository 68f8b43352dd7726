"""Reading the text files of the Human Mortality Database."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from .._core import Quantity, read_frame
from .._io import SEXES, Account, Reading, Selection, Source
from .._utils import FilePath, check_choice, check_flag, listing
from ..exceptions import MissingFileError, Place, Remedy
from ._alignment import align_ages, align_years
from ._data import MortalityData
from ._hmd_files import HMDFile, describe, describe_by_title, find_files
from ._hmd_text import HMDTable, read_column

_LIFE_TABLES = {"female": "fltper", "male": "mltper", "total": "bltper"}
_SEX_OF_LIFE_TABLE = {table: sex for sex, table in _LIFE_TABLES.items()}
_ROLES = {"deaths": "deaths", "exposures": "exposure"}
# Ages by years, the finest first.
_GROUPINGS = ("1x1", "5x1", "1x5", "5x5", "1x10", "5x10")


def _files_beside(named: HMDFile, path: Path, by_name: bool) -> list[HMDFile]:
    """Return a file that the user named, and the other files of its population in its folder."""
    recognise = describe if by_name else describe_by_title
    files = [named]
    for neighbour in path.parent.iterdir():
        file = recognise(Source(neighbour))
        if file is None or file.code != named.code:
            continue
        if (file.statistic, file.grouping) != (named.statistic, named.grouping):
            files.append(file)
    return files


def _wanted_statistics(kind: str, sex: str) -> list[tuple[str, ...]]:
    """Return the sets of files that would do, the best first."""
    by_kind: dict[str, list[tuple[str, ...]]] = {
        "counts": [("deaths", "exposures")],
        "rates": [("mx", "exposures"), ("mx",)],
        "life_table": [(_LIFE_TABLES[sex],)],
    }
    if kind != "auto":
        return by_kind[kind]
    return [statistics for sets in by_kind.values() for statistics in sets]


def _complete_set(files: list[HMDFile], statistics: Sequence[str], grouping: str) -> list[HMDFile]:
    """Return the nearest file of each statistic in one grouping, or none if any is absent."""
    in_grouping = [file for file in files if file.grouping == grouping]
    found = [[file for file in in_grouping if file.statistic == each] for each in statistics]
    if not all(found):
        return []
    for first, *others in found:
        if others and others[0].depth == first.depth:
            raise ValueError(f"Both {first.source} and {others[0].source} fit; keep one.")
    return [matches[0] for matches in found]


def _finest(files: list[HMDFile], statistic: str) -> HMDFile | None:
    """Return the file of a statistic that has the finest grouping, if there is any."""
    matches = [file for file in files if file.statistic == statistic]
    return min(matches, key=lambda file: _GROUPINGS.index(file.grouping), default=None)


def _choose(
    files: list[HMDFile], kind: str, sex: str, grouping: str | None, regroup: bool
) -> list[HMDFile]:
    """Return the best set of files that is complete."""
    wanted = _wanted_statistics(kind, sex)
    groupings = _GROUPINGS if grouping is None else (grouping,)
    for each in groupings:
        for statistics in wanted:
            if chosen := _complete_set(files, statistics, each):
                return chosen
    deaths = _finest(files, "deaths")
    exposures = _finest(files, "exposures")
    if (
        kind in ("auto", "counts")
        and deaths
        and exposures
        and deaths.grouping != exposures.grouping
    ):
        if regroup:
            return [deaths, exposures]
        raise MissingFileError(
            f"{deaths.source} and {exposures.source} are not in one grouping.",
            None,
            Remedy("To sum both to the groups that they share, pass", {"regroup": True}),
        )
    needs = " or ".join(" with ".join(statistics) for statistics in wanted)
    names = listing(sorted({Path(str(file.source)).name for file in files}))
    raise FileNotFoundError(
        f"Expected HMD files of {needs} ({grouping or 'in one grouping'}) beside "
        f"{files[0].source}; found only {names}."
    )


def _as_quantity(table: HMDTable) -> Quantity:
    """Return a table in the form that can be summed over ages and years."""
    curves = read_frame(table.frame)
    return replace(Quantity.of(curves.values, curves), is_open=table.is_open)


def _in_one_grouping(tables: list[HMDTable], place: Place) -> list[HMDTable]:
    """Sum deaths and exposures to the age groups and periods that they share."""
    deaths, exposure = map(_as_quantity, tables)
    deaths, exposure = align_ages(deaths, exposure, place, regroup=True, summable=True)
    pair = align_years(deaths, exposure, place, regroup=True, summable=True)
    return [replace(table, frame=each.frame()) for table, each in zip(tables, pair, strict=True)]


def _reading(files: list[HMDFile], tables: list[HMDTable], years: pd.Index) -> Reading:
    """Say which columns of the files were used, and which of their years were not."""
    account = Account("data")
    for file, table in zip(files, tables, strict=True):
        account.read_from(Place(str(file.source)), [table.header_line])
        account.use(table.column, _ROLES.get(file.statistic, "rate"))
        account.n_rows += len(years) * table.frame.shape[1]
        others = table.frame.index.difference(years)
        if len(others):
            account.set_aside(f"The years {listing(others)}, which only {file.source} has.")
    return account.reading()


def _read_files(files: list[HMDFile], path: Path, country: str | None, sex: str) -> MortalityData:
    """Return the population in a file of deaths or rates, and any file of exposures after it."""
    tables = []
    for file in files:
        column = "mx" if file.statistic in _SEX_OF_LIFE_TABLE else sex
        tables.append(read_column(file, column, country))
    populations = sorted({table.population for table in tables} - {""})
    if files[0].grouping != files[-1].grouping:
        tables = _in_one_grouping(tables, Place(str(path)))
    common = tables[0].frame.index.intersection(tables[-1].frame.index)
    both = f"{files[0].source} and {files[-1].source}"
    if len(populations) > 1:
        raise ValueError(f"{both} are for different populations: {listing(populations)}.")
    if not len(common):
        raise ValueError(f"{both} have no year in common.")

    frames = [table.frame.loc[common] for table in tables]
    is_open = any(table.is_open for table in tables)
    name = files[0].code or country or (populations[0] if populations else path.stem)
    build = MortalityData if files[0].statistic == "deaths" else MortalityData.from_rates
    data = build(*frames, open_ended=is_open, name=f"{name} {sex}")
    data.reading = _reading(files, tables, common)
    return data


def read_hmd(
    folder: FilePath,
    country: str | None = None,
    sex: str | None = None,
    years: Selection = None,
    ages: Selection = None,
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
    by_name = describe(Source(path))
    named = by_name or describe_by_title(Source(path))
    if named is None:
        files = find_files(path, country)
    else:
        # One file was given, and it settles whatever the arguments leave open.
        if country is not None and named.code not in (None, country.upper()):
            raise ValueError(f"{path} is for {named.code}, not {country!r}.")
        files = _files_beside(named, path, by_name is not None)
        if grouping is None and not regroup:
            grouping = named.grouping
        own_sex = _SEX_OF_LIFE_TABLE.get(named.statistic)
        if own_sex and sex not in (None, own_sex):
            raise ValueError(f"{path} is the life table for sex {own_sex!r}, not {sex!r}.")
        sex = sex or own_sex
        if kind == "auto" and own_sex:
            kind = "life_table"
        elif kind == "auto" and named.statistic == "mx":
            kind = "rates"
    sex = "total" if sex is None else str(sex).lower()
    check_choice("sex", sex, SEXES)
    chosen = _choose(files, kind, sex, grouping, check_flag("regroup", regroup))
    return _read_files(chosen, path, country, sex).select(years, ages)
