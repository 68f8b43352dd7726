"""Splitting by calendar year."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from sklearn.model_selection import BaseCrossValidator

from .._core import MAX_HORIZON, Meaning, TableLike, as_frame, read_meaning, read_years
from .._utils import Array, check_integer, span

# A longer run of years is a slip. It may exceed any horizon, as it can take in the past too.
_MOST_YEARS = 10 * MAX_HORIZON


def future_years(first: int, last: int) -> pd.DataFrame:
    """A frame of the years ``first`` to ``last``, both included, with no values.

    Every transformer passes it through, so a whole pipeline can predict it.

    Examples
    --------
    >>> list(future_years(2030, 2032).index)
    [2030, 2031, 2032]
    """
    check_integer("first", first, 0)
    check_integer("last", last, first)
    if last - first > _MOST_YEARS:
        raise ValueError(f"{first}-{last} is more years than any forecaster gives.")
    return pd.DataFrame(index=pd.Index(np.arange(first, last + 1), name="year"))


class BacktestSplit(BaseCrossValidator):
    """Train up to an origin and test on the calendar years after it, for several origins.

    The last test period ends with the data. Years are counted by their labels, so a gap in the
    data shortens a period and never shifts it.

    Parameters
    ----------
    n_splits : int
        The number of origins.
    horizon : int
        The years from an origin to the end of its test period.
    step : int, optional
        The years between origins; ``horizon`` if None, so that test periods do not overlap.
    window : int, optional
        Train on only this many years up to each origin. If None, the window expands.
    origins : sequence of int, optional
        The last training years, in place of ``n_splits`` and ``step``.

    Examples
    --------
    >>> years = future_years(1990, 2015)
    >>> for train, test in BacktestSplit(n_splits=2, horizon=5).split(years):
    ...     print(years.index[train[-1]], years.index[test[0]], years.index[test[-1]])
    2005 2006 2010
    2010 2011 2015
    """

    def __init__(
        self,
        n_splits: int = 3,
        horizon: int = 10,
        step: int | None = None,
        window: int | None = None,
        *,
        origins: Sequence[int] | None = None,
    ) -> None:
        self.n_splits = n_splits
        self.horizon = horizon
        self.step = step
        self.window = window
        self.origins = origins
        check_integer("n_splits", n_splits)
        check_integer("horizon", horizon)
        if step is not None:
            check_integer("step", step)
        if window is not None:
            check_integer("window", window)
        if origins is not None and not len(read_years(origins, "origins")):
            raise ValueError("origins is empty.")

    def get_n_splits(self, X: object = None, y: object = None, groups: object = None) -> int:
        """Return the number of origins."""
        return self.n_splits if self.origins is None else len(self.origins)

    def _origins(self, last_year: int) -> Array:
        """Return the last training year of each split, earliest first."""
        if self.origins is not None:
            return np.sort(self.origins)
        years_back = (self.step or self.horizon) * np.arange(self.n_splits)[::-1]
        return last_year - self.horizon - years_back

    def split(
        self, X: TableLike, y: object = None, groups: object = None
    ) -> Iterator[tuple[Array, Array]]:
        """Yield the row positions of each training and test period, earliest origin first."""
        table = as_frame(X)
        if isinstance(table, pd.DataFrame):
            years = read_years(table.index)
            meaning = read_meaning(table)
        else:
            years = np.arange(len(table))
            meaning = Meaning()
        order = np.argsort(years)
        years = years[order]
        ends = years + meaning.lengths(years) - 1
        splits = []
        for origin in self._origins(years[-1]):
            start = years[0] if self.window is None else origin - self.window + 1
            train = (years >= start) & (years <= origin)
            # Periods may overlap, and none that is tested may share a year with the training.
            test = (years > ends[train].max(initial=origin)) & (years <= origin + self.horizon)
            if not train.any() or not test.any():
                raise ValueError(
                    f"Too few years for {self!r}: the origin {origin} leaves no "
                    f"{'test' if train.any() else 'training'} year in {span(years)}."
                )
            splits.append((order[train], order[test]))
        yield from splits
