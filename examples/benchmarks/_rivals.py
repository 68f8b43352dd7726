"""Machine-learning rivals, each set up so that it has a fair chance."""

from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skwavemort import (
    CellRegressorForecaster,
    HardThresholdSelector,
    LagRegressorForecaster,
    LeeCarterForecaster,
    WaveletTransformer,
)


def machine_learning_models():
    """Return three learners, each on cells and on lags.

    On cells, they correct Lee-Carter, since none can extrapolate a trend, and are weighted by
    deaths, the precision of a log rate. On lags they see wavelet coefficients, which hold less
    noise than single ages. Leaves are large, and the network has scaled inputs and stops early.
    """
    learners = {
        "gradient boosting": HistGradientBoostingRegressor(min_samples_leaf=20, random_state=0),
        "random forest": RandomForestRegressor(60, min_samples_leaf=10, random_state=0),
        "neural network": make_pipeline(
            StandardScaler(),
            MLPRegressor(
                hidden_layer_sizes=(32, 32),
                learning_rate_init=0.005,
                early_stopping=True,
                random_state=0,
            ),
        ),
    }
    models = {}
    for name, learner in learners.items():
        cells = CellRegressorForecaster(learner, LeeCarterForecaster(), weighting="deaths")
        models[f"{name} on cells"] = cells
        models[f"{name} on lags"] = make_pipeline(
            WaveletTransformer(),
            HardThresholdSelector(n_coefficients=32),
            LagRegressorForecaster(learner),
        )
    return models
