"""Life tables and life expectancy."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core import RatesLike, check_simulation_size
from .._utils import Array, check_choice, check_flag, check_number
from ._columns import first_expectancy, table_columns
from ._extension import check_extension
from ._populations import for_each_population
from ._reading import read_surface
from ._surface import Surface, Values
from ._survival import Survival


def _cohort_rates(surface: Surface, age: int, year: int | None) -> Array:
    """Return the rates that a cohort meets up to the open group, paths by one by single ages."""
    ages = surface.single_ages(age)
    columns = np.searchsorted(surface.full_ages, ages, side="right") - 1
    if columns[-1] >= len(surface.ages):
        surface.warn_if_short()
    return surface.rates_at(surface.cohort_rows(ages, year), columns).T[:, None]


@for_each_population()
def life_table(
    log_rates: RatesLike,
    year: int | None = None,
    *,
    age: int | None = None,
    cohort: bool = False,
    a0: str | float = "andreev-kingkade",
    sex: str = "total",
    radix: float = 100_000,
    years: ArrayLike | None = None,
    ages: ArrayLike | None = None,
    open_ended: bool | None = None,
) -> pd.DataFrame:
    """Period or cohort life tables, by the method of the Human Mortality Database.

    A curve that stops at a closed age is first extended to 110+ by Kannisto's law, which also
    fills missing rates from age 90. A missing rate below that age gives NaN, with a warning.

    Parameters
    ----------
    log_rates : MortalityData, MortalityTable, Series, DataFrame or array
        Data, one curve by age, a table of years by ages, or paths from a forecaster's
        ``simulate``. A rate of zero, whose log is minus infinity, is valid. A panel, or its
        forecast or paths, gives a result for each population.
    year : int, optional
        The period, or every period if None. For a cohort, the year in which it is aged ``age``;
        the first year if None.
    age : int, optional
        The first age of the table; the youngest if None.
    cohort : bool
        Follow a cohort along the diagonal, at single ages.
    a0 : {"andreev-kingkade", "coale-demeny"} or float
        The years lived by infants who die.
    sex : {"total", "female", "male"}
        Whose rule for infants to use; "total" averages the two.
    radix : float
        The number alive at the first age.
    years, ages : sequence of int, optional
        The labels of a bare array, which otherwise count from 0.
    open_ended : bool, optional
        Whether the last age is an open group, in place of what ``log_rates`` says.

    Returns
    -------
    DataFrame
        The columns ``mx qx ax lx dx Lx Tx ex`` by age. Several years or paths add outer levels
        to the index.

    See Also
    --------
    life_expectancy : Only ``ex``, and lighter for many paths.
    """
    check_number("radix", radix, strict=True)
    surface = read_surface(log_rates, years, ages, open_ended)
    surface = surface.by_calendar_year() if check_flag("cohort", cohort) else surface
    age = int(surface.ages[0]) if age is None else age
    check_extension(surface, surface.single_ages(age)[:1], np.ones(1), year, cohort)
    levels: dict[str, Array] = {}
    if surface.has_paths:
        levels["path"] = np.arange(len(surface.log_rates))
    if cohort:
        levels["age"] = surface.single_ages(age)
        rates = _cohort_rates(surface, age, year)
    else:
        start, rows = surface.position(age, exact=True), surface.period_rows(year)
        if year is None and surface.form != "curve":
            levels["year"] = surface.years
        levels["age"] = surface.full_ages[start:]
        check_simulation_size(len(surface.log_rates), len(rows), len(levels["age"]), 8)
        rates = surface.map_rates(lambda block: block[..., start:], rows)
    columns = table_columns(rates, levels["age"], a0, sex, surface.meaning.from_probabilities)
    surface.explain_missing(columns["ex"], age, year, cohort)
    index = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
    table = pd.DataFrame(
        {name: values.ravel() for name, values in columns.items()},
        index=index if len(levels) > 1 else index.get_level_values("age"),
    )
    table[["lx", "dx", "Lx", "Tx"]] *= radix
    return table


@for_each_population()
def life_expectancy(
    log_rates: RatesLike,
    age: int = 0,
    kind: str = "complete",
    *,
    year: int | None = None,
    cohort: bool = False,
    a0: str | float = "andreev-kingkade",
    sex: str = "total",
    years: ArrayLike | None = None,
    ages: ArrayLike | None = None,
    open_ended: bool | None = None,
) -> Values:
    """Period or cohort life expectancy.

    Parameters
    ----------
    log_rates : MortalityData, MortalityTable, Series, DataFrame or array
        Data, one curve by age, a table of years by ages, or paths from a forecaster's
        ``simulate``. A rate of zero, whose log is minus infinity, is valid. A panel, or its
        forecast or paths, gives a result for each population.
    age : int
        The exact age reached.
    kind : {"complete", "curtate"}
        "complete" is the ``ex`` of :func:`life_table`. "curtate" counts whole years, under a
        constant hazard within each age, as Hainaut and Denuit do.
    year, cohort, a0, sex, years, ages, open_ended
        As for :func:`life_table`.

    Returns
    -------
    Series, float or array
        A Series by year for a table, and an array of paths by years for paths. One year or a
        cohort gives a number, or one for each path.

    Examples
    --------
    >>> import numpy as np
    >>> round(life_expectancy(np.log(np.full(100, 0.02)), open_ended=True), 6)
    50.0
    """
    check_choice("kind", kind, ("complete", "curtate"))
    surface = read_surface(log_rates, years, ages, open_ended)
    surface = surface.by_calendar_year() if check_flag("cohort", cohort) else surface
    singles = surface.single_ages(age)
    surface.position(age, exact=not cohort and kind == "complete")
    check_extension(surface, singles[:1], np.ones(1), year, cohort)
    surface = surface.from_age(age)

    def curtate(rates: Array) -> Array:
        hazards = np.moveaxis(rates, -1, 0)
        alive = Survival(hazards, len(hazards) - 1).at_whole_years
        return alive[1:].sum(axis=0) + alive[-1] / np.expm1(hazards[-1])

    def complete(rates: Array, at: Array) -> Array:
        return first_expectancy(rates, at, a0, sex, surface.meaning.from_probabilities)

    full = surface.full_ages
    if cohort:
        rates = _cohort_rates(surface, age, year)
        values = curtate(rates) if kind == "curtate" else complete(rates, singles)
    elif kind == "curtate":
        columns = np.searchsorted(full, singles, side="right") - 1
        values = surface.map_rates(lambda m: curtate(m[..., columns]), surface.period_rows(year))
    else:
        start = surface.position(age, exact=True)
        values = surface.map_rates(
            lambda m: complete(m[..., start:], full[start:]), surface.period_rows(year)
        )
    surface.explain_missing(values, age, year, cohort)
    return surface.shape_result(values, year, cohort, f"e{age}")
