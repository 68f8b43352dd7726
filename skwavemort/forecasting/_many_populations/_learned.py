"""What the learners of a panel share: their errors."""

from collections.abc import Mapping

import numpy as np

from ..._core import Key
from ..._utils import Array, times
from ._base import BasePanelForecaster, JointSampler


class LearnedForecaster(BasePanelForecaster):
    """Paths that are random walks with the covariance of the learner's own training errors.

    Errors from the same origin stay together, so populations correlate as they did. The learner
    has seen those errors' years, so its intervals tend to be too narrow.
    """

    def _keep_errors(self, errors: Mapping[Key, tuple[Array, Array]], years_ahead: int) -> None:
        """Keep a root R of the covariance of each population's yearly shocks, origins by ages.

        ``errors`` holds by key the origins of n forecasts, and their errors E ``years_ahead`` later
        as origins by ages. R = E / √(n years_ahead), with zeros at the origins that it lacks.
        """
        all_origins = np.unique(np.concatenate([origins for origins, _ in errors.values()]))
        self._shock_roots = {}
        for key, (origins, own_errors) in errors.items():
            root = np.zeros((len(all_origins), own_errors.shape[1]))
            rows = np.searchsorted(all_origins, origins)
            root[rows] = own_errors / np.sqrt(len(origins) * years_ahead)
            self._shock_roots[key] = root

    def make_joint_sampler(self, last: int) -> JointSampler:
        horizons = self._horizons(last)
        n_origins = len(next(iter(self._shock_roots.values())))

        def draw(n_paths: int, rng: np.random.Generator) -> dict[Key, Array]:
            normal = rng.standard_normal((n_paths, max(horizons.values()), n_origins))
            errors = {}
            for key, horizon in horizons.items():
                # All populations end in the same year, so each takes the last years of the draws.
                walks = normal[:, -horizon:].cumsum(axis=1)
                errors[key] = times(walks, self._shock_roots[key])
            return errors

        return draw

    def error_quantiles(self, key: Key, horizon: int, scores: Array) -> Array:
        yearly_variance = (self._shock_roots[key] ** 2).sum(axis=0)
        years_ahead = np.arange(1, horizon + 1)[:, None]
        return scores * np.sqrt(years_ahead * yearly_variance)
