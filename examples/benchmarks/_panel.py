"""The accuracy panel: 17 populations by two sexes, forecast ten years from four origins."""

import sys
import time
from pathlib import Path

import pandas as pd
from joblib import Parallel, delayed

from skwavemort import WaveletStateSpaceForecaster
from skwavemort.datasets import read_hmd
from skwavemort.model_selection import BacktestSplit, backtest

sys.path.insert(0, str(Path(__file__).parents[1] / "papers"))
from _common import load, parser, show
from _rivals import machine_learning_models

__all__ = ["load", "machine_learning_models", "parser", "show"]

#: The state-space model's constants were chosen on the first group, and confirmed on the second.
TUNING = ["AUS", "CAN", "ESP", "FRATNP", "HUN", "ISL", "JPN", "NLD", "SWE"]
CONFIRMING = ["BEL", "DNK", "FIN", "GBRTENW", "GBR_NP", "LTU", "POL", "USA"]
ALL_COUNTRIES = sorted(
    [*TUNING, *CONFIRMING, "BLR", "GBR_NIR", "GBR_SCO", "GRC", "ISR", "RUS", "SVN", "TWN", "UKR"]
)
ORIGINS = (1995, 2000, 2005, 2009)
CV = BacktestSplit(horizon=10, origins=ORIGINS)
RATIOS = ["sse_ratio", "deviance_ratio", "worst_sse_ratio", "worst_deviance_ratio"]


def read_panel(description):
    """Parse the arguments, and return every series from 1965 on, by name."""
    arguments = parser(description)
    arguments.add_argument("--countries", nargs="+", default=TUNING + CONFIRMING)
    args = arguments.parse_args()
    if args.folder is None:
        arguments.error("the panel needs a folder of HMD files")
    series = (
        read_hmd(args.folder, c, sex, (1965, None))
        for c in args.countries
        for sex in ("female", "male")
    )
    return {data.name: data for data in series}


def cut(panel, ages=(0, 90)):
    """Return the panel at some ages, up to the last year that is forecast."""
    return {name: data.select((1965, 2019), ages) for name, data in panel.items()}


def with_references(panel, name="state space, with references"):
    """Back-test each series with the other populations of its sex as references."""

    def one(own):
        others = [d for n, d in panel.items() if n != own and n.split()[1] == own.split()[1]]
        return backtest(
            {name: WaveletStateSpaceForecaster(others)}, {own: panel[own]}, CV, progress=False
        )

    return pd.concat(Parallel(-1)(delayed(one)(own) for own in panel))


def seconds(work, repeats=3):
    """Return the shortest of some runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)
