"""Back-testing by calendar year."""

from ..valuation._internal import OneYearVaR, one_year_var, simulate_in_blocks
from ._backtest import backtest
from ._compare import compare_models
from ._regressors import compare_regressors
from ._split import BacktestSplit, future_years
from ._summary import summarize_backtest

__all__ = [
    "BacktestSplit",
    "OneYearVaR",
    "backtest",
    "compare_models",
    "compare_regressors",
    "future_years",
    "one_year_var",
    "simulate_in_blocks",
    "summarize_backtest",
]
