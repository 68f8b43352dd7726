"""Data that the project cannot ship, found through SKWAVEMORT_TEST_DATA."""

import os
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

from skwavemort.datasets import MortalityData, read_hmd

COUNTRIES = [
    "AUS", "BEL", "CAN", "DNK", "ESP", "FIN", "FRATNP", "GBRTENW", "GBR_NP", "HUN", "ISL", "JPN",
    "LTU", "NLD", "POL", "SWE", "USA",
]  # fmt: skip
ALL_COUNTRIES = sorted(
    [*COUNTRIES, "BLR", "GBR_NIR", "GBR_SCO", "GRC", "ISR", "RUS", "SVN", "TWN", "UKR"]
)
SERIES = [(country, sex) for country in COUNTRIES for sex in ("female", "male")]
ORIGINS = (1995, 2000, 2005, 2009)
# Resolved on import, since some tests change the working directory.
_ROOT = Path(root).resolve() if (root := os.environ.get("SKWAVEMORT_TEST_DATA")) else None


def outside(name):
    """Return a path in the data folder. Skip if none is set, and fail if it lacks the file."""
    if _ROOT is None:
        pytest.skip("needs SKWAVEMORT_TEST_DATA, a folder with hmd/ and the other outside data")
    path = _ROOT / name
    if not path.exists():
        pytest.fail(f"SKWAVEMORT_TEST_DATA is set, but {path} is missing")
    return path


@cache
def _whole(country, sex):
    return read_hmd(outside("hmd"), country, sex)


def hmd(country, sex="total", years=None, ages=None):
    return _whole(country, sex).select(years, ages)


def reference(name):
    return pd.read_csv(outside(f"reference/{name}.csv"))


@cache
def populations(name):
    """Return a file of the folder populations by region and sex. Its ages are all closed."""
    period = 5 if name == "world" else None
    found = {}
    for key, rows in pd.read_csv(outside(f"populations/{name}.csv")).groupby(["region", "sex"]):
        cells = rows.pivot(index="year", columns="age", values=["deaths", "exposure"])
        found[key] = MortalityData(
            cells["deaths"], cells["exposure"], open_ended=False, period=period
        )
    return found
