"""Random walks and ARIMA, and the forecasters that are no more than these."""

from ._arima import Order, check_order, integrated_autoregression, yule_walker
from ._exponential_smoothing import smoothed_walk
from ._orders import choose_order, fit_arima
from ._projected import ProjectedForecaster
from ._projection import Projection
from ._random_walk import RandomWalkForecaster

__all__ = [
    "Order",
    "ProjectedForecaster",
    "Projection",
    "RandomWalkForecaster",
    "check_order",
    "choose_order",
    "fit_arima",
    "integrated_autoregression",
    "smoothed_walk",
    "yule_walker",
]
