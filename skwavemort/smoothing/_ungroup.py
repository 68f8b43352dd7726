"""From grouped ages to single ages, by a composite link under the wavelet prior."""

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from .._core import (
    MAX_AGE,
    Counts,
    TableLike,
    age_midpoints,
    period_labels,
    read_ages,
    read_exposure,
)
from .._utils import Array, check_integer, check_number, listing, warn
from ..datasets import MortalityData
from ..exceptions import ExtrapolationWarning
from ..wavelets._internal import DEPTH, check_orthogonal, wavelet_covariance
from ._options import read_standard
from ._prior import curve_priors, membership, single_ages_of, transient_variance

_MAX_ITER = 100
# The precision of a log total that is known exactly, as a group's exposure is.
_EXACT_PRECISION = 1e6
# How far the log exposure of single ages strays from that of a stationary population.
_EXPOSURE_DEVIATION = 0.3
# The likelihood is linearised near a total of far more deaths than this, else near the estimate.
_FEW_DEATHS = 5
# A Newton step moves no log rate by more than this.
_LONGEST_STEP = 1.2
# Rates and exposure are estimated in turn this often, where the exposure is grouped too.
_ROUNDS = 3


def _composite_mode(
    mean: Array, covariance: Array, offsets: Array, totals: Array, noise: Array | None = None
) -> Array:
    """Return by single age the mode of f, given totals whose means are ``offsets @ exp(f)``.

    f has a Gaussian prior with this ``mean`` and ``covariance``, and ``offsets`` is groups by
    single ages. The totals are Poisson, with the further variance ``noise`` in their logs; if that
    is None, they are exact.
    """
    seen = offsets.any(axis=1)
    if noise is None:
        seen &= totals > 0
    offsets = offsets[seen]
    totals = totals[seen]
    estimate = mean
    for _ in range(_MAX_ITER):
        parts = offsets * np.exp(estimate)
        expected = parts.sum(axis=1)
        # The derivative of each log total by each f.
        shares = parts / expected[:, None]
        if noise is None:
            residuals = np.log(totals / expected)
            variances = np.full(len(totals), 1 / _EXACT_PRECISION)
        else:
            pivot = (totals + _FEW_DEATHS) / (expected + _FEW_DEATHS) * expected
            residuals = np.log(pivot / expected) + totals / pivot - 1
            variances = 1 / pivot + noise[seen]
        cross_covariance = covariance @ shares.T
        innovation = residuals + shares @ (estimate - mean)
        weights = np.linalg.solve(shares @ cross_covariance + np.diag(variances), innovation)
        step = mean + cross_covariance @ weights - estimate
        estimate = estimate + step / max(np.abs(step).max(), _LONGEST_STEP)
        if np.abs(step).max() < 1e-3:
            return estimate
    warn("Ungrouping did not converge.", ConvergenceWarning)
    return estimate


def _shared_out(totals: Array, shape: Array, members: Array) -> Array:
    """Divide each group's total among its single ages in proportion to ``shape``.

    ``members`` is groups by single ages, and marks where each age belongs.
    """
    sums = members @ shape
    factors = np.divide(totals, sums, out=np.zeros(len(sums)), where=sums > 0)
    return shape * (factors @ members)


def _exposure_covariance(ages: Array, wavelet: str) -> Array:
    """Return the prior covariance of log exposure: a free level, a free tilt, and wavelets."""
    tilt = (ages - 60) / 30
    wavelets = _EXPOSURE_DEVIATION**2 * wavelet_covariance(wavelet, ages.astype(float), 1.5)
    return wavelets + 1 + np.outer(tilt, tilt)


def _split_exposure(totals: Array, log_rates: Array, members: Array, covariance: Array) -> Array:
    """Return exposure by single age, as the survivors at these rates times a smooth curve."""
    rates = np.exp(log_rates)
    log_survivors = np.maximum(rates / 2 - rates.cumsum(), -30)
    mean = log_survivors + np.log(totals.sum() / np.exp(log_survivors).sum())
    shape = np.exp(_composite_mode(mean, covariance, members, totals))
    return _shared_out(totals, shape, members)


def _given_exposure(exposure: pd.DataFrame | MortalityData, data: MortalityData) -> pd.DataFrame:
    """Return the caller's exposure in the years of ``data``, at the single ages of its groups."""
    table = exposure.exposure if isinstance(exposure, MortalityData) else exposure
    if not isinstance(table, pd.DataFrame):
        raise ValueError("exposure must be a DataFrame of years by single ages.")
    ages = np.sort(read_ages(table.columns, "exposure")[0])
    ages = ages[ages >= data.ages[0]]
    if data.open_ended:
        last = data.ages[-1]
    else:
        last = single_ages_of(data.ages)[-1]
        ages = ages[ages <= last]
    reaches_last = len(ages) > 0 and ages[-1] >= last
    if not reaches_last or not np.array_equal(ages, np.arange(data.ages[0], ages[-1] + 1)):
        raise ValueError(
            f"exposure must have every single age from {data.ages[0]} to at least {last}."
        )
    return pd.DataFrame(read_exposure(table, data.years, ages), data.years, ages).fillna(0)


def _single_ages(data: MortalityData, known: pd.DataFrame | None, last_age: int) -> Array:
    """Return the ages of the result."""
    if known is not None:
        return known.columns.to_numpy()
    if not data.open_ended:
        return single_ages_of(data.ages)
    check_number("last_age", check_integer("last_age", last_age), data.ages[-1], MAX_AGE)
    return np.arange(data.ages[0], last_age + 1)


def ungroup(
    data: MortalityData,
    exposure: pd.DataFrame | MortalityData | None = None,
    *,
    last_age: int = 110,
    standard: TableLike | None = None,
    wavelet: str = "db4",
) -> MortalityData:
    """Spread grouped ages over single ages. Each group keeps its deaths and its exposure.

    Rates at single ages are the likeliest smooth curve that would have given the groups' deaths.
    They are estimates, and far less noisy than real counts, which a later fit cannot know. An
    open group with no deaths gets those that the curve expects, with a warning, since life would
    otherwise never end.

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
    ages = _single_ages(data, known, last_age)
    members = membership(data.ages, ages)
    prior = curve_priors(tuple(ages.tolist()), wavelet, DEPTH, read_standard(standard, ages))[0]
    exposure_covariance = _exposure_covariance(ages, wavelet)
    noise = transient_variance(age_midpoints(data.ages)) / members.sum(axis=1)
    counts = Counts.observed(data.deaths.to_numpy(), data.exposure.to_numpy())

    deaths = np.zeros((len(data.years), len(ages)))
    lived = np.zeros((len(data.years), len(ages)))
    expected = np.zeros((len(data.years), len(ages)))
    for row in np.flatnonzero(counts.exposure.any(axis=1)).tolist():
        year = counts.rows(row)
        log_rates = prior.mean
        for _ in range(_ROUNDS if known is None else 1):
            if known is None:
                lived[row] = _split_exposure(year.exposure, log_rates, members, exposure_covariance)
            else:
                lived[row] = _shared_out(year.exposure, known.iloc[row].to_numpy(), members)
            log_rates = _composite_mode(
                prior.mean, prior.covariances[1], members * lived[row], year.deaths, noise
            )
        lost = (year.exposure > 0) & (members @ lived[row] == 0)
        if lost.any():
            raise ValueError(
                f"exposure has none in {data.years[row]} for the group from age "
                f"{data.ages[lost][0]}."
            )
        expected[row] = lived[row] * np.exp(log_rates)
        deaths[row] = _shared_out(year.deaths, expected[row], members)

    # With no deaths in an open group, its single ages would say that everyone outlives them all.
    endless = (counts.deaths[:, -1] == 0) & (counts.exposure[:, -1] > 0)
    if data.open_ended and ages[-1] > data.ages[-1] and endless.any():
        cells = np.ix_(endless, ages >= data.ages[-1])
        deaths[cells] = expected[cells]
        warn(
            f"The open group {data.ages[-1]}+ has no deaths in {listing(data.years[endless])}. Its "
            f"single ages get those that the curve expects, {deaths[cells].sum():.2g} in all.",
            ExtrapolationWarning,
        )

    is_unknown = (data.deaths.isna() | data.exposure.isna()).to_numpy() @ members > 0
    index = pd.Index(period_labels(data.years, data.periods), name="year")
    tables = [
        pd.DataFrame(np.where(is_unknown, np.nan, each), index, ages) for each in (deaths, lived)
    ]
    return MortalityData(*tables, open_ended=data.open_ended, name=data.name)
