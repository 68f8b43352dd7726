"""Populations whose true rates are known."""

import numpy as np
import pandas as pd

from skwavemort.datasets import MortalityData


def gompertz(years, ages=range(60, 80), improvement=0.02, level=0.0):
    """Return log rates that rise by 0.1 a year of age and fall steadily from the year 2000."""
    by_age = -4.5 + 0.1 * (np.array(ages) - 60)
    by_year = -improvement * (np.array(years) - 2000)
    return pd.DataFrame(level + by_age + by_year[:, None], list(years), list(ages))


def population(log_rates, lives=1e6, seed=None, open_ended=False):
    """Return counts at these rates: Poisson with a seed, and otherwise exactly as expected."""
    exposure = 0 * log_rates + lives
    deaths = exposure * np.exp(log_rates)
    if seed is not None:
        deaths[:] = np.random.default_rng(seed).poisson(deaths)
    return MortalityData(deaths, exposure, open_ended=open_ended)
