"""Reading ``y``: deaths and exposure."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._utils import Array
from ._curves import Curves, first_cell, read_frame, to_floats
from ._frames import Container, as_frame, as_observations, is_panel
from ._labels import locate, read_ages, read_meaning, read_years
from ._meaning import Meaning, check_same_meaning
from ._types import CountsLike, TableLike

#: The deaths at which a cell with none is shown, so that its log rate is finite.
HALF_DEATH = 0.5
# A log rate this close to the observed one was only rounded, and not smoothed.
_SAME_LOG_RATE = 1e-6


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

    def rows(self, which: Array | np.bool_ | slice | int | None) -> "Counts":
        """Index the years: keep some, take one, or with None make one year a table."""
        return Counts(self.deaths[which], self.exposure[which])

    def frame(self, index: pd.Index, ages: Array | pd.Index) -> pd.DataFrame:
        """Label the counts as ``y``."""
        # From codes, since from_product takes as long as a small fit.
        codes = np.indices((2, len(ages))).reshape(2, -1)
        levels = [["deaths", "exposure"], ages]
        columns = pd.MultiIndex(levels, codes, names=[None, "age"], verify_integrity=False)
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
        untouched = np.abs(log_rates - self.log_rates()) < _SAME_LOG_RATE
        if untouched.all():
            return self
        deaths = np.where(untouched, self.deaths, np.exp(log_rates) * self.exposure)
        return Counts.observed(deaths, self.exposure)


def is_counts(y: object) -> bool:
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
    years = read_years(y.index, "y")
    _, ages = _block(y, "deaths")
    return years, np.sort(ages)


def _block(y: pd.DataFrame, block: str) -> tuple[Array, Array]:
    """Return the positions and the ages of the columns of ``y["deaths"]`` or ``y["exposure"]``."""
    # This works on codes and levels, because y[block] costs more than a whole small fit.
    block_names, age_labels = y.columns.levels
    block_codes, age_codes = y.columns.codes
    names = list(block_names)
    columns = np.empty(0, int)
    if block in names:
        columns = np.flatnonzero(block_codes == names.index(block))
    if not len(columns):
        raise ValueError(f'y needs the column blocks "deaths" and "exposure"; it has no {block}.')
    ages, _ = read_ages(np.asarray(age_labels)[age_codes[columns]], f'y["{block}"]')
    return columns, ages


def read_counts(
    y: CountsLike, years: Array, ages: Array, labelled: bool = True, meaning: Meaning | None = None
) -> Counts | None:
    """Return the counts in ``y`` at the given labels, or None if there are none.

    Beside a bare array, counts match by position, and a ``y`` that is a plain vector is ignored,
    as scikit-learn's unsupervised estimators ignore it. ``meaning`` is that of the rates.
    """
    table = as_observations(y) if isinstance(y, Container) else y
    if table is None or (not labelled and np.asarray(table).ndim < 2):
        return None
    if not is_counts(table):
        raise ValueError(
            'y must be a DataFrame of counts with the column blocks "deaths" and "exposure", '
            f"as MortalityData.to_X_y() gives; got {type(table).__name__} of shape "
            f"{np.shape(table)}."
        )
    if not labelled:
        shape = (len(years), len(ages))
        years, ages = count_labels(table)
        if shape != (len(years), len(ages)):
            raise ValueError(f"y is {len(years)} years by {len(ages)} ages, but X is {shape}.")
    if meaning is not None:
        check_same_meaning(meaning, read_meaning(table, "y"), years, ages, "The rates and y")
    values = to_floats(table, "y")
    values = values[locate(years, read_years(table.index, "y"), "years", "y")]
    blocks = []
    for block in ("deaths", "exposure"):
        columns, own_ages = _block(table, block)
        wanted = locate(ages, own_ages, "ages", f'y["{block}"]')
        counts = values[:, columns[wanted]]
        check_not_negative(counts, years, ages, block)
        blocks.append(counts)
    return Counts.observed(*blocks)


def need_counts(counts: Counts | None, who: str, advice: str = "") -> Counts:
    """Return ``counts``, or say that ``who`` cannot do without them."""
    if counts is None:
        raise ValueError(
            f"{who} needs counts, deaths and exposure (y), and has only rates. {advice}".strip()
        )
    return counts


def read_exposure(exposure: TableLike, years: Array, ages: Array) -> Array:
    """Return exposure of years by ages from a frame, counts, a Series by age, or an array."""
    if isinstance(exposure, Container):
        exposure = as_observations(exposure)
        if not is_counts(exposure):
            raise ValueError("exposure is a MortalityData that has only rates.")
    table = as_frame(exposure, "exposure")
    if is_counts(table):
        table = table["exposure"]
    if isinstance(table, pd.DataFrame):
        values = read_frame(table, "exposure").at(years, ages, "exposure")
    elif isinstance(table, pd.Series):
        row = read_frame(pd.DataFrame([table.to_numpy()], columns=table.index))
        values = row.at(row.years, ages, "exposure")
    else:
        values = np.asarray(table, dtype=float)
    try:
        values = np.broadcast_to(values, (len(years), len(ages)))
    except ValueError:
        raise ValueError(
            f"exposure has shape {values.shape}; expected {len(years)} years by {len(ages)} ages."
        ) from None
    check_not_negative(values, years, ages, "exposure")
    return values


def counts_of(y: CountsLike, curves: Curves) -> Counts | None:
    """Return the counts in ``y`` for these curves, or None if there are none."""
    return read_counts(y, curves.years, curves.ages, curves.labelled, curves.meaning)
