"""Random walks and ARIMA, and the forecasters that are no more than these."""

from ._arima import Arima, Order, check_order, fit_arima, smoothed_walk, yule_walker
from ._projected import ProjectedForecaster
from ._projection import Projection
from ._random_walk import RandomWalkForecaster

__all__ = [
    "Arima",
    "Order",
    "ProjectedForecaster",
    "Projection",
    "RandomWalkForecaster",
    "check_order",
    "fit_arima",
    "smoothed_walk",
    "yule_walker",
]
