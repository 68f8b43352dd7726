"""Telling from a name or a title which quantity a table of mortality holds."""

import re
import unicodedata
from functools import lru_cache

from .._spelling import any_of, bare, fold
from .._types import Cell
from ._labels import SEX_PATTERNS
from ._roles import MENTIONS, fit_of

KEYS = ("year", "age", "sex", "country")
QUANTITIES = (
    "deaths", "exposure", "population", "rate", "probability", "survivors", "survival", "force",
    "improvement",
)  # fmt: skip
TABLE_ROLES = (*KEYS, *QUANTITIES, "value")

# What may stand beside a quantity's name in a header without making it another quantity.
_UNITS = any_of(
    "number, no, of, in, per, by, total, all, persons, thousands, thousand, on, at, anzahl, am, "
    "aantal, op, x, nombre, de, au, er, st, en, milliers, tausend, january, jan, december, dec, "
    "july, june, januar, dezember, januari, janvier, décembre, code, label, labels"
)


# A life table's symbol, alone as in qx, q_x or 5qx, or within a text as in Q(x, x+1) or (qx).
_SYMBOL = re.compile(
    r"_?(?:\d{1,2}|n)?[ _]*([A-Za-zμ]|mu)[ _]*[({\[]?[xX](?:, ?x ?\+ ?\w+)?[)}\]]?"
)
_SYMBOL_IN_TEXT = re.compile(
    r"(?<![A-Za-z])n?([A-Za-zμ]) ?\(x(?:, ?x ?\+ ?\w+)?\)|[(\[]n?([A-Za-zμ])_?x[)\]]"
)
_OF_SYMBOL = {
    "q": "probability", "Q": "probability", "m": "rate", "M": "rate", "l": "survivors",
    "p": "survival", "μ": "force", "mu": "force",
}  # fmt: skip
_EXPECTANCY = re.compile(
    r"life ?exp|expectation of life|lebenserwartung|esperan|speranza|levensverw"
)
_OTHER_LIFE_TABLE = re.compile(r"stationary|pyliv|probsurv|surviving|of survival")
_PER_LIVES = re.compile(r"\b(per|je|pour|por) 1")


@lru_cache(maxsize=4096, typed=True)
def role_of(cell: Cell) -> str | None:
    """Return what a column of just this name usually holds, in a table of mortality."""
    name = bare(cell)
    if fit_of("age_group", name):
        return "age"
    return next((role for role in TABLE_ROLES if fit_of(role, name)), None)


@lru_cache(maxsize=4096, typed=True)
def symbol_of(cell: Cell) -> str | None:
    """Return the letter, in its own case, of the life table's symbol that a name is or holds."""
    text = " ".join(unicodedata.normalize("NFKC", str(cell)).split())
    found = _SYMBOL.fullmatch(text) or _SYMBOL_IN_TEXT.search(text)
    return found[found.lastindex or 1] if found else None


@lru_cache(maxsize=4096, typed=True)
def quantity_of(cell: Cell) -> str | None:
    """Return the quantity of a header that adds a sex, a date or a unit to its name."""
    symbol = symbol_of(cell)
    if symbol in _OF_SYMBOL:
        return _OF_SYMBOL[symbol]
    text = re.sub(
        r"(?<=\d) (population|lives|inhabitants)|\(.*?\)|\[.*?\]|[\d_%‰]+", " ", fold(cell)
    )
    for pattern in SEX_PATTERNS.values():
        text = pattern.sub(" ", text)
    if _OF_SYMBOL.get(symbol_of(text) or "") == "survival" and "px" in str(cell):
        return "survival"
    role = role_of(text) or role_of(_UNITS.sub(" ", text))
    if role in ("deaths", "value") and _PER_LIVES.search(fold(cell)):
        return "rate"
    return role if role in (*QUANTITIES, "value") else None


def quantity_in(text: str) -> str | None:
    """Return the one quantity that a title, or the name of a file or a sheet, mentions."""
    if role_of(text) in QUANTITIES:
        return role_of(text)
    text = re.sub(r"\b([qm]) ?\(x\)", r"\1x", fold(text).replace("_", " "))
    # The names of these hold "probability" or "rate", and are neither.
    lookalikes = [role for role in ("survival", "improvement") if MENTIONS[role].search(text)]
    for role in lookalikes:
        text = MENTIONS[role].sub(" ", text)
    found = [role for role in QUANTITIES if MENTIONS[role].search(text)]
    # A rate is of deaths, per population.
    for role in ("probability", "rate"):
        if role in found:
            return role
    if "deaths" in found and _PER_LIVES.search(text):
        return "rate"
    found = lookalikes or found
    return found[0] if len(found) == 1 else None


@lru_cache(maxsize=4096, typed=True)
def is_expectancy(cell: Cell) -> bool:
    """Say whether a name may be that of life expectancy. Ex may also be exposure."""
    return symbol_of(cell) in ("e", "E") or bool(_EXPECTANCY.search(fold(cell)))


@lru_cache(maxsize=4096, typed=True)
def is_life_table_column(cell: Cell) -> bool:
    """Say whether a name is that of a life table's l, d, L, T or e, which count no real people."""
    by_symbol = (symbol_of(cell) or "").lower() in ("l", "d", "t", "e")
    return by_symbol or is_expectancy(cell) or bool(_OTHER_LIFE_TABLE.search(fold(cell)))
