"""The threshold that minimises a deviance with a Lasso penalty."""

from typing import ClassVar

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._utils import Array, Choice, Number, Rule, warn
from ._base import BaseSelector
from ._path import Ranking


def _lower_hull(deviance: Array, norm: Array) -> tuple[list[int], Array]:
    """Return the models that minimise deviance + λ norm for some λ, and the λ between them.

    Both arrays are by model, sparsest first. The result is their lower convex hull. There is one
    more breakpoint than there are models, and they fall from infinity to zero.
    """
    models = [0]
    breakpoints = [np.inf]
    while True:
        current = models[-1]
        fuller = slice(current + 1, None)
        added_norm = norm[fuller] - norm[current]
        saved_deviance = deviance[current] - deviance[fuller]
        # The penalty below which each fuller model beats the current one.
        break_even = saved_deviance / np.where(added_norm > 0, added_norm, np.inf)
        if not (break_even > 0).any():
            return models, np.append(breakpoints, 0.0)
        models.append(current + 1 + int(break_even.argmax()))
        breakpoints.append(break_even.max())


class LassoDevianceSelector(BaseSelector):
    """Choose a hard threshold by deviance plus a Lasso penalty.

    This is equation 6 of Hainaut and Denuit (2020). Kept coefficients are not shrunk: the penalty
    only picks the threshold. Over many years, deviance and penalty are both summed.

    Without counts it warns, and uses a Gaussian deviance with noise estimated from the
    coefficients.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        The penalty, λ. "auto" takes the penalty whose model has the lowest BIC.

    Attributes
    ----------
    alpha_ : float
        The penalty given or chosen.
    threshold_ : float
        The smallest mean that was kept.
    n_coefficients_ : int
        The number kept.
    support_ : ndarray of bool
        Marks the kept coefficients.

    See Also
    --------
    HardThresholdSelector : Takes the threshold itself, or chooses it by BIC, AIC or a test.

    References
    ----------
    Hainaut, D. and Denuit, M. (2020). Wavelet-based feature extraction for mortality projection.
    ASTIN Bulletin 50(3).

    Examples
    --------
    >>> from skwavemort.datasets import load_denmark
    >>> from skwavemort import WaveletTransformer
    >>> X, y = load_denmark(years=[2012]).to_X_y()
    >>> selector = LassoDevianceSelector(50).fit(WaveletTransformer().fit_transform(X), y)
    >>> selector.n_coefficients_ < 128
    True
    """

    alpha_: float
    parameter_rules: ClassVar[dict[str, Rule]] = {"alpha": Choice("auto", otherwise=Number())}

    def __init__(self, alpha: float | str = "auto") -> None:
        self.alpha = alpha

    def _l1_norms(self) -> Array:
        """Return for each model Σ |d| over the years and the wavelet coefficients that it keeps."""
        ranking = self._ranking
        by_coefficient = np.abs(ranking.values).sum(axis=0)
        scaling = ranking.order[: ranking.n_scaling]
        by_coefficient[scaling] = 0
        return ranking.cumulative(by_coefficient)

    def _penalty_path(self) -> pd.DataFrame:
        """Return the table of ``path_``, from the smallest penalty to the largest."""
        path = self._threshold_path()
        models, breakpoints = _lower_hull(path["deviance"].to_numpy(), self._l1_norms())
        highest = breakpoints[:-1]
        lowest = breakpoints[1:]
        # The sparsest model's range has no middle, so it gets a penalty well above its lowest.
        inside = np.where(np.isinf(highest), 2 * lowest + 1, (lowest + highest) / 2)
        table = path.iloc[models].copy()
        table.insert(0, "alpha", inside)
        table.insert(1, "alpha_min", lowest)
        table.insert(2, "alpha_max", highest)
        return table.iloc[::-1].reset_index(drop=True)

    @property
    def path_(self) -> pd.DataFrame:
        """Each model that some penalty selects, like the paper's Table 2.

        Every penalty from ``alpha_min`` to ``alpha_max`` selects it, and ``alpha`` is one of
        them. The other columns are those of :attr:`HardThresholdSelector.path_`.
        """
        check_is_fitted(self)
        return self._penalty_path()

    def _select(self, ranking: Ranking) -> tuple[int, float | None]:
        """Return the size of the model with the least deviance + λ Σ |d|, and set ``alpha_``."""
        self._check_counts_usable()
        if self._counts is None:
            warn(
                "LassoDevianceSelector has no counts (y), so it uses a Gaussian deviance with "
                "estimated noise.",
            )
        if self.alpha == "auto":
            path = self._penalty_path()
            self.alpha_ = float(path["alpha"][path["bic"].idxmin()])
        else:
            self.alpha_ = float(self.alpha)
        deviance = self._threshold_path()["deviance"].to_numpy()
        penalised = deviance + self.alpha_ * self._l1_norms()
        return int(ranking.model_sizes[penalised.argmin()]), None
