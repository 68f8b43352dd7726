"""A cell's text, without the differences that a person would not see."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from .._utils import Array
from ._types import Cell

_SUPERSCRIPTS = re.compile("[\u00b9\u00b2\u00b3\u2070-\u207e]+\\)?")
_LETTERS = str.maketrans({"ø": "o", "æ": "ae", "ß": "ss", "ð": "d", "þ": "th"})
_FOOTNOTE = re.compile(r"( ?[*†‡]+| \d{1,2}\)| ?\((\d{1,2}|[a-z])\)| ?\[(note ?)?\w{1,2}\])+$")


def clean(cell: Cell) -> str:
    """Return a cell as lower-case text, with plain spaces and dashes."""
    if cell is None or cell is pd.NaT or (isinstance(cell, float) and cell != cell):
        return ""
    if isinstance(cell, str) and ((cell.isdecimal() and cell.isascii()) or not cell):
        return cell
    if isinstance(cell, float | int | np.number):
        return str(int(cell)) if float(cell).is_integer() else str(cell)
    text = str(cell)
    if not text.isascii():
        # A raised footnote number would otherwise become one more digit.
        text = unicodedata.normalize("NFKC", _SUPERSCRIPTS.sub("*", text))
        text = re.sub("[\u200b\u200e\u200f\ufeff]", "", re.sub("[\u2010-\u2015\u2212]", "-", text))
    text = " ".join(text.replace("\u2019", "'").split())
    if text.startswith(("=", '"', "'")):
        # Spreadsheets force a cell to stay text as ="1-4" or '1-4.
        text = re.sub(r"^=?\"(.*)\"$|^'(.*)$", r"\1\2", text).strip()
    return text.lower()


@lru_cache(maxsize=4096, typed=True)
def fold(cell: Cell) -> str:
    """Return a cell's clean text without accents. A letter that a wrong encoding lost is "?"."""
    if isinstance(cell, str) and "Ã" in cell:
        with suppress(UnicodeError):
            cell = cell.encode("cp1252").decode()
    text = clean(cell)
    if text.isascii():
        return text
    letters = unicodedata.normalize("NFD", text.translate(_LETTERS).replace("\ufffd", "?"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


@lru_cache(maxsize=4096, typed=True)
def bare(cell: Cell) -> str:
    """Return a label's folded text without its footnote marks."""
    text = _FOOTNOTE.sub("", fold(cell)) or fold(cell)
    # Some offices put the numbers of their footnotes after a label, with no mark.
    return re.sub(r"(?<=[a-z]{3})( \d{1,2})+$", "", text) if _ends_in_notes(text) else text


# The last words of the labels after which a number is that of a footnote.
_BEFORE_NOTES = (
    "year",
    "years",
    "over",
    "stated",
    "ages",
    "sexes",
    "sex",
    "males",
    "females",
    "death",
)


def _ends_in_notes(text: str) -> bool:
    """Say whether the numbers at the end of a label are those of footnotes."""
    found = re.search(r"([a-z]{3,})( \d{1,2})+$", text)
    is_an_age = re.fullmatch(r"over \d+", text)
    return found is not None and not is_an_age and found[1] in _BEFORE_NOTES


def spellings(words: str) -> set[str]:
    """Return the folded forms of words between commas, as files in any state may have them."""
    found = set()
    for word in words.split(", "):
        typed = word.replace("ä", "ae").replace("ö", "oe").replace("ü", "ue")
        found |= {fold(word), fold(typed), re.sub(r"[^\x00-\x7f]", "?", word)}
    return found


def any_of(words: str) -> re.Pattern[str]:
    """Return a pattern that finds any of these words or phrases in folded text."""
    forms = sorted(spellings(words), key=len, reverse=True)
    return re.compile(rf"(?<![a-z])(?:{'|'.join(map(re.escape, forms))})(?![a-z])")


def each(function: Callable[[Any], object], cells: Array, dtype: type = bool) -> Array:
    """Apply ``function`` once to each distinct cell."""
    codes, distinct = pd.factorize(cells)
    # A missing cell has the code -1, and so takes the last result.
    items = [*distinct.tolist(), None] if (codes < 0).any() else distinct.tolist()
    return np.fromiter(map(function, items), dtype, len(items))[codes]


def objects(cells: Sequence[Cell]) -> Array:
    """Return cells as an array, whatever they hold."""
    return np.fromiter(cells, dtype=object, count=len(cells))
