"""``read_table``: the user's own file or frame."""

import os
from collections.abc import Collection, Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..._io import Account, Cell, Options, Selection, Sources, TableSource, read_options
from ..._utils import check_flag, span, warn
from ...exceptions import DataWarning
from .._check import gross_errors
from .._data import MortalityData
from ._assemble import assemble


def one_population(
    sources: Sources, options: Options, regroup: bool, account: Account
) -> MortalityData:
    """Return the population that the options choose, with its reading."""
    with account.listening():
        found = sources.quantities(options, account)
        data = assemble(found, options, check_flag("regroup", regroup))
        data.notes = tuple(found.notes)
        data = data.select(options.years, options.ages)
        for message in gross_errors(data):
            warn(DataWarning(message, found.place))
    for option, chosen in (("years", options.years), ("ages", options.ages)):
        if chosen is not None:
            account.set_aside(f"Not chosen: any {option} outside {span(getattr(data, option))}.")
    data.reading = account.reading()
    return data


def read_table(
    source: TableSource,
    *,
    exposure: TableSource | None = None,
    values: str | None = None,
    columns: Mapping[str, Cell] | None = None,
    ignore: Collection[str] = (),
    skip: Collection[Hashable] = (),
    labels: Mapping[Any, Cell] | None = None,
    header: int | Sequence[int] | None = None,
    sex: str | int | None = None,
    population: str | int | None = None,
    where: Mapping[str, Cell] | None = None,
    year: int | str | None = None,
    years: Selection = None,
    ages: Selection = None,
    period_length: int | None = None,
    age_basis: str | None = None,
    sheet: str | Sequence[str] | None = None,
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
        A file may be packed with gzip, bzip2, xz or zip. The members of a zip archive are read as
        the sheets of a workbook are.
    exposure : path or DataFrame, optional
        A second table, of exposure or population, where ``source`` holds one quantity. A workbook
        with sheets named ``deaths`` and ``exposure`` needs none.
    values : {"deaths", "rate", "probability", "survivors", "survival"}, optional
        What the table holds, where its header, title and name do not say; or which to use.
    columns : dict, optional
        Names for the columns that are not recognised, such as ``{"deaths": "Tote"}``, or ``"#3"``
        for the third. The roles are year, age, sex, country, deaths, exposure, population, rate,
        probability, survivors, survival and value.
    ignore : list of str, optional
        Columns to leave out.
    skip : list, optional
        Lines of ``source`` to leave out; for a frame, labels of its index.
    labels : dict, optional
        What to read in place of a label of a row or column, such as ``{"Säugl.": 0, "1": "male"}``.
        None leaves it out.
    header : int or (int, int), optional
        The line of the header of ``source``, or its first and last, counting from 1.
    sex, population : str, optional
        The one to keep, where there are several. A population goes by its code or its name.
    where : dict, optional
        Values to keep in other columns, such as ``{"cause": "All"}``. A list keeps several.
    year : int or str, optional
        The year, or a period such as "2017-2019", of a table that has none.
    years, ages : (first, last), optional
        As for :meth:`MortalityData.select`. Cells outside them are not read.
    period_length : int, optional
        The years that each row spans, where its label leaves a doubt.
    age_basis : {"last", "nearest", "next", "reached"}, optional
        How both tables count age: at the last, nearest or next birthday, or as reached in the
        year. The last three are converted to the first.
    sheet : str or list of str, optional
        By default, all visible sheets that hold a table.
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
        Its ``reading`` says what was used, left out and assumed.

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
    given = {name: value for name, value in locals().items() if name in Options.__annotations__}
    options = read_options("data", **given)
    account = Account("data")
    with account.listening():
        sources = Sources.read(source, exposure, options, account)
    data = one_population(sources, options, regroup, account)
    stem = Path(source).stem if isinstance(source, str | os.PathLike) else None
    words = [word for word in (population or stem, sex) if word is not None]
    data.name = " ".join(map(str, words)) or None
    return data
