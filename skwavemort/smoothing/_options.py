"""What a graduator may ask for: a standard table, and rates that rise with age."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from .._core import (
    Container,
    Curves,
    TableLike,
    age_midpoints,
    age_widths,
    as_frame,
    as_table,
    read_curves,
)
from .._utils import Array, Choice, Instance, span, warn
from ..exceptions import ExtrapolationWarning
from ._curve import Curve
from ._prior import single_ages_of
from ._typical import typical_shapes

#: The least yearly rise in log rates, so that rising is strict.
LEAST_RISE = 1e-3
# Each age's weight gains this share of the mean, so that an age with no data has a finite variance.
_SHARE_OF_MEAN_WEIGHT = 1e-3
# Added to each age's weight as well, in case no age has any.
_LEAST_WEIGHT = 1e-9
# Added to the diagonal of a posterior covariance, so that it can be factorised.
_JITTER = 1e-8
# The iterations that non-negative least squares is allowed for each constraint.
_ITERATIONS_PER_CONSTRAINT = 100


def _read_one_curve(standard: TableLike) -> Curves:
    """Read a standard as log rates of one year."""
    table = as_frame(standard, "standard")
    if not isinstance(table, pd.Series | pd.DataFrame):
        raise ValueError(
            "standard must be a MortalityTable, one year's data, or a Series of log rates by "
            f"age; got {type(standard).__name__}."
        )
    if isinstance(table, pd.Series) and (table >= 0).all():
        raise ValueError("standard holds no log rates. For probabilities, pass MortalityTable(q).")
    curves = read_curves(as_table(table), "standard")
    if len(curves.years) > 1:
        raise ValueError(f"standard has the years {span(curves.years)}; select one.")
    return curves


def read_standard(standard: TableLike | None, ages: Array) -> tuple[float, ...] | None:
    """Return a standard's log rates at single ``ages``. It may lack the youngest of them.

    The result is a tuple so that priors can be cached by it.
    """
    if standard is None:
        return None
    curves = _read_one_curve(standard)
    usable = np.isfinite(curves.values[0])
    if curves.is_open:
        usable[-1] = False
    starts = curves.ages[usable]
    ends = starts + age_widths(curves.ages)[usable]
    if not len(starts) or not starts[0] <= ages[-1] < ends[-1]:
        raise ValueError(
            f"standard must cover the ages {span(ages)}; it has rates for "
            f"{span(starts) if len(starts) else 'none'}."
        )
    midpoints = age_midpoints(curves.ages)[usable]
    values = curves.values[0, usable]
    log_rates = np.interp(ages, midpoints, values)
    is_younger = ages < starts[0]
    if is_younger.any():
        typical, _ = typical_shapes(np.append(ages[is_younger], midpoints[0]))
        log_rates[is_younger] = values[0] + typical[:-1] - typical[-1]
        warn(
            f"standard starts at age {starts[0]}. Below that, the typical human curve is joined to "
            "it.",
            ExtrapolationWarning,
        )
    return tuple(log_rates.tolist())


def standard_for(
    standard: TableLike | None, ages: Array, is_open: bool
) -> tuple[float, ...] | None:
    """Return a standard's log rates at every single age within a smoother's closed ages."""
    closed = ages[:-1] if is_open else ages
    if not len(closed):
        return None
    return read_standard(standard, single_ages_of(closed))


def check_standard(name: str, value: object) -> None:
    """Refuse what cannot be a standard at all."""
    rule = Choice(None, otherwise=Instance(pd.Series, pd.DataFrame, Container))
    rule(name, value)


def check_rising(first: int | None, ages: Array) -> None:
    """Refuse a first age from which nothing could rise."""
    if first is not None and first >= ages[-1]:
        raise ValueError(
            f"increasing_from={first} leaves nothing to rise: the ages are {span(ages)}."
        )


def rising(
    values: Array, curve: Curve, first: int | None, covariance: Callable[[], Array] | None = None
) -> Array:
    """Return the log rates nearest to ``values`` that rise from the age ``first``.

    Near is measured by the posterior ``covariance`` V, or else by each age's expected deaths. With
    D the steps that must rise, the result is values + V D'μ. The multipliers μ ≥ 0 minimise
    μ'D V D'μ / 2 - μ's, where s is how far each step falls short.
    """
    if first is None:
        return values
    D = np.diff(np.eye(len(values)), axis=0)[curve.ages[:-1] >= first]
    shortfall = LEAST_RISE * (D @ curve.ages) - D @ values
    if not (shortfall > 0).any():
        return values
    # The ages before the first stay put, unless the posterior ties them to the rest.
    if covariance is None:
        _, weights = curve.working(values)
        V = np.diag(1 / (weights + _SHARE_OF_MEAN_WEIGHT * weights.mean() + _LEAST_WEIGHT))
    else:
        V = covariance() + _JITTER * np.eye(len(values))
    # With D V D' = L L', the multipliers are the non-negative least squares of L'μ = L⁻¹s.
    L = np.linalg.cholesky(D @ V @ D.T)
    max_iter = _ITERATIONS_PER_CONSTRAINT * len(shortfall)
    multipliers, _ = nnls(L.T, np.linalg.solve(L, shortfall), maxiter=max_iter)
    return values + V @ D.T @ multipliers
