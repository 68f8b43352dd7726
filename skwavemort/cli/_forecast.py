"""The command ``forecast``."""

from argparse import Namespace
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from .._core import check_simulation_size, key_name, split_panel
from .._utils import Array, check_integer, check_number, naming_errors
from ..actuarial import life_expectancy
from ..datasets import MortalityData, MortalityPanel
from ..model_selection import future_years, simulate_in_blocks
from ..plotting import plot_life_expectancy_fan, plot_populations
from ..plotting._internal import plain
from ._choosing import model_for
from ._output import Output, long_rates
from ._printing import heading, show, show_remarks, show_worst_findings, some
from ._source import load_each

_PENSION_AGE, _MANY_PATHS = 65, 100_000


def _expectancies(
    central: Any, drawn: Mapping[int, Array], tail: float, less: Any = None
) -> pd.DataFrame:
    """Tabulate life expectancy, or its excess over that of ``less``, a forecast and its draws."""
    tables = []
    for age, values in drawn.items():
        expected = life_expectancy(central, age).to_numpy() - (
            0 if less is None else life_expectancy(less[0], age).to_numpy()
        )
        low, high = np.transpose(
            [
                np.quantile(row - (0 if less is None else less[1][age][n]), [tail, 1 - tail])
                for n, row in enumerate(values)
            ]
        )
        columns = {
            "life_expectancy" if less is None else "gap": expected,
            "lower": low,
            "upper": high,
        }
        tables.append(pd.DataFrame({"year": central.index, "age": age, **columns}))
    return pd.concat(tables)


def _show(table: pd.DataFrame, n_years: int = 7) -> None:
    shown = {"year": table["year"].unique()}
    for age, rows in table.groupby("age"):
        shown[f"at age {age}"] = [
            f"  {e:.2f} ({a:.2f} to {b:.2f})" for e, a, b in rows.iloc[:, 2:].to_numpy()
        ]
    show(pd.DataFrame(shown).loc[some(np.arange(len(shown["year"])), n_years)])


class _Forecast:
    """A fitted model's forecast, bounds and paths, from the year after the data's last."""

    def __init__(self, args: Namespace, data: Any, populations: Sequence[MortalityData]) -> None:
        self.tail = (1 - args.level) / 2
        model = model_for(args, populations)
        with naming_errors(str(args.source or populations[0].name)):
            model.fit(*data.to_X_y())
        first = max(each.years[-1] + each.periods[-1] for each in populations)
        future = future_years(first, first + args.horizon - 1)
        future.attrs["period"] = 1
        lower, upper = model.predict_interval(future, args.level)
        self.rates = {"rate": model.predict(future), "lower": lower, "upper": upper}
        shared = set.intersection(*(set(each.ages.tolist()) for each in populations))
        if not shared:
            raise ValueError("The populations have no age in common to compare them at.")
        self.ages = sorted({min(shared)} | ({_PENSION_AGE} & shared))
        self._simulate(model, future, args)

    def _simulate(self, model: Any, future: pd.DataFrame, args: Namespace) -> None:
        """Keep life expectancy by key and age, as years by paths, and the first paths to draw."""
        self.drawn: dict[Any, dict[int, Array]] = {}
        check_simulation_size(args.paths, len(future), len(self.ages))
        done, precision = 0, np.float64 if args.paths <= _MANY_PATHS else np.float32
        for block in simulate_in_blocks(model, future, args.paths, args.seed):
            self.paths: Any = block if not done else self.paths
            for key, paths in (block if isinstance(block, dict) else {None: block}).items():
                if not done:
                    self.drawn[key] = {
                        age: np.empty((len(future), args.paths), precision) for age in self.ages
                    }
                for age, table in self.drawn[key].items():
                    table[:, done : done + len(paths)] = life_expectancy(paths, age).T
            done += len(paths)


def _one(args: Namespace, data: MortalityData) -> None:
    output = Output(args, ["rates.csv", "life_expectancy.csv"], "forecast.png")
    found = _Forecast(args, data, [data])
    table = _expectancies(found.rates["rate"], found.drawn[None], found.tail)
    print(f"{heading(data)}; model {args.model}")
    print(f"Period life expectancy in years, with {100 * args.level:g}% intervals\n")
    _show(table)

    def draw(ax: Any) -> None:
        plot_life_expectancy_fan(found.paths, found.ages[0], data, ax=ax)
        ax.set_title(plain(f"{heading(data)}: {args.model} forecast"))

    output.write([long_rates(found.rates, data.open_ended), table], draw)


def _several(args: Namespace, loaded: Mapping[Any, MortalityData]) -> None:
    output = Output(args, ["rates.csv", "life_expectancy.csv", "gaps.csv"], "forecast.png")
    given = [name is not None for name in next(iter(loaded))]
    names = list(compress(["population", "sex"], given))
    panel = MortalityPanel({tuple(compress(key, given)): data for key, data in loaded.items()})
    found, first = _Forecast(args, panel, list(panel.values())), next(iter(panel))
    central, paths = split_panel(found.rates["rate"]), found.paths
    print(
        f"Model {args.model}. Period life expectancy in years, with {100 * args.level:g}% intervals"
    )
    rates, levels, gaps = {}, {}, {}
    for key, data in panel.items():
        rates[key] = long_rates(
            {name: each[key] for name, each in found.rates.items()}, data.open_ended
        )
        levels[key] = _expectancies(central[key], found.drawn[key], found.tail)
        print(f"\n{heading(data)}")
        _show(levels[key], 4)
    for key in list(panel)[1:]:
        gaps[key] = _expectancies(
            central[key], found.drawn[key], found.tail, (central[first], found.drawn[first])
        )
        print(f"\nGap: {key_name(key)} minus {key_name(first)}")
        _show(gaps[key], 4)
    tables = [
        pd.concat(each, names=[*names, None]).reset_index(names) for each in (rates, levels, gaps)
    ]
    output.write(
        tables,
        lambda ax: plot_populations(paths, found.ages[0], panel, level=args.level, ax=ax),
        columns=2,
    )


def run(args: Namespace) -> None:
    """Forecast rates and life expectancy, with intervals: of one population, or several jointly."""
    check_number("--level", args.level, 0, 1, strict=True)
    check_integer("--seed", args.seed, 0)
    loaded = load_each(args)
    show_remarks(*loaded.values())
    for data in loaded.values():
        show_worst_findings(data, name=data.name if len(loaded) > 1 else None)
    if len(loaded) > 1:
        _several(args, loaded)
    else:
        _one(args, *loaded.values())
