"""The parts of a smoothed surface that the forecaster shows to its user."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._utils import Array
from ._filter import Run
from ._follower import Follower
from ._model import Model


@dataclass(frozen=True, eq=False)
class Components:
    """Each is years by ages. The forecaster's attributes of like names describe them."""

    smoothed: Array
    shocks: Array
    improvement: Array
    cohort_improvement: Array

    @classmethod
    def of(cls, run: Run, states: Array, fitted: Array) -> "Components":
        """Split the ``fitted`` log rates, given the smoothed ``states`` of years by the state."""
        model = run.model
        curves = model.system.slopes
        slopes = states[:, model.system.slope_rows]
        transient = slice(model.n_permanent, None)
        smoothed = model.system.observe(states.T).T
        return cls(
            smoothed=smoothed,
            shocks=fitted - smoothed,
            improvement=-(model.drift + slopes @ curves.T),
            cohort_improvement=-slopes[:, transient] @ curves[:, transient].T,
        )

    def followed_by(self, follower: Follower) -> "Components":
        """Return the components of a population that follows this one over the same years."""
        log_ratios = follower.ratio.values
        rise_of_ratio = np.diff(log_ratios, axis=0, append=follower.ratio.forecast(1))
        return Components(
            smoothed=follower.rates_at_own_ages(self.smoothed) + log_ratios,
            shocks=follower.shocks,
            improvement=follower.at_own_ages(self.improvement) - rise_of_ratio,
            cohort_improvement=follower.at_own_ages(self.cohort_improvement),
        )


def cohort_effects(model: Model, states: Array, years: Array) -> pd.Series:
    """Return each year of birth's mean effect on the log rates, over the years that show it."""
    loading = model.system.cohort_loading
    is_traced = loading > 0
    births = (years[:, None] - model.ages[is_traced]).ravel()
    effects = (states[:, model.system.cohort_rows] * loading)[:, is_traced].ravel()
    # Years and traced ages both run without gaps, so the years of birth do too.
    first = births.min(initial=years[-1])
    n_cells = np.bincount(births - first)
    cohorts = first + np.arange(len(n_cells))
    means = np.bincount(births - first, effects) / n_cells
    return pd.Series(means, pd.Index(cohorts, name="cohort"), name="cohort_effect")
