"""How far chance alone may have moved the models' mean log losses apart.

Three things make a back-test hold less evidence than its rows suggest.

- All populations live through the same years. So they are averaged first, and chance is judged by
  how that mean varies from origin to origin.
- Origins overlap, and good or bad luck may last beyond a year. The variation is scaled to allow for
  the correlation that this brings, and has fewer degrees of freedom (Satterthwaite, 1946).
- A model may happen to suit the populations at hand. If there are enough to be a sample, how far
  they disagree, beyond what their own variation between origins explains, is added.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import toeplitz

from .._utils import Array

# The correlations from one year's luck to the next that are tried.
_PERSISTENCES = np.arange(0, 0.95, 0.05)
# n origins can show no more persistence than 1 less this over n. Chance alone mimics any more.
_ORIGINS_FOR_PERSISTENCE = 3
# Fewer populations than this are no sample of others, so a result is about them alone.
_FEWEST_FOR_A_SAMPLE = 5
# A loss of zero counts as this, whose log is finite.
_SMALLEST_LOSS = 1e-300


def pair_variances(covariance: Array) -> Array:
    """Return the variance of each difference between two variables with this covariance."""
    own = covariance.diagonal()
    return np.maximum(own[:, None] + own - 2 * covariance, 0)


def centred(matrix: Array) -> Array:
    """Return the covariance of some variables' departures from their mean."""
    return matrix - matrix.mean(axis=0) - matrix.mean(axis=1)[:, None] + matrix.mean()


def _origin_covariance(tested: Array, persistence: float) -> Array:
    """Return the covariance of the origins' mean luck, if each year's follows an autoregression."""
    shares = tested / tested.sum(axis=1, keepdims=True)
    return shares @ toeplitz(persistence ** np.arange(tested.shape[1])) @ shares.T


def _fitted_origin_covariance(by_origin: Array, tested: Array) -> Array:
    """Return that covariance for the least persistence that explains how smoothly the luck runs.

    Smoothness is von Neumann's ratio: the squared steps between origins over the squared departures
    from their mean. ``by_origin`` is models by origins, and each row sums to zero.
    """
    contrasts = by_origin - by_origin.mean(axis=0)
    squares = (contrasts**2).sum(axis=1)
    steps = (np.diff(contrasts) ** 2).sum(axis=1)
    if not squares.any():
        return _origin_covariance(tested, 0)
    observed = np.mean(steps[squares > 0] / squares[squares > 0])
    highest = max(1 - _ORIGINS_FOR_PERSISTENCE / len(tested), 0)
    for persistence in _PERSISTENCES[highest >= _PERSISTENCES]:
        covariance = _origin_covariance(tested, persistence)
        expected_steps = np.diagonal(pair_variances(covariance), 1).sum()
        if expected_steps <= observed * np.trace(centred(covariance)):
            break
    return covariance


def separate_periods(tested: Array) -> float:
    """Return how many test periods with no overlap would hold as much evidence as these."""
    covariance = _origin_covariance(tested, 0)
    return float(covariance.diagonal().mean() / covariance.mean())


@dataclass(frozen=True, eq=False)
class Luck:
    """The doubt about each difference of two models' mean log losses. Each is models by models."""

    variances: Array
    degrees_of_freedom: Array
    #: Of the models' own means, up to a term that all share.
    covariance: Array

    @classmethod
    def of(cls, losses: Array, tested: Array) -> "Luck":
        """Judge ``losses`` of models by populations by origins, from at least two origins."""
        n_models, n_populations, n_origins = losses.shape
        # To first order, the log of a population's total moves by each fit's share of that total.
        totals = np.maximum(np.nansum(losses, axis=2, keepdims=True), _SMALLEST_LOSS)
        shares = losses / totals
        moves = np.nan_to_num(shares - np.nanmean(shares, axis=2, keepdims=True)) * n_origins
        by_origin = moves.mean(axis=1)

        between_origins = _fitted_origin_covariance(by_origin, tested)
        departures = centred(between_origins)
        # This turns a sum of squared departures into an unbiased variance of the mean.
        scale = between_origins.mean() / np.trace(departures)
        of_years = scale * by_origin @ by_origin.T
        years_freedom = np.trace(departures) ** 2 / (departures**2).sum()

        suited = np.zeros((n_models, n_models))
        if n_populations >= _FEWEST_FOR_A_SAMPLE:
            own_moves = (moves - by_origin[:, None]).reshape(n_models, -1)
            explained = scale * own_moves @ own_moves.T / (n_populations - 1)
            suited = (np.cov(np.log(totals[..., 0])) - explained) / n_populations
        from_years = pair_variances(of_years)
        from_populations = pair_variances(suited)
        variances = from_years + from_populations
        doubt = from_years**2 / years_freedom + from_populations**2 / max(n_populations - 1, 1)
        freedom = np.divide(
            variances**2, doubt, np.full(doubt.shape, years_freedom), where=doubt > 0
        )
        return cls(variances, freedom, of_years + suited)


def mean_log_losses(losses: Array) -> Array:
    """Return by model the mean over populations of the log of its total loss."""
    return np.log(np.maximum(np.nansum(losses, axis=2), _SMALLEST_LOSS)).mean(axis=1)
