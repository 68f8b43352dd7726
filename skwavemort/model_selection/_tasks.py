"""Cutting the data of a back-test into the fits to run."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.model_selection import BaseCrossValidator

from .._core import (
    ALONE,
    CountsLike,
    Key,
    TableLike,
    as_X_y,
    is_foreign_table,
    join_X_y,
    locate,
    read_meaning,
    read_years,
    split_observations,
    split_populations,
)
from .._utils import Array, listing, naming_errors, span
from ..datasets import MortalityData, MortalityPanel

#: One population as data, as X, or as (X, y); a list or dict of those; or a panel in any such form.
Populations = (
    TableLike
    | tuple[TableLike, CountsLike]
    | Sequence[MortalityData | tuple[str, object]]
    | Mapping[Key, MortalityData | tuple[TableLike, CountsLike]]
)

# A population with fewer years than this has hardly begun, and is in no fit at that origin.
_FEWEST_YEARS = 3


class Frames(NamedTuple):
    """The log rates and any counts of one population or of a panel."""

    X: pd.DataFrame
    y: pd.DataFrame | None


@dataclass(frozen=True, eq=False)
class Task:
    """What one fit is given, and the later years that it is judged on."""

    train: Frames
    #: By the keys of ``train``, which for a single model is ``ALONE``.
    tests: dict[Key, Frames]
    origin: int
    #: The name under which a single model's population is reported.
    name: Key = None

    @property
    def test_years(self) -> pd.Index:
        """The years that any population is judged on."""
        years = np.concatenate([test.X.index for test in self.tests.values()])
        return pd.Index(np.unique(years), name="year")

    def name_of(self, key: Key) -> Key:
        """Return the name under which a population is reported."""
        return self.name if key is ALONE else key


def by_name(items: object, what: str, default_name: Callable[[Any], str]) -> dict[Any, Any]:
    """Return one item, a list or a dict as a dict by name. A list may hold (name, item) pairs."""
    if isinstance(items, Mapping):
        pairs = list(items.items())
    else:
        many = items if isinstance(items, Sequence) else [items]
        pairs = [item if isinstance(item, tuple) else (default_name(item), item) for item in many]
    names = [name for name, _ in pairs]
    if not names:
        raise ValueError(f"No {what} were given.")
    if repeated := {name for name in names if names.count(name) > 1}:
        raise ValueError(f"Several {what} are named {listing(repeated)}; pass a dict of names.")
    return dict(pairs)


def _by_year(X: TableLike, y: CountsLike) -> Frames:
    """Label the rows by whole years, however the caller wrote them."""
    X, y = as_X_y(X, y)
    if not isinstance(X, pd.DataFrame):
        raise ValueError("A back-test needs X as a DataFrame indexed by year, and not an array.")

    def relabelled(frame: pd.DataFrame, name: str) -> pd.DataFrame:
        result = frame.set_axis(pd.Index(read_years(frame.index, name), name="year"))
        result.attrs = {**frame.attrs, **read_meaning(frame, name).marks()}
        return result

    return Frames(relabelled(X, "X"), None if y is None else relabelled(y, "y"))


def _read_data(data: Populations) -> dict[Key, Frames]:
    """Return by name what is split as a whole: one panel, or each of some populations."""
    if isinstance(data, MortalityPanel | pd.DataFrame) or is_foreign_table(data):
        data = (data, None)
    is_X_y = isinstance(data, tuple) and len(data) == 2 and _is_table(data[0])
    named = by_name(
        {"population": data} if is_X_y else data,
        "populations",
        lambda item: getattr(item, "name", None) or "population",
    )
    frames = {}
    for name, item in named.items():
        if not isinstance(item, MortalityData | tuple):
            raise ValueError(
                f"{name!r} must be MortalityData or (X, y); got {type(item).__name__}."
            )
        frames[name] = _by_year(item, None) if isinstance(item, MortalityData) else _by_year(*item)
    return frames


def _is_table(item: object) -> bool:
    return hasattr(item, "shape") or isinstance(item, MortalityPanel)


def _splits(name: Key, data: Frames, cv: BaseCrossValidator) -> Iterator[tuple[Frames, Frames]]:
    """Yield the training and the test years of each origin."""
    X, y = data

    def at(rows: Array) -> Frames:
        curves = X.iloc[rows].sort_index()
        if y is None:
            return Frames(curves, None)
        own_rows = locate(curves.index.to_numpy(), y.index.to_numpy(), "years", "y")
        return Frames(curves, y.iloc[own_rows])

    with naming_errors(str(name)):
        found = list(cv.split(X))
    for train, test in found:
        if X.index[train].max() >= X.index[test].min():
            raise ValueError(
                f"cv trains on {span(X.index[train])} and tests on {span(X.index[test])}. A "
                "back-test must train on earlier years only; use BacktestSplit."
            )
        yield at(train), at(test)


def _by_population(data: Frames, fewest_years: int) -> dict[Key, Frames]:
    """Return each population of a panel in the years that it has, if it has enough of them.

    A population that was given by itself stays as it is.
    """
    parts = split_populations(data.X)
    counts = split_observations(data.y, parts)
    found = {}
    for key, part in parts.items():
        rows = part.notna().any(axis=1)
        own = counts[key]
        if key is ALONE:
            found[key] = data
        elif rows.sum() >= fewest_years:
            found[key] = Frames(part[rows], None if own is None else own[rows])
    return found


def _as_panel(populations: Mapping[Key, Frames]) -> Frames:
    rates = {key: each.X for key, each in populations.items()}
    counts = {key: each.y for key, each in populations.items()}
    return Frames(*join_X_y(rates, counts))


def make_tasks(
    data: Populations, cv: BaseCrossValidator, with_joint: bool
) -> tuple[list[Task], list[Task]]:
    """Return the fits of a single model, and those of a joint one.

    The populations of a panel share its origins. Others do so only beside a joint model.
    """
    wholes = _read_data(data)
    are_single = [ALONE in split_populations(whole.X) for whole in wholes.values()]
    if len(wholes) > 1 and not all(are_single):
        raise ValueError("A panel must be the whole of data, and not one of several populations.")
    if not all(are_single):
        wholes = {"The panel": next(iter(wholes.values()))}
    elif with_joint:
        wholes = {"The panel": _as_panel(wholes)}
    single = []
    joint = []
    for name, whole in wholes.items():
        for train, test in _splits(name, whole, cv):
            origin = int(train.X.index.max())
            pasts = _by_population(train, min(_FEWEST_YEARS, len(train.X)))
            tests = {key: each for key, each in _by_population(test, 1).items() if key in pasts}
            for key, later in tests.items():
                single.append(
                    Task(pasts[key], {ALONE: later}, origin, name if key is ALONE else key)
                )
            if with_joint and tests:
                joint.append(Task(_as_panel(pasts), tests, origin))
    return single, joint
