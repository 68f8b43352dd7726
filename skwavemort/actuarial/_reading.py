"""One reading of data, curves, frames and paths, for every actuarial function."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._core import (
    SAY_IF_OPEN,
    Container,
    Curves,
    Meaning,
    Paths,
    as_frame,
    as_table,
    check_ages,
    check_starts_at_birth,
    falls_with_age,
    has_named_ages,
    label,
    read_ages,
    read_curves,
    read_meaning,
    read_years,
)
from .._utils import check_flag, warn
from ..exceptions import ExtrapolationWarning
from ._surface import Form, Surface
from ._table import MortalityTable

# Checks of the values look at this many paths, whose mean has little noise left.
_PATHS_TO_CHECK = 50


def read_surface(log_rates: Any, years: Any, ages: Any, open_ended: bool | None) -> Surface:
    """Read whatever holds rates. The other arguments label a bare array."""
    if isinstance(log_rates, MortalityTable):
        if years is not None or ages is not None or open_ended is not None:
            raise ValueError(
                "A MortalityTable has its own ages; pass no years, ages or open_ended."
            )
        row = log_rates.to_X_y()[0]
        return Surface(
            row.to_numpy()[None], row.index.to_numpy(), log_rates.ages, read_meaning(row), "curve"
        )
    table = as_frame(log_rates, "log_rates")
    if isinstance(table, list | tuple) and table and isinstance(table[0], Paths):
        table = np.stack(table)
    if isinstance(table, pd.Series | pd.DataFrame):
        if years is not None or ages is not None:
            raise ValueError("years= and ages= label a bare array; this table has its own labels.")
        curves = read_curves(as_table(table), "log_rates", zeros=True)
        form: Form = "curve" if isinstance(table, pd.Series) else "frame"
        surface = Surface(curves.values[None], curves.years, curves.ages, curves.meaning, form)
        named = has_named_ages(table)
        advice = "Label the columns with their ages."
    else:
        surface = _from_array(table, years, ages)
        named = ages is not None or isinstance(table, Paths)
        advice = "Pass ages=, and years= and open_ended= if they apply."
    if open_ended is not None:
        meaning = surface.meaning.with_last_age(surface.ages, check_flag("open_ended", open_ended))
        surface = replace(surface, meaning=meaning)
    if not surface.is_open and len(surface.ages) < 2:
        raise ValueError("One closed age cannot be extended to a life table; give at least two.")
    sample = surface.log_rates[:_PATHS_TO_CHECK]
    if ((sample < -30) & np.isfinite(sample)).any():
        lowest = sample[np.isfinite(sample)].min()
        raise ValueError(f"log_rates holds {lowest:.4g}, which is no log death rate.")
    typical = Curves(sample.mean(axis=0), surface.years, surface.ages, surface.meaning)
    if len(typical.ages) > 20 and falls_with_age(typical.values):
        raise ValueError("log_rates falls at every age, as z-scores do and death rates do not.")
    if not named:
        check_starts_at_birth(typical.values, "log_rates", advice)
    final = open_ended is not None or (
        isinstance(log_rates, Container) and surface.meaning.last_is_open(surface.ages) is not None
    )
    check_ages(typical, "log_rates", SAY_IF_OPEN, trust_marks=final)
    if surface.is_open and surface.ages[-1] < 90 and np.isneginf(sample[..., -1]).any():
        warn(
            f"The open group {surface.ages[-1]}+ has no deaths, so Kannisto's law gives its rate.",
            ExtrapolationWarning,
        )
    return surface


def _from_array(log_rates: Any, years: Any, ages: Any) -> Surface:
    values = np.asarray(np.ma.filled(log_rates, np.nan), dtype=float)
    if not 1 <= values.ndim <= 3 or not values.size:
        raise ValueError(f"log_rates must be a curve, a table or paths; got shape {values.shape}.")
    forms: tuple[Form, ...] = ("curve", "frame", "paths")
    form = forms[values.ndim - 1]
    values = values.reshape((1,) * (3 - values.ndim) + values.shape)
    known, meaning = (np.arange(values.shape[1]), np.arange(values.shape[2])), Meaning()
    if isinstance(log_rates, Paths):
        if log_rates.labels is not None:
            known, meaning = log_rates.labels[:2], log_rates.meaning
            if form == "frame" and len(known[0]) == 1:
                form, values = "one year's paths", values.transpose(1, 0, 2)
            if ages is not None and not np.array_equal(ages, known[1]):
                is_open = log_rates.labels[2] or None
                meaning = replace(meaning, single_ages=False, open_age=None, closed_age=None)
                meaning = meaning.with_last_age(read_ages(ages, "ages")[0], is_open)
        elif ages is None:
            raise ValueError("These paths have lost their labels; pass years= and ages=.")
    years = known[0] if years is None else read_years(years, "years")
    ages, open_age = (known[1], None) if ages is None else read_ages(ages, "ages")
    if values.shape[1:] != (len(years), len(ages)) or (np.diff(ages) < 0).any():
        raise ValueError(
            f"log_rates is {values.shape[1]} years by {values.shape[2]} ages, but was labelled "
            f"with {len(years)} years and {len(ages)} ages, which must ascend."
        )
    meaning = meaning.with_last_age(ages, None if open_age is None else True)
    read_curves(label(values[0], years, ages, Meaning()), "log_rates", zeros=True)
    return Surface(values, years, ages, meaning, form)
