"""How alike the populations' errors are, judged by their filters' innovations."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..._core import Key, key_parts
from ..._utils import Array, matrix_root
from .._state_space import History

# With no evidence, the errors of two populations have this correlation,
_PRIOR = 0.5
# or this one where they are the same people but for their group, as the sexes of a country are.
_PRIOR_OF_COUNTERPARTS = 0.8
# Those priors are worth this many years of innovations with no Poisson noise.
_PRIOR_YEARS = 8.0
# Among more than two populations, what like pairs show is worth this many times as much.
_WORTH_OF_LIKE_PAIRS = 3
# A year's innovations share epidemics and weather, so they overstate how alike trends are.
_LARGEST = 0.9
# An innovation counts as at most this many deviations.
_LARGEST_SCORE = 3
# Once Poisson noise is taken out, at least this share of the expected variance is taken to be left.
_LEAST_SIGNAL = 0.2


def _sample_correlations(histories: Sequence[History]) -> tuple[Array, Array]:
    """Return each pair's correlation without Poisson noise, and its worth in clear years.

    A score z with the signal share h has the noise variance 1 - h. So the correlation of the
    signals of i and j is Σ z(i) z(j) / √(V(i) V(j)), with V = Σ (z² - 1 + h) over shared years.
    """
    first = min(history.first_year for history in histories)
    shape = (len(histories), max(history.last_year for history in histories) - first + 1)
    scores = np.zeros(shape)
    shares = np.zeros(shape)
    for row, history in enumerate(histories):
        years = slice(history.first_year - first, history.last_year - first + 1)
        scores[row, years] = history.innovations.scores.clip(-_LARGEST_SCORE, _LARGEST_SCORE)
        shares[row, years] = history.innovations.signal_shares
    present = (shares > 0).astype(float)
    signal = (scores**2 - (1 - shares) * present) @ present.T
    signal = np.maximum(signal, _LEAST_SIGNAL * shares @ present.T + 1e-9)
    correlations = scores @ scores.T / np.sqrt(signal * signal.T)
    return correlations.clip(-1, 1), shares @ shares.T


def _shared_labels(keys: Sequence[Key]) -> Array:
    """Mark the pairs of keys that have the same label, as places by keys by keys."""
    places = zip(*map(key_parts, keys), strict=True)
    return np.array([[[one == other for other in labels] for one in labels] for labels in places])


def _counterparts(shared: Array, same_group: Array) -> Array:
    """Mark the pairs that have the finest label in common, such as their country.

    Where two places have as many labels, it is the one that does not make the groups.
    """
    if len(same_group) == 2:
        return np.ones((2, 2), bool)
    n_labels = np.array([len(np.unique(place, axis=0)) for place in shared])
    finest = shared[n_labels == n_labels.max()]
    across_groups = [place for place in finest if not np.array_equal(place, same_group)]
    return np.all(across_groups or finest, axis=0)


def correlations(histories: Mapping[Key, History], groups: Sequence[Sequence[Key]]) -> Array:
    """Return the correlations of the populations' errors, keys by keys.

    Each pair's own estimate leans on that of the other pairs that share the same labels, and that
    in turn on a prior.
    """
    keys = list(histories)
    estimates, evidence = _sample_correlations(list(histories.values()))
    weighted = evidence * estimates
    group_of = {key: number for number, group in enumerate(groups) for key in group}
    numbers = np.array([group_of[key] for key in keys])
    shared = _shared_labels(keys)
    is_counterpart = _counterparts(shared, numbers[:, None] == numbers)
    prior = np.where(is_counterpart, _PRIOR_OF_COUNTERPARTS, _PRIOR)

    is_pair = ~np.eye(len(keys), dtype=bool)
    for kind in np.unique(shared[:, is_pair], axis=1).T:
        alike = is_pair & (shared == kind[:, None, None]).all(axis=0)
        # Each pair stands twice in the matrix. The pair itself is left out, and is counted below.
        of_others = weighted[alike].sum() / 2 - weighted[alike]
        worth_of_others = evidence[alike].sum() / 2 - evidence[alike]
        prior[alike] = (of_others + _PRIOR_YEARS * prior[alike]) / (worth_of_others + _PRIOR_YEARS)

    worth = _PRIOR_YEARS if len(keys) == 2 else _WORTH_OF_LIKE_PAIRS * _PRIOR_YEARS
    pairwise = ((weighted + worth * prior) / (evidence + worth)).clip(0, _LARGEST)
    # Estimates made pair by pair need not be a correlation matrix, so take a near one that is.
    root = matrix_root(np.where(is_pair, pairwise, 1))
    root /= np.linalg.norm(root, axis=0)
    return root.T @ root
