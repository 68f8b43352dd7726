"""The command ``check``."""

from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from .._catalogue import DATA_OPTIONS, OPTIONS
from .._core import period_labels
from .._io import Reading, age_labels, kind_of, read_options
from .._utils import listing, span, warn, without_warnings
from ..actuarial import MortalityTable, life_expectancy, read_members, read_scale, read_yield_curve
from ..datasets import MortalityData
from ..datasets._internal import is_table, long_table, summed
from ..exceptions import AssumptionWarning, ColumnError, InputError, MissingOptionError, Remedy
from ..plotting import plot_curves
from ..plotting._internal import plain
from ._drawing import Drawing
from ._file_options import as_flags, given_options
from ._output import Output
from ._printing import heading, show, some
from ._report import Report
from ._source import given_flags, load, source_options

Result = TypeVar("Result")

_PENSION_AGE = 65
# So much of a table fits on a screen.
_YEARS_SHOWN = 5
_AGES_SHOWN = 6
_COLUMNS_SHOWN = 9
# The options of all kinds of file together.
_FILE_OPTIONS = {name for names in OPTIONS.values() for name in names}


def _excerpt(data: MortalityData) -> pd.DataFrame:
    """Return a few years of the data: their totals, and their rates at a few ages."""
    part = data.select(list(some(data.years, _YEARS_SHOWN)))
    table = pd.DataFrame({"year": period_labels(part.years, part.periods)})
    if data.has_counts:
        table["deaths"] = part.deaths.sum(axis=1).to_numpy()
        table["exposure"] = part.exposure.sum(axis=1).to_numpy()
    labels = age_labels(data.ages, data.open_ended)
    for column in some(np.arange(len(labels)), _AGES_SHOWN):
        rates = part.rates.iloc[:, column]
        table[f"rate at {labels[column]}"] = [f"{rate:.5f}" for rate in rates]
    return table


def _show_data(args: Namespace, data: MortalityData) -> None:
    """Print the data's reading, an excerpt and the findings. Write all of it, with a figure."""
    output = Output(args, ["data.csv", "findings.csv"], "data.png")
    findings = data.check()
    if data.reading is not None:
        print(f"{data.reading}\n")
    print(heading(data))
    contents = "Deaths and exposure" if data.has_counts else "Rates only"
    print(f"{contents} in {len(data.years)} rows and {len(data.ages)} age groups\n")
    show(_excerpt(data))
    noun = "finding" if len(findings) == 1 else "findings"
    print(f"\n{len(findings) or 'No'} {noun}")
    for message in findings["message"]:
        print(f"  {message}")
    curves = Drawing(lambda ax: plot_curves(data, ax=ax).set_title(plain(heading(data))))
    output.write([long_table(data).reset_index(), findings], curves)


def _show_other(args: Namespace, result: object, summary: str, table: pd.DataFrame) -> None:
    """Print a reading, and some rows and columns of what was read. Write all of that."""
    reading = Reading.of(result)
    assert reading is not None
    output = Output(args, [f"{reading.kind}.csv"])
    print(f"{reading}\n\n{summary}\n")
    rows = some(np.arange(len(table)))
    columns = some(np.arange(table.shape[1]), _COLUMNS_SHOWN)
    show(table.iloc[rows, columns], digits=6)
    output.write([table])


def _with_example_for(option: str, read: Callable[..., Result]) -> Result:
    """Read a file, and if it needs an option that only a later job would give, take its example."""
    try:
        return read()
    except MissingOptionError as error:
        if error.option != option:
            raise
        example = error.remedies[0].choices[0]
    print(f"For this check, {as_flags(example)} is assumed.")
    return read(**example)


def _check_table(args: Namespace, options: dict[str, Any]) -> None:
    """Show a published table of q, with a life expectancy to know it by."""
    table = MortalityTable.read(args.source, **options)
    age = _PENSION_AGE if _PENSION_AGE in table.ages[:-1] else int(table.ages[0])
    expectancy = life_expectancy(table, age)
    summary = f"q at the ages {span(table.ages)}; life expectancy at {age} is {expectancy:.2f}"
    _show_other(args, table, summary, table.q.reset_index())


def _check_scale(args: Namespace, options: dict[str, Any]) -> None:
    """Show an improvement scale, with a row for each age."""
    scale = read_scale(args.source, **options)
    table = scale.T if scale.ndim == 2 else scale.to_frame("improvement")
    summary = f"Yearly falls in q at the ages {span(table.index.to_numpy())}"
    _show_other(args, scale, summary, table.rename_axis(index="age", columns=None).reset_index())


def _check_members(args: Namespace, options: dict[str, Any]) -> None:
    """Show a list of members, with the total of their pensions."""
    if args.year is not None:
        if not args.year.isdecimal():
            raise ValueError(f"For members, --year is the year of valuation; got {args.year!r}.")
        options["year"] = int(args.year)
    members = _with_example_for("year", partial(read_members, args.source, **options))
    summary = f"{len(members):,} members with pensions of {members['amount'].sum():,.0f} a year"
    _show_other(args, members, summary, members.rename_axis("line").reset_index())


def _check_records(args: Namespace, options: dict[str, Any]) -> None:
    """Show the deaths and exposure that are counted from records."""
    read = partial(MortalityData.from_records, args.source, name=args.source.stem, **options)
    data = summed(_with_example_for("end", read), source_options(args))
    _show_data(args, data.select(args.years, args.ages))


def _check_curve(args: Namespace, options: dict[str, Any]) -> None:
    """Show a yield curve."""
    curve = read_yield_curve(args.source, **options)
    summary = f"Spot rates for {len(curve)} terms, up to {curve.index[-1]:g} years"
    _show_other(args, curve, summary, curve.reset_index())


_CHECKS = {
    "table": _check_table,
    "scale": _check_scale,
    "members": _check_members,
    "records": _check_records,
    "curve": _check_curve,
}
# The flags of the data that also apply to another kind of file.
_ALSO_USED = {
    "table": ("country",),
    "scale": ("country",),
    "members": ("year",),
    "records": ("years", "ages", "close_from", "open_age", "age_width", "period"),
}


def _kind(args: Namespace) -> str | None:
    """Return the kind that the user states, or that the file or the other flags show."""
    if args.kind is not None or not is_table(args.source, source_options(args)):
        return args.kind or "data"
    given = given_options(args, _FILE_OPTIONS)
    storage = {name: given.get(name) for name in ("sheet", "separator", "encoding")}
    shown = kind_of(args.source, read_options("data", **storage), given.get("columns", ()))
    if shown:
        return shown
    telling = set(given) - {"sex", "years", "ages"}
    fitting = [kind for kind, names in OPTIONS.items() if telling <= set(names)]
    return fitting[0] if fitting and "data" not in fitting else None


def _check_as(kind: str, args: Namespace) -> None:
    """Check the source as one kind of file, and refuse the flags of any other kind."""
    also_used = DATA_OPTIONS if kind == "data" else _ALSO_USED.get(kind, ())
    others = {*DATA_OPTIONS, *_FILE_OPTIONS} - {*OPTIONS[kind], *also_used}
    if unused := given_flags(args, sorted(others)):
        raise ValueError(f"{listing(unused)} does not apply to a file that is read as {kind}.")
    if kind == "data":
        _show_data(args, load(args, args.country, args.sex))
        return
    if args.source is None:
        raise ValueError(f"--kind {kind} needs a file.")
    options = given_options(args, OPTIONS[kind])
    if args.country:
        options["population"] = args.country
    _CHECKS[kind](args, options)


def _check_table_by_age(args: Namespace) -> None:
    """Check a table by age as data, or if it cannot be that, as a published table."""
    try:
        return _check_as("data", args)
    except InputError as error:
        refusal = error
    has_no_year = isinstance(refusal, MissingOptionError) and refusal.option == "year"
    if has_no_year and not _holds_counts(args):
        _check_as("table", args)
        problem = "it has no year, and is read as a published table."
        remedy = Remedy("To read it as the data of a year, pass one, as in", {"year": 2020})
        return warn(AssumptionWarning(problem, refusal.place, remedy))
    if isinstance(refusal, ColumnError | MissingOptionError) and not has_no_year:
        kinds = "table, scale, members, records or curve"
        refusal.remedies += (Remedy(f"If it is no data, give the option kind: {kinds}."),)
    raise refusal


def _holds_counts(args: Namespace) -> bool:
    """Say whether a table with no year has deaths and exposure, and so is no published table."""
    in_any_year = Namespace(**vars(args) | {"year": "2000"})
    try:
        with without_warnings():
            return load(in_any_year, args.country, args.sex).has_counts
    except InputError:
        return False


def run(args: Namespace, _: Report) -> None:
    """Show how a file of any kind is read, and all that looks wrong in it. It has no report."""
    kind = _kind(args)
    if kind is None:
        _check_table_by_age(args)
    else:
        _check_as(kind, args)
