"""Parameter uncertainty by the Poisson bootstrap."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.parallel import Parallel, delayed

from ..._core import Counts, Curves
from ..._utils import Array, Seed, as_generator, check_integer, final_step
from .._base import BaseForecaster
from .._sampling import Sampler
from .._training import Training


def _refit(estimator: Any, curves: Curves, counts: Counts, seed: int) -> Any:
    drawn = Counts(
        np.random.default_rng(seed).poisson(counts.deaths).astype(float), counts.exposure
    )
    X = curves.frame(np.where(counts.exposure > 0, drawn.log_rates(), curves.values))
    with warnings.catch_warnings():
        # They are counted afterwards, since a worker's warnings never reach the user.
        warnings.simplefilter("ignore", ConvergenceWarning)
        return clone(estimator).fit(X, drawn.frame(X.index, curves.ages))


class BootstrapForecaster(BaseForecaster):
    """Add the uncertainty of fitted parameters to any forecaster or pipeline.

    Deaths are redrawn as Poisson around the observed ones and the estimator is refitted to each
    draw (Brouhns, Denuit and Van Keilegom, 2005). Each path comes from one of those fits, and
    ``predict`` from the fit to the real data. It needs counts.

    Parameters
    ----------
    estimator : forecaster or pipeline
    n_resamples : int
    n_jobs : int, optional
        The joblib workers for the refits. Results do not depend on it.
    random_state : int or Generator, optional

    Attributes
    ----------
    estimator_ : estimator
        The fit to the real data.
    estimators_ : list
        The refits, whose parameters show their own sampling error.
    """

    # Each block of paths visits every refit, so blocks are few and large.
    _cells_per_block = 20_000_000
    _draws_in_threads = False

    def __init__(
        self,
        estimator: Any,
        n_resamples: int = 100,
        *,
        n_jobs: int | None = None,
        random_state: Seed = None,
    ) -> None:
        self.estimator = estimator
        self.n_resamples = n_resamples
        self.n_jobs = n_jobs
        self.random_state = random_state

    def _fit(self, data: Training) -> Array:
        if data.coefficients is not None:
            raise ValueError(
                "BootstrapForecaster got wavelet coefficients. Wrap the whole pipeline in it, so "
                "that every step sees the redrawn deaths."
            )
        counts = data.fitting_counts(type(self).__name__)
        size = check_integer("n_resamples", self.n_resamples)
        seeds = as_generator(self.random_state).integers(2**63, size=size)
        self.estimator_ = clone(self.estimator).fit(*data.to_X_y())
        self.estimators_ = Parallel(n_jobs=self.n_jobs)(
            delayed(_refit)(self.estimator, data.curves, counts, seed) for seed in seeds
        )
        failed = sum(not getattr(final_step(each), "converged_", True) for each in self.estimators_)
        if failed:
            message = f"{failed} of {size} bootstrap fits did not converge."
            warnings.warn(message, ConvergenceWarning, stacklevel=3)
        self.n_parameters_ = getattr(final_step(self.estimator_), "n_parameters_", np.nan)
        return self._central(data.all_years)

    def _central(self, years: Array) -> Array:
        return np.asarray(self.estimator_.predict(pd.DataFrame(index=years)))

    def _forecast(self, horizon: int) -> Array:
        return self._central(self._future_years(horizon))

    def _sampler(self, horizon: int) -> Sampler:
        years = self._future_years(horizon)

        def draw(paths: Array, rng: np.random.Generator) -> None:
            source = rng.integers(len(self.estimators_), size=len(paths))
            for which, count in zip(*np.unique(source, return_counts=True), strict=True):
                paths[source == which] = final_step(self.estimators_[which]).simulate(
                    years, count, rng
                )

        return draw
