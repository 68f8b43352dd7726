"""The result of a valuation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from ..._core import Key
from ..._utils import Array
from ...datasets import MortalityData
from .._one_year import OneYearVaR
from ._sources import Input

if TYPE_CHECKING:
    from ._basis import Basis

_RUN_OFF_LEVELS = (0.005, 0.05, 0.5, 0.95, 0.995)


@dataclass(frozen=True, eq=False)
class Liability:
    """The result of :meth:`Basis.value <skwavemort.actuarial.Basis.value>`.

    Attributes
    ----------
    best_estimate : float
        The present value of all the pensions.
    duration : float
        The mean time to the payments in years, weighted by their present values.
    members : DataFrame
        The members as they were read, by their rows or lines, with any ``id`` and each ``value``.
    cash_flows : Series
        The expected payments by calendar year.
    sensitivities : DataFrame or None
        For each change to the basis, the new ``value``, its ``change``, and that in ``percent``.
    run_off : ndarray or None
        The value on each path, or for each draw of the members' deaths.
    one_year : OneYearVaR or None
    basis : Basis
    mortality : dict
        By group, its mortality in words.
    model : estimator or None
        The fitted forecaster, if the basis has data.
    populations : dict
        By key, the data that it was fitted to.
    inputs : tuple of (role, path, reading)
        The files that were read, and how.
    notes : tuple of str
        What else was assumed or left unused.
    """

    best_estimate: float
    duration: float
    members: pd.DataFrame = field(repr=False)
    cash_flows: pd.Series = field(repr=False)
    sensitivities: pd.DataFrame | None = field(repr=False)
    run_off: Array | None = field(repr=False)
    one_year: OneYearVaR | None = field(repr=False)
    basis: Basis = field(repr=False)
    mortality: Mapping[str, str] = field(repr=False)
    model: BaseEstimator | None = field(repr=False)
    populations: Mapping[Key, MortalityData] = field(repr=False)
    inputs: tuple[Input, ...] = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)

    def summary(self) -> pd.Series:
        """Return the best estimate, quantiles of the run-off, and the capital for one year."""
        values = {"best estimate": self.best_estimate}
        if self.run_off is not None:
            for level in _RUN_OFF_LEVELS:
                values[f"run-off {100 * level:g}%"] = float(np.quantile(self.run_off, level))
        if self.one_year is not None:
            values[f"one-year {100 * self.one_year.level:g}%"] = self.one_year.quantile
            values["one-year capital"] = self.one_year.capital
            values["its sampling error"] = self.one_year.standard_error
        return pd.Series(values, name="value").rename_axis("measure")
