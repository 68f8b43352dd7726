"""The command ``backtest``."""

import sys
from argparse import Namespace

import pandas as pd

from .._catalogue import DEFAULT_MODEL, MODELS
from .._utils import collect_warnings
from ..forecasting import CalibratedForecaster
from ..model_selection import BacktestSplit, backtest, compare_models, summarize_backtest
from ..plotting import plot_backtest, plot_comparison, plot_coverage
from ._drawing import Axes, Drawing
from ._output import Output
from ._printing import heading, some, yes_or_no
from ._report import Report
from ._source import load

_USUAL_RIVALS = ["lee-carter", DEFAULT_MODEL, "wavelet-trend", "hyndman-ullah", "random-walk"]
_TABLES = ["backtest.csv", "summary.csv", "comparison.csv", "coverage.csv"]
_MEASURE_NAMES = {"deviance": "Deviance", "sse": "Squared error"}


def _compare(report: Report, results: pd.DataFrame) -> pd.DataFrame:
    """Print and return which gaps are more than luck. It is empty if none can be measured."""
    with collect_warnings() as caveats:
        try:
            comparison = compare_models(results)
        except ValueError as error:
            report.caveat(f"The models cannot be compared. {error}")
            return pd.DataFrame(columns=["ratio"], index=pd.Index([], name="model"))
    if comparison["p_value"].notna().all():
        measure = _MEASURE_NAMES[comparison.attrs["measure"]]
        report.heading(
            f"\n{measure} over that of {comparison.attrs['baseline']}, with 95% intervals"
        )
        report.say("The best set holds the models that cannot be told from the best.\n")
        report.table(
            comparison.assign(in_best_set=yes_or_no(comparison["in_best_set"])).reset_index()
        )
    for caveat in caveats:
        report.caveat(str(caveat))
    return comparison


def _coverage(report: Report, results: pd.DataFrame) -> pd.DataFrame:
    """Print and return the coverage of each model at each horizon."""
    coverage = results.groupby(["model", "horizon"], sort=False)["coverage"].mean()
    wide = coverage.unstack().reindex(results["model"].unique()).sort_index(axis=1)
    report.heading("\nShare of rates inside 95% intervals, by years ahead\n")
    report.table(wide[some(wide.columns.to_numpy(), 10)].reset_index())
    return coverage.reset_index()


def _keep_warnings_of_fits(report: Report, results: pd.DataFrame) -> None:
    """Give the report each fit's error and warning, of which only the first is printed."""
    for column in ("error", "warning"):
        fits = results[["model", "population", "origin", column]].dropna().drop_duplicates()
        for model, population, origin, text in fits.itertuples(index=False):
            report.caveats.append(f"{model} on {population} up to {origin}: {text}")


def run(args: Namespace, report: Report) -> None:
    """Compare models on years that they did not see."""
    output = Output(args, _TABLES, "backtest.png", "comparison.png", report=report)
    countries = args.country.split(",") if args.country else [None]
    populations = [load(args, country, args.sex) for country in countries]
    report.read("data", args.source, *populations)
    for data in populations:
        report.check(data, quietly=True)
    names = args.model or list(_USUAL_RIVALS)
    if not args.model and not all(data.has_counts for data in populations):
        # The Poisson fit of the usual baseline needs counts.
        names[0] = "lee-carter-svd"
    cv = BacktestSplit(args.splits, args.horizon, args.step, args.window)
    models = {name: MODELS[name]() for name in names}
    if args.calibrate:
        models = {name: CalibratedForecaster(model) for name, model in models.items()}
    report.models.update(models)
    results = backtest(models, populations, cv, args.jobs, progress=sys.stderr.isatty())
    baseline = results[results["model"] == names[0]]
    if baseline["error"].notna().all():
        raise ValueError(
            f"The baseline {names[0]} failed in every fit: {baseline['error'].iloc[0]}"
        )
    summary = summarize_backtest(results).reset_index()
    report.about("; ".join(map(heading, populations)))
    report.heading(
        f"{args.horizon}-year forecasts from {args.splits} origins; ratios are to {names[0]}\n"
    )
    columns = [
        "rank",
        "model",
        "sse_ratio",
        "deviance_ratio",
        "life_expectancy_mae",
        "coverage",
        "failures",
    ]
    report.table(summary[columns])
    errors = Drawing(lambda ax: plot_backtest(results, ax=ax), "The errors of each model.")
    report.figure(errors)
    comparison = _compare(report, results)
    coverage = _coverage(report, results)
    _keep_warnings_of_fits(report, results)

    def draw(pair: Axes) -> None:
        if comparison.empty:
            pair[0].set_axis_off()
        else:
            plot_comparison(comparison, ax=pair[0])
        plot_coverage(results, ax=pair[1])

    caption = "Each model's error over the baseline's, and how often its intervals hold."
    compared = report.figure(Drawing(draw, caption, columns=2))
    output.write([results, summary, comparison.reset_index(), coverage], errors, compared)
