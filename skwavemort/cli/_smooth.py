"""The command ``smooth``."""

from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

from .._core import period_labels
from .._utils import check_number, span
from ..actuarial import life_expectancy
from ..datasets import MortalityData
from ..metrics import smoothness
from ..plotting import plot_curves
from ..plotting._internal import plain
from ..smoothing import ungroup
from ._basis import name_options_without, read_published
from ._models import SMOOTHERS
from ._output import Output, long_rates
from ._printing import heading, show, show_remarks, some
from ._source import load


def _smoother(args: Namespace, standard: Any) -> Any:
    smoother = SMOOTHERS[args.method]()
    for name, value in (("standard", standard), ("increasing_from", args.increasing_from)):
        if value is not None:
            if name not in smoother.get_params():
                raise ValueError(
                    f"--{name.replace('_', '-')} does not apply to --method {args.method}."
                )
            smoother.set_params(**{name: value})
    return smoother


def _show_summary(data: MortalityData, X: pd.DataFrame, smoothed: pd.DataFrame) -> None:
    years, age = some(data.years, 5), int(data.ages[0])
    print(f"Life expectancy at age {age}, and roughness (squared third differences of log rates)\n")
    columns: dict[str, Any] = {"year": period_labels(years, data.select(list(years)).periods)}
    for name, measure in (("e", lambda c: life_expectancy(c, age)), ("roughness", smoothness)):
        for kind, curves in (("observed", X), ("smoothed", smoothed)):
            columns[f"{name}_{kind}"] = measure(curves.loc[years]).to_numpy()
    show(pd.DataFrame(columns))


def _ungroup(args: Namespace, data: MortalityData, standard: Any) -> None:
    if args.method != "wavelet" or args.increasing_from is not None:
        raise ValueError("--ungroup takes no --method and no --increasing-from.")
    output, single = (
        Output(args, ["smoothed.csv"], "smoothed.png"),
        ungroup(data, standard=standard),
    )
    print(f"{heading(data)}; spread over the single ages {span(single.ages)}")
    rates = single.to_X_y()[0]
    table = long_rates({"rate": rates}, single.open_ended)
    table = table.assign(
        deaths=single.deaths.to_numpy().ravel(), exposure=single.exposure.to_numpy().ravel()
    )
    output.write(
        [table], lambda ax: plot_curves(data, rates, ax=ax).set_title(plain(heading(data)))
    )


def run(args: Namespace) -> None:
    """Graduate the curves, with bands and tests."""
    check_number("--level", args.level, 0, 1, strict=True)
    data = load(args, args.country, args.sex)
    name_options_without(args, "standard")
    standard = args.standard and read_published(args, "standard", args.standard, args.sex)
    show_remarks(data, standard)
    if args.ungroup:
        return _ungroup(args, data, standard)
    output = Output(args, ["smoothed.csv", *["tests.csv"] * data.has_counts], "smoothed.png")
    X, y = data.to_X_y()
    smoother = _smoother(args, standard).fit(X, y)
    columns, bands = {"rate": smoother.transform(X)}, None
    print(f"{heading(data)}; method {args.method}")
    _show_summary(data, X, columns["rate"])
    if args.method in ("wavelet", "surface"):
        bands = columns["lower"], columns["upper"] = smoother.bands(X, args.level)
    elif data.has_counts and args.out:
        bands = smoother.bootstrap_bands(
            X.iloc[np.unique([0, len(X) - 1])], args.level, random_state=0
        )
    table = long_rates(columns, data.open_ended)
    table.insert(table.shape[1], "observed", data.rates.to_numpy().ravel())
    # The bands go last, so that the other columns keep their places.
    tables = [table[sorted(table, key=lambda name: name in ("lower", "upper"))]]
    if data.has_counts:
        tables.append(tests := smoother.graduation_tests(X))
        print(f"\nTests of the graduation of {tests['year'].max()}\n")
        show(tests[tests["year"] == tests["year"].max()].drop(columns="year"), digits=3)
        print("\nCumulative deviations are no test of a curve that was fitted to these deaths.")
    else:
        print("\nThe tests of a graduation need deaths and exposure.")
    title = plain(heading(data)) + f"; {100 * args.level:g}% bands" * (bands is not None)
    output.write(
        tables, lambda ax: plot_curves(X, columns["rate"], bands=bands, ax=ax).set_title(title)
    )
