"""One reading of data, curves, frames and paths, for every actuarial function."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core import (
    SAY_IF_OPEN,
    Container,
    Curves,
    Meaning,
    Paths,
    RatesLike,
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
from .._utils import Array, check_flag, warn
from ..exceptions import ExtrapolationWarning
from ._select import SelectTable
from ._surface import Form, Surface
from ._table import MortalityTable

# Checks of the values look at this many paths, whose mean has little noise left.
_PATHS_TO_CHECK = 50
# No death rate, even of a far forecast, has a log below this.
_LOWEST_LOG_RATE = -30
# A curve of more ages than this cannot be childhood alone, where rates do fall throughout.
_CHILDHOOD_AGES = 20
# An open group from this age on holds so few lives that it matters little what rate it gets.
_SMALL_OPEN_GROUP = 90
# The form of an array, by its number of dimensions.
_FORMS: dict[int, Form] = {1: "curve", 2: "frame", 3: "paths"}


def _from_labelled(table: pd.Series | pd.DataFrame) -> Surface:
    """Read one curve by age, or a frame of years by ages."""
    curves = read_curves(as_table(table), "log_rates", zeros=True)
    form: Form = "curve" if isinstance(table, pd.Series) else "frame"
    return Surface(curves.values[None], curves.years, curves.ages, curves.meaning, form)


def _check_values(surface: Surface, advice: str | None, trust_marks: bool) -> None:
    """Refuse or warn of values that are not what the surface takes them for.

    ``advice`` says how to label ages that merely count from 0, and is None if they are labelled.
    """
    sample = surface.log_rates[:_PATHS_TO_CHECK]
    finite = np.isfinite(sample)
    if (finite & (sample < _LOWEST_LOG_RATE)).any():
        raise ValueError(f"log_rates holds {sample[finite].min():.4g}, which is no log death rate.")
    typical = Curves(sample.mean(axis=0), surface.years, surface.ages, surface.meaning)
    if len(typical.ages) > _CHILDHOOD_AGES and falls_with_age(typical.values):
        raise ValueError("log_rates falls at every age, as z-scores do and death rates do not.")
    if advice is not None:
        check_starts_at_birth(typical.values, "log_rates", advice)
    check_ages(typical, "log_rates", SAY_IF_OPEN, trust_marks=trust_marks)
    last_age = surface.ages[-1]
    if surface.is_open and last_age < _SMALL_OPEN_GROUP and np.isneginf(sample[..., -1]).any():
        warn(
            f"The open group {last_age}+ has no deaths, so Kannisto's law gives its rate.",
            ExtrapolationWarning,
        )


def read_surface(
    log_rates: RatesLike, years: ArrayLike | None, ages: ArrayLike | None, open_ended: bool | None
) -> Surface:
    """Read whatever holds rates. The other arguments label a bare array."""
    if isinstance(log_rates, MortalityTable):
        if years is not None or ages is not None or open_ended is not None:
            raise ValueError(
                "A MortalityTable has its own ages; pass no years, ages or open_ended."
            )
        row, _ = log_rates.to_X_y()
        return Surface(
            row.to_numpy()[None], row.index.to_numpy(), log_rates.ages, read_meaning(row), "curve"
        )
    if isinstance(log_rates, SelectTable):
        raise ValueError(
            "A select table needs an age at selection: pass table.at_selection(age), or "
            "table.ultimate."
        )
    table = as_frame(log_rates, "log_rates")
    if isinstance(table, list | tuple) and table and isinstance(table[0], Paths):
        table = np.stack(table)
    if isinstance(table, pd.Series | pd.DataFrame):
        if years is not None or ages is not None:
            raise ValueError("years= and ages= label a bare array; this table has its own labels.")
        surface = _from_labelled(table)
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
    # A frame's mark can outlive an edit of its last column, but a container's cannot.
    is_marked = surface.meaning.last_is_open(surface.ages) is not None
    trust_marks = open_ended is not None or (isinstance(log_rates, Container) and is_marked)
    _check_values(surface, None if named else advice, trust_marks)
    return surface


def _at_other_ages(meaning: Meaning, ages: ArrayLike, is_open: bool) -> Meaning:
    """Return the marks of paths that the caller labels with other ages. An open end stays open."""
    meaning = replace(meaning, single_ages=False, open_age=None, closed_age=None)
    new_ages, _ = read_ages(ages, "ages")
    return meaning.with_last_age(new_ages, is_open=True) if is_open else meaning


def _from_array(log_rates: ArrayLike, years: ArrayLike | None, ages: ArrayLike | None) -> Surface:
    """Read an array. Its labels are those given, or else its own, or else count from 0."""
    values = np.asarray(np.ma.filled(log_rates, np.nan), dtype=float)
    if values.ndim not in _FORMS or not values.size:
        raise ValueError(f"log_rates must be a curve, a table or paths; got shape {values.shape}.")
    form = _FORMS[values.ndim]
    values = values.reshape((1,) * (3 - values.ndim) + values.shape)
    own_years: Array = np.arange(values.shape[1])
    own_ages: Array = np.arange(values.shape[2])
    meaning = Meaning()
    if isinstance(log_rates, Paths) and log_rates.labels is not None:
        own_years, own_ages, is_open = log_rates.labels
        meaning = log_rates.meaning
        if form == "frame" and len(own_years) == 1:
            form = "one year's paths"
            values = values.transpose(1, 0, 2)
        if ages is not None and not np.array_equal(ages, own_ages):
            meaning = _at_other_ages(meaning, ages, is_open)
    elif isinstance(log_rates, Paths) and ages is None:
        raise ValueError("These paths have lost their labels; pass years= and ages=.")

    if years is not None:
        own_years = read_years(years, "years")
    if ages is not None:
        own_ages, open_age = read_ages(ages, "ages")
        if open_age is not None:
            meaning = meaning.with_last_age(own_ages, is_open=True)
    if values.shape[1:] != (len(own_years), len(own_ages)) or (np.diff(own_ages) < 0).any():
        raise ValueError(
            f"log_rates is {values.shape[1]} years by {values.shape[2]} ages, but was labelled "
            f"with {len(own_years)} years and {len(own_ages)} ages, which must ascend."
        )
    # The first path is read as a frame would be, only for the checks that this makes.
    read_curves(label(values[0], own_years, own_ages, Meaning()), "log_rates", zeros=True)
    return Surface(values, own_years, own_ages, meaning, form)
