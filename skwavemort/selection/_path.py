"""The fit of every hard threshold, found by adding one coefficient at a time.

A model keeps the first so many coefficients of a ranking. Arrays by model start with the sparsest.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtri

from .._core import Counts, normal_cells, saturated_log_likelihood
from .._utils import Array, robust_variance

# The paper sets the statistic between the 2.5% and 97.5% quantiles, and rejects above them.
_TAIL = 0.025
# With this many years, each coefficient's noise is estimated from its own series.
_FEWEST_YEARS_FOR_OWN_NOISE = 8
# The variance of a second difference of white noise, 1 + 4 + 1 times that of the noise.
_SECOND_DIFFERENCE_VARIANCE = 6
# The least noise variance, so that exact data still has a likelihood.
_LEAST_VARIANCE = 1e-20
# Log rates are held within plus and minus this, so that a very sparse model cannot overflow.
_LOG_RATE_LIMIT = 200


@dataclass(frozen=True, eq=False)
class Ranking:
    """Coefficients from the largest mean to the smallest, with the scaling ones first."""

    #: Years by coefficients, in their original order.
    values: Array
    #: The columns of ``values``, by rank.
    order: Array
    #: By rank: the absolute mean, which is infinite for a scaling coefficient.
    magnitudes: Array
    n_scaling: int

    @classmethod
    def of(cls, values: Array, is_scaling: Array) -> "Ranking":
        """Rank the columns of ``values``, of which ``is_scaling`` marks those always kept."""
        magnitudes = np.where(is_scaling, np.inf, np.abs(values.mean(axis=0)))
        order = np.argsort(-magnitudes, kind="stable")
        return cls(values, order, magnitudes[order], int(is_scaling.sum()))

    @property
    def model_sizes(self) -> Array:
        """Each number of coefficients that a threshold can keep."""
        return np.arange(max(self.n_scaling, 1), len(self.order) + 1)

    def threshold(self, n_kept: Array) -> Array:
        """Return the largest threshold that keeps so many coefficients."""
        return self.magnitudes[n_kept - 1]

    def cumulative(self, per_coefficient: Array) -> Array:
        """Return for each model the sum of a quantity over the coefficients that it keeps."""
        return np.cumsum(per_coefficient[self.order])[self.model_sizes - 1]


def coefficient_noise(values: Array) -> Array:
    """Estimate each coefficient's noise variance without counts, from years by coefficients.

    Second differences over the years remove a trend and leave the noise. With few years, the
    median size of the finest half of the coefficients stands for all (Donoho and Johnstone).
    """
    n_years, n_coefficients = values.shape
    if n_years >= _FEWEST_YEARS_FOR_OWN_NOISE:
        variance = (np.diff(values, 2, axis=0) ** 2).mean(axis=0) / _SECOND_DIFFERENCE_VARIANCE
        # Ages that were closed by a law have no noise, and would make any trifle significant.
        variance = np.maximum(variance, np.median(variance))
    else:
        finest = values[:, n_coefficients // 2 :]
        variance = np.full(n_coefficients, robust_variance(finest))
    return np.maximum(variance, _LEAST_VARIANCE)


def _gaussian_fit(ranking: Ranking) -> dict[str, Array]:
    """Return each model's log-likelihood, and its deviance Σ d² / σ² over what it drops."""
    values = ranking.values
    variance = coefficient_noise(values)
    cost_by_rank = ((values**2).sum(axis=0) / variance)[ranking.order]
    cost_from_rank = np.cumsum(cost_by_rank[::-1])[::-1]
    deviance = np.append(cost_from_rank, 0)[ranking.model_sizes]
    constant = len(values) * np.log(2 * np.pi * variance).sum()
    return {"log_likelihood": -(deviance + constant) / 2, "deviance": deviance}


def _expected_and_pearson(
    ranking: Ranking, synthesis: Array, counts: Counts, tested: Array
) -> tuple[Array, Array]:
    """Return the total expected deaths F by model, and Pearson's statistic by model and year.

    The statistic sums (D - F)² / F over the ``tested`` cells. That is D² / F + F - 2 D, so each
    model needs one exp and a few sums.
    """
    tested_exposure = np.where(tested, counts.exposure, 0)
    tested_deaths = np.where(tested, counts.deaths, 0)
    squares_over_exposure = tested_deaths**2 / np.where(tested, counts.exposure, 1)
    log_rates = np.zeros_like(counts.deaths)
    total_expected = np.empty(len(ranking.order))
    varying_part = np.empty((len(ranking.order), len(counts.deaths)))
    for rank, column in enumerate(ranking.order):
        log_rates += ranking.values[:, column, None] * synthesis[column]
        rates = np.exp(log_rates.clip(-_LOG_RATE_LIMIT, _LOG_RATE_LIMIT))
        total_expected[rank] = np.vdot(counts.exposure, rates)
        varying_part[rank] = (squares_over_exposure / rates + tested_exposure * rates).sum(axis=1)
    last_ranks = ranking.model_sizes - 1
    return total_expected[last_ranks], varying_part[last_ranks] - 2 * tested_deaths.sum(axis=1)


def _chi_square_tests(statistic: Array, freedom: Array) -> dict[str, Array]:
    """Test each model on all years together, and on each alone. Both arrays are models by years."""
    total = statistic.sum(axis=1)
    total_freedom = freedom.sum(axis=1)
    total_freedom = np.where(total_freedom > 0, total_freedom, np.nan)
    upper = chdtri(total_freedom, _TAIL)
    # Quantiles are slow, so they are tabulated by degrees of freedom. With none, a year fails.
    each_freedom = np.arange(1, max(freedom.max(), 1) + 1)
    upper_by_freedom = np.append(-np.inf, chdtri(each_freedom, _TAIL))
    year_passes = statistic <= upper_by_freedom[np.maximum(freedom, 0)]
    return {
        "chi2": total,
        "chi2_lower": chdtri(total_freedom, 1 - _TAIL),
        "chi2_upper": upper,
        "accepted": total <= upper,
        "share_accepted": year_passes.mean(axis=1),
    }


def _poisson_fit(ranking: Ranking, synthesis: Array, counts: Counts) -> dict[str, Array]:
    """Return each model's log-likelihood, deviance and chi-square tests.

    The deviance is 2 Σ (D log(D / E) - D log m - D + F), for fitted rates m and deaths F = E m.
    """
    deaths = counts.deaths
    tested = normal_cells(counts)
    total_expected, pearson = _expected_and_pearson(ranking, synthesis, counts, tested)
    at_observed_rates = np.vdot(deaths, np.nan_to_num(counts.log_rates()))
    # Σ D log m is linear in the coefficients, so each adds a share of its own.
    shares = (ranking.values * (deaths @ synthesis.T)).sum(axis=0)
    at_fitted_rates = ranking.cumulative(shares)
    half_deviance = at_observed_rates - at_fitted_rates - deaths.sum() + total_expected
    deviance = np.maximum(2 * half_deviance, 0)
    freedom = tested.sum(axis=1) - ranking.model_sizes[:, None] - 1
    return {
        "log_likelihood": saturated_log_likelihood(deaths) - deviance / 2,
        "deviance": deviance,
        **_chi_square_tests(pearson, freedom),
    }


def threshold_path(
    ranking: Ranking, synthesis: Array | None, counts: Counts | None
) -> pd.DataFrame:
    """Return the fit at each threshold, from the sparsest model to the fullest.

    The deviance is Poisson with counts, and otherwise Gaussian with estimated noise. The synthesis
    is coefficients by ages, and the counts are years by ages.
    """
    if counts is None or synthesis is None:
        fit = _gaussian_fit(ranking)
        n_cells = ranking.values.size
    else:
        fit = _poisson_fit(ranking, synthesis, counts)
        n_cells = int((counts.exposure > 0).sum())
    model_sizes = ranking.model_sizes
    n_parameters = len(ranking.values) * model_sizes
    power = ranking.cumulative((ranking.values**2).sum(axis=0))
    return pd.DataFrame(
        {
            "threshold": ranking.threshold(model_sizes),
            "n_coefficients": model_sizes,
            **fit,
            "aic": 2 * n_parameters - 2 * fit["log_likelihood"],
            "bic": np.log(n_cells) * n_parameters - 2 * fit["log_likelihood"],
            "power_ratio": power / power[-1] if power[-1] > 0 else np.ones(len(model_sizes)),
        }
    )
