"""Reading ``y``: deaths and exposure."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._utils import Array
from ._curves import Curves, first_cell, read_frame, to_floats
from ._frames import Container, as_frame, as_observations, is_panel
from ._labels import locate, read_ages, read_meaning, read_years
from ._meaning import Meaning, check_same_meaning

#: The deaths at which a cell with none is shown, so that its log rate is finite.
HALF_DEATH = 0.5


@dataclass(frozen=True, eq=False)
class Counts:
    """Deaths and exposure, years by ages. An unobserved cell has zero of both.

    Attributes
    ----------
    deaths, exposure : ndarray
    """

    deaths: Array
    exposure: Array

    @classmethod
    def observed(cls, deaths: Array, exposure: Array) -> "Counts":
        """Build counts in which cells with no data or no exposure are unobserved."""
        seen = (exposure > 0) & ~np.isnan(deaths)
        return cls(np.where(seen, deaths, 0.0), np.where(seen, exposure, 0.0))

    def rows(self, which: Any) -> "Counts":
        """Keep some years."""
        return Counts(self.deaths[which], self.exposure[which])

    def frame(self, index: pd.Index, ages: Any) -> pd.DataFrame:
        """Label the counts as ``y``."""
        columns = pd.MultiIndex.from_product([["deaths", "exposure"], pd.Index(ages, name="age")])
        return pd.DataFrame(np.hstack([self.deaths, self.exposure]), index, columns)

    def log_rates(self) -> Array:
        """Return log rates in the convention of ``X``."""
        deaths = np.where(self.deaths > 0, self.deaths, HALF_DEATH)
        return np.log(deaths / np.where(self.exposure > 0, self.exposure, np.nan))

    def implied_by(self, log_rates: Array) -> "Counts":
        """Return the deaths that ``log_rates`` imply at this exposure.

        That is how a Poisson model respects a smoother before it. A cell that still holds its
        observed rate keeps its count, so that no deaths stay no deaths.
        """
        untouched = np.abs(log_rates - self.log_rates()) < 1e-6
        if untouched.all():
            return self
        deaths = np.where(untouched, self.deaths, np.exp(log_rates) * self.exposure)
        return Counts.observed(deaths, self.exposure)


def is_counts(y: Any) -> bool:
    """Say whether ``y`` has the two levels of columns that counts have."""
    return isinstance(y, pd.DataFrame) and y.columns.nlevels == 2 and not is_panel(y)


def check_not_negative(values: Array, years: Array, ages: Array, name: str) -> None:
    """Refuse negative or infinite counts, naming the first."""
    bad = (values < 0) | np.isinf(values)
    if bad.any():
        raise ValueError(
            f"{name} must be finite and not negative; got {values[bad][0]:g} "
            f"at {first_cell(bad, years, ages)}."
        )


def count_labels(y: pd.DataFrame) -> tuple[Array, Array]:
    """Return the years and the ascending ages of counts."""
    return read_years(y.index, "y"), np.sort(_block(y, "deaths")[1])


def _block(y: pd.DataFrame, block: str) -> tuple[Array, Array]:
    # Codes and levels, because y[block] costs more than a whole small fit.
    names, labels = y.columns.levels
    codes = y.columns.codes
    found = list(names)
    where = np.flatnonzero(codes[0] == (found.index(block) if block in found else -2))
    if not len(where):
        raise ValueError(f'y needs the column blocks "deaths" and "exposure"; it has no {block}.')
    return where, read_ages(np.asarray(labels)[codes[1][where]], f'y["{block}"]')[0]


def read_counts(
    y: Any, years: Array, ages: Array, labelled: bool = True, meaning: Meaning | None = None
) -> Counts | None:
    """Return the counts in ``y`` at the given labels, or None if there are none.

    Beside a bare array, counts match by position, and a ``y`` that is a plain vector is ignored,
    as scikit-learn's unsupervised estimators ignore it. ``meaning`` is that of the rates.
    """
    y = as_observations(y) if isinstance(y, Container) else y
    if y is None or (not labelled and np.asarray(y).ndim < 2):
        return None
    if not is_counts(y):
        raise ValueError(
            'y must be a DataFrame of counts with the column blocks "deaths" and "exposure", '
            f"as MortalityData.to_X_y() gives; got {type(y).__name__} of shape {np.shape(y)}."
        )
    if not labelled:
        shape = (len(years), len(ages))
        years, ages = count_labels(y)
        if shape != (len(years), len(ages)):
            raise ValueError(f"y is {len(years)} years by {len(ages)} ages, but X is {shape}.")
    if meaning is not None:
        check_same_meaning(meaning, read_meaning(y, "y"), years, ages, "The rates and y")
    values = to_floats(y, "y")[locate(years, read_years(y.index, "y"), "years", "y")]
    blocks = []
    for block in ("deaths", "exposure"):
        where, own_ages = _block(y, block)
        blocks.append(values[:, where[locate(ages, own_ages, "ages", f'y["{block}"]')]])
        check_not_negative(blocks[-1], years, ages, block)
    return Counts.observed(*blocks)


def need_counts(counts: Counts | None, who: str, advice: str = "") -> Counts:
    """Return ``counts``, or say that ``who`` cannot do without them."""
    if counts is None:
        raise ValueError(
            f"{who} needs counts, deaths and exposure (y), and has only rates. {advice}".strip()
        )
    return counts


def read_exposure(exposure: Any, years: Array, ages: Array) -> Array:
    """Return exposure of years by ages from a frame, counts, a Series by age, or an array."""
    if isinstance(exposure, Container):
        exposure = as_observations(exposure)
        if not is_counts(exposure):
            raise ValueError("exposure is a MortalityData that has only rates.")
    exposure = as_frame(exposure, "exposure")
    if is_counts(exposure):
        exposure = exposure["exposure"]
    if isinstance(exposure, pd.DataFrame):
        values = read_frame(exposure, "exposure").at(years, ages, "exposure")
    elif isinstance(exposure, pd.Series):
        row: Curves = read_frame(pd.DataFrame([exposure.to_numpy()], columns=exposure.index))
        values = row.at(row.years, ages, "exposure")
    else:
        values = np.asarray(exposure, dtype=float)
    try:
        values = np.broadcast_to(values, (len(years), len(ages)))
    except ValueError:
        raise ValueError(
            f"exposure has shape {values.shape}; expected {len(years)} years by {len(ages)} ages."
        ) from None
    check_not_negative(values, years, ages, "exposure")
    return values


def counts_of(y: Any, curves: Curves) -> Counts | None:
    """Return the counts in ``y`` for these curves, or None if there are none."""
    return read_counts(y, curves.years, curves.ages, curves.labelled, curves.meaning)
