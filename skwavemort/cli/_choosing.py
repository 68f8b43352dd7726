"""Choosing the model that the arguments name."""

from argparse import Namespace
from collections.abc import Sequence

from sklearn.base import BaseEstimator

from .._utils import warn
from ..datasets import MortalityData
from ..forecasting import EachPopulation
from ._models import JOINT_MODELS, MODELS, OLD_AGE_MODELS

# Below this age, mortality is far from the straight line that the models for old ages assume.
_YOUNGEST_OLD_AGE = 40


def model_for(args: Namespace, populations: Sequence[MortalityData]) -> BaseEstimator:
    """Return an unfitted model: a joint one for several populations."""
    youngest = min(data.ages[0] for data in populations)
    if args.model in OLD_AGE_MODELS and youngest < _YOUNGEST_OLD_AGE:
        warn(f"{args.model} is made for old ages; try --ages 55-89.")
    if len(populations) == 1:
        if args.model not in MODELS:
            raise ValueError(f"{args.model} needs several populations, as in --sex female,male.")
        return MODELS[args.model]()
    if args.model in JOINT_MODELS:
        return JOINT_MODELS[args.model]()
    # Calibration gives the paths the correlation that the errors have had.
    if not getattr(args, "calibrate", False):
        warn(f"{args.model} fits each population alone, so their paths are independent.")
    return EachPopulation(MODELS[args.model]())
