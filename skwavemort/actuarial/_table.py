"""A published table of probabilities of death."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._core import MAX_HORIZON, Container, Meaning, Paths, label, read_ages, read_years
from .._io import Account, Reading
from .._utils import Array, check_integer, naming_errors, span, warn
from ..exceptions import AssumptionWarning, DataWarning, MismatchWarning
from ._columns import CERTAIN
from ._factors import cumulative_factors
from ._plausible_table import oddities
from ._printed import single_ages
from ._surface import LAST_AGE
from ._table_files import read_printed

# By default a projection serves any valuation up to this year, or for this long after its base.
_LAST_VALUATION, _YEARS_OF_VALUATIONS = 2150, 100
# Centuries of improvement stop here, above what the actuarial functions refuse as no death rate.
_LEAST_Q = 1e-12
# A table of several years is dated by its first, and its base year may be any of them.
_YEARS_OF_A_TABLE = 4
# Paths take far more memory, and get fewer years.
_YEARS_OF_VALUATIONS_ON_PATHS = 40


class MortalityTable(Container):
    """A table of q by single age, which every actuarial function takes exactly as printed.

    One that reaches q = 1 ends there. Any other is extended past its last age by Kannisto's law,
    with a warning where a result owes over 3% of its years of life to that.

    Parameters
    ----------
    q : Series or dict
        The chance of dying within a year, by consecutive ages.
    name : str, optional

    Attributes
    ----------
    reading : Reading or None
        What :meth:`read` used, left out and assumed.
    sex, year, cohort : optional
        The sex, and the calendar year or the year of birth, as far as its source says.

    Warns
    -----
    DataWarning
        If q has a shape that no population's has.

    See Also
    --------
    improvement_scale, read_scale : Scales for :meth:`project`.

    Examples
    --------
    >>> from skwavemort.actuarial import annuity_value
    >>> annuity_value(MortalityTable(pd.Series({65: 0.25, 66: 0.5, 67: 1.0})), 65)
    2.125
    """

    reading: Reading | None = None
    sex: str | None = None
    year: int | None = None
    cohort: int | None = None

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
        if odd := list(oddities(values)):
            warn(DataWarning(f"No population has such a table: {'; '.join(odd)}."))
        self._q, self.name = values.rename("q").rename_axis("age"), name

    @classmethod
    def read(
        cls,
        source: Any,
        *,
        part: int | str | None = None,
        cohort: int | None = None,
        abridged: bool | None = None,
        age_shift: int | None = None,
        **options: Any,
    ) -> "MortalityTable":
        """Read a table from the Society of Actuaries' XTbML or CSV, or from text or a workbook.

        Survivors, and the chances of surviving, are turned into q. Age groups and an open last
        group are spread over single ages. Any survivors, life expectancy or select rates that the
        source also prints are checked against the result.

        Parameters
        ----------
        source : path or DataFrame
            It needs no year, and may be blank before and after its ages.
        part : int or "ultimate", optional
            One of the several tables in a file of the Society. A select table is refused unless
            its ultimate rates are asked for.
        cohort : int, optional
            The year of birth to read, of a table that has several.
        abridged : bool, optional
            Where the ages are some years apart and nothing says: whether each q is for all the
            years to the next age, or for one.
        age_shift : int, optional
            The years to add to each row's age, as for ultimate rates listed by age at entry.
        **options
            Those of :func:`~skwavemort.datasets.read_table`, such as ``sheet``, ``sex``,
            ``columns``, ``ignore``, ``where`` and ``per``.
        """
        account = Account("table")
        with account.listening():
            printed = read_printed(
                source,
                options,
                account,
                part=part,
                cohort=cohort,
                abridged=abridged,
                age_shift=age_shift,
            )
            q = single_ages(printed, account)
            with naming_errors(str(printed.place)):
                table = cls(q, printed.name)
        if table._q.iloc[-1] < 1:
            account.assume(f"After age {table.ages[-1]} it goes on by Kannisto's law.")
        table.sex, table.year, table.cohort = printed.sex, printed.year, printed.cohort
        table.reading = account.reading()
        return table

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
        """Return the log hazards of q times some factors, which end in ages. A q of 1 stays 1."""
        q = self._q.to_numpy()
        improved = np.clip(q * factors, np.minimum(q, _LEAST_Q), 1)
        with np.errstate(divide="ignore"):
            hazards = -np.log1p(-np.where(q == 1, 1, improved))
            return np.log(np.minimum(hazards, CERTAIN))

    def to_X_y(self) -> tuple[pd.DataFrame, None]:
        """Return the log of -log(1 - q) as one row, for the year 0, and no counts."""
        return label(
            self._log_rates(np.ones((1, 1))), np.zeros(1, int), self.ages, self._meaning
        ), None

    def _check_against_source(self, scale: Any, base_year: int) -> None:
        """Warn where a projection contradicts what the table's source says of itself."""
        if self.cohort is not None:
            problem = (
                f"This table is for those born in {self.cohort}, and has their improvements in "
                "it. The scale adds more."
            )
            warn(AssumptionWarning(problem))
        if self.year is not None and not 0 <= base_year - self.year <= _YEARS_OF_A_TABLE:
            warn(MismatchWarning(f"This table is for {self.year}, and is used for {base_year}."))
        sex = getattr(scale, "attrs", {}).get("sex")
        if {sex, self.sex} == {"female", "male"}:
            warn(MismatchWarning(f"This table is for {self.sex}s, and the scale for {sex}s."))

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
            By default from ``base_year``, and long enough for the youngest age to be valued in any
            year to 2150; on paths, in any of the 40 years after ``base_year``.

        Returns
        -------
        DataFrame or array
            Log rates, years by ages, for any actuarial function; paths for a scale of paths.
        """
        check_integer("base_year", base_year)
        self._check_against_source(scale, base_year)
        if years is None:
            lifetime = max(self.ages[-1] + 1, LAST_AGE) - self.ages[0] + 1
            later = np.clip(_LAST_VALUATION - base_year, _YEARS_OF_VALUATIONS, MAX_HORIZON // 2)
            later = _YEARS_OF_VALUATIONS_ON_PATHS if np.ndim(scale) > 2 else later
            years = base_year + np.arange(later + lifetime)
        years = read_years(
            years.index if isinstance(years, pd.DataFrame) else pd.Index(np.atleast_1d(years)),
            "years",
        )
        values = self._log_rates(cumulative_factors(scale, base_year, years, self.ages))
        if values.ndim == 3:
            return Paths.of(values, years, self.ages, self._meaning)
        return label(values, years, self.ages, self._meaning)
