"""The command ``backtest``."""

import sys
from argparse import Namespace

from ..model_selection import BacktestSplit, backtest, summarize_backtest
from ..plotting import plot_backtest
from ._models import DEFAULT_MODEL, MODELS
from ._output import Output
from ._printing import heading, show, show_remarks
from ._source import load

_USUAL_RIVALS = ["lee-carter", DEFAULT_MODEL, "wavelet-trend", "hyndman-ullah", "random-walk"]


def run(args: Namespace) -> None:
    """Compare models on years that they did not see."""
    output = Output(args, ["backtest.csv", "summary.csv"], "backtest.png")
    countries = args.country.split(",") if args.country else [None]
    populations = [load(args, country, args.sex) for country in countries]
    show_remarks(*populations)
    names = args.model or list(_USUAL_RIVALS)
    if not args.model and not all(data.has_counts for data in populations):
        # The Poisson fit of the usual baseline needs counts.
        names[0] = "lee-carter-svd"
    cv = BacktestSplit(args.splits, args.horizon, args.step, args.window)
    models = {name: MODELS[name]() for name in names}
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
    output.write([results, summary], lambda ax: plot_backtest(results, ax=ax))
