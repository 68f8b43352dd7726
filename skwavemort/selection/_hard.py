"""Hard thresholding of wavelet coefficients."""

from typing import ClassVar

import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._core import need_counts
from .._utils import Array, Choice, Integer, Number, Rule, warn
from ._base import BaseSelector
from ._path import Ranking


def _sparsest_accepted(path: pd.DataFrame, model_sizes: Array) -> int:
    """Return the size of the sparsest model that the chi-square test accepts.

    If it accepts none, warn and take the model that most years pass, or else the fullest.
    """
    accepted = model_sizes[path["accepted"].to_numpy()]
    if len(accepted):
        return int(accepted[0])
    share = path["share_accepted"].to_numpy()
    nearest = int(model_sizes[share.argmax()] if share.any() else model_sizes[-1])
    warn(
        f"The chi-square test accepts no threshold; keeping {nearest} coefficients, with which "
        f"{share.max():.0%} of the years pass. Long periods and large populations fail the "
        'test, and very small ones leave it no ages; try threshold="bic".',
    )
    return nearest


class HardThresholdSelector(BaseSelector):
    """Keep the coefficients whose mean over the years reaches a threshold.

    Fitted on one year, this is section 2.3 of Hainaut and Denuit (2020); on many, section 3.1.
    Scaling coefficients are always kept, and count toward the number kept.

    Parameters
    ----------
    threshold : float or {"auto", "bic", "aic", "chi2"}, default="auto"
        The threshold d*, or how to choose it. "bic" and "aic" use the Poisson likelihood. "chi2"
        takes the sparsest model that the chi-square test accepts, with the years' statistics
        summed; if it accepts none, it warns and takes the one that most years pass. These three
        need counts. "auto" is "bic" with counts, and otherwise the BIC of a Gaussian likelihood
        whose noise is estimated from the coefficients.
    n_coefficients : int, default=None
        Keep this many instead.

    Attributes
    ----------
    threshold_ : float
        The threshold given, or else the smallest mean that was kept.
    n_coefficients_ : int
        The number kept.
    support_ : ndarray of bool
        Marks the kept coefficients.

    See Also
    --------
    LassoDevianceSelector : Chooses the threshold by a penalised deviance.

    References
    ----------
    Hainaut, D. and Denuit, M. (2020). Wavelet-based feature extraction for mortality projection.
    ASTIN Bulletin 50(3).

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skwavemort import WaveletTransformer
    >>> from skwavemort.datasets import load_denmark
    >>> X, y = load_denmark().to_X_y()
    >>> smoother = make_pipeline(WaveletTransformer(), HardThresholdSelector(n_coefficients=24))
    >>> kept = smoother.fit_transform(X, y)
    >>> kept.shape, smoother.inverse_transform(kept).shape
    ((39, 24), (39, 100))
    """

    parameter_rules: ClassVar[dict[str, Rule]] = {
        "threshold": Choice("auto", "bic", "aic", "chi2", otherwise=Number()),
        "n_coefficients": Choice(None, otherwise=Integer()),
    }

    def __init__(self, threshold: float | str = "auto", n_coefficients: int | None = None) -> None:
        self.threshold = threshold
        self.n_coefficients = n_coefficients

    @property
    def path_(self) -> pd.DataFrame:
        """The fit at every threshold, like the paper's Tables 1 and 3.

        The columns are ``threshold``, ``n_coefficients``, ``log_likelihood``, ``deviance``,
        ``aic``, ``bic`` and ``power_ratio``. Counts add ``chi2``, its 2.5% and 97.5% quantiles
        ``chi2_lower`` and ``chi2_upper``, ``accepted``, and ``share_accepted`` of the years.
        """
        check_is_fitted(self)
        return self._threshold_path().copy()

    def _select(self, ranking: Ranking) -> tuple[int, float | None]:
        """Return how many coefficients to keep, and the threshold if the user gave one."""
        model_sizes = ranking.model_sizes
        fewest = model_sizes[0]
        most = model_sizes[-1]
        if self.n_coefficients is not None:
            if self.threshold != "auto":
                raise ValueError("Give threshold or n_coefficients, not both.")
            if not fewest <= self.n_coefficients <= most:
                raise ValueError(
                    f"n_coefficients must be from {fewest} (the scaling coefficients) to {most}; "
                    f"got {self.n_coefficients}."
                )
            return int(self.n_coefficients), None
        if isinstance(self.threshold, str):
            return self._best_size(model_sizes), None
        threshold = float(self.threshold)
        n_reaching = (ranking.magnitudes >= threshold).sum()
        return int(max(n_reaching, fewest)), threshold

    def _best_size(self, model_sizes: Array) -> int:
        """Return the one of ``model_sizes`` that the criterion named by ``threshold`` prefers."""
        self._check_counts_usable()
        if self.threshold != "auto":
            need_counts(self._counts, f"threshold={self.threshold!r}", 'Or use threshold="auto".')
        path = self._threshold_path()
        if self.threshold == "chi2":
            return _sparsest_accepted(path, model_sizes)
        criterion = "aic" if self.threshold == "aic" else "bic"
        return int(model_sizes[path[criterion].to_numpy().argmin()])
