"""Drawing the state-space model's errors quickly.

The state's noise is smooth over age, so it is drawn and summed over the years in a few
coordinates, and reaches the ages in one matrix product. Errors are held in single precision.
"""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._utils import Array, leading_root, matrix_root
from ._model import Model
from ._normals import quick_normals
from ._outlook import Outlook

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
        "lasting": model.slopes[:, : model.n_lasting],
        "passing": model.slopes[:, model.n_lasting :],
        "level": _few_columns(model.level_noise),
        "shock": _few_columns(model.shock_covariance),
    }


#: Given a kind of noise and a leading shape, returns standard normals with its coordinates last.
#: The kinds are those of ``noise_shapes``, and "single" for one coordinate.
Normals = Callable[[str, tuple[int, ...]], Array]


class PathMaker:
    """Makes the errors of one population's paths from normal draws, which others may share."""

    def __init__(self, outlook: Outlook, horizon: int) -> None:
        model, belief = outlook.model, outlook.belief
        self.model, self.horizon, self.shocks = model, horizon, outlook.shocks
        n, shapes, scale = model.n_ages, noise_shapes(model), np.sqrt(belief.volatility.factor)
        self.widths = {"single": 1} | {kind: each.shape[1] for kind, each in shapes.items()}
        # Today's error: first that of the slopes, and given those, that of level and cohorts.
        values, vectors = np.linalg.eigh(belief.covariance[2 * n :, 2 * n :])
        roots = np.sqrt(np.maximum(values, 1e-12))
        explained = (vectors / roots) @ vectors.T @ belief.covariance[2 * n :, : 2 * n]
        own = matrix_root(belief.covariance[: 2 * n, : 2 * n] - explained.T @ explained)
        loadings = np.hstack([model.slopes, scale * shapes["level"], scale * shapes["shock"]])
        loadings = np.column_stack([loadings * outlook.spread[:, None], np.ones(n)])
        single = partial(np.ascontiguousarray, dtype=np.float32)
        self._slopes_root, self._explained, self._own_root = map(
            single, ((vectors * roots) @ vectors.T, explained, own)
        )
        self._loadings, self._spread = single(loadings.T), single(outlook.spread)
        self._transition = single(model.slope_transition.T)
        self._cohort_weights = single(model.cohorts_ahead(horizon)[1] * outlook.spread)
        self._slope_deviation = float(scale * np.sqrt(model.slope_noise[-1]))
        self._scale = float(scale)

    def own_normals(self, rng: np.random.Generator) -> Normals:
        """Return draws that no other population shares."""
        return lambda kind, shape: quick_normals(rng, (*shape, self.widths[kind]))

    def _coordinates(self, slopes: Array, normals: Normals) -> Array:
        """Return by year and path the summed slopes, the summed noise, and the two shocks."""
        shape, n_slopes = (self.horizon, len(slopes)), slopes.shape[1]
        passing, level = normals("passing", shape) * self._slope_deviation, normals("level", shape)
        summed = np.empty((*shape, n_slopes), np.float32)
        summed[0] = slopes
        for year in range(1, self.horizon):
            slopes = slopes @ self._transition
            slopes[:, self.model.n_lasting :] += passing[year]
            np.add(summed[year - 1], slopes, out=summed[year])
            level[year] += level[year - 1]
        rare = self.shocks.from_normals(normals("single", shape)[..., 0])
        return np.concatenate([summed, level, normals("shock", shape), rare[..., None]], axis=-1)

    def errors(self, n_paths: int, rng: np.random.Generator, normals: Normals) -> Array:
        """Return errors of paths by years by ages. ``rng`` draws what is never shared."""
        n, horizon = self.model.n_ages, self.horizon
        start = np.hstack([normals(kind, (n_paths,)) for kind in ("lasting", "passing")])
        today = start @ self._explained + quick_normals(rng, (n_paths, 2 * n)) @ self._own_root
        coordinates = self._coordinates(start @ self._slopes_root, normals)
        errors = (coordinates.reshape(horizon * n_paths, -1) @ self._loadings).reshape(
            horizon, n_paths, n
        )
        errors += today[:, :n] * self._spread
        errors = errors.transpose(1, 0, 2)
        if self._cohort_weights.any():
            entering = self._scale * quick_normals(rng, (n_paths, horizon))
            cohorts = sliding_window_view(np.hstack([entering, today[:, n:]]), n, axis=1)
            errors += cohorts[:, horizon - 1 :: -1] * self._cohort_weights
        return errors
