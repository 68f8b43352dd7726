"""Which cells a member of the family is fitted to, and with what weight."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._core import HALF_DEATH, Counts, check_not_negative, read_frame
from ..._utils import Array, listing
from .._training import Training


def check_weights(name: str, weights: Any) -> None:
    """The rule for a table of weights."""
    if weights is not None:
        if np.ndim(weights) != 2:
            raise ValueError(f"{name} must be a table of years by ages; got {weights!r}.")
        table = read_frame(weights, name)
        check_not_negative(table.values, table.years, table.ages, name)


def read_weights(weights: Any, data: Training) -> Array:
    """Return the user's weights on the training cells; one where they name none."""
    shape = data.curves.values.shape
    if weights is None:
        return np.ones(shape)
    table = read_frame(weights, "weights")
    values = table.values
    if table.labelled:
        given = data.given_years
        if not (np.isin(table.years, given).any() or table.years.min() > given.min()):
            raise ValueError("weights names none of the years of X; it must be years by ages.")
        frame = pd.DataFrame(values, table.years, table.ages)
        values = frame.reindex(index=data.labels, columns=data.ages).fillna(1.0).to_numpy()
    elif values.shape == (len(data.given_years), shape[1]) and not np.isnan(values).any():
        # An array has a row for each row of X, in ascending years.
        values = values[np.searchsorted(np.sort(data.given_years), data.labels)]
    elif values.shape != shape or np.isnan(values).any():
        raise ValueError(
            f"An array of weights must hold a number for each of {shape[0]} years by {shape[1]} "
            f"ages; got shape {values.shape}. A DataFrame is matched by its labels instead."
        )
    return values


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


@dataclass(frozen=True, eq=False)
class Cohorts:
    """The years of birth that get an effect, and each cell's position among them."""

    born: Array
    position: Array

    @classmethod
    def of(cls, births: Array, weights: Array) -> "Cohorts":
        """Find the cohorts that have a cell with weight."""
        born = np.unique(births[weights > 0])
        return cls(born, np.minimum(np.searchsorted(born, births), len(born) - 1))

    def polynomials(self, degree: int) -> Array:
        """Return orthonormal columns that span the polynomials up to ``degree``."""
        scaled = (self.born - self.born.mean()) / max(np.ptp(self.born), 1)
        return np.linalg.qr(np.vander(scaled, degree + 1))[0]


def with_half_deaths(counts: Counts, weights: Array, groups: list[Array]) -> Counts:
    """Share half a death among the cells of any age, year or cohort that has none at all.

    Its parameter would otherwise be minus infinity.
    """
    deaths, exposure = counts.deaths, counts.exposure * (weights > 0)
    if (deaths[weights > 0] > 0).all():
        return counts
    for group in groups:
        group = np.broadcast_to(group, deaths.shape)
        died = np.bincount(group.ravel(), (deaths * (weights > 0)).ravel())
        lived = np.bincount(group.ravel(), exposure.ravel())
        rate = np.where(died == 0, HALF_DEATH / np.where(lived > 0, lived, np.inf), 0)
        deaths = deaths + exposure * rate[group]
    return Counts(deaths, counts.exposure)
