"""A small scheme beside its nation, against the nation's forecast times actual over expected.

Schemes are real populations at ages 60-95, scaled down, with Poisson deaths at their real rates.
An error is the root mean square against the real log rates of the next ten years.
"""

import itertools

import numpy as np
import pandas as pd
from _panel import parser, show

from skwavemort import JointStateSpaceForecaster, WaveletStateSpaceForecaster
from skwavemort.datasets import MortalityData, MortalityPanel, read_hmd

NATIONS = {"GBR_SCO": "GBRTENW", "GBR_NIR": "GBRTENW", "CAN": "USA", "BEL": "FRATNP"}
SIZES = [(2_000, 6), (20_000, 6), (20_000, 15)]


def sample(real, lives, rng):
    """Return a scheme with this many lives in each year."""
    exposure = real.exposure.mul(lives / real.exposure.sum(axis=1), axis=0)
    deaths = 0 * exposure + rng.poisson(exposure * real.deaths / real.exposure)
    return MortalityData(deaths, exposure)


def one_scheme(scheme, nation, future):
    """Return the errors of three forecasts, and the share of real rates in the joint interval."""
    years, truth = future.years, np.log(future.deaths / future.exposure)
    joint = JointStateSpaceForecaster({"scheme": "nation"}).fit(
        MortalityPanel({"scheme": scheme, "nation": nation})
    )
    expected = scheme.exposure * nation.deaths.loc[scheme.years] / nation.exposure.loc[scheme.years]
    actual_over_expected = scheme.deaths.to_numpy().sum() / expected.to_numpy().sum()
    forecasts = {
        "scaled nation": joint.estimators_["nation"].predict(years) + np.log(actual_over_expected),
        "joint": joint.predict(years)["scheme"],
        "reference": WaveletStateSpaceForecaster([nation]).fit(scheme).predict(years),
    }
    errors = {
        name: np.sqrt(((each - truth) ** 2).mean(axis=None)) for name, each in forecasts.items()
    }
    low, high = (
        each["scheme"]
        for each in joint.predict_interval(years, exposure={"scheme": future.exposure})
    )
    return errors | {"coverage": ((low <= truth) & (truth <= high)).mean(axis=None)}


def main():
    """Print each forecast's error over the scaled nation's, by size."""
    arguments = parser(__doc__)
    arguments.add_argument("--ends", nargs="+", type=int, default=[2000, 2009])
    arguments.add_argument("--draws", type=int, default=4)
    args = arguments.parse_args()
    rng, rows = np.random.default_rng(0), []
    for (own, parent), sex in itertools.product(NATIONS.items(), ["female", "male"]):
        real, nation = (
            read_hmd(args.folder, c, sex, (1965, None), (60, 95)) for c in (own, parent)
        )
        for end, (lives, length), _ in itertools.product(args.ends, SIZES, range(args.draws)):
            scheme = sample(real.select((end - length + 1, end)), lives, rng)
            found = one_scheme(scheme, nation.select((1965, end)), real.select((end + 1, end + 10)))
            rows.append({"lives": lives, "years": length} | found)
    table = pd.DataFrame(rows).groupby(["lives", "years"]).mean()
    table[["joint", "reference"]] = table[["joint", "reference"]].div(
        table["scaled nation"], axis=0
    )
    show("By size", table)
    show("Mean", table.mean().to_frame().T)


if __name__ == "__main__":
    main()
