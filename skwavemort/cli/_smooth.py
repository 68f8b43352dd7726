"""The command ``smooth``."""

from argparse import Namespace
from typing import Any

import pandas as pd

from .._core import period_labels
from ..actuarial import life_expectancy
from ..metrics import smoothness
from ..plotting import plain, plot_curves
from ._models import SMOOTHERS
from ._output import Output, long_rates
from ._printing import heading, show, some
from ._source import load


def run(args: Namespace) -> None:
    """Graduate each year's curve."""
    output = Output(args, ["smoothed.csv"], "smoothed.png")
    data = load(args, args.country, args.sex)
    X, y = data.to_X_y()
    smoothed = SMOOTHERS[args.method]().fit_transform(X, y)
    years, age = some(data.years, 5), int(data.ages[0])
    print(f"{heading(data)}; method {args.method}")
    print(f"Life expectancy at age {age}, and roughness (squared third differences of log rates)\n")
    columns: dict[str, Any] = {"year": period_labels(years, data.select(list(years)).periods)}
    for name, measure in (("e", lambda c: life_expectancy(c, age)), ("roughness", smoothness)):
        for kind, curves in (("observed", X), ("smoothed", smoothed)):
            columns[f"{name}_{kind}"] = measure(curves.loc[years]).to_numpy()
    show(pd.DataFrame(columns))
    table = long_rates({"rate": smoothed}, data.open_ended).assign(
        observed=data.rates.to_numpy().ravel()
    )
    output.write(
        [table],
        lambda ax: plot_curves(X, smoothed, ax=ax).set_title(plain(heading(data))),
    )
