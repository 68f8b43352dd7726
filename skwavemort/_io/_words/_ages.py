"""Reading the label of an age or an age group."""

import re
from dataclasses import dataclass
from functools import lru_cache

from ..._core import MAX_AGE
from .._spelling import bare, fold, spellings
from .._types import Cell

# Each word becomes one letter: a range, an exclusive range, under, up to, and over, more than, or
# nothing. The letters and numbers that are left must make one of a few patterns.
_WORDS = {
    "R": "-, to, t, through, até, bis, à, al, til, till",
    "X": "tot",
    "U": "<, lt, under, less than, younger than, unter, moins de, moins d', menos de, menor de, "
    "menores de, meno di, jonger dan, alle, moins d, menos d",
    "I": "≤, <=, le, up to, fino a, hasta, and under, or less, or younger",
    "O": "+, ≥, >=, ge, plus, and over, or over, & over, and older, or older, and above, or above, "
    "or more, and more, and up, & up, & older, & above, & more, or up, und mehr, und älter, oder "
    "älter, u. älter, um, ou plus, et plus, y más, o más, e più, e oltre, o più, of ouder, en "
    "ouder, of meer, och äldre, eller äldre, och över, eller eldre, eller mer, og over, og eldre, "
    "og derover, eller derover, tai yli, og eldri, ou mais, e mais, y mayores, et au-delà",
    "M": ">, over, above, more than, über, plus de, más de, oltre, yli",
    "": "y, x, age, aged, ages, year, years, yr, yrs, old, of, from, jahr, jahre, jahren, jährige, "
    "jähriger, j, alter, alt, von, an, ans, âge, de, año, años, edad, anno, anni, da, età, jaar, "
    "jarigen, van, leeftijd, år, års, åringar, åringer, årige, ålder, alder, vuotta, vuotias, "
    "vuotiaat, ára, ikä, ano, anos, idade",
}
_LETTER_OF = {word: letter for letter, words in _WORDS.items() for word in spellings(words)}
_LETTER_OF["tot en met"] = "R"
_TOKEN = re.compile(
    r"\d+|"
    + "|".join(
        re.escape(word) + ("(?![a-z?])" if word[-1].isalpha() else "")
        for word in sorted(_LETTER_OF, key=len, reverse=True)
    )
    + r"|[a-z?]+|[^\s_.]"
)
# An office may end its last group at an age such as 999, but at none higher than this.
_HIGHEST_END = 1000
_INFANTS = spellings("infant, infants, á 1. ári, säuglinge, on 1st year, first year, 1st year")
# Offices often write the 1 of "under 1" as a word.
_ONE = re.compile(r"\b(one|un|uno|um|einem|een|ett|et)\b(?= (year|an|ano|anno|jahr|jaar|ar)\b)")

#: How a table may count age: at the last, nearest or next birthday, or as reached in the year.
AGE_BASES = ("last", "nearest", "next", "reached")
_BASES = {
    "nearest": re.compile(r"nearest (birthday|age)|age,? \(?(at )?nearest|\bage \(?anb\b"),
    "next": re.compile(r"next birthday|age,? \(?(at )?next\b"),
    "reached": re.compile(r"age,? \(?reached|reached (in|during) the year|age atteint dans"),
    "last": re.compile(r"last birthday|age,? \(?(at )?last\b|\bage \(?alb\b"),
}


@dataclass(frozen=True)
class AgeGroup:
    """An age label. ``last`` is None for a single age, and ``first`` where the others must say."""

    first: int | None
    last: int | None = None
    is_open: bool = False


def _parse(text: str) -> AgeGroup | None:
    """Read a label by its shape: N for each number, and the letter of each word."""
    tokens = _TOKEN.findall(
        re.sub(r"(?<=\d)[.,]0+$|-(?=(j.{1,2}hri|.r(i|s)|vuot|jari|years?))", " ", text)
    )
    numbers = [int(token) for token in tokens if token.isdecimal()]
    shape = "".join("N" if token.isdecimal() else _LETTER_OF.get(token, "?") for token in tokens)
    if shape == "N" or (shape == "NN" and tokens[0].startswith("0") and len(set(numbers)) == 1):
        return AgeGroup(numbers[0])
    if shape in ("NRN", "NRUN", "NXN"):
        last = numbers[1] if shape == "NRN" else numbers[1] - 1
        return AgeGroup(numbers[0], last) if numbers[0] <= last else None
    if shape in ("UN", "IN", "NI"):
        last = numbers[0] - 1 if shape == "UN" else numbers[0]
        return AgeGroup(0, last) if last >= 0 else None
    if shape in ("NO", "ON", "NR"):
        return AgeGroup(numbers[0], is_open=True)
    return AgeGroup(None, is_open=True) if shape == "MN" else None


@lru_cache(maxsize=4096)
def age_of(cell: Cell) -> AgeGroup | None:
    """Read labels such as 7, 110+, 1-4, <1, Y_LT1, "85 Jahre und mehr" and "1 tot 5 jaar"."""
    text = _ONE.sub("1", bare(cell))
    if re.fullmatch(r"y_open(:.*)?|open-ended age class", text):
        return AgeGroup(None, is_open=True)
    if text in _INFANTS:
        return AgeGroup(0)
    # The name of the variable, or a code, may come first.
    group = _parse(text) or _parse(re.sub(r"^(\D*,|[\w-]+:) ?(?=\S)", "", text))
    if group is None or (group.first or 0) > MAX_AGE or (group.last or 0) > _HIGHEST_END:
        return None
    return group


def age_basis_in(text: Cell) -> str | None:
    """Return which of ``AGE_BASES`` a header or a title says that its ages are on."""
    words = fold(text).replace("_", " ")
    return next((basis for basis, pattern in _BASES.items() if pattern.search(words)), None)
