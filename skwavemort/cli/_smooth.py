"""The command ``smooth``."""

from argparse import Namespace

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from .._catalogue import LAWS, SMOOTHERS
from .._core import period_labels
from .._utils import check_number, span
from ..actuarial import MortalityTable, life_expectancy
from ..datasets import MortalityData
from ..metrics import smoothness
from ..plotting import plot_curves
from ..plotting._internal import plain
from ..smoothing import ungroup
from ._drawing import Drawing
from ._output import Output, long_rates
from ._printing import heading, some
from ._published import name_options_without, read_published
from ._report import Report
from ._source import load

_YEARS_SHOWN = 5
# These methods have bands in closed form. The others are bootstrapped, which is slow.
_WITH_BANDS = ("wavelet", "surface", *LAWS)


def _smoother(args: Namespace, standard: MortalityTable | None) -> BaseEstimator:
    """Return the unfitted smoother that the arguments name, with the options that it takes."""
    smoother = SMOOTHERS[args.method]()
    given = {
        "standard": standard,
        "increasing_from": args.increasing_from,
        "dispersion": args.dispersion,
    }
    for name, value in given.items():
        if value is not None:
            if name not in smoother.get_params():
                raise ValueError(
                    f"--{name.replace('_', '-')} does not apply to --method {args.method}."
                )
            smoother.set_params(**{name: value})
    return smoother


def _show_summary(
    report: Report, data: MortalityData, X: pd.DataFrame, smoothed: pd.DataFrame
) -> None:
    """Print for a few years what the smoothing did to life expectancy and to roughness."""
    years = some(data.years, _YEARS_SHOWN)
    age = int(data.ages[0])
    report.heading(
        f"Life expectancy at age {age}, and roughness (squared third differences of log rates)\n"
    )
    columns = {
        "year": period_labels(years, data.select(list(years)).periods),
        "e_observed": np.asarray(life_expectancy(X.loc[years], age)),
        "e_smoothed": np.asarray(life_expectancy(smoothed.loc[years], age)),
        "roughness_observed": smoothness(X.loc[years]).to_numpy(),
        "roughness_smoothed": smoothness(smoothed.loc[years]).to_numpy(),
    }
    report.table(pd.DataFrame(columns))


def _show_parameters(report: Report, law: BaseEstimator) -> None:
    """Print a law's parameters in the last year."""
    year = law.parameters_.index[-1]
    columns = {"estimate": law.parameters_.loc[year], "error": law.standard_errors_.loc[year]}
    report.heading(f"\nParameters for {year}, with their standard errors\n")
    table = pd.DataFrame(columns).map("{:.4g}".format, na_action="ignore")
    report.table(table.rename_axis("parameter").reset_index())


def _show_tests(report: Report, tests: pd.DataFrame) -> None:
    """Print the tests of the last year's graduation."""
    year = tests["year"].max()
    report.heading(f"\nTests of the graduation of {year}\n")
    report.table(tests[tests["year"] == year].drop(columns="year"), digits=3)
    report.say("\nCumulative deviations are no test of a curve that was fitted to these deaths.")


def _ungroup(
    args: Namespace, report: Report, data: MortalityData, standard: MortalityTable | None
) -> None:
    """Spread the data over single ages, and write them."""
    if args.method != "wavelet" or args.increasing_from is not None or args.dispersion is not None:
        raise ValueError("--ungroup takes no --method, no --increasing-from and no --dispersion.")
    output = Output(args, ["smoothed.csv"], "smoothed.png", report=report)
    single = ungroup(data, standard=standard)
    report.about(f"{heading(data)}; spread over the single ages {span(single.ages)}")
    rates, _ = single.to_X_y()
    table = long_rates({"rate": rates}, single.open_ended)
    table = table.assign(
        deaths=single.deaths.to_numpy().ravel(), exposure=single.exposure.to_numpy().ravel()
    )
    title = plain(heading(data))
    caption = "The rates of the age groups, and those of the single ages."
    curves = Drawing(lambda ax: plot_curves(data, rates, ax=ax).set_title(title), caption)
    output.write([table], report.figure(curves))


def _graduate(
    args: Namespace, report: Report, data: MortalityData, standard: MortalityTable | None
) -> None:
    """Smooth the data, print a summary with any tests, and write the rates with any bands."""
    names = ["smoothed.csv", "tests.csv"] if data.has_counts else ["smoothed.csv"]
    output = Output(args, names, "smoothed.png", report=report)
    X, y = data.to_X_y()
    smoother = _smoother(args, standard).fit(X, y)
    smoothed = smoother.transform(X)
    report.models[args.method] = smoother
    report.about(f"{heading(data)}; method {args.method}")
    if smoother.dispersion_ != 1:
        report.say(
            f"The deaths are taken to have {smoother.dispersion_:,.1f} times Poisson's variance."
        )
    _show_summary(report, data, X, smoothed)
    if args.method in LAWS:
        _show_parameters(report, smoother)

    columns = {"rate": smoothed}
    bands = None
    if args.method in _WITH_BANDS:
        bands = smoother.bands(X, args.level)
        columns["lower"], columns["upper"] = bands
    elif data.has_counts and args.out:
        # Only the figure has these, and it shows the first and the last year.
        drawn = X.iloc[np.unique([0, len(X) - 1])]
        bands = smoother.bootstrap_bands(drawn, args.level, random_state=0)
    table = long_rates(columns, data.open_ended)
    table["observed"] = data.rates.to_numpy().ravel()
    # The bands go last, so that the other columns keep their places.
    tables = [table[sorted(table, key=lambda name: name in ("lower", "upper"))]]
    if data.has_counts:
        tests = smoother.graduation_tests(X)
        _show_tests(report, tests)
        tables.append(tests)
    else:
        report.say("\nThe tests of a graduation need deaths and exposure.")

    title = plain(heading(data))
    if bands is not None:
        title += f"; {100 * args.level:g}% bands"
    curves = Drawing(
        lambda ax: plot_curves(
            X,
            smoothed,
            bands=bands,
            counts=y,
            level=args.level,
            dispersion=smoother.dispersion_,
            ax=ax,
        ).set_title(title),
        "The observed rates and the graduated curves.",
    )
    output.write(tables, report.figure(curves))


def run(args: Namespace, report: Report) -> None:
    """Graduate the curves, with bands and tests."""
    check_number("--level", args.level, 0, 1, strict=True)
    data = load(args, args.country, args.sex)
    report.read("data", args.source, data)
    report.check(data, quietly=True)
    name_options_without(args, "standard")
    standard = None
    if args.standard:
        standard = read_published(args, "standard", args.standard, args.sex)
        report.read("standard", args.standard, standard)
    if args.ungroup:
        _ungroup(args, report, data, standard)
    else:
        _graduate(args, report, data, standard)
