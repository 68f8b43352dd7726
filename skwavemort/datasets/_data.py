"""The container for one population's mortality."""

import copy
import os
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._core import (
    FIT_FROM,
    MAX_AGE,
    SAY_IF_OPEN,
    Container,
    Counts,
    Curves,
    Quantity,
    age_midpoints,
    age_widths,
    check_not_negative,
    check_same_meaning,
    extrapolate_rates,
    first_cell,
    fit_counts,
    locate,
    looks_open,
    period_labels,
    read_frame,
    read_years,
)
from .._io import Account, Reading, age_labels, exact_text, read_options
from .._utils import Array, check_flag, check_integer, listing, span, warn, write_files
from ..exceptions import AssumptionWarning, MissingDataWarning, RangeWarning
from ._check import findings
from ._grouping import new_age_edges, new_periods
from ._records import RECORDS, count_records


class MortalityData(Container):
    """Deaths and exposure of one population, years by ages.

    Parameters
    ----------
    deaths, exposure : DataFrame or array
        A row for each year and a column for each age, with the same labels. Exposure is central:
        person-years lived. NaN marks a cell with no data.
    open_ended : bool, optional
        Whether the last age is an open group. By default it is if the frames say so, as a last
        column named ``"85+"`` does.
    name : str, optional
        What to call the population in tables and figures.
    period : int or sequence of int, optional
        The years that each row spans, from its label on. By default 1, unless the frames say
        otherwise, as a row named ``"2010-2014"`` does. Exposure is that of the whole period.

    Warns
    -----
    UserWarning
        If nothing says whether the last age is open, and it looks so.

    See Also
    --------
    read_hmd, read_table : Build one from files.

    Examples
    --------
    >>> deaths = pd.DataFrame([[10, 0], [8, 4]], index=[2000, 2001], columns=["0", "1+"])
    >>> MortalityData(deaths, 0 * deaths + 1000)
    MortalityData(years 2000-2001, ages 0-1+)
    """

    #: What the reader noted of the source, such as years that are provisional.
    notes: tuple[str, ...] = ()
    #: What the reader used, left out and assumed. It is None for data that no reader made.
    reading: Reading | None = None

    def __init__(
        self,
        deaths: Any,
        exposure: Any,
        *,
        open_ended: bool | None = None,
        name: str | None = None,
        period: Any = None,
    ) -> None:
        table, exposed = _read_pair(deaths, exposure, "deaths", open_ended, period)
        rates = table.values / np.where(exposed > 0, exposed, np.nan)
        self._store(replace(table, values=rates), table.values, exposed, name)
        self._check_last_age()

    def _store(
        self, rates: Curves, deaths: Array | None, exposure: Array | None, name: str | None
    ) -> "MortalityData":
        """Keep the arrays, and mark the cells that had no deaths."""
        self._rates, self._deaths, self._exposure, self.name = rates, deaths, exposure, name
        meaning = rates.meaning.with_no_deaths(
            rates.values == 0, self._log_rates(), rates.years, rates.ages
        )
        single = len(rates.ages) > 2 and bool((np.diff(rates.ages) == 1).all())
        self._rates = replace(rates, meaning=replace(meaning, single_ages=single))
        return self

    def _log_rates(self) -> Array:
        rates = self._rates.values
        log_rates = np.log(np.where(rates > 0, rates, np.nan))
        if self._deaths is None or self._exposure is None:
            return log_rates
        counts = Counts.observed(self._deaths, self._exposure)
        return np.where(counts.exposure > 0, counts.log_rates(), log_rates)

    def _check_last_age(self) -> None:
        ages = self._rates.ages
        if self._rates.meaning.last_is_open(ages) is not None or len(ages) < 5:
            return
        crowded = False
        if self._exposure is not None and 75 <= ages[-1] < 105 and ages[-1] - ages[-3] == 2:
            # One cohort may be half as large again as the next, but not year after year.
            *before, last = np.nansum(self._exposure[:, -3:], axis=0)
            crowded = last > max(before) * (1.2 if len(self._exposure) > 4 else 2)
        if crowded or looks_open(self._log_rates(), ages):
            warn(
                AssumptionWarning(
                    f"The last age, {ages[-1]}, stands clear above those before it, as an open "
                    f"group {ages[-1]}+ would, but it is read as a closed age.",
                    None,
                    SAY_IF_OPEN,
                )
            )

    @classmethod
    def from_rates(
        cls,
        rates: Any,
        exposure: Any = None,
        *,
        open_ended: bool | None = None,
        name: str | None = None,
        period: Any = None,
    ) -> "MortalityData":
        """Build from central death rates (not logged), with or without exposure.

        The other arguments are those of the class.
        """
        if exposure is None:
            table, exposed = _read_sorted(rates, "rates", open_ended, period), None
        else:
            table, exposed = _read_pair(rates, exposure, "rates", open_ended, period)
        # np.exp(X) still says which of its cells stand for no deaths.
        logs = np.log(np.where(table.values > 0, table.values, np.nan))
        empty = table.meaning.empty_cells(logs, table.years, table.ages)
        table = replace(table, values=np.where(empty, 0.0, table.values))
        deaths = None if exposed is None else np.where(exposed == 0, 0.0, table.values * exposed)
        data = cls.__new__(cls)._store(table, deaths, exposed, name)
        data._check_last_age()
        return data

    @classmethod
    def from_records(
        cls,
        records: Any,
        *,
        start: Any = None,
        end: Any = None,
        columns: Mapping[str, Any] | None = None,
        where: Mapping[str, Any] | None = None,
        ignore: Collection[str] = (),
        skip: Collection[Any] = (),
        header: int | None = None,
        died: Any = None,
        repeats: str | None = None,
        age_basis: str | None = None,
        day_first: bool | None = None,
        sheet: str | None = None,
        separator: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        name: str | None = None,
    ) -> "MortalityData":
        """Count deaths and central exposure, by calendar year and age last birthday.

        A member is exposed from the day of entry to the day before exit. A day is 1/365 of a year,
        or 1/366 in a leap year. Bad records are refused together, by their lines.

        Parameters
        ----------
        records : DataFrame or path
            A row for each spell of a life, with its ``birth``, ``entry`` and ``exit``, and
            ``death``: a time, or a mark such as 1, "yes" or "died". The exit is blank for those
            still in force. Times are dates or decimal years; all but the birth may be ages.
        start, end : date, str or year, optional
            The first and the last day of the study. ``end`` is needed if any exit is blank.
        columns : dict, optional
            The column for a role, where its name is not a usual one. Beside those four, the roles
            are id, status, entry_age, exit_age, years_observed, days_observed and years_to_death.
        where : dict, optional
            Keep the records with these values, as in ``{"sex": "F"}``.
        ignore : list of str, optional
            Columns to leave out with no warning.
        died : label or list, optional
            The marks of a death, in place of the usual ones. Every other mark is then no death.
        repeats : {"merge", "keep"}, optional
            Whether records that repeat another are one life. By default they are kept, with a
            warning.
        age_basis : {"exact", "last", "nearest", "next"}, optional
            How whole ages are counted, in records that have ages in place of dates.
        day_first : bool, optional
            For dates such as 03/04/1950. By default some date in the table must prove the order.
        skip, header, sheet, separator, decimal, encoding
            As for :func:`read_table`.
        name : str, optional

        Returns
        -------
        MortalityData
            Records that have only ages give one row, for the year 0.

        Examples
        --------
        >>> one = {"birth": ["1 Jul 1950"], "entry": ["2020-01-01"], "exit": ["2021-01-01"]}
        >>> (366 * MortalityData.from_records(one | {"died": ["no"]}).exposure.loc[2020]).to_dict()
        {69: 182.0, 70: 184.0}
        """
        options = read_options(
            "records",
            RECORDS.roles,
            columns=columns,
            where=where,
            ignore=ignore,
            skip=skip,
            header=header,
            day_first=day_first,
            sheet=sheet,
            separator=separator,
            decimal=decimal,
            encoding=encoding,
        )
        account = Account("records")
        with account.listening():
            deaths, exposure = count_records(
                records,
                options,
                account,
                start=start,
                end=end,
                died=died,
                repeats=repeats,
                age_basis=age_basis,
            )
        data = cls(deaths, exposure, open_ended=False, name=name)
        data.reading = account.reading()
        return data

    def _with_rates(self, rates: Array, deaths: Array | None) -> "MortalityData":
        return copy.copy(self)._store(
            replace(self._rates, values=rates), deaths, self._exposure, self.name
        )

    @property
    def years(self) -> Array:
        """The calendar years, ascending."""
        return self._rates.years.copy()

    @property
    def ages(self) -> Array:
        """The first age of each age group, ascending."""
        return self._rates.ages.copy()

    @property
    def open_ended(self) -> bool:
        """Whether the last age is an open group."""
        return self._rates.is_open

    @property
    def periods(self) -> Array:
        """The number of calendar years that each row spans, from its label on."""
        return self._rates.lengths

    @property
    def has_counts(self) -> bool:
        """Whether deaths and exposure are known, and not only rates."""
        return self._deaths is not None

    @property
    def deaths(self) -> Any:
        """A copy of the deaths, or None if only rates are known."""
        return None if self._deaths is None else self._rates.frame(self._deaths.copy())

    @property
    def exposure(self) -> Any:
        """A copy of the exposure, or None if only rates are known."""
        return None if self._exposure is None else self._rates.frame(self._exposure.copy())

    @property
    def rates(self) -> pd.DataFrame:
        """A copy of the central death rates."""
        return self._rates.frame(self._rates.values.copy())

    def __repr__(self) -> str:
        name = f"{self.name!r}, " if self.name else ""
        ages = span(self.ages) + "+" * self.open_ended
        only = "" if self.has_counts else ", rates only"
        years = span(np.unique([self.years[0], self.years[-1] + self.periods[-1] - 1]))
        period = f" in periods of {length}" if (length := self._rates.meaning.period) else ""
        return f"MortalityData({name}years {years}{period}, ages {ages}{only})"

    def __deepcopy__(self, memo: dict[int, Any]) -> "MortalityData":
        # No method changes the arrays, so clones of an estimator can share them.
        return copy.copy(self)

    def select(self, years: Any = None, ages: Any = None) -> "MortalityData":
        """Return some years and ages.

        Parameters
        ----------
        years : (first, last) or list of int, optional
            A tuple is a range that includes both ends, and None leaves an end free. A list names
            the years to keep, which may have gaps.
        ages : (first, last), optional
            The range of ages. Cutting off the open group leaves a closed last age.

        Warns
        -----
        UserWarning
            If a range reaches past the data.
        """
        rows = _pick(self.years, years, "years", int(self.periods[-1]))
        columns = _pick(self.ages, ages, "ages", 1)
        if (np.diff(columns) > 1).any():
            raise ValueError("ages must be a range (first, last): a gap would read as a group.")
        cut, kept = np.ix_(rows, columns), self.ages[columns]
        # The marks stay those of the whole, so that frames of its parts join without loss.
        meaning = self._rates.meaning.with_last_age(
            kept, False if kept[-1] < self.ages[-1] else None
        )
        data = copy.copy(self)
        data._rates = Curves(self._rates.values[cut], self.years[rows], kept, meaning)
        data._deaths, data._exposure = (
            None if table is None else table[cut] for table in (self._deaths, self._exposure)
        )
        return data

    def with_ages_of(self, other: "MortalityData") -> "MortalityData":
        """Return these counts at another population's ages, as a scheme at its nation's.

        Ages that this lacks get no exposure, so that a model which borrows can forecast them. Ages
        within one of the other's groups are summed, and those outside its range are left out.
        """
        if self._deaths is None or self._exposure is None:
            raise ValueError("with_ages_of needs deaths and exposure.")
        ages, ends = other.ages, other.ages + age_widths(other.ages)
        ends[-1] = MAX_AGE + 1 if other.open_ended else ends[-1]
        own = self.ages + age_widths(self.ages)
        own[-1] = MAX_AGE + 1 if self.open_ended else own[-1]
        inside = (self.ages[:, None] >= ages) & (own[:, None] <= ends)
        if (split := (self.ages < ends[-1]) & (own > ages[0]) & ~inside.any(axis=1)).any():
            raise ValueError(
                f"The age group from {self.ages[split][0]} does not fit within one of the other's."
            )
        counts = Counts.observed(self._deaths, self._exposure)
        tables = (
            pd.DataFrame(each @ inside, self.years, ages)
            for each in (counts.deaths, counts.exposure)
        )
        data = MortalityData(
            *tables, open_ended=other.open_ended, name=self.name, period=self.periods
        )
        data.notes, data.reading = self.notes, self.reading
        return data

    def close_old_ages(self, from_age: int = 95) -> "MortalityData":
        """Replace the erratic oldest ages by Kannisto's logistic curve.

        The curve is fitted to each year's ages 80 and over, by Poisson likelihood if there are
        counts. From ``from_age`` on, rates are the curve's even where exposure is zero, and
        deaths are those it implies. An open group below age 100 is too wide to lie on the curve,
        and keeps its observed rate. A year with no data stays missing.
        """
        check_integer("from_age", from_age, FIT_FROM)
        ages = self.ages
        old = ages >= FIT_FROM
        old[-1] &= not (self.open_ended and ages[-1] < 100)
        if old.sum() < 2:
            raise ValueError(
                f"Kannisto's law needs two ages from {FIT_FROM} on; these are {span(ages)}."
            )
        middle, rates = age_midpoints(ages)[old], self._rates.values.copy()
        law = np.full_like(rates, np.nan)
        if self._deaths is None or self._exposure is None:
            law[:, old] = extrapolate_rates(rates[:, old], middle, np.gradient(middle), middle)
        else:
            counts = Counts.observed(self._deaths[:, old], self._exposure[:, old])
            law[:, old] = fit_counts(counts, middle)
        closed = (ages >= from_age) & ~np.isnan(law)
        rates[closed] = law[closed]
        if self._deaths is None:
            return self._with_rates(rates, None)
        return self._with_rates(rates, np.where(closed, law * self._exposure, self._deaths))

    def regroup(
        self, ages: Any = None, years: Any = None, *, open_age: int | None = None
    ) -> "MortalityData":
        """Sum deaths and exposure into wider age groups, an open age, or periods.

        Parameters
        ----------
        ages : int or list of int, optional
            The width of the groups, which start at its multiples, or the first age of each, such
            as ``[0, 1, *range(5, 90, 5)]``. If the data ends in an open group, so does the result.
        years : int or list of int, optional
            The length of the periods, from the first year on, or the first year of each. The last
            runs to the end of the data.
        open_age : int, optional
            Sum all ages from this one on.

        Returns
        -------
        MortalityData

        Warns
        -----
        UserWarning
            If a sum is missing because one of its cells is, or some ages or years are in no group.

        Examples
        --------
        >>> from skwavemort.datasets import load_denmark
        >>> load_denmark(years=(1980, 2009)).regroup(5, 10, open_age=85)
        MortalityData('Denmark total', years 1980-2009 in periods of 10, ages 0-85+)
        """
        if self._deaths is None or self._exposure is None:
            raise ValueError("regroup needs deaths and exposure, as rates alone cannot be summed.")
        tables = [Quantity.of(values, self._rates) for values in (self._deaths, self._exposure)]
        if ages is not None or open_age is not None:
            edges = new_age_edges(tables[0], ages, open_age)
            tables = [table.over_ages(edges) for table in tables]
        if years is not None:
            periods = new_periods(tables[0], years)
            tables = [table.over_years(*periods) for table in tables]
        spoiled = np.isnan(tables[0].values + tables[1].values)
        if spoiled.any():
            place = first_cell(spoiled, tables[0].years, tables[0].ages)
            warn(
                f"{spoiled.sum()} sums lack one of their cells and are missing, the first at "
                f"{place}."
            )
        data = MortalityData(
            tables[0].frame(), tables[1].frame(), open_ended=self.open_ended, name=self.name
        )
        data.notes, data.reading = self.notes, self.reading
        return data

    def check(self) -> pd.DataFrame:
        """Return a table of what looks wrong, the worst first.

        Real events such as a pandemic are found too, so judge each finding before you change
        anything.

        Returns
        -------
        DataFrame
            The ``kind`` is "cell" for one over twice or under half what nearby cells suggest,
            "deaths" for a year whose mortality moves by over 15%, "exposure" for one whose
            exposure leaves its trend by over 5%, "gap" for missing rows or cells, or "note" for
            what the reader noted. Chance alone explains none of the first two. The other columns
            are ``year``, ``age``, ``observed``, ``expected``, ``severity`` and ``message``.

        Examples
        --------
        >>> from skwavemort.datasets import load_denmark
        >>> data = load_denmark()
        >>> deaths = data.deaths
        >>> deaths.loc[2000, 60] *= 10
        >>> MortalityData(deaths, data.exposure).check()[["kind", "year", "age"]].head(1)
           kind  year  age
        0  cell  2000   60
        """
        curves = replace(self._rates, values=self._log_rates())
        return findings(curves, self._deaths, self._exposure, self.notes)

    def to_X_y(self) -> tuple[pd.DataFrame, Any]:
        """Return the curves and the counts, as every estimator takes them.

        Returns
        -------
        X : DataFrame
            Log rates. A cell with no deaths holds the rate of half a death, and one with no
            exposure or no data holds NaN.
        y : DataFrame or None
            The column blocks ``y["deaths"]`` and ``y["exposure"]``; None if only rates are known.
        """
        rates, X = self._rates.values, self._rates.frame(self._log_rates())
        if self._deaths is None or self._exposure is None:
            if (rates == 0).any():
                warn(
                    f"{(rates == 0).sum()} rates are zero, the first at "
                    f"{first_cell(rates == 0, self.years, self.ages)}. With no exposure they have "
                    "no log rate. Models count them as missing, which biases those ages upward.",
                    MissingDataWarning,
                )
            return X, None
        y = Counts(self._deaths, self._exposure).frame(X.index.copy(), self.ages)
        y.attrs = self._rates.meaning.marks()
        return X, y

    def to_csv(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a long table that :func:`read_table` reads back unchanged.

        The file is written whole or not at all, and replaces another only with ``overwrite``.
        """
        text = long_table(self).to_csv(na_rep="NA", float_format=exact_text, lineterminator="\n")
        write_files({path: text.encode()}, overwrite, "overwrite=True")


def _read_sorted(table: Any, name: str, open_ended: bool | None, period: Any) -> Curves:
    curves = read_frame(table, name)
    check_not_negative(curves.values, curves.years, curves.ages, name)
    if open_ended is not None:
        open_ended = check_flag("open_ended", open_ended)
    meaning = curves.meaning.with_last_age(curves.ages, open_ended)
    if meaning.last_is_open(curves.ages) is None:
        meaning = replace(meaning, open_age=None, closed_age=None)
    if period is not None:
        if np.size(period) not in (1, len(curves.years)):
            raise ValueError(f"period has {np.size(period)} lengths for {len(curves.years)} rows.")
        lengths = [check_integer("period", each) for each in np.atleast_1d(period)]
        meaning = meaning.with_lengths(curves.years, np.resize(lengths, len(curves.years)))
    return replace(curves, meaning=meaning, labelled=True).rows(np.argsort(curves.years))


def _read_pair(
    first: Any, exposure: Any, name: str, open_ended: bool | None, period: Any
) -> tuple[Curves, Array]:
    table = _read_sorted(first, name, open_ended, period)
    exposed = _read_sorted(exposure, "exposure", open_ended, period)
    for what in ("years", "ages"):
        odd = np.setxor1d(getattr(table, what), getattr(exposed, what))
        if len(odd):
            raise ValueError(
                f"{name} and exposure must have the same {what}; only one has {listing(odd)}."
            )
    check_same_meaning(
        table.meaning, exposed.meaning, table.years, table.ages, f"{name} and exposure"
    )
    meaning = table.meaning.with_last_age(table.ages, exposed.meaning.last_is_open(table.ages))
    if meaning.period is None:
        meaning = meaning.with_periods_of(exposed.meaning)
    return replace(table, meaning=meaning), exposed.values


def _pick(labels: Array, wanted: Any, what: str, last_length: int) -> Array:
    """Return the positions of a range or a list of labels."""
    if wanted is None:
        return np.arange(len(labels))
    if not (isinstance(wanted, tuple) and len(wanted) == 2):
        listed = np.sort(read_years(np.atleast_1d(wanted), what))
        if not len(listed):
            raise ValueError(f"No {what} were selected.")
        return locate(listed, labels, what, "The data")
    first, last = (
        int(end if given is None else check_integer(what, given, 0))
        for given, end in zip(wanted, labels[[0, -1]], strict=True)
    )
    positions = np.flatnonzero((labels >= first) & (labels <= last))
    if not len(positions):
        raise ValueError(f"No {what} lie in {first}-{last}; the data covers {span(labels)}.")
    step = max(labels[-1] - labels[-2] if len(labels) > 1 else 1, last_length)
    if first < labels[0] or last >= labels[-1] + step:
        warn(
            f"Asked for {what} {first}-{last}, but the data covers {span(labels)}; "
            f"using {span(labels[positions])}.",
            RangeWarning,
        )
    return positions


def long_table(data: MortalityData) -> pd.DataFrame:
    """Return the table that ``to_csv`` writes, by year and age."""
    labels = period_labels(data.years, data.periods), age_labels(data.ages, data.open_ended)
    index = pd.MultiIndex.from_product(labels, names=["year", "age"])
    columns = {"deaths": data._deaths, "exposure": data._exposure}
    rates = data._rates.values
    # Rates follow from counts, except where old ages were closed at zero exposure.
    if data._exposure is None or (~np.isnan(rates) & ~(data._exposure > 0)).any():
        columns["rate"] = rates
    if data._rates.meaning.from_probabilities:
        columns["probability"] = -np.expm1(-rates * age_widths(data.ages))
    return pd.DataFrame({k: v.ravel() for k, v in columns.items() if v is not None}, index)
