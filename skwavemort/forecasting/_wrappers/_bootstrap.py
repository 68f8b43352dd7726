"""Parameter uncertainty by the Poisson bootstrap."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import ConvergenceWarning

from ..._core import Counts, Curves, mark_checked
from ..._utils import (
    Array,
    HasMethods,
    Integer,
    Notes,
    Rule,
    Seed,
    as_generator,
    check_jobs,
    check_seed,
    collect_warnings,
    final_step,
    run_in_parallel,
    warn,
)
from ...exceptions import AssumptionWarning
from .._base import BaseForecaster
from .._sampling import Sampler
from .._training import Training
from ._calibrated import CalibratedForecaster


def _refit(
    estimator: BaseEstimator, curves: Curves, counts: Counts, seed: int
) -> tuple[BaseEstimator, Notes]:
    """Fit a clone to deaths that are redrawn around ``counts``, and return it with its warnings."""
    deaths = np.random.default_rng(seed).poisson(counts.deaths).astype(float)
    drawn = Counts(deaths, counts.exposure)
    X = mark_checked(curves.frame(np.where(counts.exposure > 0, drawn.log_rates(), curves.values)))
    # They are reported afterwards, since a worker's warnings never reach the user.
    with collect_warnings() as notes:
        return clone(estimator).fit(X, drawn.frame(X.index, curves.ages)), notes


def _report_warnings(by_refit: list[Notes]) -> None:
    """Sum up the refits' warnings in at most two."""
    others = [
        warning
        for notes in by_refit
        for warning in notes
        if isinstance(warning, UserWarning) and not isinstance(warning, ConvergenceWarning)
    ]
    if others:
        warn(f"The bootstrap fits gave {len(others)} warnings. The first is: {others[0]}")
    n_failed = sum(ConvergenceWarning in map(type, notes) for notes in by_refit)
    if n_failed:
        warn(f"{n_failed} of {len(by_refit)} bootstrap fits did not converge.", ConvergenceWarning)


class BootstrapForecaster(BaseForecaster):
    """Add the uncertainty of fitted parameters to any forecaster or pipeline.

    Deaths are redrawn as Poisson around the observed ones and the estimator is refitted to each
    draw (Brouhns, Denuit and Van Keilegom, 2005). Each path comes from one of those fits, and
    ``predict`` from the fit to the real data. It needs counts.

    Parameters
    ----------
    estimator : forecaster or pipeline
        The model to refit.
    n_resamples : int, default=100
        The number of refits.
    n_jobs : int, default=None
        The joblib workers for the refits. Results do not depend on it.
    random_state : int or Generator, default=None
        Seeds the redrawn deaths.

    Attributes
    ----------
    estimator_ : estimator
        The fit to the real data.
    estimators_ : list
        The refits, whose parameters show their own sampling error.

    See Also
    --------
    WaveletStateSpaceForecaster : Its paths hold this uncertainty with no refits.

    References
    ----------
    Brouhns, N., Denuit, M. and Van Keilegom, I. (2005). Bootstrapping the Poisson log-bilinear
    model for mortality forecasting. Scandinavian Actuarial Journal 2005(3).

    Examples
    --------
    >>> from skwavemort.datasets import load_denmark
    >>> from skwavemort import LeeCarterForecaster
    >>> model = BootstrapForecaster(LeeCarterForecaster(), 10, random_state=0).fit(load_denmark())
    >>> len(model.estimators_)
    10
    """

    parameter_rules: ClassVar[dict[str, Rule]] = {
        "estimator": HasMethods("fit", "predict"),
        "n_resamples": Integer(),
        "n_jobs": check_jobs,
        "random_state": check_seed,
    }

    # Each block of paths visits every refit, so blocks are few and large.
    _cells_per_block = 20_000_000
    _draws_in_threads = False

    def __init__(
        self,
        estimator: BaseEstimator,
        n_resamples: int = 100,
        *,
        n_jobs: int | None = None,
        random_state: Seed = None,
    ) -> None:
        self.estimator = estimator
        self.n_resamples = n_resamples
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit_rates(self, data: Training) -> Array:
        if data.coefficients is not None:
            raise ValueError(
                "BootstrapForecaster got wavelet coefficients. Wrap the whole pipeline in it, so "
                "that every step sees the redrawn deaths."
            )
        if isinstance(final_step(self.estimator), CalibratedForecaster):
            warn(
                "A calibrated model's errors already include those of its parameters, so the "
                "bootstrap counts them twice.",
                AssumptionWarning,
            )
        counts = data.fitting_counts(type(self).__name__)
        seeds = as_generator(self.random_state).integers(2**63, size=self.n_resamples)
        self.estimator_ = clone(self.estimator).fit(*data.to_X_y())
        curves = replace(data.curves, years=data.labels)
        tasks = [(self.estimator, curves, counts, seed) for seed in seeds]
        refits = list(run_in_parallel(_refit, tasks, self.n_jobs))
        self.estimators_ = [fit for fit, _ in refits]
        _report_warnings([notes for _, notes in refits])
        self.n_parameters_ = getattr(final_step(self.estimator_), "n_parameters_", np.nan)
        return self._central(data.all_years)

    def _likelihood(self, counts: Counts, fitted: Array) -> tuple[float, float, int]:
        inner = final_step(self.estimator_)
        if isinstance(inner, BaseForecaster) and hasattr(inner, "log_likelihood_"):
            return inner.log_likelihood_, inner.deviance_, inner._n_cells
        return super()._likelihood(counts, fitted)

    def _central(self, years: Array) -> Array:
        return np.asarray(self.estimator_.predict(self._asking_for(years)))

    def forecast_rates(self, horizon: int) -> Array:
        return self._central(self._future_years(horizon))

    def make_sampler(self, horizon: int) -> Sampler:
        years = self._asking_for(self._future_years(horizon))

        def draw(paths: Array, rng: np.random.Generator) -> None:
            source = rng.integers(len(self.estimators_), size=len(paths))
            for which, count in zip(*np.unique(source, return_counts=True), strict=True):
                refit = final_step(self.estimators_[which])
                paths[source == which] = refit.simulate(years, count, rng)

        return draw
