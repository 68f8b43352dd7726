"""The threshold that minimises a deviance with a Lasso penalty."""

from typing import ClassVar

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._utils import Array, Choice, Number, Rule, warn
from ._base import BaseSelector
from ._path import Ranking


def _staircase(deviance: Array, norm: Array) -> tuple[list[int], Array]:
    """Return the models that some penalty selects, sparsest first, and the penalties between.

    They are the lower convex hull of deviance against the L1 norm.
    """
    models, edges = [0], [np.inf]
    while True:
        current = models[-1]
        extra = norm[current + 1 :] - norm[current]
        gain = (deviance[current] - deviance[current + 1 :]) / np.where(extra > 0, extra, np.inf)
        if not (gain > 0).any():
            return models, np.append(edges, 0.0)
        models.append(current + 1 + int(gain.argmax()))
        edges.append(gain.max())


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

    def _norm(self) -> Array:
        sizes = np.abs(self._ranking.values).sum(axis=0)
        sizes[self._ranking.order[: self._ranking.n_always]] = 0
        return self._ranking.cumulative(sizes)

    def _penalty_path(self) -> pd.DataFrame:
        path = self._threshold_path()
        models, edges = _staircase(path["deviance"].to_numpy(), self._norm())
        high, low = edges[:-1], edges[1:]
        table = path.iloc[models].copy()
        table.insert(0, "alpha", np.where(np.isinf(high), 2 * low + 1, (low + high) / 2))
        table.insert(1, "alpha_min", low)
        table.insert(2, "alpha_max", high)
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
        if self.alpha != "auto":
            self.alpha_ = float(self.alpha)
        self._check_counts_usable()
        if self._counts is None:
            warn(
                "LassoDevianceSelector has no counts (y), so it uses a Gaussian deviance with "
                "estimated noise.",
            )
        if self.alpha == "auto":
            path = self._penalty_path()
            self.alpha_ = float(path["alpha"][path["bic"].idxmin()])
        penalised = self._threshold_path()["deviance"].to_numpy() + self.alpha_ * self._norm()
        return int(ranking.counts[penalised.argmin()]), None
