"""Graduation of small populations drawn from large ones, whose real rates are the truth.

An error is the root mean square in log rates over all series and the years 1995, 2005 and 2015.
"""

from contextlib import nullcontext
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from _panel import parser, seconds, show

import skwavemort as sk
from skwavemort.datasets import MortalityData, make_experience, read_hmd
from skwavemort.smoothing import _prior, ungroup

YEARS, LARGE = [1995, 2005, 2015], ["FRATNP", "GBR_NP", "JPN", "USA"]
SMOOTHERS = {
    "WaveletSmoother": sk.WaveletSmoother(),
    'WaveletSmoother, threshold="auto"': sk.WaveletSmoother(threshold="auto"),
    "WhittakerSmoother": sk.WhittakerSmoother(),
    "SurfaceSmoother": sk.SurfaceSmoother(),
    "WhittakerSmoother, two dimensions": sk.WhittakerSmoother(year_smoothing="auto"),
}


def samples(folder, countries, table):
    """Yield the lives, the sample, its true log rates and the real deaths behind those."""
    rng = np.random.default_rng(0)
    for country in countries:
        for sex in ("female", "male"):
            real = read_hmd(folder, country, sex, (1990, 2015), (0, 95))
            for lives in (100_000, 1_000_000):
                exposure = real.exposure.mul(lives / real.exposure.sum(axis=1), axis=0)
                deaths = 0 * exposure + rng.poisson(exposure * real.rates)
                if table is not None:
                    rows = table.query("population == @country and sex == @sex and lives == @lives")
                    deaths, exposure = (
                        rows.pivot(index="year", columns="age", values=v)
                        for v in ("deaths", "exposure")
                    )
                yield (
                    lives,
                    MortalityData(deaths, exposure, open_ended=False),
                    real.to_X_y()[0],
                    real.deaths,
                )


def accuracy(smoother, drawn):
    """Return errors by size, and the share of true rates in the 95% bands."""
    found = {}
    for lives, data, truth, deaths in drawn:
        X, y = data.to_X_y()
        squares = (smoother.fit_transform(X, y) - truth).loc[YEARS] ** 2
        found.setdefault(f"{lives:,}: all", []).append(squares.mean(axis=None))
        found.setdefault(f"{lives:,}: 60-95", []).append(squares.loc[:, 60:].mean(axis=None))
        if smoother.get_params().get("threshold") is None and "wavelet" in smoother.get_params():
            variance = (smoother.standard_errors(X) ** 2 + 1 / deaths).loc[YEARS]
            found.setdefault(f"{lives:,}: held", []).append(
                (squares < 1.96**2 * variance).mean(axis=None)
            )
    return {name: np.mean(each) ** (1 if "held" in name else 0.5) for name, each in found.items()}


def parts(drawn):
    """Return the default's errors with one part of its prior taken away or replaced."""

    def matern(wavelet, positions, *_):
        apart = np.abs(positions[:, None] - positions) / 25
        return (1 + apart) * np.exp(-apart)

    changes = {
        "as it is": nullcontext(),
        "no wavelets": mock.patch.object(_prior, "_WAVELET_DEVIATION", 0),
        "no typical curve": mock.patch.multiple(
            _prior,
            _HUMAN={0: 1e-300, 1e-9: 1e-300},
            _LINE={1: 1, 2: 1, 4: 1, 8: 1},
            _INFANT_DEVIATION=1.5,
            typical_shapes=lambda a: (0.0 * a - 5, np.zeros((len(a), 1))),
        ),
        "a Matern kernel for the wavelets": mock.patch.object(_prior, "wavelet_covariance", matern),
    }
    rows = {}
    for name, change in changes.items():
        with change:
            rows[name] = accuracy(sk.WaveletSmoother(), drawn)
        _prior.curve_priors.cache_clear()
    return pd.DataFrame(rows).T


def laws():
    """Return errors on 50 experiences of each law."""
    rows = {}
    for law in ("gompertz", "heligman-pollard"):
        for births in (10_000, 100_000, 1_000_000):
            data, truth = make_experience(law, births, 50, random_state=0)
            rows[f"{law}, {births:,}"] = {
                name: np.sqrt(((each.fit_transform(*data.to_X_y()) - truth) ** 2).mean(axis=None))
                for name, each in list(SMOOTHERS.items())[:3]
            }
    return pd.DataFrame(rows).T


def ungrouping(folder, countries):
    """Return errors in log rates at ages 0-99, from five-year groups and 85+."""
    rows = []
    for country in countries:
        for sex in ("female", "male"):
            real = read_hmd(folder, country, sex).select(YEARS)
            grouped = real.regroup(5, open_age=85)
            found = {
                "exposure known": ungroup(grouped, real).rates,
                "exposure grouped": ungroup(grouped).rates,
            }
            for name, rates in found.items():
                squares = np.log(rates.loc[:, :99] / real.rates.loc[:, :99]) ** 2
                bands = {"0-99": (0, 99), "5-84": (5, 84), "85-99": (85, 99)}
                rows.append(
                    {"method": name}
                    | {k: squares.loc[:, a:b].mean(axis=None) for k, (a, b) in bands.items()}
                )
    return pd.DataFrame(rows).groupby("method").mean() ** 0.5


def speed():
    """Return the seconds for 50 and 500 years of 100 ages, the best of three."""
    rows = {}
    for n_years in (50, 500):
        X, y = make_experience("heligman-pollard", 100_000, n_years, max_age=99, random_state=0)[
            0
        ].to_X_y()
        for name, smoother in SMOOTHERS.items():
            rows.setdefault(name, {})[f"{n_years} years"] = seconds(
                partial(smoother.fit_transform, X, y)
            )
    return pd.DataFrame(rows).T


def surface_speed(folder):
    """Return seconds on 50 real years, and those as a multiple of a state-space fit."""
    X, y = read_hmd(folder, "BEL", "male", (1966, 2015), (0, 99)).to_X_y()
    tasks = {
        "state-space fit": lambda: sk.WaveletStateSpaceForecaster().fit(X, y),
        "SurfaceSmoother": lambda: sk.SurfaceSmoother().fit_transform(X, y),
        "SurfaceSmoother, with bands": lambda: sk.SurfaceSmoother().fit(X, y).bands(X),
    }
    table = pd.Series({name: seconds(task) for name, task in tasks.items()}).to_frame("seconds")
    return table.assign(fits=table["seconds"] / table["seconds"].iloc[0])


def main():
    """Print the tables."""
    arguments = parser(__doc__)
    arguments.add_argument("--countries", nargs="+", default=LARGE, help="with data to 2015")
    arguments.add_argument("--samples", type=Path, help="a CSV of fixed draws, as graduation.csv")
    args = arguments.parse_args()
    drawn = list(samples(args.folder, args.countries, args.samples and pd.read_csv(args.samples)))
    show(
        "Real curves",
        pd.DataFrame({n: accuracy(each, drawn) for n, each in SMOOTHERS.items()}).T,
        4,
    )
    show("The parts of the prior", parts(drawn), 3)
    show("Laws", laws(), 4)
    show("Ungrouping", ungrouping(args.folder, args.countries), 3)
    show("Seconds", speed(), 3)
    show("The surface beside a state-space fit", surface_speed(args.folder), 3)


if __name__ == "__main__":
    main()
