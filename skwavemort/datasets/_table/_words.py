"""The words that tables use for columns, sexes, years and ages."""

import datetime
import re
import unicodedata
from dataclasses import dataclass
from numbers import Real
from typing import Any

from ..._core import MAX_AGE

QUANTITIES = ("deaths", "exposure", "population", "rate", "probability")

_COLUMNS = {
    "year": "year, years, yr, calendar year, period, time, time period, ref date",
    "age": "age, ages, x, age group, age groups, age band, age class, age years, "
    "age last birthday, single year ages, five year age groups, ten year age groups",
    "sex": "sex, gender",
    "country": "country, country code, country name, geo, region, area, location, popname, "
    "population name, state",
    "deaths": "deaths, death, d, dx, dxt, number of deaths, death count, death counts, n deaths",
    "exposure": "exposure, exposures, expo, e, ext, person years, exposure to risk, "
    "exposed to risk, central exposure, etr",
    "population": "population, pop, mid year population, midyear population, population size",
    "rate": "rate, rates, mx, m, nmx, death rate, death rates, mortality rate, mortality rates, "
    "central death rate, crude rate",
    "probability": "qx, q, nqx, probability, probabilities, death probability, "
    "probability of death",
    "value": "value, values, obs value",
}
_SEXES = {
    "female": "female, females, f, women, woman, w",
    "male": "male, males, m, men, man",
    "total": "total, t, both, both sexes, all, all sexes, persons, all persons",
}
ROLES = tuple(_COLUMNS)
_ROLE_OF = {word.replace(" ", ""): role for role, w in _COLUMNS.items() for word in w.split(", ")}
_SEX_OF = {word: sex for sex, words in _SEXES.items() for word in words.split(", ")}
_TOTAL = re.compile(r"(grand |sub-?)?(totals?|sum|all)( (ages|years|age groups))?:?")
_UNKNOWN = re.compile(r"unk|ns|(age )?(unknown|not stated|not known|unspecified)( age)?")
_YEAR = re.compile(
    r"(?:x|y|year )?(\d{1,4}|[12][,. ']\d{3})(?:\.0+|,0+|-\d{4}|-01-01)?(?: ?\*+| ?\(.*\))?"
)


def clean(cell: Any) -> str:
    """Return a cell's text, without the differences that a person would not see."""
    if cell is None or (isinstance(cell, float) and cell != cell):
        return ""
    if isinstance(cell, Real) and float(cell).is_integer():
        return str(int(float(cell)))
    text = unicodedata.normalize("NFKC", str(cell))
    text = re.sub("[\u200b\u200e\u200f\ufeff]", "", re.sub("[\u2010-\u2015\u2212]", "-", text))
    text = " ".join(text.replace("\u2019", "'").split())
    # Spreadsheets force a cell to stay text as ="1-4" or '1-4.
    return re.sub(r"^=?\"(.*)\"$|^'(.*)$", r"\1\2", text).strip().lower()


def role_of(cell: Any) -> str | None:
    """Return what a column of this name usually holds."""
    return _ROLE_OF.get(re.sub(r"[\W_]+", "", clean(cell)))


def quantity_in(text: str) -> str | None:
    """Return the one quantity that a file's or a sheet's name mentions."""
    if role_of(text) in QUANTITIES:
        return role_of(text)
    words = [word for word in re.split(r"[\W_\d]+", clean(text)) if len(word) > 1]
    found = {role_of(word) for word in words} & set(QUANTITIES)
    return found.pop() if len(found) == 1 else None


def sex_of(cell: Any) -> str:
    """Return "female", "male" or "total", or else the cell's own text, such as a code."""
    return _SEX_OF.get(clean(cell), clean(cell))


def is_total(cell: Any) -> bool:
    """Say whether a label marks a sum of other rows."""
    return bool(_TOTAL.fullmatch(clean(cell)))


def is_unknown(cell: Any) -> bool:
    """Say whether a label marks deaths of unknown age."""
    return bool(_UNKNOWN.fullmatch(clean(cell)))


def year_of(cell: Any) -> int | None:
    """Return the year of a label, or the first year of a period."""
    if isinstance(cell, datetime.date):
        return cell.year if cell == cell else None
    found = _YEAR.fullmatch(clean(cell))
    return int(re.sub(r"\D", "", found[1])) if found else None


@dataclass(frozen=True)
class AgeGroup:
    """An age label. ``last`` is None for a single age, and ``first`` for Eurostat's Y_OPEN."""

    first: int | None
    last: int | None = None
    is_open: bool = False


def age_of(cell: Any) -> AgeGroup | None:
    """Read labels such as 7, 110+, 1-4, <1, 85 and over, and Y_LT1."""
    text = clean(cell)
    if text == "y_open":
        return AgeGroup(None, is_open=True)
    text = re.sub(r"^(aged? ?|y_?|x)|\b(years?|yrs?)( old| of age)?\b|(?<=\d)y(ears?)?\b", "", text)
    text = re.sub(r"(?<=\d)[.,]0+$", "", text.replace(" ", ""))
    group = None
    if text.isdecimal():
        group = AgeGroup(int(text))
    elif found := re.fullmatch(r"(\d+)(?:-|to|t)(\d+)", text):
        group = AgeGroup(int(found[1]), int(found[2])) if int(found[1]) <= int(found[2]) else None
    elif found := re.fullmatch(r"(?:<|lt|under|lessthan)([1-9]\d*)", text):
        group = AgeGroup(0, int(found[1]) - 1)
    elif found := re.fullmatch(
        r"(\d+)(?:\+|plus|(?:and|or|&)(?:over|older|above|more|up))|(?:>=|≥|ge)(\d+)", text
    ):
        group = AgeGroup(int(found[1] or found[2]), is_open=True)
    return group if group and (group.first or 0) <= MAX_AGE else None


def period_length(cell: Any) -> int:
    """Return the number of years that a label such as 2010-2014 spans."""
    found = re.search(r"(\d{4})-(\d{4})", clean(cell))
    return max(int(found[2]) - int(found[1]) + 1, 1) if found else 1
