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
from ._choosing import model_for
from ._output import Axes, Drawing, Output, long_rates
from ._printing import heading, show, show_remarks, show_worst_findings, some
from ._source import load_each

TABLES = ["rates.csv", "life_expectancy.csv"]
FIGURE = "forecast.png"
_PENSION_AGE = 65


def _show(table: pd.DataFrame, n_years: int = 7) -> None:
    """Print some years of a table of intervals, with a column for each age."""
    shown = {"year": table["year"].unique()}
    for age, rows in table.groupby("age"):
        shown[f"at age {age}"] = [
            f"  {centre:.2f} ({lower:.2f} to {upper:.2f})"
            for centre, lower, upper in rows.iloc[:, 2:].to_numpy()
        ]
    show(pd.DataFrame(shown).loc[some(np.arange(len(shown["year"])), n_years)])


def _fitted(args: Namespace, data: MortalityData | MortalityPanel) -> BaseEstimator:
    """Fit the model that the arguments name."""
    populations = list(split_populations(data).values())
    model = model_for(args, populations)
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


def _show_reach(model: BaseEstimator, horizon: int) -> None:
    """Say what a calibrated model's intervals rest on."""
    if not isinstance(model, CalibratedForecaster):
        return
    print(
        f"\nThe intervals come from the errors of {len(model.origins_)} refits within the data, "
        f"up to {model.reach_} years ahead."
    )
    if horizon > model.reach_:
        print("Beyond that, errors are assumed to grow as a random walk with an uncertain drift.")


def show_forecast(
    args: Namespace, model: BaseEstimator, data: MortalityData, model_name: str
) -> tuple[list[pd.DataFrame], Drawing]:
    """Print a fitted model's forecast of one population, and return its tables and its figure."""
    rates, simulated = _forecast(args, model, data)
    intervals = simulated.intervals(args.level)
    print(f"{heading(data)}; model {model_name}")
    print(f"Period life expectancy in years, with {100 * args.level:g}% intervals\n")
    _show(intervals)
    _show_reach(model, args.horizon)

    def draw(ax: Axes) -> None:
        plot_life_expectancy_fan(simulated.paths, simulated.ages[0], data, ax=ax)
        ax.set_title(plain(f"{heading(data)}: {model_name} forecast"), wrap=True)

    return [rates[ALONE], intervals], Drawing(draw)


def _one(args: Namespace, data: MortalityData) -> None:
    """Print and write the forecast of one population."""
    output = Output(args, TABLES, FIGURE)
    output.write(*show_forecast(args, _fitted(args, data), data, args.model))


def _several(
    args: Namespace, loaded: Mapping[tuple[str | None, str | None], MortalityData]
) -> None:
    """Print and write the joint forecast of populations that are keyed by country and sex."""
    output = Output(args, [*TABLES, "gaps.csv"], FIGURE)
    is_given = [label is not None for label in next(iter(loaded))]
    names = list(compress(["population", "sex"], is_given))
    panel = MortalityPanel({tuple(compress(key, is_given)): data for key, data in loaded.items()})
    model = _fitted(args, panel)
    rates, simulated = _forecast(args, model, panel)
    intervals = simulated.intervals(args.level)
    gaps = simulated.gaps(args.level)
    print(
        f"Model {args.model}. Period life expectancy in years, with {100 * args.level:g}% intervals"
    )
    for key, data in panel.items():
        print(f"\n{heading(data)}")
        _show(intervals[key], 4)
    for key, gap in gaps.items():
        print(f"\nGap: {key_name(key)} minus {key_name(next(iter(panel)))}")
        _show(gap, 4)
    _show_reach(model, args.horizon)

    def draw(ax: Axes) -> None:
        paths = split_populations(simulated.paths)
        plot_populations(paths, simulated.ages[0], panel, level=args.level, ax=ax)

    tables = [
        pd.concat(by_key, names=[*names, None]).reset_index(names)
        for by_key in (rates, intervals, gaps)
    ]
    output.write(tables, Drawing(draw, columns=2))


def check_arguments(args: Namespace) -> None:
    """Refuse a forecast's bad arguments before any work."""
    check_number("--level", args.level, 0, 1, strict=True)
    check_integer("--seed", args.seed, 0)


def run(args: Namespace) -> None:
    """Forecast rates and life expectancy, with intervals: of one population, or several jointly."""
    check_arguments(args)
    loaded = load_each(args)
    show_remarks(*loaded.values())
    for data in loaded.values():
        show_worst_findings(data, name=data.name if len(loaded) > 1 else None)
    if len(loaded) > 1:
        _several(args, loaded)
    else:
        _one(args, *loaded.values())
