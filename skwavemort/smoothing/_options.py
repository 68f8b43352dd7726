"""What a graduator may ask for: a standard table, and rates that rise with age."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from .._core import Container, age_midpoints, age_widths, as_frame, as_table, read_curves
from .._utils import Array, Choice, Instance, span, warn
from ..exceptions import ExtrapolationWarning
from ._curve import Curve
from ._prior import single_ages_of
from ._typical import typical_shapes

# The least yearly rise in log rates, so that rising is strict.
LEAST_RISE = 1e-3


def read_standard(standard: Any, ages: Array) -> tuple[float, ...] | None:
    """Return a standard's log rates at single ``ages``. It may lack the youngest of them."""
    if standard is None:
        return None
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
    usable = np.isfinite(curves.values[0])
    usable[-1] &= not curves.is_open
    own, ends = curves.ages[usable], (curves.ages + age_widths(curves.ages))[usable]
    if not len(own) or ages[-1] < own[0] or ages[-1] >= ends[-1]:
        raise ValueError(
            f"standard must cover the ages {span(ages)}; it has rates for "
            f"{span(own) if len(own) else 'none'}."
        )
    middles, values = age_midpoints(curves.ages)[usable], curves.values[0, usable]
    log_rates = np.interp(ages, middles, values)
    if (is_younger := ages < own[0]).any():
        typical = typical_shapes(np.append(ages[is_younger], middles[0]))[0]
        log_rates[is_younger] = values[0] + typical[:-1] - typical[-1]
        warn(
            f"standard starts at age {own[0]}. Below that, the typical human curve is joined to "
            "it.",
            ExtrapolationWarning,
        )
    return tuple(log_rates.tolist())


def check_standard(name: str, value: Any) -> None:
    """Refuse what cannot be a standard at all."""
    Choice(None, otherwise=Instance(pd.Series, pd.DataFrame, Container))(name, value)


def check_rising(first: int | None, ages: Array) -> None:
    """Refuse a first age from which nothing could rise."""
    if first is not None and first >= ages[-1]:
        raise ValueError(
            f"increasing_from={first} leaves nothing to rise: the ages are {span(ages)}."
        )


def rising(
    values: Array, curve: Curve, first: int | None, covariance: Callable[[], Array] | None = None
) -> Array:
    """Return the nearest curve that rises from the age ``first``.

    Near is measured by the posterior ``covariance``, or else by each age's expected deaths.
    """
    if first is None:
        return values
    steps = np.diff(np.eye(len(values)), axis=0)[curve.ages[:-1] >= first]
    short = LEAST_RISE * (steps @ curve.ages) - steps @ values
    if not (short > 0).any():
        return values
    weights = curve.working(values)[1]
    # The ages before the first stay put, unless the posterior ties them to the rest.
    metric = (
        np.diag(1 / (weights + 1e-3 * weights.mean() + 1e-9))
        if covariance is None
        else covariance() + 1e-8 * np.eye(len(values))
    )
    root = np.linalg.cholesky(steps @ metric @ steps.T)
    pushes = nnls(root.T, np.linalg.solve(root, short), maxiter=100 * len(short))[0]
    return values + metric @ steps.T @ pushes


def standard_for(standard: Any, ages: Array, is_open: bool) -> tuple[float, ...] | None:
    """Return a standard as the priors of a smoother with these ages take it."""
    closed = ages[:-1] if is_open else ages
    return read_standard(standard, single_ages_of(closed)) if len(closed) else None
