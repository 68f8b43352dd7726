"""Placing the rows that a caller asks for on a model's own axis of time.

A model fitted on periods of several years counts time by their labels, so its time t is the
period that starts in t. A calendar year, or a period of another length, is found by its middle.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._core import Meaning
from .._utils import Array


def model_times(years: Array, lengths: Array, fitted: Meaning) -> Array:
    """Return the model's time of rows that start in ``years`` and span ``lengths`` years.

    It is the start of a period of the usual length that has the same middle as the row.
    """
    usual_length = fitted.period or 1
    times = years + (lengths - usual_length) / 2
    # A training period of an unusual length was fitted at a whole time, with halves rounded up.
    is_unusual_training_period = (lengths != usual_length) & (lengths == fitted.lengths(years))
    return np.where(is_unusual_training_period, np.floor(times + 0.5), times)


def _would_overlap(years: Array, meaning: Meaning) -> bool:
    """Say whether rows that start in ``years`` would overlap, as periods of this meaning."""
    starts = np.sort(years)
    return bool((np.diff(starts) < meaning.lengths(starts)[:-1]).any())


@dataclass(frozen=True, eq=False)
class Request:
    """The rows that are asked for: their labels, their meaning and their times in the model."""

    years: Array
    meaning: Meaning
    #: By row: a whole time, or one halfway between two.
    times: Array

    @classmethod
    def of(cls, years: Array, said: Meaning, fitted: Meaning) -> "Request":
        """Read rows as ``said``, or else as the training periods unless those would overlap."""
        periods = said
        if said.period is None and not _would_overlap(years, fitted):
            periods = fitted
        if periods.period == 1 and not periods.odd_periods:
            # Periods of one year are plain calendar years, which carry no mark.
            periods = Meaning()
        meaning = fitted.with_periods_of(periods)
        return cls(years, meaning, model_times(years, meaning.lengths(years), fitted))

    @property
    def before(self) -> Array:
        """The whole time at or before each row."""
        return np.floor(self.times).astype(int)

    @property
    def after(self) -> Array:
        """The whole time at or after each row."""
        return np.ceil(self.times).astype(int)

    def pick(self, surface: Array, first: int) -> Array:
        """Return these rows of a table whose rows are the whole times from ``first``.

        A row that lies between two times gets their mean.
        """
        return (surface[self.before - first] + surface[self.after - first]) / 2


def asking_for(times: Array, fitted: Meaning) -> pd.DataFrame:
    """Return the ``X`` that asks an inner estimator for these times of a model."""
    frame = pd.DataFrame(index=pd.Index(times, name="year"))
    frame.attrs = Meaning(period=fitted.period).marks()
    return frame
