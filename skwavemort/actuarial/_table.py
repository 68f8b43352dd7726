"""A published table of probabilities of death."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._core import Container, Meaning, Paths, label, read_ages, read_years
from .._utils import Array, check_integer, naming_errors, span
from ._columns import CERTAIN
from ._factors import cumulative_factors
from ._surface import LAST_AGE
from ._table_files import read_probabilities


class MortalityTable(Container):
    """A table of q by single age, which every actuarial function takes exactly as printed.

    One that reaches q = 1 ends there. Any other is extended past its last age by Kannisto's law.

    Parameters
    ----------
    q : Series or dict
        The chance of dying within a year, by consecutive ages.
    name : str, optional

    See Also
    --------
    improvement_scale, read_scale : Scales for :meth:`project`.

    Examples
    --------
    >>> from skwavemort.actuarial import annuity_value
    >>> annuity_value(MortalityTable(pd.Series({65: 0.25, 66: 0.5, 67: 1.0})), 65)
    2.125
    """

    def __init__(self, q: Any, name: str | None = None) -> None:
        if not isinstance(q, pd.Series | Mapping) or not len(q):
            raise ValueError(
                f"q must be a Series by age; got {type(q).__name__}. For a file, use "
                "MortalityTable.read."
            )
        given = pd.Series(q)
        if given.index.nlevels > 1:
            raise ValueError(
                "q has more labels than age, as a select table has. Pass its ultimate rates."
            )
        ages = read_ages(given.index, "q")[0]
        values = pd.Series(
            pd.to_numeric(given, errors="coerce").to_numpy(float, na_value=np.nan), ages
        ).sort_index()
        if (gaps := np.flatnonzero(np.diff(values.index) != 1)).size:
            raise ValueError(
                f"q must be at consecutive ages, but {values.index[gaps[0] + 1]} follows "
                f"{values.index[gaps[0]]}."
            )
        if (values == 1).any():
            end = values.index[values == 1][0]
            if values.loc[end:].between(0, 1, "neither").any():
                raise ValueError(f"q is 1 at age {end}, but the table goes on. Is it per thousand?")
            values = values.loc[:end] if not (values > 1).any() else values
        if len(bad := values[~values.between(0, 1)]):
            raise ValueError(
                f"q must lie between 0 and 1; got {bad.iloc[0]:g} at age {bad.index[0]}."
            )
        if len(values) < 2:
            raise ValueError("q needs at least two ages.")
        self._q, self.name = values.rename("q").rename_axis("age"), name

    @classmethod
    def read(
        cls, source: Any, *, part: int | str | None = None, **options: Any
    ) -> "MortalityTable":
        """Read a table from the Society of Actuaries' XTbML, or from text or a workbook.

        A select table is refused by name, unless its ultimate rates are asked for.

        Parameters
        ----------
        source : path or DataFrame
            It needs no year. Survivors are turned into q.
        part : int or "ultimate", optional
            For XTbML that holds several tables.
        **options
            Those of :func:`~skwavemort.datasets.read_table`, such as ``sex`` and ``per``.
        """
        q, name = read_probabilities(source, part, options)
        with naming_errors(str(name)):
            return cls(q, name)

    @property
    def q(self) -> pd.Series:
        """A copy of the probabilities."""
        return self._q.copy()

    @property
    def ages(self) -> Array:
        """The ages."""
        return self._q.index.to_numpy(copy=True)

    def __repr__(self) -> str:
        return f"MortalityTable({f'{self.name!r}, ' * bool(self.name)}ages {span(self.ages)})"

    @property
    def _meaning(self) -> Meaning:
        return Meaning(single_ages=True, from_probabilities=True).with_last_age(
            self.ages, bool(self._q.iloc[-1] == 1)
        )

    def _log_rates(self, factors: Array) -> Array:
        q = self._q.to_numpy()
        with np.errstate(divide="ignore"):
            return np.log(
                np.minimum(-np.log1p(-np.where(q == 1, 1, np.minimum(q * factors, 1))), CERTAIN)
            )

    def to_X_y(self) -> tuple[pd.DataFrame, None]:
        """Return the log of -log(1 - q) as one row, for the year 0, and no counts."""
        return label(
            self._log_rates(np.ones((1, 1))), np.zeros(1, int), self.ages, self._meaning
        ), None

    def project(self, scale: Any, base_year: int, years: Any = None) -> Any:
        """Return generational rates: q(x, t) = q(x, t - 1) (1 - scale(x, t)). A q of 1 stays 1.

        Parameters
        ----------
        scale : DataFrame, paths, Series or float
            Improvement rates, years by ages; or by age alone; or one rate. Its last year holds for
            all later ones, and its first and last ages for those outside them.
        base_year : int
            The year that the table is for.
        years : sequence of int, optional
            By default from ``base_year``, for as long as the youngest age can live.

        Returns
        -------
        DataFrame or array
            Log rates, years by ages, for any actuarial function; paths for a scale of paths.
        """
        check_integer("base_year", base_year)
        if years is None:
            years = base_year + np.arange(max(self.ages[-1] + 1, LAST_AGE) - self.ages[0] + 1)
        years = read_years(
            years.index if isinstance(years, pd.DataFrame) else pd.Index(np.atleast_1d(years)),
            "years",
        )
        values = self._log_rates(cumulative_factors(scale, base_year, years, self.ages))
        if values.ndim == 3:
            return Paths.of(values, years, self.ages, self._meaning)
        return label(values, years, self.ages, self._meaning)
