"""Back-testing by calendar year."""

from ._split import BacktestSplit, future_years

__all__ = ["BacktestSplit", "future_years"]
