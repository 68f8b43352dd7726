"""``read_table``: the user's own file or frame."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..._utils import Choice, Number, check_choice, check_flag, check_number, listing, warn
from .._check import gross_errors
from .._data import MortalityData
from ._assemble import assemble
from ._columns import NoTable
from ._grid import HEAD, Grid
from ._layout import find_layout
from ._numbers import MISSING
from ._options import Options, read_header, read_mapping
from ._parts import Found, add_tables, file_records
from ._records import Records
from ._sources import read_grids
from ._spelling import clean
from ._words import role_of
from ._year_labels import time_of


def _texts(given: Collection[str]) -> set[str]:
    return set(map(clean, [given] if isinstance(given, str) else given))


def read_table(
    source: Any,
    *,
    exposure: Any = None,
    values: str | None = None,
    columns: Mapping[str, Any] | None = None,
    labels: Mapping[Any, Any] | None = None,
    header: int | Sequence[int] | None = None,
    sex: Any = None,
    population: Any = None,
    where: Mapping[str, Any] | None = None,
    year: Any = None,
    years: Any = None,
    ages: Any = None,
    sheet: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: Collection[str] = (),
    zero: Collection[str] = (),
    per: float | None = None,
    scale: Mapping[str, float] | None = None,
    population_at: str | None = None,
    open_ended: bool | None = None,
    regroup: bool = False,
    use_titles: bool = True,
) -> MortalityData:
    """Read mortality from delimited text, a workbook, a Parquet file or a DataFrame.

    The table may be long, with a row for each year and age, or wide either way round. It needs
    deaths with exposure or population, or rates, probabilities or survivors with or without
    exposure. Titles, notes, totals and subtotals are passed over. Anything ambiguous is refused,
    with its line and a remedy.

    Parameters
    ----------
    source : path or DataFrame
    exposure : path or DataFrame, optional
        A second table, of exposure or population, where ``source`` holds one quantity. A workbook
        with sheets named ``deaths`` and ``exposure`` needs none.
    values : {"deaths", "rate", "probability", "survivors"}, optional
        What the table holds, where its header, title and name do not say; or which to use.
    columns : dict, optional
        Names for the columns that are not recognised, such as ``{"deaths": "Tote"}``, or ``"#3"``
        for the third. The roles are year, age, sex, country, deaths, exposure, population, rate,
        probability, survivors and value.
    labels : dict, optional
        What to read in place of a label of a row or column, such as ``{"Säugl.": 0, "1": "male"}``.
        None leaves it out.
    header : int or (int, int), optional
        The line of the header of ``source``, or its first and last, counting from 1.
    sex, population : str, optional
        The one to keep, where there are several. A population goes by its code or its name.
    where : dict, optional
        Values to keep in other columns, such as ``{"cause": "All"}``.
    year : int or str, optional
        The year, or a period such as "2017-2019", of a table that has none.
    years, ages : (first, last), optional
        As for :meth:`MortalityData.select`. Cells outside them are not read.
    sheet : str, optional
        By default, all that hold a table.
    separator, decimal, encoding : str, optional
        Detected if None.
    missing, zero : list of str
        More ways in which the table writes a missing value, and ways in which it writes zero.
    per : float, optional
        Rates or probabilities are per this many lives. By default, what the table says.
    scale : dict, optional
        The unit of counts, such as ``{"population": 1000}``.
    population_at : {"mid-year", "start", "end"}, optional
        When a population was counted: by default what its dates or title say, and otherwise
        mid-year. A mid-year population is the exposure of each year of its period. Counts at the
        start and at the end of a year are averaged.
    open_ended : bool, optional
        Whether the last age is an open group, where its label does not say.
    regroup : bool, default=False
        Where two tables or two years are grouped differently, sum them to the groups they share.
    use_titles : bool, default=True
        Read the quantity, unit, date, sex and year from titles and from the names of sheets.

    Returns
    -------
    MortalityData
        Its ``notes`` say what was provisional or left out.

    See Also
    --------
    read_hmd, MortalityData.check

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"Year": 2020, "Age": ["<1", "1-4", "5+"], "Deaths": [40, 9, 900]})
    >>> read_table(table.assign(Population=[10_000, 41_000, 90_000]))
    MortalityData(years 2020, ages 0-5+)
    """
    Choice(None, "mid-year", "start", "end")("population_at", population_at)
    values = values and (role_of(values) or values)
    Choice(None, "deaths", "rate", "probability", "survivors")("values", values)
    Choice(None, ".", ",")("decimal", decimal)
    Choice(None, otherwise=Number(strict=True))("per", per)
    if year is not None and time_of(year) is None:
        raise ValueError(f"year must be a year, or a period such as '2017-2019'; got {year!r}.")
    units = {}
    for role, unit in (scale or {}).items():
        check_choice("A key of scale", role, ("deaths", "exposure", "population"))
        for each_role in [role] if role == "deaths" else ["exposure", "population"]:
            units[each_role] = check_number("A unit of scale", unit, strict=True)
    options = Options(
        columns=read_mapping(columns),
        labels={clean(old): new for old, new in (labels or {}).items()},
        header=read_header(header),
        values=values,
        sex=sex,
        population=population,
        where=where or {},
        year=year,
        years=years,
        ages=ages,
        decimal=decimal,
        missing=(MISSING | _texts(missing)) - _texts(zero),
        zero=_texts(zero),
        per=per,
        scale=units,
        population_at=population_at,
        open_ended=None if open_ended is None else check_flag("open_ended", open_ended),
        use_titles=check_flag("use_titles", use_titles),
    )
    return Sources.read(source, exposure, sheet, separator, encoding, options).data(
        options, check_flag("regroup", regroup)
    )


@dataclass(frozen=True, eq=False)
class Sources:
    """The records of a table and of its exposure, before any population is chosen."""

    main: list[Records]
    exposure: list[Records]
    #: The path of the first, unless it is a frame.
    path: Path | None

    @classmethod
    def read(
        cls,
        source: Any,
        exposure: Any,
        sheet: str | None,
        separator: str | None,
        encoding: str | None,
        options: Options,
    ) -> "Sources":
        """Read one or two files or frames."""

        def records(table: Any, sheet: str | None, options: Options) -> list[Records]:
            def header_row(grid: Grid) -> int | None:
                try:
                    return find_layout(grid, options).shape.header[-1]
                except ValueError as error:
                    return None if isinstance(error, NoTable) else HEAD - 1

            return file_records(read_grids(table, sheet, separator, encoding, header_row), options)

        path = Path(source) if isinstance(source, str | os.PathLike) else None
        if exposure is None:
            return cls(records(source, sheet, options), [], path)
        # Each of two tables is given the names of its own quantity.
        own, other = (
            {name: role for name, role in options.columns.items() if role not in foreign}
            for foreign in (
                ("exposure", "population"),
                ("deaths", "rate", "probability", "survivors"),
            )
        )
        second = replace(options, columns=other, header=None)
        return cls(
            records(source, sheet, replace(options, columns=own)),
            records(exposure, None, second),
            path,
        )

    def data(self, options: Options, regroup: bool) -> MortalityData:
        """Return the one population that the options choose."""
        found, name = Found(), str(self.path or "The DataFrame")
        for records in self.main:
            add_tables(found, records, options, "paired" if self.exposure else "alone")
        for records in self.exposure:
            add_tables(found, records, options, "exposure")
        for column in options.where:
            if clean(column) not in found.columns:
                raise ValueError(
                    f"{name} has no {column} column; it has {listing(sorted(found.columns), 20)}."
                )
        if len(found.sexes) > 1:
            raise ValueError(
                f"{name}: the two tables are for different sexes, {listing(sorted(found.sexes))}."
            )
        if options.per is not None and not {"rate", "probability"} & set(found.tables):
            raise ValueError(f"{name} gives counts, and per applies only to rates.")
        try:
            data = assemble(found.tables, options, regroup, name)
        except ValueError as error:
            raise ValueError(f"{error}{found.hint if ' has only ' in str(error) else ''}") from None
        words = [options.population or (self.path and self.path.stem), options.sex]
        data.name = " ".join(str(word) for word in words if word is not None) or None
        data.notes = tuple(found.notes)
        data = data.select(options.years, options.ages)
        for message in gross_errors(data):
            warn(f"{name}: {message}")
        return data
