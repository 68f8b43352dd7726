"""Forecasters that change what another forecaster gives."""

from ._bootstrap import BootstrapForecaster

__all__ = ["BootstrapForecaster"]
