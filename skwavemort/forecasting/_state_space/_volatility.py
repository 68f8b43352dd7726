"""Learning from the filter's own surprises how changeable a population is."""

from dataclasses import dataclass

import numpy as np

from ._innovation import Innovation, Patterns

# Volatility is learned from the broadest patterns of each year's surprise. Old years fade, one
# year counts as at most three deviations, and the prior of 1 is worth a few years.
_PATTERNS, _MEMORY, _LARGEST_SQUARE, _PRIOR_WEIGHT, _LEAST_VOLATILITY = 6, 0.98, 9.0, 5.0, 0.2


@dataclass(frozen=True)
class Volatility:
    """A factor on all variances but Poisson's: a mean of yearly estimates, by their information."""

    weighted_sum: float = 0.0
    weight: float = 0.0

    @property
    def factor(self) -> float:
        """The current estimate."""
        mean = (self.weighted_sum + _PRIOR_WEIGHT) / (self.weight + _PRIOR_WEIGHT)
        return max(float(mean), _LEAST_VOLATILITY)

    def updated(self, innovation: Innovation, patterns: Patterns) -> "Volatility":
        """Add one year's estimate, which is a Fisher scoring step from the current one.

        A score z whose variance is signal by the share h gives the log of the factor a gradient
        of h (z² - 1) / 2, and an information of h² / 2.
        """
        weights = innovation.whitener.T @ patterns.directions[:, -_PATTERNS:]
        shares = innovation.signal_shares(weights)
        gradient = shares @ (np.minimum(patterns.scores[-_PATTERNS:] ** 2, _LARGEST_SQUARE) - 1)
        information = shares @ shares
        return Volatility(
            _MEMORY * self.weighted_sum + self.factor * (information + gradient),
            _MEMORY * self.weight + information,
        )
