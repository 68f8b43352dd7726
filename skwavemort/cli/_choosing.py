"""Choosing the model that the arguments name."""

from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from .._utils import warn
from ..datasets import MortalityData
from ..forecasting import EachPopulation
from ._models import JOINT_MODELS, MODELS, OLD_AGE_MODELS


def model_for(args: Namespace, populations: Sequence[MortalityData]) -> Any:
    """Return an unfitted model: a joint one for several populations."""
    if args.model in OLD_AGE_MODELS and min(data.ages[0] for data in populations) < 40:
        warn(f"{args.model} is made for old ages; try --ages 55-89.")
    if len(populations) == 1:
        if args.model not in MODELS:
            raise ValueError(f"{args.model} needs several populations, as in --sex female,male.")
        return MODELS[args.model]()
    if args.model in JOINT_MODELS:
        return JOINT_MODELS[args.model]()
    warn(f"{args.model} fits each population alone, so their paths are independent.")
    return EachPopulation(MODELS[args.model]())
