"""Models of whole curves: principal components, and the Wang transform."""

from ._hyndman_ullah import HyndmanUllahForecaster
from ._wang import WangTransformForecaster

__all__ = ["HyndmanUllahForecaster", "WangTransformForecaster"]
