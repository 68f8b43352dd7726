"""Small tables with known answers."""

import numpy as np
import pandas as pd

from skwavemort.datasets import MortalityData


def frame(values, first_year=2000, ages=None):
    values = np.atleast_2d(np.asarray(values, dtype=float))
    ages = range(values.shape[1]) if ages is None else ages
    return pd.DataFrame(values, range(first_year, first_year + len(values)), ages)


def gompertz(years, ages, improvement=0.02):
    """Log rates that are straight in both age and time."""
    years, ages = np.asarray(years), np.asarray(ages)
    return pd.DataFrame(-9.5 + 0.085 * ages - improvement * (years[:, None] - 2000), years, ages)


def poisson_data(log_rates, exposure=1e5, seed=0):
    exposed = 0 * log_rates + exposure
    deaths = np.random.default_rng(seed).poisson(exposed * np.exp(log_rates))
    return MortalityData(0 * log_rates + deaths, exposed)


def grouped(data, starts):
    """Sum single ages into groups."""
    group = np.asarray(starts)[np.searchsorted(starts, data.ages, side="right") - 1]
    deaths, exposure = (table.T.groupby(group).sum().T for table in (data.deaths, data.exposure))
    return MortalityData(deaths, exposure, open_ended=data.open_ended)


def in_periods(log_rates, length=5, exposure=1e8):
    """Expected deaths at these yearly rates, summed over periods, with an open last age."""
    deaths = (exposure * np.exp(log_rates)).groupby(np.arange(len(log_rates)) // length).sum()
    deaths.index = log_rates.index[::length]
    return MortalityData(deaths, 0 * deaths + length * exposure, open_ended=True, period=length)


def walk(n_years, ages, deviation=0.02, seed=0):
    """Gompertz rates that all follow one random walk."""
    steps = np.random.default_rng(seed).normal(0, deviation, n_years)
    years = np.arange(2020 - n_years, 2020)
    return gompertz(years, ages, min(0.02, 1 / n_years)).add(steps.cumsum(), axis=0)


def deviations(model, years, **options):
    """The standard deviations that a model's normal 95% intervals imply."""
    lower, upper = model.predict_interval(years, **options)
    return (upper - lower) / (2 * 1.959963985)
