"""Improvement scales as sheets, with ages down and years across."""

import io
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._core import Meaning, label
from .._utils import check_flag, import_extra, naming_errors, write_files
from ..datasets import PlainTable, clean, exact_text, is_number, read_plain, sex_of
from ._factors import read_improvements
from ._xtbml import read_xtbml


def _year(cell: Any) -> int | None:
    found = re.fullmatch(r"(1[89]\d\d|2\d\d\d) ?(\+|and (later|after|beyond))?", clean(cell))
    return int(found[1]) if found else None


def _age(cell: Any) -> int | None:
    found = re.fullmatch(r"(?:≤|<=|≥|>=)? ?(\d{1,3})(?:[.,]0+)? ?(?:\+|- ?\d{1,3})?", clean(cell))
    return int(found[1]) if found else None


def _is_header(row: Sequence[Any]) -> bool:
    years = sum(_year(cell) is not None for cell in row)
    return years >= min(2, max(len(row) - 1, 1)) and years == sum(
        bool(_year(cell) or is_number(cell)) for cell in row
    )


def _from_sheet(table: PlainTable, decimal: str | None) -> pd.DataFrame:
    columns = [n for n, cell in enumerate(table.header) if _year(cell)]
    by_age = table.find(["age", "ages", "x"])
    if not columns or (by_age is None and not columns[0]):
        raise ValueError(
            f"{table.name} must have a column of ages, and then a column for each year."
        )
    table = table.keep(
        np.array(
            [
                any(map(clean, row))
                for row in zip(*(table.columns[n] for n in columns), strict=True)
            ],
            dtype=bool,
        )
    )
    ages = pd.Index(list(map(_age, table.columns[columns[0] - 1 if by_age is None else by_age])))
    table.refuse(ages.isna(), "there is no age")
    table.refuse(ages.duplicated(), "the age is there twice; keep each sex on a sheet of its own")
    if not len(table):
        raise ValueError(f"{table.name} has no rates.")
    decimal = decimal or table.decimal()
    values = np.array([table.numbers(n, decimal, signed=True) for n in columns])
    table.refuse(np.isnan(values).any(axis=0), "a rate is missing")
    return pd.DataFrame(values, [_year(table.header[n]) for n in columns], ages)


def read_scale(
    source: Any,
    *,
    sheet: str | None = None,
    sex: str | None = None,
    percent: bool = False,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
) -> Any:
    """Read an improvement scale from XTbML, or from a sheet with ages down and years across.

    Parameters
    ----------
    source : path
        Titles may stand above the table. Labels such as "≤ 20" and "2036+" are read, and "1.35%".
    sheet, sex : str, optional
        Where a workbook has several scales: the sheet's name, or the sex that its name holds.
    percent : bool, default=False
        The numbers are percentages, with no sign to say so.
    decimal, separator, encoding
        As for :func:`~skwavemort.datasets.read_table`.

    Returns
    -------
    DataFrame or Series
        Years by ages, as all tables here are. XTbML with no years gives a Series by age.
    """
    if (document := read_xtbml(source)) is None:
        scale = _from_sheet(
            read_plain(
                source,
                _is_header,
                "years across",
                sheet,
                separator,
                encoding,
                lambda name: sex is None or sex_of(name) == sex_of(sex),
            ),
            decimal,
        )
    elif "scale" not in document.content.lower():
        raise ValueError(f"{document.name} is no improvement scale, but {document.content!r}.")
    elif (scale := document.only(None)).index.nlevels > 1:
        scale = scale.unstack("age")
    scale = scale / (100 if check_flag("percent", percent) else 1)
    with naming_errors(str(source) if isinstance(source, str | os.PathLike) else "The table"):
        values, years, ages = read_improvements(scale)
    if years is None:
        return pd.Series(values[0], pd.Index(ages, name="age"))
    return label(values, years, ages, Meaning()).sort_index()


def write_scale(scale: pd.DataFrame, path: Any, *, overwrite: bool = False) -> None:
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
    table, suffix = (
        pd.DataFrame(values.T, pd.Index(ages, name="age"), years),
        Path(path).suffix.lower(),
    )
    if suffix == ".xlsx":
        import_extra("openpyxl", "Writing a workbook")
        table.to_excel(book := io.BytesIO(), sheet_name="scale", engine="openpyxl")
        content = book.getvalue()
    elif suffix in (".xls", ".xml", ".ods", ".parquet"):
        raise ValueError(f"A scale is written as .csv or .xlsx, and not as {suffix}.")
    else:
        content = table.to_csv(float_format=exact_text, lineterminator="\n").encode()
    write_files({path: content}, overwrite, "overwrite=True")
