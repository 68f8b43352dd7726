"""Derive the typical human curve and its main variations, which the wavelet smoother starts from.

The countries that the graduation benchmark tests on take no part.
"""

import numpy as np
from _panel import ALL_COUNTRIES, parser
from scipy.interpolate import CubicSpline

from skwavemort.datasets import read_hmd

TESTED = ["USA", "FRATNP", "JPN", "GBR_NP", "GBRTENW", "GBR_SCO", "GBR_NIR"]
TOO_SMALL = ["ISL", "SVN", "LTU"]
KNOTS = np.array([0, 1, 3, 6, 10, 13, 16, 19, 22, 27, 35, 45, 55, 65, 75, 85, 95, 105])
N_MODES = 3


def curves(folder):
    """Return log rates at the knots, for each population and five years from 1950."""
    design = CubicSpline(np.sqrt(KNOTS), np.eye(len(KNOTS)), bc_type="natural")(
        np.sqrt(np.arange(103))
    )
    found = []
    for country in sorted(set(ALL_COUNTRIES) - {*TESTED, *TOO_SMALL}):
        for sex in ("female", "male"):
            data = read_hmd(folder, country, sex, ages=(0, 102))
            deaths, exposure = (
                each.loc[1950:2019].groupby(lambda year: year // 5).sum().to_numpy()
                for each in (data.deaths, data.exposure)
            )
            for died, lived in zip(deaths, exposure, strict=True):
                weight = np.sqrt(died / (1 + died / 1000))
                log_rates = np.log((died + 0.5) / (lived + 0.5))
                found.append(
                    np.linalg.lstsq(design * weight[:, None], log_rates * weight, rcond=None)[0]
                )
    return np.array(found)


def main():
    """Print the table of skwavemort/smoothing/_typical.py."""
    table = curves(parser(__doc__).parse_args().folder)
    mean = table.mean(axis=0)
    _, sizes, shapes = np.linalg.svd((table - mean)[:, :-1], full_matrices=False)
    modes = (sizes[:, None] * shapes)[:N_MODES] / np.sqrt(len(table))
    # The last knot has too few deaths to say how it varies.
    modes = np.pad(modes * np.sign(modes[:, :1]), ((0, 0), (0, 1)), mode="edge")
    for row in zip(KNOTS, mean, *modes, strict=True):
        print(f"({row[0]}, {', '.join(f'{each:.2f}' for each in row[1:])}),")


if __name__ == "__main__":
    main()
