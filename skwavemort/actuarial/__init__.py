"""Life tables, annuities and portfolios, from published tables, forecasts or simulated paths."""

import typing as _typing

from ._annuity import annuity_value, joint_annuity_value, survival
from ._assurance import assurance_value
from ._curve_files import read_yield_curve
from ._experience import experience_study
from ._life_table import life_expectancy, life_table
from ._members import read_members
from ._portfolio import portfolio_cash_flows, value_portfolio
from ._scale import improvement_scale
from ._scale_files import read_scale, write_scale
from ._select import SelectTable
from ._table import MortalityTable

__all__ = [
    "Basis",
    "MortalityTable",
    "SelectTable",
    "annuity_value",
    "assurance_value",
    "experience_study",
    "improvement_scale",
    "joint_annuity_value",
    "life_expectancy",
    "life_table",
    "portfolio_cash_flows",
    "read_members",
    "read_scale",
    "read_yield_curve",
    "survival",
    "value_portfolio",
    "write_scale",
]

# A basis may hold a forecast, so its code lies in a later folder, and is imported when it is used.
if _typing.TYPE_CHECKING:
    from ..valuation import Basis
else:

    def __getattr__(name: str) -> object:
        if name != "Basis":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from ..valuation import Basis

        return Basis

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
