"""Intervals and paths from a forecaster's own past errors."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from ..._core import (
    CountsLike,
    Key,
    TableLike,
    as_given,
    naming_population,
    needs_panel,
)
from ..._utils import (
    Array,
    HasMethods,
    Integer,
    Rule,
    check_jobs,
    check_parameters,
    final_step,
    listing,
    one_blas_thread,
    times,
    warn,
)
from ...exceptions import AssumptionWarning, ImplausibleForecastWarning
from .._age_period_cohort import FamilyForecaster
from .._many_populations import BasePanelForecaster, JointSampler
from .._training import Training
from ._error_shape import ErrorShape
from ._error_size import ErrorSize, fit_error_size
from ._member import fit_clone, fitted_rates, forecast_rates, refuse_coefficients, working_model
from ._past_errors import PastErrors, choose_origins, past_errors, warn_if_changed
from ._single_or_joint import PanelOfOne

_NAME = "CalibratedForecaster"


def _evidence(past: PastErrors, size: ErrorSize) -> pd.DataFrame:
    """Return the table that ``evidence_`` describes."""
    judged = past.n_origins > 0
    # Ages count by their deaths, which leaves little of the Poisson noise.
    deaths = past.precision.sum(axis=0)[judged]
    squares = (past.precision * past.errors**2).sum(axis=0)[judged]
    variances = size.variances(len(past.horizons))[judged]
    columns = {
        "origins": past.n_origins[judged],
        "error": np.sqrt(squares.sum(axis=1) / deaths.sum(axis=1)),
        "deviation": np.sqrt(np.average(variances, axis=1, weights=deaths)),
    }
    return pd.DataFrame(columns, pd.Index(past.horizons[judged], name="horizon"))


def _warn_of_wild_errors(name: str, data: Training, size: ErrorSize) -> None:
    """Warn of the ages whose intervals are narrower than the estimator's errors."""
    if size.is_cut is not None and size.is_cut.any():
        warn(
            f"At the ages {listing(data.ages[size.is_cut])}, the past errors of {name} are far "
            "larger than real changes in mortality, and the intervals do not cover them. It has "
            "too few deaths or years, or does not suit those ages.",
            ImplausibleForecastWarning,
        )


def _normals(
    rng: np.random.Generator, n_paths: int, n_years: int, n_curves: int
) -> tuple[Array, Array]:
    """Draw what :meth:`ErrorSize.over_years` takes."""
    once = rng.standard_normal((2, n_paths, 1, n_curves), np.float32)
    return once, rng.standard_normal((2, n_paths, n_years, n_curves), np.float32)


class _Calibration(BasePanelForecaster):
    """The work of :class:`CalibratedForecaster`, for any number of populations."""

    _fewest_years = 1

    def __init__(self, estimator: BaseEstimator, n_origins: int, n_jobs: int | None) -> None:
        self.estimator = estimator
        self.n_origins = n_origins
        self.n_jobs = n_jobs

    def fit_populations(self, populations: dict[Key, Training]) -> Mapping[Key, Array]:
        refuse_coefficients(populations, _NAME)
        self._populations = populations
        self.origins_ = choose_origins(populations, self.n_origins, _NAME)
        self.estimator_ = fit_clone(self.estimator, populations)
        forecaster = final_step(self.estimator_)
        self.n_parameters_ = getattr(forecaster, "n_parameters_", np.nan)
        name = type(forecaster).__name__
        pasts = past_errors({name: self.estimator}, populations, self.origins_, self.n_jobs)[name]
        with one_blas_thread():
            self._sizes = {key: fit_error_size(past) for key, past in pasts.items()}
            self._shape = ErrorShape.of(pasts, self._sizes)
        for key, size in self._sizes.items():
            with naming_population(key):
                _warn_of_wild_errors(name, populations[key], size)
        self.reach_ = min(past.reach for past in pasts.values())
        self.evidence_ = as_given({key: _evidence(pasts[key], self._sizes[key]) for key in pasts})
        return fitted_rates(self.estimator_, populations)

    def _rates_before_data(self, key: Key) -> Array:
        return working_model(self.estimator_)._rates_before_data(key)

    def forecast_populations(self, last: int) -> Mapping[Key, Array]:
        return forecast_rates(self.estimator_, self._populations, last)

    def error_quantiles(self, key: Key, horizon: int, scores: Array) -> Array:
        return scores * np.sqrt(self._sizes[key].variances(horizon))

    def make_joint_sampler(self, last: int) -> JointSampler:
        horizons = self._horizons(last)
        longest = max(horizons.values())
        shape = self._shape
        n_patterns = len(next(iter(shape.patterns.values())))
        n_curves = len(next(iter(shape.curves.values())))

        def draw(n_paths: int, rng: np.random.Generator) -> dict[Key, Array]:
            of_patterns = _normals(rng, n_paths, longest, n_patterns)
            independent = _normals(rng, n_paths, longest, n_curves * len(horizons))
            # These end in curves by populations.
            of_curves = [
                times(each.reshape(*each.shape[:-1], n_curves, -1), shape.mixing)
                for each in independent
            ]
            errors = {}
            for number, (key, size) in enumerate(self._sizes.items()):
                once, yearly = (
                    np.concatenate([shared, own[..., number]], axis=-1, dtype=np.float32)
                    for shared, own in zip(of_patterns, of_curves, strict=True)
                )
                # All populations end in the same year, and share the draws of each calendar year.
                coordinates = size.over_years(once, yearly[:, :, -horizons[key] :])
                basis = np.vstack([shape.patterns[key], shape.curves[key]])
                errors[key] = times(coordinates, basis * np.sqrt(size.by_age))
            return errors

        return draw


class CalibratedForecaster(PanelOfOne):
    """Give any forecaster or pipeline the intervals and paths that its own past errors show.

    The estimator is refitted up to several of the training years, and forecasts the rest of them.
    Its errors, less their Poisson noise, give a variance for each age and horizon. Paths keep the
    errors' correlation over ages, years and populations, so that life expectancies and annuities
    get honest intervals too. ``predict`` is the estimator's own, and its own paths are not used.

    The evidence reaches ``reach_`` years ahead. Beyond that, the errors are assumed to go on
    growing as those of a random walk with an uncertain drift do, at the pace they have shown.

    Parameters
    ----------
    estimator : forecaster, pipeline or search
        A joint one makes this joint too.
    n_origins : int, default=7
        The number of refits, if there are as many years to end them in.
    n_jobs : int, default=None
        The joblib workers for the refits. Results do not depend on it.

    Attributes
    ----------
    estimator_ : estimator
        The fit to all years.
    origins_ : ndarray of int
        The last year of each refit.
    reach_ : int
        The longest horizon that was judged from more than one origin, in every population.
    evidence_ : DataFrame
        By horizon: the number of ``origins`` that were judged, their root mean square ``error`` in
        log rates, and the ``deviation`` that forecasts are given. Ages count by their deaths. After
        a fit to a panel, it is a dict of such tables by key.

    See Also
    --------
    BootstrapForecaster : Adds only the error of the fitted parameters to a model's own paths.
    WaveletStateSpaceForecaster : Its intervals hold without this.

    Examples
    --------
    >>> from skwavemort import LeeCarterForecaster
    >>> from skwavemort.datasets import load_denmark
    >>> model = CalibratedForecaster(LeeCarterForecaster()).fit(load_denmark())
    >>> model.reach_
    20
    """

    parameter_rules: ClassVar[dict[str, Rule]] = {
        "estimator": HasMethods("fit", "predict"),
        "n_origins": Integer(2),
        "n_jobs": check_jobs,
    }
    estimator_: BaseEstimator

    def __init__(
        self, estimator: BaseEstimator, *, n_origins: int = 7, n_jobs: int | None = None
    ) -> None:
        self.estimator = estimator
        self.n_origins = n_origins
        self.n_jobs = n_jobs

    def _needs_panel(self) -> bool:
        return needs_panel(self.estimator)

    def _for_panel(self) -> BasePanelForecaster:
        return _Calibration(self.estimator, self.n_origins, self.n_jobs)

    def _read_training(self, X: TableLike, y: CountsLike) -> Training:
        """Read the data as the forecaster within does, if that drops the years with no weight."""
        inner = final_step(self.estimator)
        if isinstance(inner, FamilyForecaster) and inner.weights is not None:
            check_parameters(inner)
            return inner._read_training(X, y)
        return super()._read_training(X, y)

    def fit(self, X: TableLike, y: CountsLike = None) -> "CalibratedForecaster":
        """Fit and back-test the estimator. Arguments are those of its own ``fit``."""
        super().fit(X, y)
        warn_if_changed(X, _NAME)
        last_step = final_step(self.estimator)
        for part in last_step.get_params().values():
            if isinstance(part, FamilyForecaster) and part.weights is not None:
                warn(
                    f"{_NAME} measures errors on all years, whatever the weights of the "
                    f"{type(part).__name__} within. To leave years out, drop them from the data.",
                    AssumptionWarning,
                )
        return self

    def forecast_after(self, year: Any, horizon: int) -> Any:
        """Update by one more year, which is counts, or after a fit to a panel counts by key."""
        # The steps before a pipeline's last, and a search's choice, need a refit.
        if not hasattr(self.estimator_, "forecast_after"):
            return None
        return self.estimator_.forecast_after(year, horizon)
