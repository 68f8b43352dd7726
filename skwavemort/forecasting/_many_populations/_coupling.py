"""How the populations' errors hang together, and normal draws that do so too."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from ..._core import Key, age_widths, key_parts
from ..._utils import Array, matrix_root
from .._state_space import History, Model, Normals, PathMaker, noise_shapes, quick_normals

# With no evidence, errors correlate by the first figure, and by the second where keys share the
# rarest label, as the sexes of a country do. Each is worth this many clear years.
_PRIOR, _PRIOR_WITHIN, _PRIOR_YEARS = 0.5, 0.8, 8.0
# A year's surprises share epidemics and weather, so they overstate how alike lasting errors are.
_MOST = 0.9


def correlations(histories: Mapping[Key, History]) -> Array:
    """Estimate the correlations from the filters' yearly surprises, cleared of Poisson noise.

    Each pair's estimate leans on that of all pairs that share the same labels.
    """
    keys, first = list(histories), min(each.first_year for each in histories.values())
    table = np.zeros((len(keys), max(h.last_year for h in histories.values()) - first + 1, 2))
    for row, history in enumerate(histories.values()):
        table[row, history.first_year - first :][: len(history.surprises)] = history.surprises
    scores, signal = table[..., 0].clip(-3, 3), table[..., 1]
    present = (signal > 0).astype(float)
    own = np.maximum(
        (scores**2 - (1 - signal) * present) @ present.T, 0.2 * signal @ present.T + 1e-9
    )
    found, evidence = (scores @ scores.T / np.sqrt(own * own.T)).clip(-1, 1), signal @ signal.T
    codes = np.array(
        [
            pd.factorize(pd.Index(place, tupleize_cols=False))[0]
            for place in map(list, zip(*map(key_parts, keys), strict=True))
        ]
    )
    shared = codes[:, :, None] == codes[:, None, :]
    kinds = np.tensordot(2 ** np.arange(len(codes)), shared, 1)
    prior = np.where(shared[codes.max(axis=1).argmax()] | (len(keys) == 2), _PRIOR_WITHIN, _PRIOR)
    pairs = ~np.eye(len(keys), dtype=bool)
    for kind in np.unique(kinds[pairs]):
        alike = pairs & (kinds == kind)
        # The pair itself is left out, as it is counted below.
        total, weight = (evidence * found)[alike].sum() / 2, evidence[alike].sum() / 2
        others = total - (evidence * found)[alike] + _PRIOR_YEARS * prior[alike]
        prior[alike] = others / (weight - evidence[alike] + _PRIOR_YEARS)
    worth = _PRIOR_YEARS * (1 if len(keys) == 2 else 3)
    result = np.where(
        pairs, ((evidence * found + worth * prior) / (evidence + worth)).clip(0, _MOST), 1
    )
    root = matrix_root(result)
    root /= np.linalg.norm(root, axis=0)
    return root.T @ root


def _alignments(models: Sequence[Model], kind: str) -> dict[Model, Array]:
    """Return for each model the matrix from common normal draws to its own coordinates.

    Each has orthonormal columns, so its draws stay standard, and it gives them as nearly as it can
    the same curve over age as the others have.
    """
    if kind == "single" or len(models) == 1:
        return {
            model: np.eye(1 if kind == "single" else noise_shapes(model)[kind].shape[1])
            for model in models
        }
    grid = np.arange(
        min(model.labels[0] for model in models), max(model.labels[-1] for model in models) + 6
    )
    bases = {}
    for model in models:
        group = np.searchsorted(model.labels, grid, side="right") - 1
        inside = (group >= 0) & (grid < model.labels[-1] + age_widths(model.labels)[-1])
        curves = noise_shapes(model)[kind][group] * inside[:, None]
        padded = np.pad(curves, ((0, max(curves.shape[1] - len(grid), 0)), (0, 0)))
        left, _, right = np.linalg.svd(padded, full_matrices=False)
        bases[model] = left @ right
    rows = max(map(len, bases.values()))
    return {
        model: np.pad(basis, ((0, rows - len(basis)), (0, 0))) for model, basis in bases.items()
    }


class SharedNormals:
    """Standard normal draws that correlate between populations in the same calendar year."""

    def __init__(self, makers: Sequence[PathMaker], correlation: Array) -> None:
        models = list(dict.fromkeys(maker.model for maker in makers))
        self._makers, self._root = makers, matrix_root(correlation).T.astype(np.float32)
        self._aligned = len(models) > 1
        self._onto = {kind: _alignments(models, kind) for kind in makers[0].widths}
        self._years = max(maker.horizon for maker in makers)

    def draw(self, n_paths: int, rng: np.random.Generator) -> list[Normals]:
        """Return each population's source of draws for these paths."""
        common: dict[tuple[str, int], Array] = {}

        def normals(place: int, kind: str, shape: tuple[int, ...]) -> Array:
            onto = self._onto[kind][self._makers[place].model]
            if (kind, len(shape)) not in common:
                size = (len(self._root), *(self._years, n_paths)[2 - len(shape) :], len(onto))
                common[kind, len(shape)] = np.tensordot(self._root, quick_normals(rng, size), 1)
            # All futures end in the same year, and one that starts later takes the last of these.
            drawn = common[kind, len(shape)][place][-shape[0] :]
            return drawn @ onto.astype(np.float32) if self._aligned else drawn

        return [partial(normals, place) for place in range(len(self._makers))]
