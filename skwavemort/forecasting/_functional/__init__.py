"""Models of whole curves: principal components, and the Wang transform."""

from ._hyndman_ullah import HyndmanUllahForecaster, principal_curves, smooth_curves
from ._wang import WangTransformForecaster

__all__ = ["HyndmanUllahForecaster", "WangTransformForecaster", "principal_curves", "smooth_curves"]
