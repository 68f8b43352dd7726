"""One of each forecaster."""

import numpy as np
import pandas as pd
from sklearn.linear_model import Ridge
from sklearn.tree import DecisionTreeRegressor

import skwavemort as swm

_YEARS = np.arange(1950, 2030)
COVARIATES = pd.DataFrame(
    {"wealth": 0.02 * _YEARS + np.random.default_rng(0).normal(0, 0.01, 80)}, _YEARS
)

FORECASTERS = {
    "trend": swm.WaveletTrendForecaster(),
    "trend last": swm.WaveletTrendForecaster(jump_off="last"),
    "state space": swm.WaveletStateSpaceForecaster(),
    "lc": swm.LeeCarterForecaster(drift_uncertainty=True),
    "lc svd": swm.LeeCarterForecaster("svd", jump_off="last"),
    "rh": swm.RenshawHabermanForecaster(),
    "apc": swm.APCForecaster(),
    "cbd": swm.CBDForecaster(),
    "m6": swm.M6Forecaster(),
    "m7": swm.M7Forecaster(),
    "m8": swm.M8Forecaster(),
    "plat": swm.PlatForecaster(),
    "hu": swm.HyndmanUllahForecaster(),
    "walk": swm.RandomWalkForecaster(),
    "cell": swm.CellRegressorForecaster(
        DecisionTreeRegressor(max_depth=3, random_state=0), swm.LeeCarterForecaster("svd")
    ),
    "lag": swm.LagRegressorForecaster(Ridge()),
    "bootstrap": swm.BootstrapForecaster(swm.LeeCarterForecaster(), 5, random_state=0),
    "long term": swm.LongTermRateForecaster(swm.RandomWalkForecaster(), 0.015),
    "calibrated": swm.CalibratedForecaster(swm.LeeCarterForecaster("svd"), n_origins=3),
    "ensemble": swm.EnsembleForecaster(
        [("lc", swm.LeeCarterForecaster("svd")), ("walk", swm.RandomWalkForecaster())]
    ),
    "wang": swm.WangTransformForecaster(),
    "anfis": swm.LeeCarterANFISForecaster(COVARIATES),
    "modwt": swm.LeeCarterMODWTForecaster(),
}
WITH_COHORT = {"rh", "apc", "m6", "m7", "m8", "plat"}
NEED_COUNTS = WITH_COHORT | {"lc", "cbd", "bootstrap"}
