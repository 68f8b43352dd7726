"""The contract of a forecaster, as a test that anyone can run."""

from ._contract import check_forecaster

__all__ = ["check_forecaster"]
