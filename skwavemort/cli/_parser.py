"""The command's arguments."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__
from .._catalogue import DEFAULT_MODEL, JOINT_MODELS, MODELS, OPTIONS, SMOOTHERS
from ._argument_types import band, dispersion, each_once, model_names, one_of, positive
from ._file_options import a_range, add_file_group, add_options

_CALIBRATE = "take the intervals from the model's own past errors"


class _Parser(argparse.ArgumentParser):
    """A parser that reports a mistake in one line, without the usage."""

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"skwavemort: error: {message} (see {self.prog} --help)\n")


def _add_common(
    parser: argparse.ArgumentParser, many_countries: bool = False, source_flag: str | None = None
) -> None:
    """Add the source, under ``source_flag`` if there is one, and the flags that choose data."""
    add = parser.add_argument
    how: dict[str, Any] = {"dest": "source"} if source_flag else {"nargs": "?"}
    add(
        source_flag or "source",
        **how,
        type=Path,
        metavar="SOURCE",
        help="a text table, workbook or Parquet file, or an HMD folder, archive or file; "
        "the bundled Danish data if left out",
    )
    several = "; several with commas" if many_countries else ""
    add("--country", "--population", help=f"an HMD code, or a population of the table{several}")
    add(
        "--sex",
        help="female, male or total, or the table's own code; forecast takes several with commas",
    )
    add("--years", type=a_range, metavar="FIRST-LAST")
    add("--ages", type=a_range, metavar="FIRST-LAST")
    add(
        "--close-from",
        type=positive,
        metavar="AGE",
        help="replace rates from this age by Kannisto's curve",
    )
    add("--open-age", type=positive, metavar="AGE", help="sum all ages from this one on")
    add("--age-width", type=positive, metavar="YEARS", help="sum ages into groups this wide")
    add("--period", type=positive, metavar="YEARS", help="sum years into periods this long")
    add(
        "--regroup",
        action="store_true",
        help="sum tables that are grouped differently to the groups they share",
    )
    add("--out", type=Path, metavar="DIR", help="write the results here; without it, only print")
    add("--force", action="store_true", help="replace files in DIR")
    parser.add_argument_group("HMD files").add_argument(
        "--grouping", help="such as 5x1; the finest present if left out"
    )
    add_options(
        parser.add_argument_group("reading the source (as for read_table)"), OPTIONS["data"]
    )


def _add_check(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of ``check``, which takes the options of every kind of file."""
    _add_common(parser)
    parser.add_argument("--kind", choices=OPTIONS, help="what the file holds; detected if left out")
    added = {*OPTIONS["data"], "sex", "years", "ages", "population"}
    for kind, names in OPTIONS.items():
        if more := [name for name in names if name not in added]:
            add_options(parser.add_argument_group(f"more for the kind {kind}"), more)
            added.update(more)


def _add_value(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of ``value``."""
    add = parser.add_argument
    add(
        "members",
        nargs="?",
        type=Path,
        metavar="MEMBERS",
        help="a table with age and amount; a synthetic scheme if left out",
    )
    _add_common(parser, source_flag="--data")
    add = parser.add_argument_group("the valuation").add_argument
    add(
        "--basis",
        type=Path,
        metavar="FILE",
        help="a TOML file of all the assumptions; flags may replace any but its mortality",
    )
    add("--rate", type=float, help="of interest (default: 0.03)")
    add("--curve", type=Path, metavar="FILE", help="spot rates by term, in place of --rate")
    add("--increase", type=float, help="of the pensions, each year (default: 0)")
    add("--frequency", type=positive, help="payments in a year (default: 1)")
    add("--timing", choices=("due", "immediate"), help="(default: due)")
    add(
        "--valuation-year",
        type=positive,
        metavar="YEAR",
        help="value at its start; by default the first after the data",
    )
    add("--model", choices=MODELS | JOINT_MODELS, metavar="NAME", help="as for forecast")
    add("--long-term-rate", type=float, help="move improvements to this rate, such as 0.015")
    add(
        "--table",
        action="append",
        metavar="[SEX=]FILE",
        help="a published table of q, to which the forecast's improvements apply; repeatable",
    )
    add("--base-year", type=positive, metavar="YEAR", help="the year that --table is for")
    add(
        "--improvement",
        action="append",
        metavar="[SEX=]FILE",
        help="a published scale for --table, in place of a forecast; repeatable",
    )
    add("--own-deaths", action="store_true", help="draw the members' deaths in the run-off")
    add("--paths", type=positive, help="for the run-off (default: 5000)")
    add("--simulations", type=positive, help="for the one-year capital (default: 1000)")
    add("--jobs", type=int, help="worker processes; -1 for all cores")
    add("--seed", type=int, help="(default: 0)")
    for argument in ("members", "table", "improvement", "curve"):
        add_file_group(parser, argument)


def _add_forecast_terms(add: Callable[..., object]) -> None:
    """Add how far a forecast reaches, and how its intervals are drawn."""
    add("--horizon", type=positive, default=30, help="years to forecast (default: %(default)s)")
    add("--level", type=float, default=0.95, help="of the intervals (default: %(default)s)")
    add("--paths", type=positive, default=2000, help="for life expectancy (default: %(default)s)")
    add("--seed", type=int, default=0)


def _add_forecast(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of ``forecast``."""
    _add_common(parser, many_countries=True)
    add = parser.add_argument
    known = ", ".join(MODELS)
    add(
        "--model",
        choices=MODELS | JOINT_MODELS,
        default=DEFAULT_MODEL,
        metavar="NAME",
        help=f"{known}; for several populations also li-lee, product-ratio (default: %(default)s)",
    )
    add("--calibrate", action="store_true", help=_CALIBRATE)
    _add_forecast_terms(add)


def _add_backtest(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of ``backtest``."""
    _add_common(parser, many_countries=True)
    add = parser.add_argument
    add(
        "--model",
        "--models",
        type=model_names,
        action="extend",
        metavar="NAMES",
        help=f"with commas, the baseline first: {', '.join(MODELS)}",
    )
    add("--horizon", type=positive, default=10, help="years to forecast (default: %(default)s)")
    add("--calibrate", action="store_true", help=_CALIBRATE)
    add("--splits", type=positive, default=3, help="origins (default: %(default)s)")
    add("--step", type=positive, default=5, help="years between origins (default: %(default)s)")
    add("--window", type=positive, help="train on only this many years")
    add("--jobs", type=int, help="worker processes; -1 for all cores")


def _add_search(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of ``search``."""
    _add_common(parser)
    add = parser.add_argument_group("the grid; give each list with commas").add_argument
    add(
        "--wavelets",
        type=each_once(str),
        default="haar,db2,db4,sym4,coif1",
        help="(default: %(default)s)",
    )
    add(
        "--selectors",
        type=each_once(one_of("hard", "lasso")),
        help="(default: hard, and with counts also lasso)",
    )
    add(
        "--thresholds",
        type=each_once(one_of("auto", "bic", "aic", "chi2", or_number=True)),
        help="of the selector hard (default: auto,0.03,0.06,0.12,0.24)",
    )
    add(
        "--penalties",
        type=each_once(one_of("auto", or_number=True)),
        help="of the selector lasso (default: auto,10,100)",
    )
    add(
        "--jump-offs",
        type=each_once(one_of("fitted", "last")),
        default="fitted,last",
        help="where the trend starts (default: %(default)s)",
    )
    add = parser.add_argument_group("the back-tests").add_argument
    add(
        "--score",
        choices=("deviance", "sse", "interval", "crps"),
        help="(default: deviance, or sse without counts)",
    )
    add(
        "--test-horizon",
        type=positive,
        default=5,
        help="years tested after each origin (default: %(default)s)",
    )
    add("--splits", type=positive, help="origins (default: up to 8, as the data allows)")
    add("--step", type=positive, help="years between origins (default: --test-horizon)")
    add("--window", type=positive, help="train on only this many years")
    add("--jobs", type=int, help="worker processes; -1 for all cores")
    _add_forecast_terms(parser.add_argument_group("the winner's forecast").add_argument)


def _add_smooth(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of ``smooth``."""
    _add_common(parser)
    add = parser.add_argument
    add("--method", choices=SMOOTHERS, default="wavelet", help="(default: %(default)s)")
    add("--level", type=float, default=0.95, help="of the bands (default: %(default)s)")
    add("--standard", type=Path, metavar="FILE", help="a table of q by age to graduate toward")
    add("--increasing-from", type=int, metavar="AGE", help="make rates rise from this age")
    add("--dispersion", type=dispersion, help="for amounts: the variance over the mean, or auto")
    add("--ungroup", action="store_true", help="give single ages; each group keeps its deaths")
    add_file_group(parser, "standard")


def _add_experience(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of ``experience``."""
    add = parser.add_argument
    add(
        "source",
        nargs="?",
        type=Path,
        metavar="RECORDS",
        help="members' records, or rows of deaths and exposure; a synthetic scheme if left out",
    )
    add(
        "--table",
        action="append",
        metavar="[SEX=]FILE",
        help="the table of expected q, which may be a select one; repeatable",
    )
    add("--base-year", type=positive, metavar="YEAR", help="the year that --table is for")
    add("--improvement", action="append", metavar="[SEX=]FILE", help="a scale for --table")
    add("--by", action="append", metavar="NAMES", help="columns, or age, year or duration")
    add(
        "--bands",
        action="append",
        type=band,
        metavar="NAME=WIDTH",
        help="such as age=5, or edges such as amount=5000,20000; repeatable",
    )
    add("--amount", metavar="NAME", help="the column of amounts, to weigh the deaths by as well")
    add("--level", type=float, default=0.95, help="of the intervals (default: %(default)s)")
    add("--out", type=Path, metavar="DIR", help="write the results here; without it, only print")
    add("--force", action="store_true", help="replace files in DIR")
    add_options(parser.add_argument_group("reading the records"), OPTIONS["records"])
    for argument in ("table", "improvement"):
        add_file_group(parser, argument)


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of all commands."""
    parser = _Parser(prog="skwavemort", description="Smooth and forecast human mortality.")
    parser.add_argument("--version", action="version", version=f"skwavemort {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, purpose, add_arguments in (
        ("forecast", "forecast death rates and life expectancy", _add_forecast),
        ("backtest", "compare models on years they did not see", _add_backtest),
        ("search", "find the best wavelet pipeline, and forecast with it", _add_search),
        ("smooth", "graduate each year's curve", _add_smooth),
        ("experience", "compare a scheme's deaths with a table", _add_experience),
        ("value", "value pensions, with their capital", _add_value),
        ("check", "show how any file is read, and what looks wrong", _add_check),
    ):
        add_arguments(commands.add_parser(name, help=purpose, allow_abbrev=False))
    return parser
