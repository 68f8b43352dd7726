"""Moving any forecaster's improvements to a long-term rate."""

from ._forecaster import LongTermRateForecaster

__all__ = ["LongTermRateForecaster"]
