"""The container for one population's mortality."""

import copy
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._core import (
    ALONE,
    FIT_FROM,
    Container,
    Counts,
    Curves,
    Quantity,
    TableLike,
    age_widths,
    first_cell,
    key_name,
    naming_population,
    period_labels,
)
from .._io import (
    Account,
    Cell,
    Moment,
    Reading,
    Selection,
    TableSource,
    age_labels,
    as_list,
    exact_text,
)
from .._utils import Array, FilePath, check_integer, listing, span, warn, write_files
from ..exceptions import MissingDataWarning, UnusedInputWarning
from ._arguments import Period, read_pair, read_sorted, selected_positions
from ._check import findings
from ._grouping import Grouping, groups_within, new_age_edges, new_periods, partly_covered
from ._old_ages import check_last_age, kannisto_rates
from ._records import count, histories_by, read_records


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
        deaths: TableLike,
        exposure: TableLike,
        *,
        open_ended: bool | None = None,
        name: str | None = None,
        period: Period = None,
    ) -> None:
        table, exposed = read_pair(deaths, exposure, "deaths", open_ended, period)
        rates = table.values / np.where(exposed > 0, exposed, np.nan)
        self._store(replace(table, values=rates), table.values, exposed, name)
        self._check_last_age()

    def _store(
        self, rates: Curves, deaths: Array | None, exposure: Array | None, name: str | None
    ) -> "MortalityData":
        """Keep the arrays, and mark the cells that had no deaths."""
        self._rates = rates
        self._deaths = deaths
        self._exposure = exposure
        self.name = name
        meaning = rates.meaning.with_no_deaths(
            rates.values == 0, self._log_rates(), rates.years, rates.ages
        )
        single = len(rates.ages) > 2 and bool((np.diff(rates.ages) == 1).all())
        self._rates = replace(rates, meaning=replace(meaning, single_ages=single))
        return self

    def _log_rates(self) -> Array:
        """Return years by ages. A cell with no deaths has half a death, or NaN with no exposure."""
        rates = self._rates.values
        log_rates = np.log(np.where(rates > 0, rates, np.nan))
        if self._deaths is None or self._exposure is None:
            return log_rates
        counts = Counts.observed(self._deaths, self._exposure)
        return np.where(counts.exposure > 0, counts.log_rates(), log_rates)

    def _check_last_age(self) -> None:
        """Warn if nothing says whether the last age is open, and it looks so."""
        ages = self._rates.ages
        if self._rates.meaning.last_is_open(ages) is None:
            check_last_age(self._log_rates(), self._exposure, ages)

    @classmethod
    def from_rates(
        cls,
        rates: TableLike,
        exposure: TableLike | None = None,
        *,
        open_ended: bool | None = None,
        name: str | None = None,
        period: Period = None,
    ) -> "MortalityData":
        """Build from central death rates (not logged), with or without exposure.

        The other arguments are those of the class.
        """
        if exposure is None:
            table = read_sorted(rates, "rates", open_ended, period)
            exposed = None
        else:
            table, exposed = read_pair(rates, exposure, "rates", open_ended, period)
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
        records: TableSource,
        *,
        by: str | Sequence[str] | None = None,
        start: Moment | None = None,
        end: Moment | None = None,
        columns: Mapping[str, Cell] | None = None,
        where: Mapping[str, Cell] | None = None,
        ignore: Collection[str] = (),
        skip: Collection[Hashable] = (),
        header: int | None = None,
        died: Cell = None,
        repeats: str | None = None,
        age_basis: str | None = None,
        day_first: bool | None = None,
        sheet: str | None = None,
        separator: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        name: str | None = None,
    ) -> Any:
        """Count deaths and central exposure, by calendar year and age last birthday.

        A member is exposed from the day of entry to the day before exit. A day is 1/365 of a year,
        or 1/366 in a leap year. Bad records are refused together, by their lines.

        Parameters
        ----------
        records : DataFrame or path
            A row for each spell of a life, with its ``birth``, ``entry`` and ``exit``, and
            ``death``: a time, or a mark such as 1, "yes" or "died". The exit is blank for those
            still in force. Times are dates or decimal years; all but the birth may be ages.
        by : str or list of str, optional
            Columns whose labels make the keys of a panel, with a population for each.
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
        MortalityData, or with ``by`` a MortalityPanel
            Records that have only ages give one row, for the year 0.

        See Also
        --------
        split_exposure : The same count, as rows that keep the records' other columns.

        Examples
        --------
        >>> one = {"birth": ["1 Jul 1950"], "entry": ["2020-01-01"], "exit": ["2021-01-01"]}
        >>> (366 * MortalityData.from_records(one | {"died": ["no"]}).exposure.loc[2020]).to_dict()
        {69: 182.0, 70: 184.0}
        """
        options = {
            "start": start,
            "end": end,
            "columns": columns,
            "where": where,
            "ignore": ignore,
            "skip": skip,
            "header": header,
            "died": died,
            "repeats": repeats,
            "age_basis": age_basis,
            "day_first": day_first,
            "sheet": sheet,
            "separator": separator,
            "decimal": decimal,
            "encoding": encoding,
        }
        names = [] if by is None else list(map(str, as_list(by)))
        account = Account("records")
        with account.listening():
            read = read_records(records, options, account, names)
            groups = histories_by(read, names) if names else {ALONE: read.histories}
            tables = {}
            for key, histories in groups.items():
                with naming_population(key):
                    tables[key] = count(histories, account)
        populations = {}
        for key, (deaths, exposure) in tables.items():
            own_name = name if key is ALONE else f"{name or ''} {key_name(key)}".strip()
            populations[key] = cls(deaths, exposure, open_ended=False, name=own_name)
            populations[key].reading = account.reading()
        if ALONE in populations:
            return populations[ALONE]
        # The panel's module imports this one.
        from ._panel import MortalityPanel

        return MortalityPanel(populations)

    def _with_rates(self, rates: Array, deaths: Array | None) -> "MortalityData":
        """Return a copy with other rates and deaths at the same exposure."""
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
        last_year = self.years[-1] + self.periods[-1] - 1
        years = span(np.unique([self.years[0], last_year]))
        length = self._rates.meaning.period
        periods = f" in periods of {length}" if length else ""
        plus = "+" if self.open_ended else ""
        only = "" if self.has_counts else ", rates only"
        return f"MortalityData({name}years {years}{periods}, ages {span(self.ages)}{plus}{only})"

    def __deepcopy__(self, memo: dict[int, object]) -> "MortalityData":
        # No method changes the arrays, so clones of an estimator can share them.
        return copy.copy(self)

    def select(self, years: Selection = None, ages: Selection = None) -> "MortalityData":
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
        rows = selected_positions(self.years, years, "years", int(self.periods[-1]))
        columns = selected_positions(self.ages, ages, "ages", 1)
        if (np.diff(columns) > 1).any():
            raise ValueError("ages must be a range (first, last): a gap would read as a group.")
        cells = np.ix_(rows, columns)
        kept = self.ages[columns]
        # The marks stay those of the whole, so that frames of its parts join without loss.
        meaning = self._rates.meaning
        if kept[-1] < self.ages[-1]:
            meaning = meaning.with_last_age(kept, is_open=False)
        data = copy.copy(self)
        data._rates = Curves(self._rates.values[cells], self.years[rows], kept, meaning)
        data._deaths = None if self._deaths is None else self._deaths[cells]
        data._exposure = None if self._exposure is None else self._exposure[cells]
        return data

    def _with_counts(
        self, deaths: pd.DataFrame, exposure: pd.DataFrame, open_ended: bool, period: Period = None
    ) -> "MortalityData":
        """Return other counts under this population's name, notes and reading."""
        data = MortalityData(deaths, exposure, open_ended=open_ended, name=self.name, period=period)
        data.notes = self.notes
        data.reading = self.reading
        return data

    def with_ages_of(self, other: "MortalityData") -> "MortalityData":
        """Return these counts at another population's ages, as a scheme at its nation's.

        Ages that this lacks get no exposure, so that a model which borrows can forecast them. Ages
        within one of the other's groups are summed, and those outside its range are left out.
        So are those that fill only part of a group, with a warning.
        """
        if self._deaths is None or self._exposure is None:
            raise ValueError("with_ages_of needs deaths and exposure.")
        inside = groups_within(self._rates, other._rates)
        is_partial = partly_covered(self._rates, other._rates, inside)
        if is_partial.any():
            warn(
                f"The ages {listing(self.ages[inside[:, is_partial].any(axis=1)])} fill only part "
                "of one of the other's groups, whose rate they would misstate, and are left out.",
                UnusedInputWarning,
            )
            inside[:, is_partial] = False
        counts = Counts.observed(self._deaths, self._exposure)
        deaths = pd.DataFrame(counts.deaths @ inside, self.years, other.ages)
        exposure = pd.DataFrame(counts.exposure @ inside, self.years, other.ages)
        return self._with_counts(deaths, exposure, other.open_ended, self.periods)

    def close_old_ages(self, from_age: int = 95) -> "MortalityData":
        """Replace the erratic oldest ages by Kannisto's logistic curve.

        The curve is fitted to each year's ages 80 and over, by Poisson likelihood if there are
        counts. From ``from_age`` on, rates are the curve's even where exposure is zero, and
        deaths are those it implies. An open group below age 100 is too wide to lie on the curve,
        and keeps its observed rate. A year with no data stays missing.
        """
        check_integer("from_age", from_age, FIT_FROM)
        law = kannisto_rates(self._rates, self._deaths, self._exposure)
        closed = (self.ages >= from_age) & ~np.isnan(law)
        rates = self._rates.values.copy()
        rates[closed] = law[closed]
        if self._deaths is None or self._exposure is None:
            return self._with_rates(rates, None)
        return self._with_rates(rates, np.where(closed, law * self._exposure, self._deaths))

    def regroup(
        self,
        ages: Grouping | None = None,
        years: Grouping | None = None,
        *,
        open_age: int | None = None,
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
        deaths = Quantity.of(self._deaths, self._rates)
        exposure = Quantity.of(self._exposure, self._rates)
        if ages is not None or open_age is not None:
            edges = new_age_edges(deaths, ages, open_age)
            deaths = deaths.over_ages(edges)
            exposure = exposure.over_ages(edges)
        if years is not None:
            starts, lengths = new_periods(deaths, years)
            deaths = deaths.over_years(starts, lengths)
            exposure = exposure.over_years(starts, lengths)
        spoiled = np.isnan(deaths.values + exposure.values)
        if spoiled.any():
            place = first_cell(spoiled, deaths.years, deaths.ages)
            warn(
                f"{spoiled.sum()} sums lack one of their cells and are missing, the first at "
                f"{place}."
            )
        return self._with_counts(deaths.frame(), exposure.frame(), self.open_ended)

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
            what the reader noted. Chance alone explains none of the first two. Two more kinds
            need counts, and point to unreported deaths: "last year" for one that has too few, and
            "old ages" for rates that stop rising. The other columns are ``year``, ``age``,
            ``observed``, ``expected``, ``severity`` and ``message``.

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

    def to_X_y(self) -> tuple[pd.DataFrame, pd.DataFrame | None]:
        """Return the curves and the counts, as every estimator takes them.

        Returns
        -------
        X : DataFrame
            Log rates. A cell with no deaths holds the rate of half a death, and one with no
            exposure or no data holds NaN.
        y : DataFrame or None
            The column blocks ``y["deaths"]`` and ``y["exposure"]``; None if only rates are known.
        """
        X = self._rates.frame(self._log_rates())
        if self._deaths is None or self._exposure is None:
            zeros = self._rates.values == 0
            if zeros.any():
                warn(
                    f"{zeros.sum()} rates are zero, the first at "
                    f"{first_cell(zeros, self.years, self.ages)}. With no exposure they have "
                    "no log rate. Models count them as missing, which biases those ages upward.",
                    MissingDataWarning,
                )
            return X, None
        y = Counts(self._deaths, self._exposure).frame(X.index.copy(), self.ages)
        y.attrs = self._rates.meaning.marks()
        return X, y

    def to_csv(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Write a long table that :func:`read_table` reads back unchanged.

        The file is written whole or not at all, and replaces another only with ``overwrite``.
        """
        text = long_table(self).to_csv(na_rep="NA", float_format=exact_text, lineterminator="\n")
        write_files({path: text.encode()}, overwrite, "overwrite=True")


def long_table(data: MortalityData) -> pd.DataFrame:
    """Return the table that ``to_csv`` writes, by year and age."""
    years = period_labels(data.years, data.periods)
    ages = age_labels(data.ages, data.open_ended)
    index = pd.MultiIndex.from_product([years, ages], names=["year", "age"])
    columns = {"deaths": data._deaths, "exposure": data._exposure}
    rates = data._rates.values
    # Rates follow from counts, except where old ages were closed at zero exposure.
    if data._exposure is None or (~np.isnan(rates) & ~(data._exposure > 0)).any():
        columns["rate"] = rates
    if data._rates.meaning.from_probabilities:
        columns["probability"] = -np.expm1(-rates * age_widths(data.ages))
    known = {name: table.ravel() for name, table in columns.items() if table is not None}
    return pd.DataFrame(known, index)
