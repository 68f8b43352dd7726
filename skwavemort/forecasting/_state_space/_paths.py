"""Drawing the state-space model's errors quickly.

The state's noise is smooth over age, so it is drawn and summed over the years in a few
coordinates, and reaches the ages in one matrix product. Errors are held in single precision.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._utils import Array, leading_root, matrix_root
from ._distribution import ForecastDistribution
from ._model import Model
from ._normals import quick_normals

# Noise is drawn in as many coordinates as hold this share of its standardised variance.
_VARIANCE_KEPT = 0.99


def _few_columns(covariance: Array) -> Array:
    """Return B with few columns, such that BB' has these variances and nearly these covariances."""
    deviations = np.sqrt(covariance.diagonal())
    if not deviations.any():
        return np.zeros((len(covariance), 0))
    root = leading_root(covariance / np.outer(deviations, deviations), len(covariance))
    kept = np.cumsum((root**2).sum(axis=0)) / len(root)
    root = root[:, : np.searchsorted(kept, _VARIANCE_KEPT) + 1]
    return root * (deviations / np.linalg.norm(root, axis=1))[:, None]


@lru_cache(maxsize=16)
def noise_shapes(model: Model) -> dict[str, Array]:
    """Return the curves, ages by coordinates, that each kind of normal draw stands for."""
    return {
        "permanent": model.system.slopes[:, : model.n_permanent],
        "transient": model.system.slopes[:, model.n_permanent :],
        "level": _few_columns(model.level_noise),
        "shock": _few_columns(model.shock_covariance),
    }


#: The kind of draw that decides on a rare shock. It has one coordinate, and no curve.
RARE_SHOCK = "rare shock"
#: Given a kind of noise and a leading shape, returns standard normals with its coordinates last.
#: The kinds are those of ``noise_shapes``, and ``RARE_SHOCK``.
Normals = Callable[[str, tuple[int, ...]], Array]


def _single_precision(values: Array) -> Array:
    return np.ascontiguousarray(values, dtype=np.float32)


class PathMaker:
    """Makes the errors of one population's paths from normal draws, which others may share."""

    def __init__(self, distribution: ForecastDistribution, horizon: int) -> None:
        model = distribution.model
        shapes = noise_shapes(model)
        spread = distribution.spread
        level_scale, improvement_scale, shock_scale = np.sqrt(distribution.volatility).tolist()
        self.model = model
        self.horizon = horizon
        self.shocks = distribution.shocks
        #: The number of coordinates of each kind of draw.
        self.widths = {RARE_SHOCK: 1} | {kind: each.shape[1] for kind, each in shapes.items()}
        self._split_todays_error(distribution.state.covariance)

        # From the coordinates of ``_coordinates`` to the ages. A rare shock lifts all alike.
        curves = np.hstack(
            [model.system.slopes, level_scale * shapes["level"], shock_scale * shapes["shock"]]
        )
        loadings = np.column_stack([curves * spread[:, None], np.ones(model.n_ages)])
        self._loadings = _single_precision(loadings.T)
        self._spread = _single_precision(spread)
        self._slope_transition = _single_precision(model.system.slope_transition.T)
        self._cohort_weights = _single_precision(model.cohort_weights(horizon) * spread)
        self._transient_deviation = float(improvement_scale * np.sqrt(model.transient_noise))
        self._cohort_deviation = level_scale

    def _split_todays_error(self, covariance: Array) -> None:
        """Factorise the state's error into that of the slopes, and that of the rest given those.

        With standard normal z and w, the slopes' error is z A, and that of the level and the
        cohorts is z B + w C. Other populations may share z, so A is the symmetric root.
        """
        slopes = self.model.system.slope_rows
        rest = slice(slopes.start)
        values, vectors = np.linalg.eigh(covariance[slopes, slopes])
        roots = np.sqrt(np.maximum(values, 1e-12))
        explained = (vectors / roots) @ vectors.T @ covariance[slopes, rest]
        unexplained = covariance[rest, rest] - explained.T @ explained
        self._slopes_root = _single_precision((vectors * roots) @ vectors.T)
        self._explained_root = _single_precision(explained)
        self._own_root = _single_precision(matrix_root(unexplained))

    def own_normals(self, rng: np.random.Generator) -> Normals:
        """Return draws that no other population shares."""
        return lambda kind, shape: quick_normals(rng, (*shape, self.widths[kind]))

    def _coordinates(self, slopes: Array, normals: Normals) -> Array:
        """Return the summed slopes, the level's summed noise, and the two shocks, side by side.

        ``slopes`` is today's error, paths by coordinates. The result is years by paths by those.
        """
        n_paths, n_slopes = slopes.shape
        shape = (self.horizon, n_paths)
        transient = normals("transient", shape) * self._transient_deviation
        level = normals("level", shape)
        summed = np.empty((*shape, n_slopes), np.float32)
        summed[0] = slopes
        for year in range(1, self.horizon):
            slopes = slopes @ self._slope_transition
            slopes[:, self.model.n_permanent :] += transient[year]
            np.add(summed[year - 1], slopes, out=summed[year])
            level[year] += level[year - 1]
        rare = self.shocks.from_normals(normals(RARE_SHOCK, shape)[..., 0])
        return np.concatenate([summed, level, normals("shock", shape), rare[..., None]], axis=-1)

    def errors(self, n_paths: int, rng: np.random.Generator, normals: Normals) -> Array:
        """Return errors of paths by years by ages. ``rng`` draws what is never shared."""
        n_ages = self.model.n_ages
        horizon = self.horizon
        shared = np.hstack([normals(kind, (n_paths,)) for kind in ("permanent", "transient")])
        own = quick_normals(rng, (n_paths, 2 * n_ages))
        today = shared @ self._explained_root + own @ self._own_root
        level_today, cohorts_today = np.hsplit(today, 2)

        coordinates = self._coordinates(shared @ self._slopes_root, normals)
        by_age = coordinates.reshape(horizon * n_paths, -1) @ self._loadings
        errors = by_age.reshape(horizon, n_paths, n_ages)
        errors += level_today * self._spread
        errors = errors.transpose(1, 0, 2)
        if self._cohort_weights.any():
            # Each year's cohorts are a window on one row, which starts with the last to enter.
            entering = self._cohort_deviation * quick_normals(rng, (n_paths, horizon))
            windows = sliding_window_view(np.hstack([entering, cohorts_today]), n_ages, axis=1)
            errors += windows[:, horizon - 1 :: -1] * self._cohort_weights
        return errors
