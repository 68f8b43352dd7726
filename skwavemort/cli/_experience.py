"""The command ``experience``."""

import contextlib
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._catalogue import OPTIONS
from .._core import ALONE
from .._io import SEXES, sex_of
from .._utils import about, check_number, listing, without_warnings
from ..actuarial import MortalityTable, SelectTable, experience_study, read_scale
from ..datasets import load_denmark, make_scheme
from ..exceptions import ChoiceError, ColumnError
from ..plotting import plot_experience
from ..regression._internal import table_from_study
from ..smoothing import WaveletSmoother
from ._drawing import Drawing
from ._file_options import given_options
from ._output import Output
from ._published import Sex, files_by_sex, name_options_without, read_published
from ._report import Report

_BOTH: list[Sex] = ["female", "male"]
_SYNTHETIC_MEMBERS = 20_000
_SYNTHETIC_MIDDLE = 2007
_SYNTHETIC_END = 2012

Table = MortalityTable | SelectTable


def _danish_table(sex: Sex) -> MortalityTable:
    """Return a graduated table for the middle of the synthetic scheme's experience."""
    data = load_denmark(str(sex), [_SYNTHETIC_MIDDLE], (40, 98))
    log_rates = pd.DataFrame(WaveletSmoother().fit_transform(*data.to_X_y())).iloc[0]
    return MortalityTable(-np.expm1(-np.exp(log_rates)))


def _read_table(args: Namespace, path: Path, sex: Sex) -> Table:
    """Read a table, which is a select one if its file is and no part of it is asked for."""
    try:
        return read_published(args, "table", path, sex, args.base_year)
    except ChoiceError as error:
        if error.option != "part" or error.found or args.table_part is not None:
            raise
    with about("table"):
        return SelectTable.read(path, **given_options(args, OPTIONS["table"], "table"))


def _tables(args: Namespace, report: Report) -> dict[Sex, Table]:
    """Return the table of each sex, or one for all lives."""
    named = [sex_of(text.partition("=")[0]) for text in args.table if "=" in text]
    sexes: list[Sex] = [sex for sex in SEXES if sex in named]
    if len(sexes) < len(args.table):
        sexes = _BOTH if sexes else [None]
    files = files_by_sex(report, args.table, sexes, "--table")
    try:
        tables = {sex: _read_table(args, path, sex) for sex, path in files.items()}
    except ChoiceError as error:
        if error.option != "sex" or sexes != [None]:
            raise
        # The one file holds both sexes.
        files = dict.fromkeys(_BOTH, files[None])
        tables = {sex: _read_table(args, path, sex) for sex, path in files.items()}
    for sex, table in tables.items():
        report.read("table", files[sex], table)
    return tables


def _projected(args: Namespace, report: Report, tables: dict[Sex, Table]) -> dict[Sex, Any]:
    """Return the tables with any improvements applied, for the years around their own."""
    if not args.improvement:
        return tables
    if args.base_year is None:
        raise ValueError("--improvement needs --base-year, the year that --table is for.")
    is_by_sex = any("=" in text for text in args.improvement)
    sexes = _BOTH if is_by_sex and None in tables else list(tables)
    years = np.arange(args.base_year - 50, args.base_year + 51)
    options = given_options(args, OPTIONS["scale"], "improvement")
    projected = {}
    for sex, path in files_by_sex(report, args.improvement, sexes, "--improvement").items():
        table = tables.get(sex) or tables[None]
        if isinstance(table, SelectTable):
            raise ValueError("A select table cannot be improved. Pass --table-part ultimate.")
        with about("improvement"):
            own_options: dict[str, Any] = {"sex": sex, **options}
            scale = read_scale(path, **own_options)
        report.read("improvement", path, scale)
        first = max(min(scale.index.min() - 1, args.base_year), years[0])
        projected[sex] = table.project(scale, args.base_year, years[years >= first])
    return projected


def _cells(args: Namespace, records: Any, expected: Any, options: dict[str, Any]) -> pd.DataFrame:
    """Return the study by single age, and by sex and year as far as the records have those."""

    def by(*names: str) -> pd.DataFrame:
        with without_warnings():
            study = experience_study(records, expected, [*names, "age"], args.amount, **options)
        return study.reset_index()

    for names in (["sex", "year"], ["sex"], ["year"]):
        with contextlib.suppress(ColumnError):
            return by(*names)
    return by()


def _by_age(table: Table) -> MortalityTable:
    """Return a table, or a select one's ultimate rates from its first age at selection."""
    if isinstance(table, MortalityTable):
        return table
    first_selection = int(table.select.index[0])
    first_ultimate = int(table.ultimate.ages[0])
    if first_selection >= first_ultimate:
        return table.ultimate
    return table.at_selection(first_selection).joined(table.ultimate, first_ultimate)


def _show(report: Report, study: pd.DataFrame, ending: str, title: str) -> None:
    """Print one half of a study, with its ratios in per cent."""
    table = pd.DataFrame({name: study[name + ending] for name in ("actual", "expected")})
    table = table.map("{:,.0f}".format if ending else "{:,.1f}".format)
    for name in ("ratio", "lower", "upper"):
        table[f"{name} %"] = 100 * study[name + ending]
    table["credibility"] = study["credibility" + ending].map("{:.2f}".format)
    report.heading(f"\n{title}\n")
    report.table(table.reset_index(allow_duplicates=True), digits=1)


def run(args: Namespace, report: Report) -> None:
    """Compare a scheme's deaths with a table, and fit a table to them."""
    check_number("--level", args.level, 0, 1, strict=True)
    output = Output(args, ["experience.csv", "table.csv"], "experience.png", report=report)
    name_options_without(args, "table")
    name_options_without(args, "improvement")
    options = given_options(args, OPTIONS["records"])
    records = args.source
    if records is None:
        report.say("With no file, this is a synthetic scheme with 85% of Danish mortality.")
        records = make_scheme(_SYNTHETIC_MEMBERS, random_state=0)
        options.setdefault("end", _SYNTHETIC_END)
    tables: dict[Sex, Table]
    if args.table:
        tables = _tables(args, report)
    elif args.source is None:
        report.say(f"With no --table, the expected rates are Denmark's in {_SYNTHETIC_MIDDLE}.")
        tables = {sex: _danish_table(sex) for sex in _BOTH}
        report.read("data", None, *tables.values())
    else:
        raise ValueError("Name the table of expected rates, with --table FILE.")
    if args.base_year is not None and not args.improvement:
        report.say("With no --improvement, the table serves for every year as it is.")
    projected = _projected(args, report, tables)
    expected = projected.get(None, projected)

    by = [name for text in args.by or () for name in text.split(",")]
    bands = dict(args.bands or ())
    if len(bands) < len(args.bands or ()):
        raise ValueError(
            f"--bands names a column twice: {listing(name for name, _ in args.bands)}."
        )
    common = {"amount": args.amount, "level": args.level, **options}
    with about("source"):
        study = experience_study(records, expected, by, bands=bands, **common)
        with without_warnings():
            total = experience_study(records, expected, **common) if by or bands else study
        cells = _cells(args, records, expected, options)
    report.read("records", args.source, study)
    report.subject = str(args.source or "A synthetic scheme, whose members are invented")

    report.say(f"{total['exposure'].item():,.0f} years of life; intervals at {100 * args.level:g}%")
    for ending, title in {"": "By lives", "_amount": "By amounts"}.items():
        if f"ratio{ending}" in study:
            _show(report, total, ending, f"{title}, in all")
            if study is not total:
                _show(report, study, ending, title)

    caption = "Actual over expected deaths, with their intervals."
    figure = report.figure(Drawing(lambda ax: plot_experience(study, ax=ax), caption))

    bases = {ALONE if sex is None else sex: _by_age(table) for sex, table in tables.items()}
    fitted = table_from_study(cells, bases, "_amount" if args.amount else "")
    year = args.base_year if args.improvement else None
    if year is None and "year" in cells:
        year = round(np.average(cells["year"], weights=cells["expected"]))
    if year is not None:
        fitted.insert(0, "year", year)
    kind = "amounts" if args.amount else "lives"
    when = f", and is for {year}" if year else ""
    report.say(f"\nThe fitted table is by {kind}{when}.")
    report.say(
        "It is the given one times a smooth ratio, which is level beyond the ages of the data."
    )
    output.write([study.reset_index(allow_duplicates=True), fitted], figure)
