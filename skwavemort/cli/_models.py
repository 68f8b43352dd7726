"""The models and smoothers that the command knows by name."""

from collections.abc import Callable
from functools import partial
from typing import Any

from sklearn.ensemble import HistGradientBoostingRegressor

from .. import forecasting, smoothing


def _boosting() -> Any:
    regressor = HistGradientBoostingRegressor(random_state=0)
    return forecasting.CellRegressorForecaster(regressor, forecasting.LeeCarterForecaster())


DEFAULT_MODEL = "state-space"
MODELS: dict[str, Callable[[], Any]] = {
    DEFAULT_MODEL: forecasting.WaveletStateSpaceForecaster,
    "wavelet-trend": forecasting.WaveletTrendForecaster,
    "lee-carter": forecasting.LeeCarterForecaster,
    "lee-carter-svd": partial(forecasting.LeeCarterForecaster, "svd"),
    "lee-carter-2": partial(forecasting.LeeCarterForecaster, n_factors=2),
    "renshaw-haberman": forecasting.RenshawHabermanForecaster,
    "apc": forecasting.APCForecaster,
    "cbd": forecasting.CBDForecaster,
    "m6": forecasting.M6Forecaster,
    "m7": forecasting.M7Forecaster,
    "m8": forecasting.M8Forecaster,
    "plat": forecasting.PlatForecaster,
    "hyndman-ullah": forecasting.HyndmanUllahForecaster,
    "random-walk": forecasting.RandomWalkForecaster,
    "wang": forecasting.WangTransformForecaster,
    "boosting": _boosting,
}
OLD_AGE_MODELS = ("cbd", "m6", "m7", "m8")
SMOOTHERS: dict[str, Callable[[], Any]] = {
    "wavelet": smoothing.WaveletSmoother,
    "whittaker": smoothing.WhittakerSmoother,
    "kernel": partial(smoothing.KernelSmoother, infants_apart=True),
}
