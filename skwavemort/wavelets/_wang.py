"""The Wang transform: log rates to z-scores of survival and back."""

from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, ndtri_exp
from sklearn.utils.validation import check_is_fitted

from .._core import (
    SCALE,
    CountsLike,
    CurveTransformer,
    TableLike,
    age_widths,
    check_same_ages,
    fill_ends,
    first_cell,
    label,
    read_frame,
    typical_curve,
)
from .._utils import Array, Choice, Number, Rule, listing

#: The scale that a frame of z-scores declares in its ``attrs``.
Z_SCORES = "z-scores"


def to_z_scores(log_rates: Array, ages: Array) -> Array:
    """Return z with Φ(z) = exp(-H), for the cumulative hazard H to the end of each age.

    The last axis is age. Survival itself is never formed, as it would round to 0 or 1.
    """
    cumulative_hazard = np.cumsum(np.exp(log_rates) * age_widths(ages), axis=-1)
    return ndtri_exp(-cumulative_hazard)


def to_rates(z_scores: Array, ages: Array) -> Array:
    """Return the death rates of z-scores whose last axis is age; negative where z rises.

    The hazard of an age is the step there in the cumulative hazard, -log Φ(z).
    """
    hazard = np.diff(-log_ndtr(z_scores), axis=-1, prepend=0)
    return hazard / age_widths(ages)


class WangTransformer(CurveTransformer):
    """Turn log rates into the z-scores of survival of De Jong and Marshall (2007).

    The column for age x holds Φ⁻¹ of the chance of surviving from the starting age to the end of
    age x, with q = 1 - exp(-m). Logarithms are used throughout, so that it stays accurate where
    survival is within 1e-16 of 1 or of 0. Missing cells are filled along age.

    Parameters
    ----------
    start_age : int, default=None
        Condition on survival to this age, and drop the ages below. The first age if None.

    Attributes
    ----------
    ages_ : ndarray of int
        The ages seen in ``fit``.

    See Also
    --------
    WangTransformForecaster : Forecasts the z-scores.

    References
    ----------
    De Jong, P. and Marshall, C. (2007). Mortality projection based on the Wang transform. ASTIN
    Bulletin 37(1).

    Examples
    --------
    >>> from skwavemort.datasets import load_denmark
    >>> X, y = load_denmark().to_X_y()
    >>> WangTransformer(start_age=65).fit_transform(X).shape
    (39, 35)
    """

    parameter_rules: ClassVar[dict[str, Rule]] = {"start_age": Choice(None, otherwise=Number())}

    def __init__(self, start_age: int | None = None) -> None:
        self.start_age = start_age

    def fit(self, X: TableLike, y: CountsLike = None) -> "WangTransformer":
        """Note the ages of ``X``."""
        curves = self._fit_curves(X, y)
        ages = curves.ages
        self._typical_curve = typical_curve(curves.values, curves.years, ages)
        if self.start_age is not None and self.start_age not in ages:
            raise ValueError(f"start_age {self.start_age!r} is not among the ages {listing(ages)}.")
        self._kept = ages >= (self.start_age or 0)
        return self

    def transform(self, X: TableLike) -> pd.DataFrame | Array:
        """Return z-scores, years by ages."""
        given = self._read_curves(X)
        kept = self._kept
        ages = self.ages_[kept]
        log_rates = fill_ends(given.curves.values[:, kept], ages, self._typical_curve[kept])
        result = given.result(to_z_scores(log_rates, ages), ages)
        if isinstance(result, pd.DataFrame):
            result.attrs[SCALE] = Z_SCORES
        return result

    def inverse_transform(self, X: TableLike) -> pd.DataFrame | Array:
        """Return the log rates of z-scores, which must fall with age."""
        check_is_fitted(self)
        table = read_frame(X)
        ages = self.ages_[self._kept]
        if table.labelled:
            check_same_ages(table.ages, ages, self)
        elif len(table.ages) != len(ages):
            raise ValueError(f"Expected z-scores for {len(ages)} ages; got {len(table.ages)}.")
        rates = to_rates(table.values, ages)
        if (rates <= 0).any():
            place = first_cell(rates <= 0, table.years, ages)
            raise ValueError(
                f"The z-scores do not fall at {place}, so survival would rise with age."
            )
        if isinstance(X, pd.DataFrame):
            return label(np.log(rates), X.index, ages, self._meaning_of(X))
        return np.log(rates)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Return the ages from the starting age, as text."""
        return super().get_feature_names_out()[self._kept]
