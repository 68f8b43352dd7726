"""A published table of probabilities of death."""

import copy
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from .._core import (
    MAX_HORIZON,
    Container,
    Meaning,
    Paths,
    TableLike,
    YearsLike,
    ages_for_law,
    as_table,
    label,
    read_ages,
    read_curves,
    read_years,
)
from .._io import Account, Reading
from .._utils import (
    Array,
    FilePath,
    Instance,
    check_integer,
    check_number,
    naming_errors,
    span,
    warn,
)
from ..exceptions import AssumptionWarning, DataWarning, MismatchWarning
from ._columns import CERTAIN
from ._factors import at_single_ages, cumulative_factors, read_improvements
from ._plausible_table import oddities
from ._printed import single_ages
from ._surface import LAST_AGE
from ._table_files import read_printed
from ._types import Scale

# By default a projection serves any valuation up to this year,
_LAST_VALUATION = 2150
# or for this long after its base.
_YEARS_OF_VALUATIONS = 100
# Centuries of improvement stop here, above what the actuarial functions refuse as no death rate.
_LEAST_Q = 1e-12
# A table of several years is dated by its first, and its base year may be any of them.
_YEARS_OF_A_TABLE = 4
# Paths take far more memory, and get fewer years.
_YEARS_OF_VALUATIONS_ON_PATHS = 40
#: A multiplier above this is a percentage that was meant as a fraction.
LARGEST_MULTIPLIER = 20
_MOST_SHIFT = 50


def check_multiplier(name: str, value: object) -> float:
    """Return a factor on q, or refuse it."""
    multiplier = check_number(name, value, strict=True)
    if multiplier > LARGEST_MULTIPLIER:
        raise ValueError(
            f"{name} is {multiplier:g}. For {multiplier:g}%, pass {multiplier / 100:g}."
        )
    return multiplier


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
    SelectTable : For rates that depend on the time since entry.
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

    def __init__(self, q: pd.Series | Mapping[int, float], name: str | None = None) -> None:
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
        self._q = values.rename("q").rename_axis("age")
        self.name = name

    @classmethod
    def read(
        cls,
        source: FilePath | pd.DataFrame,
        *,
        part: int | str | None = None,
        cohort: int | None = None,
        abridged: bool | None = None,
        age_shift: int | None = None,
        **options: object,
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
            its ultimate rates are asked for; :meth:`SelectTable.read` reads it whole.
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
        table.sex = printed.sex
        table.year = printed.year
        table.cohort = printed.cohort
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
        name = f"{self.name!r}, " if self.name else ""
        return f"MortalityTable({name}ages {span(self.ages)})"

    def from_age(self, age: int) -> "MortalityTable":
        """Return the table without the ages below ``age``, which makes paths on it smaller.

        The ages from 80, or else the last ten, are always kept, since Kannisto's law is fitted to
        those.
        """
        for_law = self.ages[ages_for_law(self.ages, is_open=False)][0]
        shorter = copy.copy(self)
        shorter._q = self._q.loc[min(check_integer("age", age, 0), for_law) :]
        return shorter

    def _with_q(self, q: pd.Series, change: str) -> "MortalityTable":
        """Return a copy with other rates, which end at their first q of 1."""
        changed = copy.copy(self)
        certain = q.index[q >= 1]
        changed._q = q.loc[: certain[0] if len(certain) else None].clip(upper=1)
        changed._q = changed._q.rename("q").rename_axis("age")
        if len(changed._q) < 2:
            raise ValueError(f"The table {change} has fewer than two ages.")
        changed.name = f"{self.name}, {change}" if self.name else None
        return changed

    def scaled(self, multiplier: float | pd.Series | Mapping[int, float]) -> "MortalityTable":
        """Return the table with each q multiplied, as 0.95 gives 95% of a table.

        A table that ends in q = 1 still does, and one that is scaled up ends where q reaches 1.

        Parameters
        ----------
        multiplier : float, Series or dict
            One by age is interpolated, and its ends hold for the ages beyond them.

        Examples
        --------
        >>> MortalityTable({65: 0.25, 66: 0.5, 67: 1.0}).scaled(0.5).q.tolist()
        [0.125, 0.25, 1.0]
        """
        if isinstance(multiplier, Mapping):
            multiplier = pd.Series(multiplier)
        if isinstance(multiplier, pd.Series) and len(multiplier):
            by_age = multiplier.set_axis(read_ages(multiplier.index, "multiplier")[0]).sort_index()
            values = [check_multiplier("multiplier", each) for each in by_age]
            factors = np.interp(self.ages, by_age.index, values)
            change = "scaled by age"
        else:
            factors = np.array(check_multiplier("multiplier", multiplier))
            change = f"at {100 * factors:g}%"
        return self._with_q((self._q * factors).where(self._q < 1, 1.0), change)

    def shifted(self, years: int) -> "MortalityTable":
        """Return the table for lives who are rated ``years`` older, or younger if that is negative.

        The new q at age x is the old one at x + ``years``. No age goes below 0.

        Examples
        --------
        >>> MortalityTable({65: 0.25, 66: 0.5, 67: 1.0}).shifted(2).q.to_dict()
        {63: 0.25, 64: 0.5, 65: 1.0}
        """
        check_integer("years", years, -_MOST_SHIFT)
        if years > _MOST_SHIFT:
            raise ValueError(f"years must be at most {_MOST_SHIFT}; got {years}.")
        moved = self._q.set_axis(self.ages - years)
        return self._with_q(moved.loc[0:], f"rated {years:+d} years")

    def joined(self, older: "MortalityTable", age: int) -> "MortalityTable":
        """Return this table below ``age``, and the table ``older`` from that age on.

        Examples
        --------
        >>> active = MortalityTable({63: 0.01, 64: 0.02, 65: 0.03})
        >>> active.joined(MortalityTable({64: 0.25, 65: 0.5, 66: 1.0}), 65).q.tolist()
        [0.01, 0.02, 0.5, 1.0]
        """
        Instance(MortalityTable)("older", older)
        check_integer("age", age, 1)
        if self._q.get(age - 1, 1.0) == 1 or age not in older._q:
            raise ValueError(
                f"To join at {age}, the first table must have survivors to that age, and the "
                f"second must have the age. They have {span(self.ages)} and {span(older.ages)}."
            )
        q = pd.concat([self._q.loc[: age - 1], older._q.loc[age:]])
        table = self._with_q(q, f"then {older.name or 'another table'} from {age}")
        table.reading = None
        for fact in ("sex", "year", "cohort"):
            own = getattr(self, fact)
            theirs = getattr(older, fact)
            if None not in (own, theirs) and own != theirs:
                warn(MismatchWarning(f"The tables differ in their {fact}: {own} and {theirs}."))
                setattr(table, fact, None)
            elif own is None:
                setattr(table, fact, theirs)
        return table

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
        log_rates = self._log_rates(np.ones((1, 1)))
        return label(log_rates, np.zeros(1, int), self.ages, self._meaning), None

    def _check_against_source(self, scale: Scale | None, base_year: int | None) -> None:
        """Warn where a projection contradicts what the table's source says of itself."""
        if self.cohort is not None:
            problem = (
                f"This table is for those born in {self.cohort}, and has their improvements in "
                "it. The scale adds more."
            )
            warn(AssumptionWarning(problem))
        if self.year and base_year and not 0 <= base_year - self.year <= _YEARS_OF_A_TABLE:
            warn(MismatchWarning(f"This table is for {self.year}, and is used for {base_year}."))
        sex = getattr(scale, "attrs", {}).get("sex")
        if {sex, self.sex} == {"female", "male"}:
            warn(MismatchWarning(f"This table is for {self.sex}s, and the scale for {sex}s."))

    def project(
        self, scale: Scale, base_year: int, years: YearsLike | None = None
    ) -> pd.DataFrame | Array:
        """Return generational rates: q(x, t) = q(x, t - 1) (1 - scale(x, t)). A q of 1 stays 1.

        Parameters
        ----------
        scale : DataFrame, paths, Series or float
            Improvement rates, years by ages; or by age alone; or one rate. Its last year holds for
            all later ones, and its first and last ages for those outside them. Paths go on at their
            common trend, and a cohort that lives much of its life past their end is refused.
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
        improvements = read_improvements(scale)
        if years is None:
            years = base_year + np.arange(self._usual_length(base_year, np.ndim(scale) > 2))
        index = (
            years.index
            if isinstance(years, pd.DataFrame)
            else pd.Index(np.atleast_1d(np.asarray(years)))
        )
        labels = read_years(index, "years")
        factors = cumulative_factors(improvements, base_year, labels, self.ages)
        meaning = self._meaning
        if improvements.simulated_to is not None and labels.max() > improvements.simulated_to:
            meaning = replace(meaning, simulated_to=improvements.simulated_to)
        return self._labelled(factors, labels, meaning)

    def _usual_length(self, base_year: int, has_paths: bool) -> int:
        """Return the number of years that a projection has by default."""
        lifetime = max(self.ages[-1] + 1, LAST_AGE) - self.ages[0] + 1
        if has_paths:
            return lifetime + _YEARS_OF_VALUATIONS_ON_PATHS
        to_last_valuation = _LAST_VALUATION - base_year
        return lifetime + int(np.clip(to_last_valuation, _YEARS_OF_VALUATIONS, MAX_HORIZON // 2))

    def _labelled(self, factors: Array, years: Array, meaning: Meaning) -> pd.DataFrame | Array:
        """Return the log rates of q times factors that end in years by ages: a frame, or paths."""
        log_rates = self._log_rates(factors)
        if log_rates.ndim == 3:
            return Paths.of(log_rates, years, self.ages, meaning)
        return label(log_rates, years, self.ages, meaning)

    def improve(self, forecast: TableLike, base: TableLike) -> pd.DataFrame | Array:
        """Return the table's rates in the years of a forecast, improved as the forecast is.

        Each q is multiplied by the forecast's q over that of ``base``. An age takes the factor of
        its age group in the forecast, or of the nearest. A q of 1 stays 1.

        Parameters
        ----------
        forecast : DataFrame or paths
            Log rates of one population.
        base : DataFrame or Series
            That population's log rates in the year that the table is for, at the same ages, as
            :func:`~skwavemort.valuation.base_year_rates` gives them.

        Returns
        -------
        DataFrame or array
            Log rates, years by ages, for any actuarial function; paths for paths.
        """
        if isinstance(forecast, Paths) and forecast.labels is not None and forecast.ndim == 3:
            years, ages, _ = forecast.labels
            log_rates = np.asarray(forecast)
            meaning = forecast.meaning
        else:
            curves = read_curves(forecast, "forecast")
            if not curves.labelled:
                raise ValueError("forecast must be a DataFrame, or paths that have their labels.")
            years = curves.years
            ages = curves.ages
            log_rates = curves.values
            meaning = curves.meaning
        start = read_curves(as_table(base, "base"), "base")
        if len(start.years) != 1 or not np.array_equal(start.ages, ages):
            raise ValueError(
                f"base must be one year's log rates at the forecast's ages, {span(ages)}; it has "
                f"{len(start.years)} years and the ages {span(start.ages)}."
            )
        if np.isnan(start.values).any():
            raise ValueError(f"base has no rate at age {ages[np.isnan(start.values[0])][0]}.")
        self._check_against_source(None, int(start.years[0]) or None)
        factors = np.expm1(-np.exp(log_rates)) / np.expm1(-np.exp(start.values[0]))
        by_age = at_single_ages(factors, ages, self.ages)
        return self._labelled(by_age, years, self._meaning.with_periods_of(meaning))
