"""Each column of X as a factor: a few hundred levels at most, and the terms that it adds.

A term is a table of levels by coefficients. So a million rows cost only a code each, and the sums
that a fit needs are counts by level.

The deviations here are round guesses at effects on the log hazard. They only start the search for
each term's own variance, and hold it where the deaths say little.
"""

from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from .._io import is_sex_label, sex_of
from .._utils import Array, listing, warn
from ..exceptions import ExtrapolationWarning

# A column of numbers is cut into at most twice this many levels: by its quantiles, and evenly.
_N_CUTS = 100
# Its quantiles are found on about this many rows.
_SAMPLE = 50_000
# A column with more labels than this is taken for an identifier.
_MOST_LABELS = 500
# The number of waves that make up a bend.
_N_WAVES = 12
# In an interaction, labels make at most this many groups, and numbers one of these counts of bands.
_MOST_GROUPS = 12
_N_BANDS = (3, 10, 50)
# The usual size of a label's effect, or of that of one standard deviation of a number,
_EFFECT = 0.2
# of a bend,
_BEND = 0.1
# and of the change in an effect over ten years of age.
_FADE = 0.05
_FLAGS = {"yes": "true", "no": "false"}


class Term(NamedTuple):
    """Some coefficients of one factor, which mostly share a variance."""

    #: Levels by coefficients.
    table: Array
    #: The prior guess at the coefficients' deviation, or None if they are not shrunk.
    deviation: float | None
    #: Whether the table is multiplied by the age, so that the effect fades or grows.
    fades: bool = False
    #: Whether it is a straight line in the column's value, which rows then enter exactly.
    is_line: bool = False
    #: Whether each coefficient has a variance of its own, so that a few may be large.
    is_sparse: bool = False


class Coded(NamedTuple):
    """A column's values as levels. Arrays are by row."""

    levels: Array
    #: What a number has beyond that of its level, in standard deviations; None if nothing.
    remainders: Array | None = None
    #: For a prediction: the levels on either side of a number, and its share of the way between.
    between: tuple[Array, Array, Array] | None = None


class Extras(NamedTuple):
    """What sets the model apart from a plain GLM."""

    shrink: bool
    bend: bool
    fade: bool


class Part(Protocol):
    """What the fit needs of a column, or of a pair of them."""

    n_levels: int
    terms: list[Term]


class Factor(Part, Protocol):
    """One column."""

    #: The values at which its effect is reported, the reference first.
    shown: list

    def code(self, values: pd.Series) -> Coded:
        """Return the levels of some values."""

    def code_for_prediction(self, values: pd.Series) -> Coded:
        """Return the same, with the way to read the effects between levels."""

    def groupings(self) -> list[Array]:
        """Return the ways to group its levels for an interaction, each as a group by level."""


def _meaning(label: object, column: object) -> str | None:
    """Return what a label is in any kind of file, as True is "TRUE" and the sex "M" is "male"."""
    if pd.isna(label):
        return None
    text = str(label).strip().casefold()
    if column == "sex" and is_sex_label(text) and not text.isdecimal():
        return sex_of(text)
    return _FLAGS.get(text, text)


class Labels:
    """Text or flags. The last level is for a label that the fit has not seen."""

    def __init__(self, values: pd.Series, exposure: Array, extras: Extras) -> None:
        codes, labels = pd.factorize(values, use_na_sentinel=False)
        if len(labels) > _MOST_LABELS:
            raise ValueError(
                f"{values.name!r} has {len(labels):,} different labels, and at most {_MOST_LABELS} "
                "can be fitted. Leave it out if it identifies a life, or else group its labels."
            )
        by_exposure = np.argsort(-np.bincount(codes, exposure), kind="stable")
        self.shown = list(np.asarray(labels, object)[by_exposure])
        self.n_levels = len(labels) + 1
        # With nothing to shrink the effects toward, that of the commonest label is 0.
        table = np.eye(self.n_levels)[:, int(not extras.shrink) : -1]
        self.terms = [Term(table, _EFFECT if extras.shrink else None)]
        if extras.fade:
            self.terms.append(Term(table, _FADE if extras.shrink else None, fades=True))

    def groupings(self) -> list[Array]:
        """Return the commonest labels, with all the rest as one group."""
        return [np.arange(self.n_levels).clip(max=_MOST_GROUPS)]

    def code(self, values: pd.Series) -> Coded:
        """Return the levels of some labels, and warn of new ones."""
        codes, labels = pd.factorize(values, use_na_sentinel=False)
        known = {None if pd.isna(each) else each: n for n, each in enumerate(self.shown)}
        keys = [None if pd.isna(each) else each for each in labels]
        meanings = [_meaning(each, values.name) for each in self.shown]
        for key in keys:
            meaning = _meaning(key, values.name)
            if key not in known and meanings.count(meaning) == 1:
                known[key] = meanings.index(meaning)
        if new := [key for key in keys if key not in known]:
            warn(
                f"{values.name!r} has {listing(map(repr, new))}, which the fit did not see. Such "
                "lives get no effect of that column.",
                ExtrapolationWarning,
            )
        return Coded(np.array([known.get(key, len(self.shown)) for key in keys], int)[codes])

    code_for_prediction = code


def _waves(positions: Array, wave: np.ufunc, decay: int) -> Array:
    """Return waves over positions from 0 to 1, of which the k-th has the size 1 / k^decay.

    Cosines with a decay of 1 add up to a random walk, and sines with 2 to a cubic spline.
    """
    frequencies = np.arange(1, min(_N_WAVES, len(positions) - 2) + 1)
    return wave(np.pi * np.outer(positions, frequencies)) / frequencies**decay


class Numbers:
    """A column of numbers. The last level is for a missing one."""

    def __init__(self, values: pd.Series, exposure: Array, extras: Extras) -> None:
        numbers = values.to_numpy(float, na_value=np.nan)
        is_known = ~np.isnan(numbers)
        if not is_known.any():
            raise ValueError(f"{values.name!r} is empty.")
        self._has_missing = not is_known.all()
        known = numbers[is_known] if self._has_missing else numbers
        weights = exposure[is_known] if self._has_missing else exposure
        #: Beyond these, an effect that may bend stays as it is at the end.
        self._limits = (known.min(), known.max()) if extras.bend else (-np.inf, np.inf)
        self._cuts = self._cuts_of(known)
        self.n_levels = len(self._cuts) + 2
        levels = np.searchsorted(self._cuts, known, side="right")
        by_level = np.bincount(levels, weights)
        self._values = np.bincount(levels, known) / np.bincount(levels)
        #: By level, the share of the exposure that lies below its middle.
        self._ranks = (by_level.cumsum() - by_level / 2) / by_level.sum()
        self._centre = np.average(self._values, weights=by_level)
        self._scale = np.average((self._values - self._centre) ** 2, weights=by_level) ** 0.5 or 1.0
        shares = [0.5, 0.05, 0.25, 0.75, 0.95]
        at_shares = np.searchsorted(by_level.cumsum() / by_level.sum(), shares)
        shown = [np.argmax(by_level), *range(len(by_level))] if len(by_level) < 8 else at_shares
        self.shown = [float(f"{self._values[n]:.6g}") for n in dict.fromkeys(shown)]
        if self._has_missing:
            self.shown.append(np.nan)
        self.terms = self._terms(extras)

    @staticmethod
    def _cuts_of(known: Array) -> Array:
        """Return the values that part the levels. No level is empty."""
        distinct, counts = np.unique(known[:: max(len(known) // _SAMPLE, 1)], return_counts=True)
        if len(distinct) <= 2 * _N_CUTS:
            # The extremes may be so rare that the sample lacks them.
            distinct = np.union1d(distinct, [known.min(), known.max()])
            firsts = np.arange(1, len(distinct))
        else:
            shares = np.arange(1, _N_CUTS) / _N_CUTS
            at_quantiles = np.searchsorted(counts.cumsum() / counts.sum(), shares)
            evenly = np.searchsorted(distinct, distinct[0] + shares * np.ptp(distinct))
            firsts = np.setdiff1d([at_quantiles, evenly], [0])
        # Two neighbouring floats have nothing between them.
        halfway = (distinct[firsts - 1] + distinct[firsts]) / 2
        return np.where(halfway > distinct[firsts - 1], halfway, distinct[firsts])

    def _table(self, by_level: Array) -> Array:
        """Add the level of a missing value, at which a term is 0."""
        return np.vstack([by_level, np.zeros(by_level.shape[1])])

    def _line(self) -> Array:
        return self._table((self._values[:, None] - self._centre) / self._scale)

    def _terms(self, extras: Extras) -> list[Term]:
        effect, bend, fade = (_EFFECT, _BEND, _FADE) if extras.shrink else (None, _BEND, None)
        terms = [Term(self._line(), effect, is_line=True)]
        if extras.fade:
            terms.append(Term(self._line(), fade, fades=True, is_line=True))
        if extras.bend and len(self._values) > 2:
            evenly = (self._values - self._values[0]) / np.ptp(self._values)
            waves = _waves((self._ranks + evenly) / 2, np.cos, 1)
            terms.append(Term(self._table(waves), bend))
        if self._has_missing:
            terms.append(Term(np.eye(self.n_levels)[:, -1:], effect))
        return terms

    def groupings(self) -> list[Array]:
        """Return a few, some and many bands of equal exposure. A missing value is apart."""
        found = []
        for n_bands in _N_BANDS:
            bands = np.unique((n_bands * self._ranks).astype(int), return_inverse=True)[1]
            found.append(np.append(bands, bands.max() + 1))
        return found

    def code(self, values: pd.Series) -> Coded:
        """Return the levels of some numbers, and what they have beyond those."""
        numbers = values.to_numpy(float, na_value=np.nan).clip(*self._limits)
        levels = np.searchsorted(self._cuts, numbers, side="right")
        remainders = (numbers - self._values[levels]) / self._scale
        is_missing = np.isnan(numbers)
        if is_missing.any():
            levels[is_missing] = self.n_levels - 1
            remainders[is_missing] = 0
            if not self._has_missing:
                warn(
                    f"{values.name!r} has missing values, which the fit did not see. Such lives "
                    "get no effect of that column.",
                    ExtrapolationWarning,
                )
        return Coded(levels, remainders if np.abs(remainders).max(initial=0) > 1e-9 else None)

    def code_for_prediction(self, values: pd.Series) -> Coded:
        """Return the levels, and straight lines between them that go on beyond the two ends."""
        levels = self.code(values).levels
        numbers = values.to_numpy(float, na_value=np.nan).clip(*self._limits)
        last = len(self._values) - 1
        above = np.searchsorted(self._values, numbers).clip(min(1, last), last)
        below = (above - 1).clip(min=0)
        gaps = np.where(above > below, self._values[above] - self._values[below], np.inf)
        shares = np.nan_to_num((numbers - self._values[below]) / gaps)
        is_missing = np.isnan(numbers)
        below[is_missing] = above[is_missing] = self.n_levels - 1
        return Coded(levels, between=(below, above, shares))


class Age(Numbers):
    """The age, which also carries the overall level.

    Beyond the data it goes on at the slope of its end, but a ratio to a base stays level.
    """

    def __init__(self, values: pd.Series, exposure: Array, extras: Extras, has_base: bool) -> None:
        self._has_base = has_base
        super().__init__(values, exposure, extras)
        if not has_base:
            self._limits = (-np.inf, np.inf)

    def _terms(self, extras: Extras) -> list[Term]:
        terms = [Term(np.ones((self.n_levels, 1)), None)]
        if not self._has_base:
            terms.append(Term(self._line(), None, is_line=True))
        elif extras.bend:
            terms.append(Term(self._line(), _BEND, is_line=True))
        if extras.bend and len(self._values) > 2:
            positions = (self._values - self._values[0]) / np.ptp(self._values)
            terms.append(Term(self._table(_waves(positions, np.sin, 2)), _BEND))
        return terms
