"""The classical laws of mortality, and fitting one to a curve."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from .._core import unit_deviance
from .._utils import Array
from ._curve import Curve

# Derivatives are found by this imaginary step, which loses no digits.
_STEP = 1e-30
_MAX_EVALUATIONS = 400
# Directions with less than this share of the largest information are taken as having none.
_LEAST_INFORMATION = 1e-12


class Parameter(NamedTuple):
    """One parameter of a law. It is positive, and is searched by its log."""

    name: str
    lowest: float
    highest: float
    #: The values to start from, a fit for each; none for a and b, which come from the data.
    starts: tuple[float, ...] = ()


class Law(NamedTuple):
    """A law's hazard as a function of exact age, and its parameters. The last two are a and b."""

    hazard: Callable[..., Array]
    parameters: tuple[Parameter, ...]
    #: The data must start by this age, or the law's childhood cannot be fitted.
    starts_by: float = np.inf


def _gompertz(x: Array, a: float, b: float) -> Array:
    return a * np.exp(b * x)


def _makeham(x: Array, c: float, a: float, b: float) -> Array:
    return c + _gompertz(x, a, b)


def _beard(x: Array, k: float, a: float, b: float) -> Array:
    return _gompertz(x, a, b) / (1 + k * _gompertz(x, a, b))


def _kannisto(x: Array, a: float, b: float) -> Array:
    return _beard(x, 1, a, b)


def _siler(x: Array, a0: float, b0: float, c: float, a: float, b: float) -> Array:
    return a0 * np.exp(-b0 * x) + _makeham(x, c, a, b)


def _heligman_pollard(x: Array, *parameters: float) -> Array:
    """Return the constant hazard that gives the odds of dying in the year around the age x."""
    A, B, C, D, E, F, G, log_H = parameters
    age = x - 0.5
    childhood = A ** ((age + B) ** C)
    hump = D * np.exp(-E * np.log(np.maximum(age, 1e-9) / F) ** 2)
    odds = childhood + hump + G * np.exp(log_H * age)
    return np.log(1 + odds)


_SENESCENCE = Parameter("a", 1e-15, 10), Parameter("b", 1e-6, 0.5)
LAWS = {
    "gompertz": Law(_gompertz, _SENESCENCE),
    "makeham": Law(_makeham, (Parameter("c", 1e-10, 1, (3e-4,)), *_SENESCENCE)),
    "kannisto": Law(_kannisto, _SENESCENCE),
    "beard": Law(_beard, (Parameter("k", 1e-6, 100, (1,)), *_SENESCENCE)),
    "siler": Law(
        _siler,
        (
            Parameter("a0", 1e-8, 1e3, (0.02, 0.3)),
            Parameter("b0", 0.05, 20, (3, 1)),
            Parameter("c", 1e-10, 1, (2e-4, 3e-3)),
            *_SENESCENCE,
        ),
        starts_by=1,
    ),
    "heligman-pollard": Law(
        _heligman_pollard,
        (
            Parameter("A", 1e-7, 0.5, (5e-4, 5e-4, 0.02)),
            Parameter("B", 1e-8, 5, (0.02, 0.02, 0.2)),
            Parameter("C", 0.005, 1, (0.1, 0.1, 0.25)),
            Parameter("D", 1e-9, 0.5, (6e-4, 2e-4, 3e-3)),
            Parameter("E", 0.1, 100, (10, 2, 4)),
            Parameter("F", 10, 70, (21, 35, 25)),
            Parameter("G", 1e-15, 10),
            Parameter("H", 1e-6, 0.5),
        ),
        starts_by=1,
    ),
}


class LawFit(NamedTuple):
    """A law's parameters for one curve."""

    values: Array
    #: Parameters by directions, R. The covariance of the parameters' logs is R R'.
    root: Array
    #: Marks the parameters that ended at a limit of their range.
    at_limit: Array
    converged: bool
    deviance: float


def log_hazards(law: Law, x: Array, values: Array) -> Array:
    """Return the law's log hazards at the exact ages ``x``."""
    return np.log(law.hazard(x, *values))


def slopes(law: Law, x: Array, values: Array) -> Array:
    """Return the derivatives of the log hazards by the parameters' logs, ages by parameters."""
    moved = values[:, None] * (1 + 1j * _STEP * np.eye(len(values)))
    return log_hazards(law, x[:, None], moved).imag / _STEP


def _senescence(curve: Curve, x: Array) -> list[float]:
    """Return a and b of a line through the rough log rates of the older ages."""
    rough = curve.rough()
    _, weights = curve.working(rough)
    older = curve.seen & (x >= np.median(x[curve.seen]))
    older = older if older.sum() > 1 else curve.seen
    b = np.polyfit(x[older], rough[older], 1, w=np.sqrt(weights[older]))[0].clip(0.01, 0.2)
    return [np.exp(np.average(rough[older] - b * x[older], weights=weights[older])), b]


def _residuals(curve: Curve, log_rates: Array) -> tuple[Array, Array]:
    """Return signed roots of the deviance by age, and their derivatives by the log rates."""
    if curve.counts is None:
        roots = np.sqrt(curve.precision)
        return roots * (log_rates - np.nan_to_num(curve.log_rates)), roots
    expected = curve.counts.exposure * np.exp(log_rates)
    excess = expected - curve.counts.deaths
    residuals = np.sign(excess) * np.sqrt(unit_deviance(curve.counts.deaths, expected).clip(min=0))
    is_near_zero = np.abs(residuals) < 1e-3
    return residuals, np.where(is_near_zero, np.sqrt(expected), excess / (residuals + is_near_zero))


def _covariance_root(information: Array) -> Array:
    """Invert an information matrix. A direction with none gets a very large variance."""
    scales = np.sqrt(information.diagonal()) + 1e-150
    sizes, directions = np.linalg.eigh(information / np.outer(scales, scales))
    return directions / np.sqrt(sizes.clip(min=_LEAST_INFORMATION)) / scales[:, None]


def fit_law(law: Law, curve: Curve, x: Array) -> LawFit:
    """Return the parameters of greatest likelihood, from the best of a few starts."""
    lowest, highest = np.log([(each.lowest, each.highest) for each in law.parameters]).T

    def residuals(logs: Array) -> Array:
        return _residuals(curve, log_hazards(law, x, np.exp(logs)))[0]

    def jacobian(logs: Array) -> Array:
        _, by_log_rate = _residuals(curve, log_hazards(law, x, np.exp(logs)))
        return by_log_rate[:, None] * slopes(law, x, np.exp(logs))

    senescence = _senescence(curve, x)
    others = list(zip(*(each.starts for each in law.parameters[:-2]), strict=True)) or [()]
    results = [
        least_squares(
            residuals,
            np.log([*start, *senescence]).clip(lowest + 0.01, highest - 0.01),
            jacobian,
            (lowest, highest),
            ftol=1e-12,
            xtol=1e-10,
            max_nfev=_MAX_EVALUATIONS,
        )
        for start in others
    ]
    best = min(results, key=lambda result: result.cost)
    values = np.exp(best.x)
    derivatives = slopes(law, x, values)
    _, weights = curve.working(log_hazards(law, x, values))
    root = _covariance_root(derivatives.T * weights @ derivatives)
    at_limit = np.minimum(best.x - lowest, highest - best.x) < 1e-3
    # A parameter that no longer matters may creep on for ever, while the fit stands still.
    scores = best.grad / np.linalg.norm(best.jac, axis=0).clip(min=1)
    is_still = bool((np.abs(scores[~at_limit]) < 0.1).all())
    return LawFit(values, root, at_limit, best.status > 0 or is_still, 2 * best.cost)
