"""Which cells a member of the family is fitted to, and with what weight."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._core import HALF_DEATH, Counts, TableLike, check_not_negative, read_frame
from ..._utils import Array, listing
from .._training import Training


def check_weights(name: str, weights: pd.DataFrame | ArrayLike | None) -> None:
    """Raise unless ``weights`` is None or a table of years by ages with no negative number."""
    if weights is None:
        return
    if np.ndim(weights) != 2:
        raise ValueError(f"{name} must be a table of years by ages; got {weights!r}.")
    table = read_frame(weights, name)
    check_not_negative(table.values, table.years, table.ages, name)


def read_weights(weights: TableLike | None, data: Training) -> Array:
    """Return the user's weights, training years by ages. A cell that they omit has weight one."""
    shape = data.curves.values.shape
    if weights is None:
        return np.ones(shape)
    table = read_frame(weights, "weights")
    if table.labelled:
        names_a_year = np.isin(table.years, data.given_years).any()
        starts_later = table.years.min() > data.given_years.min()
        if not (names_a_year or starts_later):
            raise ValueError("weights names none of the years of X; it must be years by ages.")
        frame = pd.DataFrame(table.values, table.years, table.ages)
        return frame.reindex(index=data.labels, columns=data.ages).fillna(1.0).to_numpy()

    values = table.values
    n_years, n_ages = shape
    is_complete = not np.isnan(values).any()
    if is_complete and values.shape == (len(data.given_years), n_ages):
        # An array has a row for each row of X, in ascending years.
        return values[np.searchsorted(np.sort(data.given_years), data.labels)]
    if is_complete and values.shape == shape:
        return values
    raise ValueError(
        f"An array of weights must hold a number for each of {n_years} years by {n_ages} "
        f"ages; got shape {values.shape}. A DataFrame is matched by its labels instead."
    )


def check_cohorts_traceable(data: Training, who: str) -> None:
    """Refuse tables in which a cohort cannot be followed from cell to cell."""
    if len(data.ages) < 2 or (np.diff(data.ages) != 1).any():
        raise ValueError(
            f"{who} cannot take grouped ages ({listing(data.ages)}): its cohort effect needs "
            "single ages to follow a year of birth. Use a model without a cohort term."
        )
    if np.gcd.reduce(np.diff(data.years)) != 1:
        raise ValueError(
            f"{who} cannot take years in steps ({listing(data.years)}): its cohort effect could "
            "not be told from age. Use a model without a cohort term."
        )


def without_extreme_cohorts(weights: Array, births: Array, clip: int) -> Array:
    """Return the weights with zeros for the ``clip`` oldest and the ``clip`` youngest cohorts.

    ``births`` holds each cell's year of birth. Both arrays are years by ages.
    """
    is_inside = (births >= births.min() + clip) & (births <= births.max() - clip)
    return np.where(is_inside, weights, 0.0)


@dataclass(frozen=True, eq=False)
class EstimatedCohorts:
    """The cohorts that get an effect, and the cohort of each cell."""

    #: Ascending, with one entry for each cohort.
    birth_years: Array
    #: Years by ages: each cell's position in ``birth_years``. It means nothing without weight.
    position: Array

    @classmethod
    def of(cls, births: Array, weights: Array) -> "EstimatedCohorts":
        """Find the cohorts that have a cell with weight. Both arrays are years by ages."""
        birth_years = np.unique(births[weights > 0])
        position = np.minimum(np.searchsorted(birth_years, births), len(birth_years) - 1)
        return cls(birth_years, position)

    def polynomials(self, degree: int) -> Array:
        """Return cohorts by ``degree + 1`` orthonormal columns that span the polynomials."""
        centred = self.birth_years - self.birth_years.mean()
        scaled = centred / max(np.ptp(self.birth_years), 1)
        return np.linalg.qr(np.vander(scaled, degree + 1))[0]


def with_half_deaths(counts: Counts, weights: Array, groupings: list[Array]) -> Counts:
    """Share half a death among the cells of any age, year or cohort that has none at all.

    Its parameter would otherwise be minus infinity. Each of ``groupings`` gives every cell the
    number of its group, in an array that broadcasts to years by ages.
    """
    has_weight = weights > 0
    deaths = counts.deaths
    if (deaths[has_weight] > 0).all():
        return counts
    exposure = np.where(has_weight, counts.exposure, 0.0)
    for grouping in groupings:
        group = np.broadcast_to(grouping, deaths.shape)
        group_deaths = np.bincount(group.ravel(), np.where(has_weight, deaths, 0.0).ravel())
        group_exposure = np.bincount(group.ravel(), exposure.ravel())
        half_death_rate = HALF_DEATH / np.where(group_exposure > 0, group_exposure, np.inf)
        added_rate = np.where(group_deaths == 0, half_death_rate, 0)
        deaths = deaths + exposure * added_rate[group]
    return Counts(deaths, counts.exposure)
