"""The command ``forecast``."""

from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

from .._utils import check_integer, check_number, warn
from ..actuarial import life_expectancy
from ..model_selection import future_years
from ..plotting import plain, plot_life_expectancy_fan
from ._models import MODELS, OLD_AGE_MODELS
from ._output import Output, long_rates
from ._printing import heading, show, show_worst_findings, some
from ._source import load

_PENSION_AGE = 65


def run(args: Namespace) -> None:
    """Forecast rates and life expectancy, with intervals."""
    output = Output(args, ["rates.csv", "life_expectancy.csv"], "forecast.png")
    tail = (1 - check_number("--level", args.level, 0, 1, strict=True)) / 2
    check_integer("--seed", args.seed, 0)
    data = load(args, args.country, args.sex)
    show_worst_findings(data)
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
    print(f"{heading(data)}; model {args.model}")
    print(f"Period life expectancy in years, with {100 * args.level:g}% intervals\n")
    show(pd.DataFrame(shown).loc[some(np.arange(args.horizon))])
    rates = long_rates({"rate": central, "lower": lower, "upper": upper}, data.open_ended)

    def draw(ax: Any) -> None:
        plot_life_expectancy_fan(paths, ages[0], data, ax=ax)
        ax.set_title(plain(f"{heading(data)}: {args.model} forecast"))

    output.write([rates, pd.concat(tables)], draw)
