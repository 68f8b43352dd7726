"""Normal draws that correlate between populations, whatever their ages and last years."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._core import age_widths
from ..._utils import Array, matrix_root
from .._state_space import RARE_SHOCK, Model, Normals, PathMaker, noise_shapes, quick_normals

# The common grid of ages runs this far past the last label, so that it holds a last age group.
_AGES_PAST_THE_LAST = 5


def _alignment(model: Model, kind: str, grid: Array) -> Array:
    """Return the matrix from draws at the ages of ``grid`` to a model's own coordinates.

    It is the orthonormal matrix nearest to the model's curves. So its draws stay standard, and
    they give as nearly as they can the same curve over age as other models' do.
    """
    group = np.searchsorted(model.ages, grid, side="right") - 1
    inside = (group >= 0) & (grid < model.ages[-1] + age_widths(model.ages)[-1])
    curves = noise_shapes(model)[kind][group] * inside[:, None]
    missing_rows = max(curves.shape[1] - len(grid), 0)
    padded = np.pad(curves, ((0, missing_rows), (0, 0)))
    left, _, right = np.linalg.svd(padded, full_matrices=False)
    return left @ right


def _alignments(models: Sequence[Model], kind: str) -> dict[Model, Array]:
    """Return for each model the matrix from common draws to its own coordinates."""
    if kind == RARE_SHOCK:
        return dict.fromkeys(models, np.eye(1))
    if len(models) == 1:
        return {models[0]: np.eye(noise_shapes(models[0])[kind].shape[1])}
    youngest = min(model.ages[0] for model in models)
    oldest = max(model.ages[-1] for model in models)
    grid = np.arange(youngest, oldest + _AGES_PAST_THE_LAST + 1)
    matrices = {model: _alignment(model, kind, grid) for model in models}
    n_rows = max(map(len, matrices.values()))
    return {
        model: np.pad(matrix, ((0, n_rows - len(matrix)), (0, 0)))
        for model, matrix in matrices.items()
    }


class SharedNormals:
    """Standard normal draws that correlate between populations in the same calendar year."""

    def __init__(self, makers: Sequence[PathMaker], correlation: Array) -> None:
        models = list(dict.fromkeys(maker.model for maker in makers))
        self._makers = makers
        self._root = matrix_root(correlation).T.astype(np.float32)
        self._ages_differ = len(models) > 1
        self._alignments = {kind: _alignments(models, kind) for kind in makers[0].widths}
        self._n_years = max(maker.horizon for maker in makers)

    def draw(self, n_paths: int, rng: np.random.Generator) -> list[Normals]:
        """Return each population's source of draws for these paths.

        The first population to ask for a kind of draw causes it to be made for all.
        """
        common: dict[tuple[str, bool], Array] = {}

        def normals(population: int, kind: str, shape: tuple[int, ...]) -> Array:
            alignment = self._alignments[kind][self._makers[population].model]
            is_yearly = len(shape) == 2
            if (kind, is_yearly) not in common:
                leading = (self._n_years, n_paths) if is_yearly else (n_paths,)
                independent = quick_normals(rng, (len(self._root), *leading, len(alignment)))
                common[kind, is_yearly] = np.tensordot(self._root, independent, 1)
            drawn = common[kind, is_yearly][population]
            if is_yearly:
                # All futures end in the same year, so one that starts later takes the last draws.
                drawn = drawn[-shape[0] :]
            return drawn @ alignment.astype(np.float32) if self._ages_differ else drawn

        return [partial(normals, population) for population in range(len(self._makers))]
