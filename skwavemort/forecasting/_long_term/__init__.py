"""Moving any forecaster's improvements to a long-term rate."""

from ._convergence import AgeCurve, Convergence, check_long_term_rate
from ._forecaster import LongTermRateForecaster

__all__ = ["AgeCurve", "Convergence", "LongTermRateForecaster", "check_long_term_rate"]
