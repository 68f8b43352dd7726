"""Cutting the data of a back-test into the fits to run."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._core import (
    Key,
    as_X_y,
    is_foreign_table,
    is_panel,
    join_panel,
    locate,
    read_meaning,
    read_years,
    split_observations,
    split_panel,
)
from .._utils import listing, naming_errors, span
from ..datasets import MortalityData, MortalityPanel

Split = tuple[pd.DataFrame, Any]


def by_name(items: Any, what: str, default_name: Any) -> dict[str, Any]:
    """Return one item, a list or a dict as a dict by name."""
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


def _populations(data: Any) -> dict[str, Split]:
    found = {}
    for name, item in by_name(
        data, "populations", lambda d: getattr(d, "name", None) or "population"
    ).items():
        if not isinstance(item, MortalityData | tuple):
            raise ValueError(
                f"{name!r} must be MortalityData or (X, y); got {type(item).__name__}."
            )
        found[name] = item.to_X_y() if isinstance(item, MortalityData) else _by_year(*item)
    return found


def _by_year(X: Any, y: Any) -> Split:
    """Label the rows by whole years, however the caller wrote them."""
    X, y = as_X_y(X, y)
    if not isinstance(X, pd.DataFrame):
        raise ValueError("A back-test needs X as a DataFrame indexed by year, and not an array.")

    def relabelled(frame: pd.DataFrame, name: str) -> pd.DataFrame:
        result = frame.set_axis(pd.Index(read_years(frame.index, name), name="year"))
        result.attrs = {**frame.attrs, **read_meaning(frame, name).marks()}
        return result

    return relabelled(X, "X"), None if y is None else relabelled(y, "y")


def _splits(name: str, X: pd.DataFrame, y: Any, cv: Any) -> Iterator[tuple[Split, Split]]:
    def part(rows: Any) -> Split:
        curves = X.iloc[rows].sort_index()
        if y is None:
            return curves, None
        return curves, y.iloc[locate(curves.index.to_numpy(), y.index.to_numpy(), "years", "y")]

    with naming_errors(name):
        found = list(cv.split(X))
    for train, test in found:
        if X.index[train].max() >= X.index[test].min():
            raise ValueError(
                f"cv trains on {span(X.index[train])} and tests on {span(X.index[test])}. A "
                "back-test must train on earlier years only; use BacktestSplit."
            )
        yield part(train), part(test)


@dataclass(frozen=True, eq=False)
class Task:
    """What one fit is given, and by key the later years that it is judged on."""

    train: Split
    tests: dict[Key, Split]
    origin: int

    @property
    def is_joint(self) -> bool:
        """Whether the fit is to a whole panel."""
        return is_panel(self.train[0])

    @property
    def test_years(self) -> pd.Index:
        """The years that any population is judged on."""
        return pd.Index(
            np.unique(np.concatenate([X.index for X, _ in self.tests.values()])), name="year"
        )

    def by_key(self, frame: pd.DataFrame) -> dict[Key, pd.DataFrame]:
        """Return a frame that the fit took or gave, by population."""
        return split_panel(frame) if self.is_joint else dict.fromkeys(self.tests, frame)


def _by_population(X: pd.DataFrame, y: Any) -> dict[Key, Split]:
    """Return the years that each population has, if it has any."""
    parts, found = split_panel(X), {}
    counts = split_observations(y, parts)
    for key, part in parts.items():
        if (rows := part.notna().any(axis=1)).any():
            found[key] = part[rows], None if counts[key] is None else counts[key][rows]
    return found


def _as_panel(populations: Mapping[Key, Split]) -> Split:
    X = join_panel({key: X for key, (X, _) in populations.items()})
    if all(y is None for _, y in populations.values()):
        return X, None
    counts = {
        key: pd.concat({"deaths": own * np.nan, "exposure": own * np.nan}, axis=1)
        if y is None
        else y
        for key, (own, y) in populations.items()
    }
    return X, join_panel(counts, X.index)


def make_tasks(data: Any, cv: Any, with_joint: bool) -> tuple[list[Task], list[Task]]:
    """Return the fits of a single model, and those of a joint one."""
    if isinstance(data, MortalityPanel):
        data = data.to_X_y()
    if isinstance(data, pd.DataFrame) or is_foreign_table(data):
        data = (data, None)
    is_pair = isinstance(data, tuple) and len(data) == 2 and hasattr(data[0], "shape")
    if is_pair and is_panel(data[0]):
        panel = _by_year(*data)
    else:
        populations = _populations({"population": data} if is_pair else data)
        if not with_joint:
            splits = (
                (name, *split)
                for name, pair in populations.items()
                for split in _splits(name, *pair, cv)
            )
            return [
                Task(train, {name: test}, int(train[0].index.max())) for name, train, test in splits
            ], []
        panel = _as_panel(populations)
    single, whole = [], []
    for train, test in _splits("The panel", *panel, cv):
        origin, past = int(train[0].index.max()), _by_population(*train)
        # A population that has hardly begun is in no model's fit at this origin.
        past = {key: pair for key, pair in past.items() if len(pair[0]) >= min(3, len(train[0]))}
        tests = {key: pair for key, pair in _by_population(*test).items() if key in past}
        single += [Task(past[key], {key: pair}, origin) for key, pair in tests.items()]
        whole += [Task(_as_panel(past), tests, origin)] * (with_joint and bool(tests))
    return single, whole
