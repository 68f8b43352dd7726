"""scikit-learn estimators that smooth and forecast human mortality with wavelets."""

import importlib
from typing import TYPE_CHECKING

__version__ = "0.2.0"

__all__ = [
    "ANFISRegressor",
    "APCForecaster",
    "BootstrapForecaster",
    "CBDForecaster",
    "CalibratedForecaster",
    "CellRegressorForecaster",
    "ConvLeeCarterForecaster",
    "EachPopulation",
    "EnsembleForecaster",
    "HardThresholdSelector",
    "HyndmanUllahForecaster",
    "JointStateSpaceForecaster",
    "KernelSmoother",
    "LagRegressorForecaster",
    "LassoDevianceSelector",
    "LawSmoother",
    "LeeCarterANFISForecaster",
    "LeeCarterForecaster",
    "LeeCarterMODWTForecaster",
    "LiLeeForecaster",
    "LongTermRateForecaster",
    "M6Forecaster",
    "M7Forecaster",
    "M8Forecaster",
    "MODWTSmoother",
    "PlatForecaster",
    "PooledRegressorForecaster",
    "ProductRatioForecaster",
    "RandomWalkForecaster",
    "RenshawHabermanForecaster",
    "RiskFactorRegressor",
    "SurfaceSmoother",
    "WangTransformForecaster",
    "WangTransformer",
    "WaveletSmoother",
    "WaveletStateSpaceForecaster",
    "WaveletTransformer",
    "WaveletTrendForecaster",
    "WhittakerSmoother",
]

_SUBPACKAGES = (
    "actuarial",
    "datasets",
    "exceptions",
    "forecasting",
    "metrics",
    "model_selection",
    "plotting",
    "regression",
    "selection",
    "smoothing",
    "testing",
    "valuation",
    "wavelets",
)

# Type checkers and editors follow the imports. At run time each name is loaded when it is first
# used, so that the command can show its help without scikit-learn and pandas.
if TYPE_CHECKING:
    from . import (
        actuarial as actuarial,
        datasets as datasets,
        exceptions as exceptions,
        forecasting as forecasting,
        metrics as metrics,
        model_selection as model_selection,
        plotting as plotting,
        regression as regression,
        selection as selection,
        smoothing as smoothing,
        testing as testing,
        valuation as valuation,
        wavelets as wavelets,
    )
    from .forecasting import (
        ANFISRegressor,
        APCForecaster,
        BootstrapForecaster,
        CalibratedForecaster,
        CBDForecaster,
        CellRegressorForecaster,
        ConvLeeCarterForecaster,
        EachPopulation,
        EnsembleForecaster,
        HyndmanUllahForecaster,
        JointStateSpaceForecaster,
        LagRegressorForecaster,
        LeeCarterANFISForecaster,
        LeeCarterForecaster,
        LeeCarterMODWTForecaster,
        LiLeeForecaster,
        LongTermRateForecaster,
        M6Forecaster,
        M7Forecaster,
        M8Forecaster,
        PlatForecaster,
        PooledRegressorForecaster,
        ProductRatioForecaster,
        RandomWalkForecaster,
        RenshawHabermanForecaster,
        WangTransformForecaster,
        WaveletStateSpaceForecaster,
        WaveletTrendForecaster,
    )
    from .regression import RiskFactorRegressor
    from .selection import HardThresholdSelector, LassoDevianceSelector
    from .smoothing import (
        KernelSmoother,
        LawSmoother,
        MODWTSmoother,
        SurfaceSmoother,
        WaveletSmoother,
        WhittakerSmoother,
    )
    from .wavelets import WangTransformer, WaveletTransformer
else:

    def __getattr__(name: str) -> object:
        if name in _SUBPACKAGES:
            return importlib.import_module(f".{name}", __name__)
        if name in __all__:
            for home in ("wavelets", "selection", "smoothing", "regression", "forecasting"):
                if name in (module := __getattr__(home)).__all__:
                    return globals().setdefault(name, getattr(module, name))
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__, *_SUBPACKAGES})
