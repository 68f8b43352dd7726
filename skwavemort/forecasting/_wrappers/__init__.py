"""Forecasters that change what other forecasters give."""

from ._bootstrap import BootstrapForecaster
from ._calibrated import CalibratedForecaster
from ._ensemble import EnsembleForecaster
from ._single_or_joint import SingleOrJoint

__all__ = ["BootstrapForecaster", "CalibratedForecaster", "EnsembleForecaster", "SingleOrJoint"]
