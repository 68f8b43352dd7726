"""Simulated paths that remember their years and ages."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from .._utils import Array
from ._meaning import Meaning

Labels = tuple[Array, Array, bool]

# The functions that summarise along an axis, and the position of that argument.
_SUMMARIES: dict[Any, int] = {
    **dict.fromkeys((np.median, np.nanmedian, np.average, np.nanmean), 1),
    **dict.fromkeys((np.quantile, np.nanquantile, np.percentile, np.nanpercentile), 2),
}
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
        paths.labels, paths.meaning = (years, ages, bool(meaning.last_is_open(ages))), meaning
        return paths

    def _like(self, values: Array) -> "Paths":
        if self.labels is None:
            return np.asarray(values).view(Paths)
        return Paths.of(values, *self.labels[:2], self.meaning)

    def _derived(self, result: Any, axes_kept: bool) -> Any:
        """Label a result that still ends in the ages, if its years and ages are surely these."""
        if not isinstance(result, np.ndarray) or result.shape[-1:] != self.shape[-1:]:
            return result[()] if isinstance(result, np.ndarray) and not result.ndim else result
        return self._like(result) if axes_kept else np.asarray(result).view(Paths)

    def _is_paths_axis(self, axis: Any) -> bool:
        if self.labels is None or not isinstance(axis, Integral):
            return False
        return int(axis) % self.ndim < self.ndim - (1 if len(self.labels[0]) == 1 else 2)

    def _agrees(self, other: "Paths", years: bool = True, ages: bool = True) -> bool:
        """Say whether two arrays mean the same, along the axes that are named."""
        if self.labels is None or other.labels is None:
            return False
        mine, theirs = (
            (each.meaning.period or 1, each.meaning.from_probabilities) for each in (self, other)
        )
        parts = [0] * years + [1, 2] * ages
        return mine == theirs and all(
            np.array_equal(self.labels[i], other.labels[i]) for i in parts
        )

    def _cell_by_cell(self, result: Any, inputs: Any) -> Any:
        """Label what was computed from these inputs. A single year may stand for any year."""
        found = [each for each in _paths_in(inputs) if each.labels is not None] or [self]
        widest = max(found, key=lambda each: len(each.labels[0]) if each.labels else 0)
        agree = all(
            widest._agrees(each, years=bool(each.labels and len(each.labels[0]) > 1))
            for each in found
        )
        if widest.labels is not None and len(widest.labels[0]) == 1:
            return widest._derived(result, agree and np.ndim(result) <= max(widest.ndim, 2))
        return widest._derived(result, agree and np.shape(result)[-2:] == widest.shape[-2:])

    def _joined(self, result: Array, parts: Sequence[Any], axis: Any) -> Any:
        """Label arrays that were joined along the paths, the years or the ages."""
        found = [part for part in parts if isinstance(part, Paths)]
        if self._is_paths_axis(axis) and all(map(self._agrees, found)):
            return self._like(result)
        labels = [part.labels for part in found if part.labels is not None]
        if axis is None or len(labels) < len(parts):
            return result.view(Paths)
        along_ages = axis % self.ndim == self.ndim - 1
        along_years = axis % self.ndim == self.ndim - 2
        joined = np.concatenate([each[along_ages] for each in labels])
        if len(np.unique(joined)) == len(joined) == result.shape[axis]:
            if along_years and all(self._agrees(part, years=False) for part in found):
                return Paths.of(result, joined, labels[0][1], self.meaning)
            if along_ages and all(self._agrees(part, ages=False) for part in found):
                return Paths.of(result, labels[0][0], joined, found[-1].meaning)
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
        usual = None if func in _SUMMARIES else 0
        axis = args[position] if len(args) > position else kwargs.get("axis", usual)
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
        grids = [np.broadcast_to(labels, self.shape)[key] for labels in (by_row, ages)]
        year, age = (np.atleast_2d(grid[(0,) * (result.ndim - 2)]) for grid in grids)
        if (age != age[0]).any() or (year[:, 0] != year.T).any() or len(set(age[0])) < age.shape[1]:
            return result
        if result.ndim > 2 and any((g[..., 0, 0] != g[(0,) * g.ndim]).any() for g in grids):
            return result.view(Paths)
        kept = year[:1, 0] if (year == year[0, 0]).all() else year[:, 0]
        return Paths.of(result, kept, age[0], self.meaning)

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

    def __deepcopy__(self, memo: Any) -> "Paths":
        return self.copy()

    def __reduce__(self) -> tuple[Any, ...]:
        if self.labels is None:
            return np.ndarray.view, (np.asarray(self), Paths)
        return Paths.of, (np.asarray(self), *self.labels[:2], self.meaning)


def _paths_in(item: Any) -> list[Paths]:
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
