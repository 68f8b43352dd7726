"""Simulated paths that remember their years and ages."""

from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from .._utils import Array
from ._meaning import Meaning

#: The years, the ages, and whether the last age is open.
Labels = tuple[Array, Array, bool]

# The functions that summarise along an axis, and the position of that argument.
_SUMMARIES: dict[Callable[..., object], int] = {
    **dict.fromkeys((np.median, np.nanmedian, np.average, np.nanmean), 1),
    **dict.fromkeys((np.quantile, np.nanquantile, np.percentile, np.nanpercentile), 2),
}
# The functions, other than ufuncs, that leave each cell in its place.
_CELL_BY_CELL = (np.where, np.select, np.clip, np.nan_to_num, np.round, np.around, np.copy)


class Paths(np.ndarray):
    """An array whose last axis is age, with ``labels`` of (years, ages, last age is open).

    Life tables read the labels, so that paths for ages 55-89 are never taken for ages from 0.
    Indexing, arithmetic, copies, pickles, joins and summaries over the paths keep them. Anything
    else clears them, and life tables then ask for them. Unless there is one year, the next to
    last axis is the years.
    """

    labels: Labels | None = None
    meaning: Meaning = Meaning()

    @classmethod
    def of(cls, values: Array, years: Array, ages: Array, meaning: Meaning) -> "Paths":
        """View ``values`` as labelled paths."""
        paths = np.asarray(values).view(cls)
        paths.labels = (years, ages, bool(meaning.last_is_open(ages)))
        paths.meaning = meaning
        return paths

    @property
    def _n_years(self) -> int:
        """The number of years that are labelled, which is 0 if the labels were cleared."""
        return 0 if self.labels is None else len(self.labels[0])

    def _like(self, values: Array) -> "Paths":
        """View other values as paths with these labels."""
        if self.labels is None:
            return np.asarray(values).view(Paths)
        years, ages, _ = self.labels
        return Paths.of(values, years, ages, self.meaning)

    def _derived(self, result: object, axes_kept: bool) -> object:
        """Label a result that still ends in the ages, if its years and ages are surely these."""
        if not isinstance(result, np.ndarray):
            return result
        if result.shape[-1:] != self.shape[-1:]:
            return result if result.ndim else result[()]
        return self._like(result) if axes_kept else np.asarray(result).view(Paths)

    def _is_paths_axis(self, axis: object) -> bool:
        """Say whether ``axis`` is one that comes before the years and the ages."""
        if self.labels is None or not isinstance(axis, Integral):
            return False
        n_labelled_axes = 1 if self._n_years == 1 else 2
        return int(axis) % self.ndim < self.ndim - n_labelled_axes

    def _agrees(self, other: "Paths", years: bool = True, ages: bool = True) -> bool:
        """Say whether two arrays mean the same, along the axes that are named."""
        if self.labels is None or other.labels is None:
            return False
        if (self.meaning.period or 1) != (other.meaning.period or 1):
            return False
        if self.meaning.from_probabilities != other.meaning.from_probabilities:
            return False
        our_years, our_ages, ours_is_open = self.labels
        their_years, their_ages, theirs_is_open = other.labels
        if years and not np.array_equal(our_years, their_years):
            return False
        if ages:
            return np.array_equal(our_ages, their_ages) and ours_is_open == theirs_is_open
        return True

    def _cell_by_cell(self, result: Array, inputs: Sequence[object]) -> object:
        """Label what was computed from these inputs. A single year may stand for any year."""
        labelled = [each for each in _paths_in(inputs) if each.labels is not None] or [self]
        longest = max(labelled, key=lambda each: each._n_years)
        agree = all(longest._agrees(each, years=each._n_years > 1) for each in labelled)
        if longest._n_years == 1:
            return longest._derived(result, agree and np.ndim(result) <= max(longest.ndim, 2))
        return longest._derived(result, agree and np.shape(result)[-2:] == longest.shape[-2:])

    def _joined(self, result: Array, parts: Sequence[object], axis: int | None) -> "Paths":
        """Label arrays that were joined along the paths, the years or the ages."""
        found = [part for part in parts if isinstance(part, Paths)]
        if self._is_paths_axis(axis) and all(map(self._agrees, found)):
            return self._like(result)
        labels = [part.labels for part in found if part.labels is not None]
        if axis is None or len(labels) < len(parts):
            return result.view(Paths)
        along_ages = axis % self.ndim == self.ndim - 1
        along_years = axis % self.ndim == self.ndim - 2
        years, ages, _ = zip(*labels, strict=True)
        joined = np.concatenate(ages if along_ages else years)
        if len(np.unique(joined)) == len(joined) == result.shape[axis]:
            if along_years and all(self._agrees(part, years=False) for part in found):
                return Paths.of(result, joined, ages[0], self.meaning)
            if along_ages and all(self._agrees(part, ages=False) for part in found):
                return Paths.of(result, years[0], joined, found[-1].meaning)
        return result.view(Paths)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **kwargs: Any) -> Any:
        result = getattr(ufunc, method)(*_plain(inputs), **_plain(kwargs))
        if method == "reduce":
            return self._derived(result, self._is_paths_axis(kwargs.get("axis", 0)))
        return self._cell_by_cell(result, inputs)

    def __array_function__(self, func: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if func not in (*_SUMMARIES, *_CELL_BY_CELL, np.concatenate, np.stack):
            return super().__array_function__(func, types, args, kwargs)
        result = func(*_plain(args), **_plain(kwargs))
        if func in _CELL_BY_CELL:
            return self._cell_by_cell(result, args)
        position = _SUMMARIES.get(func, 1)
        default_axis = None if func in _SUMMARIES else 0
        axis = args[position] if len(args) > position else kwargs.get("axis", default_axis)
        if func is np.concatenate:
            return self._joined(result, args[0], axis)
        if func is np.stack:
            same = all(map(self._agrees, _paths_in(args[0])))
            return self._derived(result, same and axis == 0)
        return self._derived(result, self._is_paths_axis(axis))

    def __getitem__(self, key: Any) -> Any:
        result = np.asarray(self)[key]
        if self.labels is None or not np.ndim(result) or not result.size:
            return self._derived(result, False)
        years, ages, _ = self.labels
        # Index the labels as the values were indexed, and see whether they still form a table.
        by_row = years[:, None] if len(years) > 1 else years
        year_grid = np.broadcast_to(by_row, self.shape)[key]
        age_grid = np.broadcast_to(ages, self.shape)[key]
        first_path = (0,) * (result.ndim - 2)
        cell_years = np.atleast_2d(year_grid[first_path])
        cell_ages = np.atleast_2d(age_grid[first_path])
        if not _is_table(cell_years, cell_ages):
            return result
        if result.ndim > 2 and (_differs_by_path(year_grid) or _differs_by_path(age_grid)):
            return result.view(Paths)
        kept_years = cell_years[:, 0]
        if (kept_years == kept_years[0]).all():
            kept_years = kept_years[:1]
        return Paths.of(result, kept_years, cell_ages[0], self.meaning)

    def __iter__(self) -> Any:
        return (self[position] for position in range(len(self)))

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def __str__(self) -> str:
        return str(np.asarray(self))

    def copy(self, order: Any = "C") -> "Paths":
        """Return a copy with the same labels."""
        return self._like(np.asarray(self).copy(order))

    def astype(self, *args: Any, **kwargs: Any) -> Any:
        """Return the values in another type, with the same labels."""
        return self._like(np.asarray(self).astype(*args, **kwargs))

    def round(self, *args: Any, **kwargs: Any) -> Any:
        """Return rounded values, with the same labels."""
        return self._like(np.asarray(self).round(*args, **kwargs))

    def __copy__(self) -> "Paths":
        return self.copy()

    def __deepcopy__(self, memo: object) -> "Paths":
        return self.copy()

    def __reduce__(self) -> tuple[object, ...]:
        if self.labels is None:
            return np.ndarray.view, (np.asarray(self), Paths)
        return Paths.of, (np.asarray(self), *self.labels[:2], self.meaning)


def _is_table(years: Array, ages: Array) -> bool:
    """Say whether each row of cells has one year, and each column one age of its own."""
    if (ages != ages[0]).any() or (years[:, 0] != years.T).any():
        return False
    return len(set(ages[0])) == ages.shape[1]


def _differs_by_path(grid: Array) -> bool:
    """Say whether the paths start at different labels. ``grid`` holds the label of each cell."""
    first_cell = (0,) * grid.ndim
    return bool((grid[..., 0, 0] != grid[first_cell]).any())


def _paths_in(item: object) -> list[Paths]:
    """Return the paths among some arguments, which may be nested in lists and tuples."""
    if isinstance(item, tuple | list):
        return [found for each in item for found in _paths_in(each)]
    return [item] if isinstance(item, Paths) else []


def _plain(item: Any) -> Any:
    """Return ``item`` with plain arrays in place of any paths."""
    if isinstance(item, dict):
        return {key: _plain(value) for key, value in item.items()}
    if isinstance(item, tuple | list):
        return type(item)(map(_plain, item))
    return np.asarray(item) if isinstance(item, Paths) else item
