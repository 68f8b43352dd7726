"""A select and ultimate table."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._core import read_ages
from .._io import Reading
from .._utils import FilePath, Instance, check_integer, listing, naming_errors, span
from ._select_files import read_select_rates
from ._table import MortalityTable, check_multiplier


class SelectTable:
    """A table whose q depends on the age at selection, for some years, and then on age alone.

    Parameters
    ----------
    select : DataFrame
        q by age at selection, with a column for each year since, the first year first.
    ultimate : MortalityTable or Series
        q by attained age, for the years after those.

    Attributes
    ----------
    ultimate : MortalityTable
    reading : Reading or None
        What :meth:`read` used, left out and assumed.

    See Also
    --------
    experience_study : Takes this table as it is, and finds each life's duration.

    Examples
    --------
    >>> select = pd.DataFrame({1: [0.01, 0.02], 2: [0.03, 0.04]}, [60, 61])
    >>> table = SelectTable(select, pd.Series({62: 0.05, 63: 0.5, 64: 1.0}))
    >>> table.at_selection(61).q.to_dict()
    {61: 0.02, 62: 0.04, 63: 0.5, 64: 1.0}
    """

    reading: Reading | None = None

    def __init__(self, select: pd.DataFrame, ultimate: MortalityTable | pd.Series) -> None:
        Instance(pd.DataFrame)("select", select)
        if select.empty:
            raise ValueError("select has no rates.")
        if pd.api.types.is_numeric_dtype(select.columns) and (np.diff(select.columns) != 1).any():
            raise ValueError(f"select must have consecutive years; got {listing(select.columns)}.")
        ages = pd.Index(read_ages(select.index, "select")[0], name="age at selection")
        durations = pd.RangeIndex(select.shape[1], name="duration")
        self._select = pd.DataFrame(select.to_numpy(float), ages, durations).sort_index()
        bad = np.argwhere(((self._select < 0) | (self._select > 1)).to_numpy())
        if len(bad):
            row, duration = bad[0]
            raise ValueError(
                f"q must lie between 0 and 1; got {self._select.iat[row, duration]:g} for "
                f"selection at {self._select.index[row]}, in year {duration + 1}."
            )
        is_table = isinstance(ultimate, MortalityTable)
        self.ultimate: MortalityTable = ultimate if is_table else MortalityTable(ultimate)

    @classmethod
    def read(
        cls, source: FilePath | pd.DataFrame, *, age_shift: int | None = None, **options: Any
    ) -> "SelectTable":
        """Read the Society of Actuaries' XTbML or CSV, or a table with a column for each duration.

        Its rows are ages at selection, unless its headings are such as ``q[x-1]+1``, or its first
        column is named as the attained age. The columns hold q, or survivors such as ``l[x]+1``.
        Arguments are those of :meth:`MortalityTable.read`.
        """
        select = read_select_rates(source, options)
        ultimate = MortalityTable.read(source, part="ultimate", age_shift=age_shift, **options)
        with naming_errors(str(ultimate.name)):
            table = cls(select, ultimate)
        if ultimate.reading is not None:
            used = (
                f"Its select rates are for {select.shape[1]} years after selection at the ages "
                f"{span(select.index.to_numpy())}."
            )
            rest = [f"For the ultimate rates: {text}" for text in ultimate.reading.left_out]
            assumed = (*ultimate.reading.assumed, used)
            table.reading = replace(ultimate.reading, left_out=tuple(rest), assumed=assumed)
        return table

    @property
    def select(self) -> pd.DataFrame:
        """A copy of q by age at selection and by whole years since."""
        return self._select.copy()

    def __repr__(self) -> str:
        name = f"{self.ultimate.name!r}, " if self.ultimate.name else ""
        ages = span(self._select.index.to_numpy())
        return f"SelectTable({name}{self._select.shape[1]} select years, selection at {ages})"

    def at_selection(self, age: int) -> MortalityTable:
        """Return the table by attained age of lives who were selected at ``age``.

        Every actuarial function takes it. For a life selected at 60 who is now 62, write
        ``annuity_value(table.at_selection(60), 62)``.
        """
        if check_integer("age", age, 0) not in self._select.index:
            raise ValueError(
                f"There are no select rates for selection at {age}, but only at "
                f"{listing(self._select.index, 4)}, up to {self._select.index[-1]}."
            )
        row = self._select.loc[age]
        own = row.set_axis(age + row.index).dropna()
        q = pd.concat([own, self.ultimate.q.loc[own.index[-1] + 1 :]])
        if (gaps := np.flatnonzero(np.diff(q.index) != 1)).size:
            raise ValueError(f"For selection at {age}, there is no q at {q.index[gaps[0]] + 1}.")
        return self.ultimate._with_q(q, f"selected at {age}")

    def scaled(self, multiplier: float) -> "SelectTable":
        """Return the table with each q multiplied. A q of 1 stays 1."""
        factor = check_multiplier("multiplier", multiplier)
        table = copy.copy(self)
        table._select = (factor * self._select).clip(upper=1).mask(self._select == 1, 1.0)
        table.ultimate = self.ultimate.scaled(factor)
        return table
