"""Simulated paths that remember their years and ages."""

from typing import Any

import numpy as np

from .._utils import Array

Labels = tuple[Array, Array, bool]

_SUMMARIES = (np.median, np.quantile, np.percentile, np.average)


class Paths(np.ndarray):
    """An array whose last axis is age, with ``labels`` of (years, ages, last age is open).

    Life tables read the labels, so that paths for ages 55-89 are never taken for ages from 0.
    Indexing, arithmetic, copies, pickles and summaries over the paths keep them. Anything else
    clears them, and life tables then ask for them. Unless there is one year, the next to last
    axis is the years.
    """

    labels: Labels | None = None

    @classmethod
    def of(cls, values: Array, labels: Labels | None) -> "Paths":
        """View ``values`` as labelled paths."""
        paths = np.asarray(values).view(cls)
        paths.labels = labels
        return paths

    def _derived(self, result: Any, axes_kept: bool) -> Any:
        """Label a result that still ends in the ages, if its years and ages are surely these."""
        if not isinstance(result, np.ndarray) or result.shape[-1:] != self.shape[-1:]:
            return result[()] if isinstance(result, np.ndarray) and not result.ndim else result
        return Paths.of(result, self.labels if axes_kept else None)

    def _has_paths_axis(self) -> bool:
        return self.ndim == 3 or (
            self.ndim == 2 and self.labels is not None and len(self.labels[0]) == 1
        )

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **kwargs: Any) -> Any:
        if "out" in kwargs:
            kwargs["out"] = _plain(kwargs["out"])
        result = getattr(ufunc, method)(*_plain(inputs), **kwargs)
        if method == "reduce":
            return self._derived(result, kwargs.get("axis", 0) == 0 and self._has_paths_axis())
        return self._derived(result, np.shape(result)[-2:] == self.shape[-2:])

    def __array_function__(self, func: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if func not in (*_SUMMARIES, np.concatenate):
            return super().__array_function__(func, types, args, kwargs)
        result = func(
            *_plain(args), **dict(zip(kwargs, _plain(tuple(kwargs.values())), strict=True))
        )
        axis = kwargs.get("axis", 0 if func is np.concatenate and len(args) == 1 else None)
        return self._derived(result, axis == 0 and self._has_paths_axis())

    def __getitem__(self, key: Any) -> Any:
        result = np.asarray(self)[key]
        if self.labels is None or not np.ndim(result) or not result.size:
            return self._derived(result, False)
        years, ages, is_open = self.labels
        # Index the labels as the values were indexed, and see whether they still form a table.
        by_row = years[:, None] if len(years) > 1 else years
        year, age = (
            np.atleast_2d(np.broadcast_to(labels, self.shape)[key][(0,) * (result.ndim - 2)])
            for labels in (by_row, ages)
        )
        if (age != age[0]).any() or (year[:, 0] != year.T).any() or len(set(age[0])) < age.shape[1]:
            return result
        kept = year[:1, 0] if (year == year[0, 0]).all() else year[:, 0]
        return Paths.of(result, (kept, age[0], bool(is_open and age[0, -1] == ages[-1])))

    def __iter__(self) -> Any:
        return (self[position] for position in range(len(self)))

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def __str__(self) -> str:
        return str(np.asarray(self))

    def copy(self, order: Any = "C") -> "Paths":
        """Return a copy with the same labels."""
        return Paths.of(np.asarray(self).copy(order), self.labels)

    def __deepcopy__(self, memo: Any) -> "Paths":
        return self.copy()

    def __reduce__(self) -> tuple[Any, ...]:
        return Paths.of, (np.asarray(self), self.labels)


def _plain(item: Any) -> Any:
    """Return ``item`` with plain arrays in place of any paths."""
    if isinstance(item, tuple | list):
        return type(item)(map(_plain, item))
    return np.asarray(item) if isinstance(item, Paths) else item
