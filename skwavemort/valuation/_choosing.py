"""Building the model that a name stands for."""

from collections.abc import Collection

from sklearn.base import BaseEstimator

from .._catalogue import JOINT_MODELS, MODELS, OLD_AGE_MODELS
from .._utils import warn
from ..datasets import MortalityData
from ..exceptions import Remedy, SkwavemortError, SkwavemortWarning
from ..forecasting import EachPopulation

# Below this age, mortality is far from the straight line that the models for old ages assume.
_YOUNGEST_OLD_AGE = 40


def model_named(
    name: str, populations: Collection[MortalityData], will_be_calibrated: bool = False
) -> BaseEstimator:
    """Return an unfitted model: a joint one for several populations."""
    youngest = min(data.ages[0] for data in populations)
    if name in OLD_AGE_MODELS and youngest < _YOUNGEST_OLD_AGE:
        remedy = Remedy("Try", {"ages": (55, 89)})
        warn(SkwavemortWarning(f"{name} is made for old ages.", None, remedy))
    if len(populations) == 1:
        if name not in MODELS:
            raise SkwavemortError(f"{name} needs several populations, such as both sexes.")
        return MODELS[name]()
    if name in JOINT_MODELS:
        return JOINT_MODELS[name]()
    # Calibration gives the paths the correlation that the errors have had.
    if not will_be_calibrated:
        warn(f"{name} fits each population alone, so their paths are independent.")
    return EachPopulation(MODELS[name]())
