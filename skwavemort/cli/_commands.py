"""The three commands."""

import sys
from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

from .. import plotting
from .._core import period_labels
from .._utils import check_integer, check_number, span, warn
from ..actuarial import life_expectancy
from ..datasets import MortalityData
from ..metrics import smoothness
from ..model_selection import BacktestSplit, backtest, future_years, summarize_backtest
from ..plotting import plain
from ._models import DEFAULT_MODEL, MODELS, OLD_AGE_MODELS, SMOOTHERS
from ._output import Output, long_rates
from ._source import load

_PENSION_AGE = 65
_USUAL_RIVALS = ["lee-carter", DEFAULT_MODEL, "wavelet-trend", "hyndman-ullah", "random-walk"]


def _heading(data: MortalityData) -> str:
    years = span(np.unique([data.years[0], data.years[-1] + data.periods[-1] - 1]))
    return f"{data.name}, {years}, ages {span(data.ages)}{'+' * data.open_ended}"


def _show(table: pd.DataFrame) -> None:
    print(table.to_string(index=False, float_format="{:.2f}".format, na_rep="-"))


def _some(labels: Any, count: int = 7) -> Any:
    return labels[np.unique(np.linspace(0, len(labels) - 1, count).round().astype(int))]


def run_forecast(args: Namespace) -> None:
    """Forecast rates and life expectancy, with intervals."""
    output = Output(args, ["rates.csv", "life_expectancy.csv"], "forecast.png")
    tail = (1 - check_number("--level", args.level, 0, 1, strict=True)) / 2
    check_integer("--seed", args.seed, 0)
    data = load(args, args.country)
    if args.model in OLD_AGE_MODELS and data.ages[0] < 40:
        warn(f"{args.model} is made for old ages; try --ages 55-89.")
    X, y = data.to_X_y()
    try:
        model = MODELS[args.model]().fit(X, y)
    except ValueError as error:
        raise ValueError(f"{args.source or data.name}: {error}") from None
    first = data.years[-1] + data.periods[-1]
    future = future_years(first, first + args.horizon - 1)
    future.attrs["period"] = 1
    paths = model.simulate(future, args.paths, args.seed)
    central, (lower, upper) = model.predict(future), model.predict_interval(future, args.level)
    ages = sorted({int(data.ages[0])} | ({_PENSION_AGE} & set(data.ages)))
    tables, shown = [], {"year": future.index}
    for age in ages:
        expected = life_expectancy(central, age).to_numpy()
        low, high = np.quantile(life_expectancy(paths, age), [tail, 1 - tail], axis=0)
        columns = {"life_expectancy": expected, "lower": low, "upper": high}
        tables.append(pd.DataFrame({"year": future.index, "age": age, **columns}))
        shown[f"at age {age}"] = [
            f"  {e:.2f} ({a:.2f} to {b:.2f})" for e, a, b in zip(expected, low, high, strict=True)
        ]
    print(f"{_heading(data)}; model {args.model}")
    print(f"Period life expectancy in years, with {100 * args.level:g}% intervals\n")
    _show(pd.DataFrame(shown).loc[_some(np.arange(args.horizon))])
    rates = long_rates({"rate": central, "lower": lower, "upper": upper}, data.open_ended)

    def draw(ax: Any) -> None:
        plotting.plot_life_expectancy_fan(paths, ages[0], data, ax=ax)
        ax.set_title(plain(f"{_heading(data)}: {args.model} forecast"))

    output.write([rates, pd.concat(tables)], draw)


def run_backtest(args: Namespace) -> None:
    """Compare models on years that they did not see."""
    output = Output(args, ["backtest.csv", "summary.csv"], "backtest.png")
    populations = [
        load(args, code) for code in (args.country.split(",") if args.country else [None])
    ]
    names = args.model or list(_USUAL_RIVALS)
    if not args.model and not all(data.has_counts for data in populations):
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
    print("; ".join(map(_heading, populations)))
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
    _show(summary[columns])
    output.write([results, summary], lambda ax: plotting.plot_backtest(results, ax=ax))


def run_smooth(args: Namespace) -> None:
    """Graduate each year's curve."""
    output = Output(args, ["smoothed.csv"], "smoothed.png")
    data = load(args, args.country)
    X, y = data.to_X_y()
    smoothed = SMOOTHERS[args.method]().fit_transform(X, y)
    years, age = _some(data.years, 5), int(data.ages[0])
    print(f"{_heading(data)}; method {args.method}")
    print(f"Life expectancy at age {age}, and roughness (squared third differences of log rates)\n")
    columns: dict[str, Any] = {"year": period_labels(years, data.select(list(years)).periods)}
    for name, measure in (("e", lambda c: life_expectancy(c, age)), ("roughness", smoothness)):
        for kind, curves in (("observed", X), ("smoothed", smoothed)):
            columns[f"{name}_{kind}"] = measure(curves.loc[years]).to_numpy()
    _show(pd.DataFrame(columns))
    table = long_rates({"rate": smoothed}, data.open_ended).assign(
        observed=data.rates.to_numpy().ravel()
    )
    output.write(
        [table],
        lambda ax: plotting.plot_curves(X, smoothed, ax=ax).set_title(plain(_heading(data))),
    )
