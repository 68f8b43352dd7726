"""Reading the label of a year, a period or a date."""

import datetime
import re
from dataclasses import dataclass
from functools import lru_cache

from .._spelling import any_of, bare, fold
from .._types import Cell

_MONTHS = (
    "jan, ene, gen, tammi",
    "feb, fev, helmi",
    "mar, maa, m?r",
    "apr, avr, abr",
    "may, mai, mag, mei, maj",
    "jun, juin, giu",
    "jul, juil, lug",
    "aug, aou, ago",
    "sep, set",
    "oct, okt, ott",
    "nov",
    "dec, dez, dic, des, d?c, joulu",
)
_MONTH_OF = {
    start: month for month, starts in enumerate(_MONTHS, 1) for start in starts.split(", ")
}
_MONTH = rf"({'|'.join(map(re.escape, _MONTH_OF))})[a-z]*\.?"
_DAY_AND_MONTH = re.compile(
    rf"(?<!\d)(\d\d?)(?:st|er|th|o|°)?\.? ?(?:de )?{_MONTH}|\b{_MONTH} (\d\d?)(?!\d)"
)
_PLAIN = re.compile(r"(?:x|y|yr|year ?)?(\d{1,4}|[12][,. ']\d{3})(?:[.,]0+|jj00)?")
_PERIOD = re.compile(r"(\d{4}) ?(?:-|/|to|bis|:|_) ?(\d{4}|\d\d)")
_ONWARDS = re.compile(
    r"(\d{4}) ?(?:(?:and|or|&) )?(?:on|onwards?|later|after|beyond|thereafter|subsequent|ff\.?)"
    r"|(?:from|≥|>=) ?(\d{4})(?: on(?:wards?)?)?"
)
_PART = re.compile(r"(\d{4}) ?-?(w|m|q|k|kw|mm|u|v|h|s) ?(\d\d?)|q([1-4]) (\d{4})")
# The parts of a year by their letters, in several languages. Any other counts as a quarter.
_PART_OF_LETTER = {"w": "week", "u": "week", "v": "week", "m": "month"}
_NUMERIC_DATE = re.compile(
    r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[ t][\d:]+)?|(\d\d?)[-/.](\d\d?)[-/.](\d{4})"
)
PARTIAL = any_of(
    "partial, incomplete, to date, ytd, unvollständig, partiel, parcial, parziale, onvolledig"
)
PROVISIONAL = any_of(
    "provisional, preliminary, vorläufig, vorläufige, vorläufiges, provisoire, provisoires, "
    "provisionales, provvisorio, provvisori, voorlopig, voorlopige, preliminär, preliminära, "
    "foreløpig, foreløpige, foreløbig, foreløbige, ennakko, ennakkotieto"
)


@dataclass(frozen=True)
class Time:
    """What a label says of time."""

    year: int
    length: int = 1
    #: For a date, its (month, day).
    date: tuple[int, int] | None = None
    #: "week", "month" or "quarter", for a part of a year.
    part: str | None = None
    #: The HMD's 1925- and 1925+, before and after a change of territory; or a scale's last year,
    #: which holds onwards.
    side: str = ""


def date_in(text: Cell) -> tuple[int, int] | None:
    """Return the month and day that a text such as "on 1 January" names."""
    found = _DAY_AND_MONTH.search(fold(text))
    if found is None:
        numeric = re.search(r"(?<![\d.])(31\.12|0?1\.0?1)\.(?!\d{1,3}\b)", fold(text))
        if numeric is None:
            return None
        return (12, 31) if numeric[1] == "31.12" else (1, 1)
    return _MONTH_OF[found[2] or found[3]], int(found[1] or found[4])


def _parse(text: str) -> Time | None:
    """Read a label of time that has lost its footnotes and its remarks."""
    if found := _PLAIN.fullmatch(text):
        return Time(int(re.sub(r"\D", "", found[1])))
    if found := re.fullmatch(r"(\d{4}) ?([-+])", text):
        return Time(int(found[1]), side=found[2])
    if found := _ONWARDS.fullmatch(text):
        return Time(int(found[1] or found[2]), side="+")
    if found := _PERIOD.fullmatch(text):
        first = int(found[1])
        last = int(found[2])
        length = (last - first) % 100 + 1 if last < 100 else last - first + 1
        if last <= 12 and length > 10:
            return Time(first, part="month")
        return Time(first, length) if length > 0 else None
    if found := _NUMERIC_DATE.fullmatch(text):
        year, month, day = map(int, found.group(1, 2, 3) if found[1] else found.group(6, 5, 4))
        return Time(year, date=(day, month) if month > 12 else (month, day))
    if found := _PART.fullmatch(text):
        letter = (found[2] or "q")[0]
        number = int(found[3] or found[4])
        part = _PART_OF_LETTER.get(letter, "quarter")
        return Time(int(found[1] or found[5]), date=(1, 1) if number == 1 else None, part=part)
    found = re.fullmatch(r"(.{4,25}?),? (?:de )?(\d{4})", text)
    if found and _DAY_AND_MONTH.fullmatch(found[1]):
        return Time(int(found[2]), date=date_in(found[1]))
    if found := re.fullmatch(rf"{_MONTH}[ ,-]+(\d{{4}})", text):
        return Time(int(found[2]), part="month")
    return None


@lru_cache(maxsize=4096)
def time_of(cell: Cell) -> Time | None:
    """Read labels such as 2019, 2017-2019, 2017/19, 31.12.2019 and "2022 (provisional)"."""
    if isinstance(cell, datetime.date):
        return Time(cell.year, date=(cell.month, cell.day)) if cell == cell else None
    text = re.sub(r" ?\(.*\)$|(?<=\d{4}) ?[pre]$", "", bare(cell))
    return _parse(PROVISIONAL.sub("", PARTIAL.sub("", text)).strip(" ,"))


def calendar_time(cell: Cell) -> Time | None:
    """Read a label that is surely one of time, and no count."""
    found = time_of(cell)
    return found if found and 1000 <= found.year <= 2500 else None


@lru_cache(maxsize=4096, typed=True)
def time_in(text: Cell) -> Time | None:
    """Return the one year or period that a header, a title or a sheet's name mentions."""
    pattern = r"(?<![\d.,-])(?:1[6-9]|2[01])\d\d(?: ?(?:-|/|to) ?(?:\d{4}|\d\d))?(?![\d,-])"
    found = {time_of(part) for part in re.findall(pattern, fold(text).replace(", ", " "))}
    return calendar_time(text) or (found.pop() if len(found) == 1 else None)


def time_for(label: Cell) -> Time | None:
    """Return the time that a record is for: its label's own, or the one that it mentions."""
    return time_of(label) or time_in(label)
