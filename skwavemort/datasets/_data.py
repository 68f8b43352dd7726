"""The container for one population's mortality."""

import os
import warnings
from typing import Any

import numpy as np
import pandas as pd

from .._core import (
    FIT_FROM,
    Counts,
    Curves,
    age_midpoints,
    check_not_negative,
    extrapolate_rates,
    first_cell,
    fit_counts,
    locate,
    read_frame,
    read_years,
)
from .._utils import Array, check_integer, listing, span, write_files
from ._text import age_labels, exact_text


class MortalityData:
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

    See Also
    --------
    read_hmd, read_table : Build one from files.

    Examples
    --------
    >>> deaths = pd.DataFrame([[10, 0], [8, 4]], index=[2000, 2001], columns=["0", "1+"])
    >>> MortalityData(deaths, 0 * deaths + 1000)
    MortalityData(years 2000-2001, ages 0-1+)
    """

    def __init__(
        self, deaths: Any, exposure: Any, *, open_ended: bool | None = None, name: str | None = None
    ) -> None:
        table, exposed = _read_pair(deaths, exposure, "deaths")
        rates = table.values / np.where(exposed > 0, exposed, np.nan)
        self._store(table, rates, table.values, exposed, open_ended, name)

    def _store(
        self,
        like: Curves,
        rates: Array,
        deaths: Array | None,
        exposure: Array | None,
        open_ended: bool | None,
        name: str | None,
    ) -> "MortalityData":
        is_open = like.is_open if open_ended is None else bool(open_ended)
        self._rates = Curves(rates, like.years, like.ages, is_open)
        self._deaths, self._exposure, self.name = deaths, exposure, name
        return self

    @classmethod
    def from_rates(
        cls,
        rates: Any,
        exposure: Any = None,
        *,
        open_ended: bool | None = None,
        name: str | None = None,
    ) -> "MortalityData":
        """Build from central death rates (not logged), with or without exposure."""
        data = cls.__new__(cls)
        if exposure is None:
            table = _read_sorted(rates, "rates")
            return data._store(table, table.values, None, None, open_ended, name)
        table, exposed = _read_pair(rates, exposure, "rates")
        deaths = np.where(exposed == 0, 0.0, table.values * exposed)
        return data._store(table, table.values, deaths, exposed, open_ended, name)

    def _with_rates(self, rates: Array, deaths: Array | None) -> "MortalityData":
        data = type(self).__new__(type(self))
        return data._store(self._rates, rates, deaths, self._exposure, None, self.name)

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
        return f"MortalityData({name}years {span(self.years)}, ages {ages}{only})"

    def __deepcopy__(self, memo: dict[int, Any]) -> "MortalityData":
        # No method changes the arrays, so clones of an estimator can share them.
        return self._with_rates(self._rates.values, self._deaths)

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
        rows = _pick(self._rates.years, years, "years")
        columns = _pick(self._rates.ages, ages, "ages")
        if (np.diff(columns) > 1).any():
            raise ValueError("ages must be a range (first, last): a gap would read as a group.")
        is_open = self.open_ended and columns[-1] == len(self.ages) - 1
        cut = np.ix_(rows, columns)
        like = Curves(self._rates.values[cut], self.years[rows], self.ages[columns], bool(is_open))
        deaths, exposure = (None if a is None else a[cut] for a in (self._deaths, self._exposure))
        data = type(self).__new__(type(self))
        return data._store(like, like.values, deaths, exposure, None, self.name)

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
        rates = self._rates.values
        log_rates = np.log(np.where(rates > 0, rates, np.nan))
        if self._deaths is None or self._exposure is None:
            if (rates == 0).any():
                warnings.warn(
                    f"{(rates == 0).sum()} rates are zero, the first at "
                    f"{first_cell(rates == 0, self.years, self.ages)}. With no exposure they have "
                    "no log rate and count as missing, which biases those ages upward.",
                    UserWarning,
                    stacklevel=2,
                )
            return self._rates.frame(log_rates), None
        counts = Counts.observed(self._deaths, self._exposure)
        X = self._rates.frame(np.where(counts.exposure > 0, counts.log_rates(), log_rates))
        y = Counts(self._deaths, self._exposure).frame(X.index.copy(), self.ages)
        y.attrs = dict(X.attrs)
        return X, y

    def to_csv(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a long table that :func:`read_table` reads back unchanged.

        The file is written whole or not at all, and replaces another only with ``overwrite``.
        """
        ages = age_labels(self.ages, self.open_ended)
        index = pd.MultiIndex.from_product([self.years, ages], names=["year", "age"])
        columns = {"deaths": self._deaths, "exposure": self._exposure}
        rates = self._rates.values
        # Rates follow from counts, except where old ages were closed at zero exposure.
        if self._exposure is None or (~np.isnan(rates) & ~(self._exposure > 0)).any():
            columns["rate"] = rates
        table = pd.DataFrame({k: v.ravel() for k, v in columns.items() if v is not None}, index)
        text = table.to_csv(na_rep="NA", float_format=exact_text, lineterminator="\n")
        write_files({path: text.encode()}, overwrite, "overwrite=True")


def _read_sorted(table: Any, name: str) -> Curves:
    curves = read_frame(table, name)
    check_not_negative(curves.values, curves.years, curves.ages, name)
    return curves.rows(np.argsort(curves.years))


def _read_pair(first: Any, exposure: Any, name: str) -> tuple[Curves, Array]:
    table, exposed = _read_sorted(first, name), _read_sorted(exposure, "exposure")
    for what in ("years", "ages"):
        odd = np.setxor1d(getattr(table, what), getattr(exposed, what))
        if len(odd):
            raise ValueError(
                f"{name} and exposure must have the same {what}; only one has {listing(odd)}."
            )
    is_open = table.is_open or exposed.is_open
    return Curves(table.values, table.years, table.ages, is_open), exposed.values


def _pick(labels: Array, wanted: Any, what: str) -> Array:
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
    step = labels[-1] - labels[-2] if len(labels) > 1 else 1
    if first < labels[0] or last >= labels[-1] + step:
        warnings.warn(
            f"Asked for {what} {first}-{last}, but the data covers {span(labels)}; "
            f"using {span(labels[positions])}.",
            UserWarning,
            stacklevel=3,
        )
    return positions
