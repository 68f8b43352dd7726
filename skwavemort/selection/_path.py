"""The fit of every hard threshold, found by adding one coefficient at a time."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtri

from .._core import Counts, normal_cells, saturated_log_likelihood
from .._utils import Array, robust_variance

# The paper sets the statistic between the 2.5% and 97.5% quantiles, and rejects above them.
_TAIL = 0.025
_FEWEST_YEARS_FOR_OWN_NOISE = 8


@dataclass(frozen=True, eq=False)
class Ranking:
    """Coefficients from the largest mean to the smallest, with the scaling ones first."""

    values: Array
    order: Array
    sizes: Array
    n_always: int

    @classmethod
    def of(cls, values: Array, scaling: Array) -> "Ranking":
        """Rank the columns of ``values``, of which ``scaling`` marks those always kept."""
        sizes = np.abs(values.mean(axis=0))
        order = np.argsort(np.where(scaling, -np.inf, -sizes), kind="stable")
        return cls(values, order, np.where(scaling, np.inf, sizes)[order], int(scaling.sum()))

    @property
    def counts(self) -> Array:
        """Each number of coefficients that a threshold can keep."""
        return np.arange(max(self.n_always, 1), len(self.order) + 1)

    def threshold(self, n_kept: Array) -> Array:
        """Return the largest threshold that keeps so many coefficients."""
        return self.sizes[n_kept - 1]

    def cumulative(self, per_coefficient: Array) -> Array:
        """Sum a quantity over the coefficients kept at each of ``counts``."""
        return np.cumsum(per_coefficient[self.order])[self.counts - 1]


def coefficient_noise(values: Array) -> Array:
    """Estimate each coefficient's noise variance without counts.

    Second differences over the years remove a trend and leave the noise. With few years, the
    median size of the finest half of the coefficients stands for all (Donoho and Johnstone).
    """
    if len(values) >= _FEWEST_YEARS_FOR_OWN_NOISE:
        variance = (np.diff(values, 2, axis=0) ** 2).mean(axis=0) / 6
        # Ages that were closed by a law have no noise, and would make any trifle significant.
        variance = np.maximum(variance, np.median(variance))
    else:
        finest = values[:, values.shape[1] // 2 :]
        variance = np.full(values.shape[1], robust_variance(finest))
    return np.maximum(variance, 1e-20)


def _gaussian_fit(ranking: Ranking) -> tuple[dict[str, Array], int]:
    values = ranking.values
    variance = coefficient_noise(values)
    lost = ((values**2).sum(axis=0) / variance)[ranking.order]
    deviance = np.append(np.cumsum(lost[::-1])[::-1], 0)[ranking.counts]
    constant = len(values) * np.log(2 * np.pi * variance).sum()
    return {"log_likelihood": -(deviance + constant) / 2, "deviance": deviance}, values.size


def _poisson_fit(
    ranking: Ranking, synthesis: Array, counts: Counts
) -> tuple[dict[str, Array], int]:
    deaths, exposure = counts.deaths, counts.exposure
    normal = normal_cells(counts)
    # Pearson's (D - F)^2 / F is D^2 / F - 2 D + F, so each step needs one exp and a few sums.
    squares = np.where(normal, deaths**2, 0) / np.where(normal, exposure, 1)
    tested = exposure * normal
    log_rates = np.zeros_like(deaths)
    expected = np.empty(len(ranking.order))
    statistic = np.empty((len(ranking.order), len(deaths)))
    for step, column in enumerate(ranking.order):
        log_rates += ranking.values[:, column, None] * synthesis[column]
        rates = np.exp(log_rates.clip(-200, 200))
        expected[step] = np.vdot(exposure, rates)
        statistic[step] = (squares / rates + tested * rates).sum(axis=1)
    kept = ranking.counts
    statistic = statistic[kept - 1] - 2 * (deaths * normal).sum(axis=1)
    linear = ranking.cumulative((ranking.values * (deaths @ synthesis.T)).sum(axis=0))
    observed = np.vdot(deaths, np.nan_to_num(counts.log_rates()))
    deviance = np.maximum(2 * (observed - linear - deaths.sum() + expected[kept - 1]), 0)
    df = normal.sum(axis=1) - kept[:, None] - 1
    limits = np.append(-np.inf, chdtri(np.arange(1, max(df.max(), 1) + 1), _TAIL))
    total_df = np.where(df.sum(axis=1) > 0, df.sum(axis=1), np.nan)
    upper = chdtri(total_df, _TAIL)
    columns = {
        "log_likelihood": saturated_log_likelihood(deaths) - deviance / 2,
        "deviance": deviance,
        "chi2": statistic.sum(axis=1),
        "chi2_lower": chdtri(total_df, 1 - _TAIL),
        "chi2_upper": upper,
        "accepted": statistic.sum(axis=1) <= upper,
        "share_accepted": (statistic <= limits[np.maximum(df, 0)]).mean(axis=1),
    }
    return columns, int((exposure > 0).sum())


def threshold_path(
    ranking: Ranking, synthesis: Array | None, counts: Counts | None
) -> pd.DataFrame:
    """Return the fit at each threshold, from the sparsest model to the fullest.

    The deviance is Poisson with counts, and otherwise Gaussian with estimated noise.
    """
    if counts is None or synthesis is None:
        fit, n_cells = _gaussian_fit(ranking)
    else:
        fit, n_cells = _poisson_fit(ranking, synthesis, counts)
    kept = ranking.counts
    n_parameters = len(ranking.values) * kept
    power = ranking.cumulative((ranking.values**2).sum(axis=0))
    return pd.DataFrame(
        {
            "threshold": ranking.threshold(kept),
            "n_coefficients": kept,
            **fit,
            "aic": 2 * n_parameters - 2 * fit["log_likelihood"],
            "bic": np.log(n_cells) * n_parameters - 2 * fit["log_likelihood"],
            "power_ratio": power / power[-1] if power[-1] > 0 else np.ones(len(kept)),
        }
    )
