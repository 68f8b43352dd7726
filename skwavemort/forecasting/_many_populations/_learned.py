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
        """Note by key the origins of some forecasts, and their errors so many years ahead."""
        origins = np.unique(np.concatenate([own for own, _ in errors.values()]))
        self._shocks = {}
        for key, (own, table) in errors.items():
            self._shocks[key] = np.zeros((len(origins), table.shape[1]))
            self._shocks[key][np.searchsorted(origins, own)] = table / np.sqrt(
                len(own) * years_ahead
            )

    def make_joint_sampler(self, last: int) -> JointSampler:
        horizons, size = self._horizons(last), len(next(iter(self._shocks.values())))

        def draw(n_paths: int, rng: np.random.Generator) -> dict[Key, Array]:
            normal = rng.standard_normal((n_paths, max(horizons.values()), size))
            return {
                key: times(normal[:, -n:].cumsum(axis=1), self._shocks[key])
                for key, n in horizons.items()
            }

        return draw

    def error_quantiles(self, key: Key, horizon: int, scores: Array) -> Array:
        return scores * np.sqrt(
            np.arange(1, horizon + 1)[:, None] * (self._shocks[key] ** 2).sum(axis=0)
        )
