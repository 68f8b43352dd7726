"""Forecasters, all under the contract of BaseForecaster."""

from .._core import Counts, Curves, Meaning
from .._utils import Choice, Flag, HasMethods, Instance, Integer, Number, Rule
from ..wavelets._internal import Coefficients
from ._age_period_cohort import (
    APCForecaster,
    CBDForecaster,
    FamilyForecaster,
    LeeCarterForecaster,
    M6Forecaster,
    M7Forecaster,
    M8Forecaster,
    PlatForecaster,
    RenshawHabermanForecaster,
    Terms,
)
from ._base import BaseForecaster
from ._functional import HyndmanUllahForecaster, WangTransformForecaster
from ._learners import (
    ANFISRegressor,
    CellRegressorForecaster,
    LagRegressorForecaster,
    LeeCarterANFISForecaster,
    LeeCarterMODWTForecaster,
    Screening,
    screen_covariates,
)
from ._long_term import LongTermRateForecaster
from ._many_populations import (
    BasePanelForecaster,
    ConvLeeCarterForecaster,
    EachPopulation,
    JointStateSpaceForecaster,
    LiLeeForecaster,
    PooledRegressorForecaster,
    ProductRatioForecaster,
)
from ._sampling import Sampler
from ._state_space import WaveletStateSpaceForecaster
from ._time_series import RandomWalkForecaster
from ._training import Training
from ._wavelet_trend import WaveletTrendForecaster
from ._wrappers import BootstrapForecaster, CalibratedForecaster, EnsembleForecaster

__all__ = [
    "ANFISRegressor",
    "APCForecaster",
    "BaseForecaster",
    "BasePanelForecaster",
    "BootstrapForecaster",
    "CBDForecaster",
    "CalibratedForecaster",
    "CellRegressorForecaster",
    "Choice",
    "Coefficients",
    "ConvLeeCarterForecaster",
    "Counts",
    "Curves",
    "EachPopulation",
    "EnsembleForecaster",
    "FamilyForecaster",
    "Flag",
    "HasMethods",
    "HyndmanUllahForecaster",
    "Instance",
    "Integer",
    "JointStateSpaceForecaster",
    "LagRegressorForecaster",
    "LeeCarterANFISForecaster",
    "LeeCarterForecaster",
    "LeeCarterMODWTForecaster",
    "LiLeeForecaster",
    "LongTermRateForecaster",
    "M6Forecaster",
    "M7Forecaster",
    "M8Forecaster",
    "Meaning",
    "Number",
    "PlatForecaster",
    "PooledRegressorForecaster",
    "ProductRatioForecaster",
    "RandomWalkForecaster",
    "RenshawHabermanForecaster",
    "Rule",
    "Sampler",
    "Screening",
    "Terms",
    "Training",
    "WangTransformForecaster",
    "WaveletStateSpaceForecaster",
    "WaveletTrendForecaster",
    "screen_covariates",
]
