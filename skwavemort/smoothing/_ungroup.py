"""From grouped ages to single ages, by a composite link under the wavelet prior."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from .._core import MAX_AGE, Counts, age_midpoints, period_labels, read_ages, read_exposure
from .._utils import Array, check_integer, check_number, warn
from ..datasets import MortalityData
from ..wavelets._internal import DEPTH, check_orthogonal, wavelet_covariance
from ._options import read_standard
from ._prior import curve_priors, membership, passing_variance, single_ages_of

_MAX_ITER = 100
# Group totals of exposure are exact. Its single ages stray this far from a stationary population.
_EXACT, _EXPOSURE_DEVIATION = 1e6, 0.3


def _composite(
    mean: Array, covariance: Array, offsets: Array, totals: Array, noise: Array | None = None
) -> Array:
    """Return the mode of f under a Gaussian prior, where ``offsets @ exp(f)`` gave the totals.

    The totals are Poisson with some further ``noise`` in their logs; if that is None, exact.
    """
    seen = offsets.any(axis=1) & ((totals > 0) | (noise is not None))
    offsets, totals, estimate = offsets[seen], totals[seen], mean
    for _ in range(_MAX_ITER):
        parts = offsets * np.exp(estimate)
        expected = parts.sum(axis=1)
        shares = parts / expected[:, None]
        if noise is None:
            surprise, variance = np.log(totals / expected), np.full(len(totals), 1 / _EXACT)
        else:
            # Near the observed total where it is large, as the likelihood is then.
            pivot = (totals + 5) / (expected + 5) * expected
            surprise, variance = (
                np.log(pivot / expected) + totals / pivot - 1,
                1 / pivot + noise[seen],
            )
        reach = covariance @ shares.T
        pull = np.linalg.solve(
            shares @ reach + np.diag(variance), surprise + shares @ (estimate - mean)
        )
        step = mean + reach @ pull - estimate
        estimate = estimate + step / max(np.abs(step).max(), 1.2)
        if np.abs(step).max() < 1e-3:
            return estimate
    warn("Ungrouping did not converge.", ConvergenceWarning)
    return estimate


def _shared_out(totals: Array, shape: Array, members: Array) -> Array:
    """Divide each group's total among its ages in proportion to ``shape``."""
    sums = members @ shape
    return shape * (np.divide(totals, sums, out=np.zeros(len(sums)), where=sums > 0) @ members)


def _exposure(totals: Array, log_rates: Array, members: Array, smooth: Array) -> Array:
    """Split exposure, as the survivors at these rates times a smooth curve."""
    rates = np.exp(log_rates)
    survivors = np.maximum(rates / 2 - rates.cumsum(), -30)
    mean = survivors + np.log(totals.sum() / np.exp(survivors).sum())
    return _shared_out(totals, np.exp(_composite(mean, smooth, members, totals)), members)


def _given_exposure(exposure: Any, data: MortalityData) -> pd.DataFrame:
    table = exposure.exposure if isinstance(exposure, MortalityData) else exposure
    if not isinstance(table, pd.DataFrame):
        raise ValueError("exposure must be a DataFrame of years by single ages.")
    ages = np.sort(read_ages(table.columns, "exposure")[0])
    ages = ages[
        (ages >= data.ages[0]) & (data.open_ended | (ages <= single_ages_of(data.ages)[-1]))
    ]
    last = data.ages[-1] if data.open_ended else single_ages_of(data.ages)[-1]
    if (
        not len(ages)
        or ages[-1] < last
        or not np.array_equal(ages, np.arange(data.ages[0], ages[-1] + 1))
    ):
        raise ValueError(
            f"exposure must have every single age from {data.ages[0]} to at least {last}."
        )
    return pd.DataFrame(read_exposure(table, data.years, ages), data.years, ages).fillna(0)


def ungroup(
    data: MortalityData,
    exposure: Any = None,
    *,
    last_age: int = 110,
    standard: Any = None,
    wavelet: str = "db4",
) -> MortalityData:
    """Spread grouped ages over single ages. Each group keeps its deaths and its exposure.

    Rates at single ages are the likeliest smooth curve that would have given the groups' deaths.
    They are estimates, and far less noisy than real counts, which a later fit cannot know.

    Parameters
    ----------
    data : MortalityData
        With deaths and exposure.
    exposure : DataFrame or MortalityData, optional
        Exposure by single age, where it is known. It gives the ages of the result, and its shape
        within each group. Without it, exposure is spread smoothly too.
    last_age : int, default=110
        Where an open group is spread up to, if there is no ``exposure``. That age is then open.
    standard, wavelet
        As for :class:`~skwavemort.WaveletSmoother`.

    Returns
    -------
    MortalityData

    Examples
    --------
    >>> from skwavemort.datasets import load_denmark
    >>> grouped = load_denmark(years=(2012, 2012)).regroup(5, open_age=85)
    >>> single = ungroup(grouped)
    >>> bool(np.isclose(single.deaths.loc[2012, 85:].sum(), grouped.deaths.loc[2012, 85]))
    True
    """
    if not isinstance(data, MortalityData) or not data.has_counts:
        raise ValueError("ungroup needs MortalityData with deaths and exposure.")
    check_orthogonal("wavelet", wavelet)
    known = None if exposure is None else _given_exposure(exposure, data)
    if known is not None:
        ages = known.columns.to_numpy()
    elif data.open_ended:
        check_number("last_age", check_integer("last_age", last_age), data.ages[-1], MAX_AGE)
        ages = np.arange(data.ages[0], last_age + 1)
    else:
        ages = single_ages_of(data.ages)
    members = membership(data.ages, ages)
    prior = curve_priors(tuple(ages.tolist()), wavelet, DEPTH, read_standard(standard, ages))[0]
    tilt = (ages - 60) / 30
    smooth = (
        _EXPOSURE_DEVIATION**2 * wavelet_covariance(wavelet, ages.astype(float), 1.5)
        + 1
        + np.outer(tilt, tilt)
    )
    noise = passing_variance(age_midpoints(data.ages)) / members.sum(axis=1)
    counts = Counts.observed(data.deaths.to_numpy(), data.exposure.to_numpy())
    deaths, lived = np.zeros((2, len(data.years), len(ages)))
    for row, (died, exposed) in enumerate(zip(counts.deaths, counts.exposure, strict=True)):
        log_rates = prior.mean
        for _ in range(0 if not exposed.any() else 3 if known is None else 1):
            lived[row] = (
                _exposure(exposed, log_rates, members, smooth)
                if known is None
                else _shared_out(exposed, known.iloc[row].to_numpy(), members)
            )
            log_rates = _composite(
                prior.mean, prior.covariances[1], members * lived[row], died, noise
            )
        if (lost := (exposed > 0) & (members @ lived[row] == 0)).any():
            raise ValueError(
                f"exposure has none in {data.years[row]} for the group from age "
                f"{data.ages[lost][0]}."
            )
        deaths[row] = _shared_out(died, lived[row] * np.exp(log_rates), members)
    unknown = [each.isna().to_numpy() @ members > 0 for each in (data.deaths, data.exposure)]
    index = pd.Index(period_labels(data.years, data.periods), name="year")
    tables = [
        pd.DataFrame(np.where(unknown[0] | unknown[1], np.nan, each), index, ages)
        for each in (deaths, lived)
    ]
    return MortalityData(*tables, open_ended=data.open_ended, name=data.name)
