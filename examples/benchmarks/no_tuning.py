"""The state-space model with its defaults, on every kind of population.

It needs a folder of HMD files, and one with world.csv, bavaria.csv, insured.csv, australia.csv and
latin_america.csv. docs/benchmarks.md gives their sources.
"""

from pathlib import Path

import _history
import _populations
import pandas as pd
from _panel import CONFIRMING, CV, TUNING, parser, seconds, show

import skwavemort as sk
from skwavemort.datasets import MortalityPanel, read_hmd
from skwavemort.model_selection import backtest


def by_row(rows):
    """Return a dict of rows as a table."""
    return pd.DataFrame(rows).T.rename_axis("data")


def world(args):
    """Countries in five-year periods."""
    return by_row(_populations.world(args.populations))


def regions(args):
    """Australia's states, and Latin America."""
    return by_row(_populations.regions(args.populations))


def districts(args):
    """Bavaria's districts, each alone."""
    return by_row(_populations.districts(args.populations))


def portfolios(args):
    """Insured lives, following England and Wales."""
    nation = read_hmd(args.folder, "GBRTENW", "male")
    return by_row(_populations.portfolios(args.populations, nation))


def panel(args):
    """The accuracy panel."""
    data = MortalityPanel.from_hmd(
        args.folder, TUNING + CONFIRMING, _history.SEXES, (1965, 2019), (0, 90)
    )
    models = {
        "Lee-Carter": sk.LeeCarterForecaster(),
        "state space": sk.WaveletStateSpaceForecaster(),
        "joint state space": sk.JointStateSpaceForecaster(),
    }
    results = backtest(models, data, CV, n_jobs=-1, progress=False)
    return by_row({name: _populations.summary(results, name) for name in list(models)[1:]})


def pandemic(args):
    """The mean move that the pandemic makes in life expectancy in 2030, in years."""
    series = [read_hmd(args.folder, c, sex) for c in TUNING + CONFIRMING for sex in _history.SEXES]
    rows = {}
    for last in (2020, 2021):
        moves = [_history.pandemic_move(data, last) for data in series if data.years[-1] >= last]
        rows[f"to {last}"] = {"series": len(moves), "mean move": pd.Series(moves).abs().mean()}
    return by_row(rows)


def capital(args):
    """One-year capital against history."""
    return by_row({"annuity at 70": _history.capital_against_history(args.folder)})


def eras(args):
    """The joint model's deviance over that of each population alone, by origin."""
    n_series, table = _history.catching_up_by_era(args.folder)
    return table.rename_axis(f"{n_series} series")


def speed(args):
    """The time of one fit, in milliseconds."""
    read = _populations.read_populations
    nation = read_hmd(args.folder, "BEL", "total", (1965, 2015), (0, 90))
    countries = read(args.populations / "world.csv", period=5, open_ended=False)
    populations = {
        "a nation": nation,
        "a nation at ages 55-89": nation.select(ages=(55, 89)),
        "five-year periods": next(iter(countries.values())),
        "a district": next(iter(read(args.populations / "bavaria.csv", open_ended=False).values())),
    }
    model = sk.WaveletStateSpaceForecaster()
    rows = {}
    for name, data in populations.items():
        X, y = data.to_X_y()
        rows[name] = {"ms": 1000 * seconds(lambda X=X, y=y: model.fit(X, y), repeats=30)}
    return by_row(rows)


PARTS = {
    part.__name__: part
    for part in (world, regions, districts, portfolios, panel, pandemic, capital, eras, speed)
}


def main():
    """Print a table for each part."""
    arguments = parser(__doc__)
    arguments.add_argument("populations", type=Path, help="the folder of the five CSV files")
    arguments.add_argument("--parts", nargs="+", choices=list(PARTS), default=list(PARTS))
    args = arguments.parse_args()
    if args.folder is None:
        arguments.error("name the folder of HMD files first")
    for name in args.parts:
        show(PARTS[name].__doc__.rstrip("."), PARTS[name](args), 3)


if __name__ == "__main__":
    main()
