"""Simulated paths that remember their years and ages."""

from typing import Any

import numpy as np

from ._params import Array

Labels = tuple[Array, Array, bool]


class Paths(np.ndarray):
    """An array of paths by years by ages whose ``labels`` are (years, ages, last age is open).

    Life tables read the labels, so that paths for ages 55-89 are never taken for ages from 0.
    Arithmetic, copies, pickles and slices keep them. Anything else clears them, and life tables
    then ask for them.
    """

    labels: Labels | None = None

    @classmethod
    def of(cls, values: Array, labels: Labels | None) -> "Paths":
        """View ``values`` as labelled paths."""
        paths = np.asarray(values).view(cls)
        paths.labels = labels
        return paths

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **kwargs: Any) -> Any:
        def plain(items: tuple[Any, ...]) -> tuple[Any, ...]:
            return tuple(np.asarray(item) if isinstance(item, Paths) else item for item in items)

        if "out" in kwargs:
            kwargs["out"] = plain(kwargs["out"])
        result = getattr(ufunc, method)(*plain(inputs), **kwargs)
        if isinstance(result, np.ndarray) and result.shape == self.shape and result.ndim == 3:
            return Paths.of(result, self.labels)
        return result

    def __array_function__(self, func: Any, types: Any, args: Any, kwargs: Any) -> Any:
        result = super().__array_function__(func, types, args, kwargs)
        if func is np.concatenate and result.shape[1:] == self.shape[1:]:
            return Paths.of(result, self.labels)
        return np.asarray(result) if isinstance(result, Paths) and result.ndim != 3 else result

    def __getitem__(self, key: Any) -> Any:
        result = np.asarray(self)[key]
        if np.ndim(result) != 3:
            return result
        keys = list(key) if isinstance(key, tuple) else [key]
        for position, part in enumerate(keys):
            if part is Ellipsis:
                keys[position : position + 1] = [slice(None)] * (4 - len(keys))
                break
        keys += [slice(None)] * (3 - len(keys))
        one_axis_each = all(isinstance(part, slice) or np.ndim(part) == 1 for part in keys)
        if self.labels is None or len(keys) != 3 or not one_axis_each:
            return Paths.of(result, None)
        years, ages, is_open = self.labels
        kept = ages[keys[2]]
        return Paths.of(result, (years[keys[1]], kept, is_open and ages[-1] in kept[-1:]))

    def copy(self, order: Any = "C") -> "Paths":
        """Return a copy with the same labels."""
        return Paths.of(np.asarray(self).copy(order), self.labels)

    def __deepcopy__(self, memo: Any) -> "Paths":
        return self.copy()

    def __reduce__(self) -> tuple[Any, ...]:
        return Paths.of, (np.asarray(self), self.labels)
