"""Reading and writing improvement scales."""

import io
import re
from collections.abc import Collection, Hashable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._core import Meaning, label
from .._io import (
    READING,
    Account,
    Cell,
    Document,
    Options,
    Sources,
    TableSource,
    exact_text,
    fold,
    read_document,
    read_options,
    read_sexes,
    scale_table,
    sex_in,
    sex_of,
    table_grids,
)
from .._utils import (
    Array,
    FilePath,
    check_choice,
    check_flag,
    import_extra,
    listing,
    warn,
    write_files,
)
from ..exceptions import (
    AssumptionWarning,
    DataWarning,
    FormatError,
    InputError,
    MissingOptionError,
    Place,
    Remedy,
)
from ._factors import LARGEST_TYPICAL, read_improvements
from ._society_tables import check_sex, enter_document, one_part
from ._table_files import warn_if_named_for_other_sex

_FIRST_YEAR = 1800
# No published scale is typically above this.
_LARGEST_USUAL = 0.08
# Numbers that are all this close to 1 are factors, and no falls.
_NEAR_ONE = 0.1
# Values look like q if, from this age on,
_ADULT = 50
# over at least this many ages,
_FEWEST_AGES = 10
# they rise to more than this many times the first,
_RISE_OF_Q = 10
# and to more than this.
_Q_AT_OLD_AGE = 0.1


def _from_document(
    document: Document, options: Options, account: Account
) -> pd.DataFrame | pd.Series:
    """Return the scale in a file of the Society of Actuaries: years by ages, or by age alone."""
    if "scale" not in fold(document.content):
        problem = f"{document.name} is no improvement scale, but {document.content!r}."
        raise FormatError(problem, document.place)
    check_sex(enter_document(document, options, ["per"], account), document, options, account)
    scale = one_part(document, None, account) / (options.per or 1)
    account.use(document.name, "improvement", "percent" if options.per else "")
    account.n_rows = len(scale)
    if re.search(r"\blamb?da\b", fold(document.name)):
        problem = (
            "it holds the lambda of a trend exp(-lambda t), which is read as a yearly fall in q."
        )
        warn(AssumptionWarning(problem, document.place))
    if scale.index.nlevels == 1:
        return scale
    table = scale.unstack("age")
    if table.index.min() < _FIRST_YEAR:
        problem = (
            f"{document.name} is by the years {listing(table.index, 3)}, which are no calendar "
            "years."
        )
        raise FormatError(problem, document.place)
    return table


def _check_size(values: Array, options: Options, place: Place) -> None:
    """Refuse what is far too large to be yearly fractions."""
    typical = np.median(np.abs(values))
    if typical <= LARGEST_TYPICAL and values.max() < 1:
        return
    problem = (
        f"it must hold yearly fractions, as 0.01 for 1%; its numbers are typically {typical:.3g}."
    )
    if np.abs(values - 1).max() < _NEAR_ONE:
        remedy = Remedy("If they are the factors that q is multiplied by, give 1 less each.")
        raise InputError(problem, place, remedy)
    remedies = [] if options.per else [Remedy("If they are percentages, pass", {"percent": True})]
    raise MissingOptionError(problem, place, *remedies, option="percent")


def _check_shape(
    values: Array, ages: Array, falls: str | None, place: Place, account: Account
) -> None:
    """Warn of values, (years, ages), that worsen mortality or that rise with age as q does."""
    if falls is None and np.median(values[values != 0] if values.any() else values) < 0:
        warn(
            AssumptionWarning(
                "most of its rates are negative, which is read as mortality that rises each year.",
                place,
                Remedy("If it prints a fall as a negative number, pass", {"falls": "negative"}),
                Remedy("If mortality is meant to rise, pass", {"falls": "positive"}),
            )
        )
    typical = np.median(np.abs(values))
    if typical > _LARGEST_USUAL:
        problem = (
            f"its rates are taken as fractions, which makes them typically {typical:.0%} a year."
        )
        warn(
            DataWarning(problem, place, Remedy("If they are percentages, pass", {"percent": True}))
        )
    adult = values[-1, ages >= _ADULT]
    if (
        len(adult) >= _FEWEST_AGES
        and adult[0] > 0
        and adult[-1] > max(_RISE_OF_Q * adult[0], _Q_AT_OLD_AGE)
    ):
        warn(
            DataWarning(
                "its rates rise steeply with age, as q does and improvements do not.", place
            )
        )
    if (np.diff(ages) > 1).any():
        account.assume("The rate of each age holds up to the next age that has one.")


def read_scale(
    source: TableSource,
    *,
    sheet: str | None = None,
    sex: str | None = None,
    percent: bool = False,
    falls: str | None = None,
    columns: Mapping[str, Cell] | None = None,
    ignore: Collection[str] = (),
    where: Mapping[str, Cell] | None = None,
    labels: Mapping[Any, Cell] | None = None,
    population: str | int | None = None,
    missing: Collection[str] = (),
    zero: Collection[str] = (),
    skip: Collection[Hashable] = (),
    header: int | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame | pd.Series:
    """Read an improvement scale: by age and year, long or wide, or by age alone.

    Parameters
    ----------
    source : path or DataFrame
        The Society of Actuaries' XTbML or CSV, or any table that
        :func:`~skwavemort.datasets.read_table` could find. Labels such as "≤ 20", "2036+" and
        "2024 onwards" are read, and "1.35%".
    sheet, sex : str, optional
        The one to read, of several. A source that says it is for the other sex is refused.
    percent : bool, default=False
        The numbers are percentages, with no sign to say so.
    falls : {"positive", "negative"}, optional
        The sign with which the source prints a fall in mortality. By default it is positive, with
        a warning if most rates are negative.
    columns : dict, optional
        The column for a role, where its name is not a usual one: age, year, sex or improvement.
    ignore, where, labels, population, missing, zero, skip, header, decimal, separator, encoding
        As for :func:`~skwavemort.datasets.read_table`.

    Returns
    -------
    DataFrame or Series
        Years by ages, as all tables here are; or by age, if the source has no years.
        :meth:`Reading.of <skwavemort.datasets.Reading.of>` gives its reading.
    """
    options = read_options(
        "scale",
        sheet=sheet,
        sex=sex,
        per=100 if check_flag("percent", percent) else None,
        columns=columns,
        ignore=ignore,
        where=where,
        labels=labels,
        population=population,
        missing=missing,
        zero=zero,
        skip=skip,
        header=header,
        decimal=decimal,
        separator=separator,
        encoding=encoding,
    )
    if falls is not None:
        check_choice("falls", falls, ("positive", "negative"))
    account = Account("scale")
    with account.listening():
        document = read_document(source, options)
        if document is None:
            sources = Sources.of(table_grids(source, options, account), options, account)
            scale = scale_table(sources, options, account)
            place = sources.place
            sexes = {
                each
                for records in sources.main
                if "sex" in records.cells
                for each in read_sexes(records.cells["sex"])
            }
            said = sex_of(sex) if sexes and sex else next(iter(sexes), None)
            warn_if_named_for_other_sex(source, said, options)
        else:
            scale = _from_document(document, options, account)
            place = document.place
            said = sex_in(document.name)
        _check_size(scale.to_numpy(), options, place)
        # Subtracting from zero leaves no minus sign on a rate of zero.
        values, years, ages = read_improvements(0.0 - scale if falls == "negative" else scale)
        _check_shape(values, ages, falls, place, account)
    if years is None:
        result = pd.Series(values[0], pd.Index(ages, name="age"))
    else:
        account.assume(f"The rates of {years.max()} hold for all later years.")
        result = label(values, years, ages, Meaning()).sort_index()
    result.attrs[READING] = account.reading().to_dict()
    if said is not None:
        result.attrs["sex"] = said
    return result


def write_scale(scale: pd.DataFrame, path: FilePath, *, overwrite: bool = False) -> None:
    """Write a scale with ages down and years across, as CSV or, by its name, as xlsx.

    Parameters
    ----------
    scale : DataFrame
        Years by ages.
    path : path
    overwrite : bool, default=False
    """
    values, years, ages = read_improvements(scale)
    if years is None or values.ndim > 2:
        raise ValueError("scale must be one DataFrame of years by ages.")
    table = pd.DataFrame(values.T, pd.Index(ages, name="age"), years)
    suffix = Path(path).suffix.lower()
    if suffix == ".xlsx":
        import_extra("openpyxl", "Writing a workbook")
        book = io.BytesIO()
        table.to_excel(book, sheet_name="scale", engine="openpyxl")
        content = book.getvalue()
    elif suffix in (".xls", ".xml", ".ods", ".parquet"):
        raise ValueError(f"A scale is written as .csv or .xlsx, and not as {suffix}.")
    else:
        content = table.to_csv(float_format=exact_text, lineterminator="\n").encode()
    write_files({path: content}, overwrite, "overwrite=True")
