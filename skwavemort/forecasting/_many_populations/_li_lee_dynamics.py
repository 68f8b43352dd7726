"""The joint time series of Li and Lee's indexes: k(t) = c + φ k(t-1) + ε for each."""

from typing import NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ..._utils import Array, warn

# An explosive estimate of φ would let a population leave its group, so it is cut to this.
_LARGEST_AUTOREGRESSION = 0.995
# The errors' covariance weighs the fit only if there are this many years for each series.
_YEARS_PER_SERIES = 3
_MAX_ITER = 200


class Dynamics(NamedTuple):
    """The yearly c and φ of each series, and a root R of the errors' covariance R'R."""

    constant: Array
    autoregression: Array
    root: Array


def _least_squares(design: Array, target: Array) -> Array:
    """Return series by coefficients, each series fitted by itself.

    ``design`` is years by series by coefficients, and ``target`` years by series.
    """
    gram = np.einsum("tia,tib->iab", design, design)
    moments = np.einsum("tia,ti->ia", design, target)
    return (np.linalg.pinv(gram) @ moments[..., None])[..., 0]


def _generalised_least_squares(design: Array, target: Array, n_years: int) -> Array:
    """Return the same by maximum likelihood, with the errors' covariance as weights."""
    _, n_series, n_coefficients = design.shape
    products = np.einsum("tia,tjb->iajb", design, design)
    precision = np.eye(n_series)
    for _ in range(_MAX_ITER):
        gram = (products * precision[:, None, :, None]).reshape(n_series * n_coefficients, -1)
        moments = np.einsum("tia,ti->ia", design, target @ precision).ravel()
        coefficients = np.linalg.lstsq(gram, moments, rcond=None)[0].reshape(n_series, -1)
        residuals = target - np.einsum("tia,ia->ti", design, coefficients)
        previous = precision
        precision = np.linalg.pinv(residuals.T @ residuals / n_years)
        if np.allclose(precision, previous, rtol=1e-10):
            break
    else:
        warn("The time series of LiLeeForecaster did not converge.", ConvergenceWarning)
    return coefficients


def fit_dynamics(series: Array, is_walk: Array, step: int) -> Dynamics:
    """Fit ``series``, years by series with NaN, that are seen every ``step`` years.

    φ is 1 where ``is_walk``. If all series have the same years, and enough of them, the fit is by
    maximum likelihood, and otherwise by least squares.
    """
    usable = ~np.isnan(series[:-step] + series[step:])
    n_usable = usable.sum(axis=0)
    if n_usable.min() < 3:
        raise ValueError(
            "Too few years: LiLeeForecaster needs four in even steps for each population."
        )
    before = np.where(usable, series[:-step], 0)
    after = np.where(usable, series[step:], 0)
    target = np.where(is_walk, after - before, after)
    design = np.stack([usable, np.where(is_walk, 0, before)], axis=-1)
    have_same_years = (usable == usable[:, :1]).all()
    if have_same_years and n_usable[0] >= _YEARS_PER_SERIES * series.shape[1]:
        coefficients = _generalised_least_squares(design, target, n_usable[0])
    else:
        coefficients = _least_squares(design, target)

    # A negative φ over several years has no yearly root.
    lowest = -_LARGEST_AUTOREGRESSION if step == 1 else 0
    phi = np.where(is_walk, 1, coefficients[:, 1].clip(lowest, _LARGEST_AUTOREGRESSION**step))
    remainder = after - phi * before
    constant = remainder.sum(axis=0) / n_usable
    root = np.where(usable, remainder - constant, 0) / np.sqrt(n_usable)

    # One step sums the yearly constants and errors, each damped by the years that follow it.
    yearly_phi = phi if step == 1 else phi ** (1 / step)
    damping = yearly_phi ** np.arange(step)[:, None]
    return Dynamics(
        constant / damping.sum(axis=0), yearly_phi, root / np.sqrt((damping**2).sum(axis=0))
    )
