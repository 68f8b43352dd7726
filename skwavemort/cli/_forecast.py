"""The command ``forecast``."""

from argparse import Namespace
from collections.abc import Mapping
from itertools import compress

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from .._core import ALONE, Key, key_name, split_populations
from .._utils import check_integer, check_number, naming_errors
from ..datasets import MortalityData, MortalityPanel
from ..forecasting import CalibratedForecaster
from ..model_selection import future_years
from ..plotting import plot_life_expectancy_fan, plot_populations
from ..plotting._internal import plain
from ..valuation import SimulatedLifeExpectancy, simulate_life_expectancy
from ..valuation._internal import model_named
from ._drawing import Axes, Drawing
from ._output import Output, long_rates
from ._printing import heading, some
from ._report import Report
from ._source import load_each

TABLES = ["rates.csv", "life_expectancy.csv"]
FIGURE = "forecast.png"
_PENSION_AGE = 65


def _show(report: Report, table: pd.DataFrame, n_years: int = 7) -> None:
    """Print some years of a table of intervals, with a column for each age."""
    shown = {"year": table["year"].unique()}
    for age, rows in table.groupby("age"):
        shown[f"at age {age}"] = [
            f"  {centre:.2f} ({lower:.2f} to {upper:.2f})"
            for centre, lower, upper in rows.iloc[:, 2:].to_numpy()
        ]
    report.table(pd.DataFrame(shown).loc[some(np.arange(len(shown["year"])), n_years)])


def _fitted(args: Namespace, data: MortalityData | MortalityPanel) -> BaseEstimator:
    """Fit the model that the arguments name."""
    populations = list(split_populations(data).values())
    model = model_named(args.model, populations, args.calibrate)
    if args.calibrate:
        model = CalibratedForecaster(model)
    with naming_errors(str(args.source or populations[0].name)):
        return model.fit(*data.to_X_y())


def _forecast(
    args: Namespace, model: BaseEstimator, data: MortalityData | MortalityPanel
) -> tuple[dict[Key, pd.DataFrame], SimulatedLifeExpectancy]:
    """Return by key a long table of rates with their bounds, and the life expectancies."""
    populations = split_populations(data)
    first = max(each.years[-1] + each.periods[-1] for each in populations.values())
    future = future_years(first, first + args.horizon - 1)
    future.attrs["period"] = 1

    central = split_populations(model.predict(future))
    lower, upper = map(split_populations, model.predict_interval(future, args.level))
    rates = {
        key: long_rates(
            {"rate": central[key], "lower": lower[key], "upper": upper[key]}, each.open_ended
        )
        for key, each in populations.items()
    }
    shared_ages = set.intersection(*(set(each.ages.tolist()) for each in populations.values()))
    if not shared_ages:
        raise ValueError("The populations have no age in common to compare them at.")
    ages = sorted({min(shared_ages)} | ({_PENSION_AGE} & shared_ages))
    return rates, simulate_life_expectancy(model, future, ages, args.paths, args.seed)


def _show_reach(report: Report, model: BaseEstimator, horizon: int) -> None:
    """Say what a calibrated model's intervals rest on."""
    if not isinstance(model, CalibratedForecaster):
        return
    report.say(
        f"\nThe intervals come from the errors of {len(model.origins_)} refits within the data, "
        f"up to {model.reach_} years ahead."
    )
    if horizon > model.reach_:
        report.say(
            "Beyond that, errors are assumed to grow as a random walk with an uncertain drift."
        )


def show_forecast(
    args: Namespace, report: Report, model: BaseEstimator, data: MortalityData, model_name: str
) -> tuple[list[pd.DataFrame], Drawing]:
    """Print a fitted model's forecast of one population, and return its tables and its figure."""
    rates, simulated = _forecast(args, model, data)
    intervals = simulated.intervals(args.level)
    report.models[model_name] = model
    report.about(f"{heading(data)}; model {model_name}")
    report.heading(f"Period life expectancy in years, with {100 * args.level:g}% intervals\n")
    _show(report, intervals)
    _show_reach(report, model, args.horizon)

    def draw(ax: Axes) -> None:
        plot_life_expectancy_fan(simulated.paths, simulated.ages[0], data, ax=ax)
        ax.set_title(plain(f"{heading(data)}: {model_name} forecast"), wrap=True)

    caption = "Life expectancy as it was observed, and the fan of its forecast."
    return [rates[ALONE], intervals], report.figure(Drawing(draw, caption))


def _one(args: Namespace, report: Report, data: MortalityData) -> None:
    """Print and write the forecast of one population."""
    output = Output(args, TABLES, FIGURE, report=report)
    output.write(*show_forecast(args, report, _fitted(args, data), data, args.model))


def _several(
    args: Namespace, report: Report, loaded: Mapping[tuple[str | None, str | None], MortalityData]
) -> None:
    """Print and write the joint forecast of populations that are keyed by country and sex."""
    output = Output(args, [*TABLES, "gaps.csv"], FIGURE, report=report)
    is_given = [label is not None for label in next(iter(loaded))]
    names = list(compress(["population", "sex"], is_given))
    panel = MortalityPanel({tuple(compress(key, is_given)): data for key, data in loaded.items()})
    model = _fitted(args, panel)
    rates, simulated = _forecast(args, model, panel)
    intervals = simulated.intervals(args.level)
    gaps = simulated.gaps(args.level)
    report.models[args.model] = model
    report.subject = "; ".join(map(heading, panel.values()))
    report.say(
        f"Model {args.model}. Period life expectancy in years, with {100 * args.level:g}% intervals"
    )
    for key, data in panel.items():
        report.heading(f"\n{heading(data)}")
        _show(report, intervals[key], 4)
    for key, gap in gaps.items():
        report.heading(f"\nGap: {key_name(key)} minus {key_name(next(iter(panel)))}")
        _show(report, gap, 4)
    _show_reach(report, model, args.horizon)

    def draw(ax: Axes) -> None:
        paths = split_populations(simulated.paths)
        plot_populations(paths, simulated.ages[0], panel, level=args.level, ax=ax)

    tables = [
        pd.concat(by_key, names=[*names, None]).reset_index(names)
        for by_key in (rates, intervals, gaps)
    ]
    caption = "The life expectancy of each population, and its gap to the first."
    output.write(tables, report.figure(Drawing(draw, caption, columns=2)))


def check_arguments(args: Namespace) -> None:
    """Refuse a forecast's bad arguments before any work."""
    check_number("--level", args.level, 0, 1, strict=True)
    check_integer("--seed", args.seed, 0)


def run(args: Namespace, report: Report) -> None:
    """Forecast rates and life expectancy, with intervals: of one population, or several jointly."""
    check_arguments(args)
    loaded = load_each(args)
    report.read("data", args.source, *loaded.values())
    for data in loaded.values():
        report.check(data, name=data.name if len(loaded) > 1 else None)
    if len(loaded) > 1:
        _several(args, report, loaded)
    else:
        _one(args, report, *loaded.values())
