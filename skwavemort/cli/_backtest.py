"""The command ``backtest``."""

import sys
from argparse import Namespace

import pandas as pd

from .._utils import collect_warnings
from ..forecasting import CalibratedForecaster
from ..model_selection import BacktestSplit, backtest, compare_models, summarize_backtest
from ..plotting import plot_backtest, plot_comparison, plot_coverage
from ._models import DEFAULT_MODEL, MODELS
from ._output import Axes, Drawing, Output
from ._printing import heading, show, show_remarks, some, yes_or_no
from ._source import load

_USUAL_RIVALS = ["lee-carter", DEFAULT_MODEL, "wavelet-trend", "hyndman-ullah", "random-walk"]
_TABLES = ["backtest.csv", "summary.csv", "comparison.csv", "coverage.csv"]
_MEASURE_NAMES = {"deviance": "Deviance", "sse": "Squared error"}


def _compare(results: pd.DataFrame) -> pd.DataFrame:
    """Print and return which gaps are more than luck. It is empty if none can be measured."""
    with collect_warnings() as caveats:
        try:
            comparison = compare_models(results)
        except ValueError as error:
            print(f"\nThe models cannot be compared. {error}")
            return pd.DataFrame(columns=["ratio"], index=pd.Index([], name="model"))
    if comparison["p_value"].notna().all():
        measure = _MEASURE_NAMES[comparison.attrs["measure"]]
        print(f"\n{measure} over that of {comparison.attrs['baseline']}, with 95% intervals")
        print("The best set holds the models that cannot be told from the best.\n")
        show(comparison.assign(in_best_set=yes_or_no(comparison["in_best_set"])).reset_index())
    for caveat in caveats:
        print(f"\n{caveat}")
    return comparison


def _coverage(results: pd.DataFrame) -> pd.DataFrame:
    """Print and return the coverage of each model at each horizon."""
    coverage = results.groupby(["model", "horizon"], sort=False)["coverage"].mean()
    wide = coverage.unstack().reindex(results["model"].unique()).sort_index(axis=1)
    print("\nShare of rates inside 95% intervals, by years ahead\n")
    show(wide[some(wide.columns.to_numpy(), 10)].reset_index())
    return coverage.reset_index()


def run(args: Namespace) -> None:
    """Compare models on years that they did not see."""
    output = Output(args, _TABLES, "backtest.png", "comparison.png")
    countries = args.country.split(",") if args.country else [None]
    populations = [load(args, country, args.sex) for country in countries]
    show_remarks(*populations)
    names = args.model or list(_USUAL_RIVALS)
    if not args.model and not all(data.has_counts for data in populations):
        # The Poisson fit of the usual baseline needs counts.
        names[0] = "lee-carter-svd"
    cv = BacktestSplit(args.splits, args.horizon, args.step, args.window)
    models = {name: MODELS[name]() for name in names}
    if args.calibrate:
        models = {name: CalibratedForecaster(model) for name, model in models.items()}
    results = backtest(models, populations, cv, args.jobs, progress=sys.stderr.isatty())
    baseline = results[results["model"] == names[0]]
    if baseline["error"].notna().all():
        raise ValueError(
            f"The baseline {names[0]} failed in every fit: {baseline['error'].iloc[0]}"
        )
    summary = summarize_backtest(results).reset_index()
    print("; ".join(map(heading, populations)))
    print(f"{args.horizon}-year forecasts from {args.splits} origins; ratios are to {names[0]}\n")
    columns = [
        "rank",
        "model",
        "sse_ratio",
        "deviance_ratio",
        "life_expectancy_mae",
        "coverage",
        "failures",
    ]
    show(summary[columns])
    comparison = _compare(results)
    coverage = _coverage(results)

    def draw(pair: Axes) -> None:
        if comparison.empty:
            pair[0].set_axis_off()
        else:
            plot_comparison(comparison, ax=pair[0])
        plot_coverage(results, ax=pair[1])

    output.write(
        [results, summary, comparison.reset_index(), coverage],
        Drawing(lambda ax: plot_backtest(results, ax=ax)),
        Drawing(draw, columns=2),
    )
