"""How a best estimate moves when one assumption does."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._utils import warn, without_warnings
from ...actuarial._internal import Mortality, Shock, Valuer

_INTEREST = 0.005
_INCREASE = 0.005
_LEVEL = 0.1
_LONG_TERM_RATE = 0.0025
# Article 138 of Delegated Regulation (EU) 2015/35.
_SOLVENCY_II_FALL = 0.2


def _changes(
    valuer: Valuer, with_long_term_rate: Callable[[float], Mortality]
) -> dict[str, Callable[[], float]]:
    """Return by its name the work that each sensitivity takes."""

    def after(**shock: Any) -> Callable[[], float]:
        return partial(valuer.after, Shock(**shock), valuer.central)

    def on_other_rates(shift: float) -> float:
        return valuer.after(Shock(), with_long_term_rate(shift))

    changes = {}
    for shift in (-_INTEREST, _INTEREST):
        changes[f"interest {shift:+.1%}"] = after(interest=shift)
    for shift in (-_INCREASE, _INCREASE):
        changes[f"increases in payment {shift:+.1%}"] = after(increase=shift)
    if valuer.pensions.schedules.deferrals.any():
        for shift in (-_INCREASE, _INCREASE):
            changes[f"increases in deferment {shift:+.1%}"] = after(deferred_increase=shift)
    for shift in (-_LEVEL, _LEVEL):
        changes[f"mortality {shift:+.0%}"] = after(level=1 + shift)
    for shift in (-_LONG_TERM_RATE, _LONG_TERM_RATE):
        changes[f"long-term rate {shift:+.2%}"] = partial(on_other_rates, shift)
    changes["age -1 year"] = after(years_older=-1)
    changes["age +1 year"] = after(years_older=1)
    name = f"Solvency II: mortality {-_SOLVENCY_II_FALL:+.0%}"
    changes[name] = after(level=1 - _SOLVENCY_II_FALL)
    return changes


def measure_sensitivities(
    valuer: Valuer, with_long_term_rate: Callable[[float], Mortality]
) -> pd.DataFrame:
    """Return the table of ``Liability.sensitivities``.

    ``with_long_term_rate`` gives the central rates under a long-term rate that is so much higher.
    """
    values = {}
    for name, work in _changes(valuer, with_long_term_rate).items():
        try:
            with without_warnings():
                values[name] = work()
        except ValueError as error:
            warn(f"There is no sensitivity to {name}. {error}")
            values[name] = np.nan
    table = pd.Series(values, name="value").rename_axis("sensitivity").to_frame()
    table["change"] = table["value"] - valuer.best_estimate
    table["percent"] = 100 * table["change"] / (valuer.best_estimate or np.nan)
    return table
