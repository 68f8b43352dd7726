"""Back-testing by calendar year."""

from ._backtest import backtest
from ._split import BacktestSplit, future_years
from ._summary import summarize_backtest

__all__ = ["BacktestSplit", "backtest", "future_years", "summarize_backtest"]
