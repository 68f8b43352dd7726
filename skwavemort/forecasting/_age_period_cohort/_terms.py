"""Declaring a member of the age-period-cohort family."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..._utils import Array, check_choice, check_integer

AgeFunction = str | Callable[[Array], Array]

_NAMED: dict[str, Callable[[Array], Array]] = {
    "constant": np.ones_like,
    "linear": lambda ages: ages - ages.mean(),
    "quadratic": lambda ages: (ages - ages.mean()) ** 2 - ages.var(),
}
# An age function of unit length whose sum is smaller than this cannot be scaled to sum to one.
_LEAST_SUM = 1e-6


@dataclass(frozen=True)
class Terms:
    """The predictor a(x) + Σ b_i(x) k_i(t) + b_0(x) g(t - x).

    Parameters
    ----------
    period : sequence of str or callable
        One age function b_i for each period index. "free" estimates it. "constant", "linear" and
        "quadratic" are the centred polynomials. A callable takes the ages and returns its values.
    static_age : bool
        Whether there is an a(x).
    cohort : str or callable, optional
        The fixed age function b_0 of the cohort effect; no cohort effect if None.
    cohort_degree : int
        The cohort effect is constrained to hold no polynomial of this degree or lower. Choose the
        highest that the other terms can absorb, or the effect is not identified; -1 for none.
    """

    period: Sequence[AgeFunction] = ("free",)
    static_age: bool = True
    cohort: AgeFunction | None = None
    cohort_degree: int = 1

    def __post_init__(self) -> None:
        if isinstance(self.period, str) or not len(self.period):
            raise ValueError(f"period must be a list of age functions; got {self.period!r}.")
        for function in self.period:
            if not callable(function):
                check_choice("A period term", function, ("free", *_NAMED))
        if self.cohort is not None and not callable(self.cohort):
            check_choice("cohort", self.cohort, _NAMED)
        check_integer("cohort_degree", self.cohort_degree, -1)

    @property
    def free(self) -> Array:
        """The positions among ``period`` of the age functions to estimate."""
        return np.flatnonzero([function == "free" for function in self.period])


def evaluate(function: AgeFunction, ages: Array) -> Array:
    """Return an age function's value at each age; zeros for one that is still to be estimated."""
    if function == "free":
        return np.zeros(len(ages))
    formula = _NAMED[function] if isinstance(function, str) else function
    values = np.asarray(formula(ages.astype(float)), dtype=float)
    if values.shape != ages.shape or not np.isfinite(values).all():
        raise ValueError(f"The age function {function!r} must give a finite value for each age.")
    return values


def period_loadings(terms: Terms, ages: Array) -> Array:
    """Return the age functions b_i(x), ages by period terms, if these ages can tell them apart."""
    n_period = len(terms.period)
    loadings = np.column_stack([evaluate(function, ages) for function in terms.period])
    fixed = np.delete(loadings, terms.free, axis=1)
    is_collinear = fixed.size > 0 and np.linalg.matrix_rank(fixed) < fixed.shape[1]
    if len(ages) < n_period or is_collinear:
        raise ValueError(f"{len(ages)} ages cannot tell these {n_period} period terms apart.")
    return loadings


def identify(terms: Terms, indexes: Array, loadings: Array) -> tuple[Array, Array]:
    """Impose the usual constraints, which change no fitted value.

    ``indexes`` is years by terms and ``loadings`` is ages by terms. Period indexes sum to zero if
    there is a static term, which is the last column. Free age functions are orthogonal to each
    other and to the fixed ones, and sum to one where they can.
    """
    indexes = indexes.copy()
    loadings = loadings.copy()
    period = np.arange(len(terms.period))
    free = terms.free
    fixed = np.setdiff1d(period, free)
    if terms.static_age:
        means = indexes[:, period].mean(axis=0)
        indexes[:, period] -= means
        loadings[:, -1] += loadings[:, period] @ means
    if len(free) and len(fixed):
        overlap = np.linalg.lstsq(loadings[:, fixed], loadings[:, free], rcond=None)[0]
        loadings[:, free] -= loadings[:, fixed] @ overlap
        indexes[:, fixed] += indexes[:, free] @ overlap.T
    if len(free):
        indexes[:, free], loadings[:, free] = _principal_terms(indexes[:, free], loadings[:, free])
    return indexes, loadings


def _principal_terms(indexes: Array, loadings: Array) -> tuple[Array, Array]:
    """Factorise ``indexes @ loadings.T`` anew by its SVD, with loadings that sum to one.

    The indexes are years by terms and the loadings ages by terms, both given and returned.
    """
    basis, triangle = np.linalg.qr(loadings)
    left, singular_values, right = np.linalg.svd(indexes @ triangle.T, full_matrices=False)
    directions = basis @ right.T
    sums = directions.sum(axis=0)
    sums = np.where(np.abs(sums) > _LEAST_SUM, sums, 1.0)
    return left * singular_values * sums, directions / sums
