"""The labels of sexes, totals, notes and members' statuses."""

import re
from collections.abc import Sequence
from functools import lru_cache

import pandas as pd

from ..._utils import Array
from .._cells import MISSING
from .._spelling import any_of, bare, clean, each, fold, spellings
from .._types import Cell

SEXES = ("female", "male", "total")

#: The words for a member who has died, who has left alive, and who is still there.
DIED = {"dead", "died", "death", "deceased"}
LEFT = {
    "left", "lapse", "lapsed", "withdrawn", "withdrawal", "transfer", "transferred", "surrender",
    "surrendered", "terminated", "exited", "commuted",
}  # fmt: skip
IN_FORCE = {
    "alive", "living", "active", "in force", "inforce", "in payment", "censored", "retired",
    "survived", "pensioner", "retiree", "annuitant", "deferred",
}  # fmt: skip
YES = {"1", "true", "yes", "y"}
NO = {"0", "false", "no", "n"}

_SEXES = {
    "female": "female, females, women, woman, weiblich, frauen, femmes, femme, féminin, mujeres, "
    "mujer, femmine, donne, vrouwen, vrouw, kvinnor, kvinner, kvinder, naiset, konur, mulheres, "
    "feminino",
    "male": "male, males, men, männlich, männer, hommes, homme, masculin, hombres, hombre, "
    "varones, "
    "maschi, uomini, mannen, män, menn, mænd, miehet, karlar, homens, masculino",
    "total": "both sexes, all sexes, all persons, beide geschlechter, deux sexes, ambos sexos, "
    "mannen en vrouwen, båda könen, begge kjønn, begge køn, maschi e femmine",
}
_SEX_CODES = {
    "female": "f, w, v, k, gesw",
    "male": "m, h, man, gesm",
    "total": "t, b, both, persons",
}
_TOTALS = (
    "total, totals, sum, all, insgesamt, zusammen, gesamt, ensemble, tous, todas, todos, totale, "
    "totaal, totalt, samtliga, i alt, alle, yhteensä, alls, subtotal, sub-total"
)
_BESIDE_TOTAL = any_of(
    f"{_TOTALS}, grand, ages, age, years, groups, âges, les, las, edades, leeftijd, leeftijden, "
    "alder, aldre, ålder, åldrar, altersgruppen, altersjahre"
)
_TOTAL = any_of(_TOTALS)
_SUMMARY = re.compile(
    r"(median|average|mean) age( \(years\))?|durchschnittsalter|age (moyen|median)"
)
_UNKNOWN = any_of(
    "unk, ns, unknown, not stated, not known, unspecified, unbekannt, ohne angabe, inconnu, non "
    "déclaré, no consta, desconocida, non indicato, ignota, onbekend, okänd, uppgift saknas, "
    "uoppgitt, ukjent, uoplyst, ukendt, tuntematon"
)
_NOTE = re.compile(r"[#*†©(\[]|(source|note|quelle|stand|fuente|bron)s?\b")

_SEX_OF = {w: sex for table in (_SEXES, _SEX_CODES) for sex in table for w in spellings(table[sex])}
SEX_PATTERNS = {sex: any_of(words) for sex, words in _SEXES.items()}


def sex_in(text: Cell) -> str | None:
    """Return the one sex that a text mentions."""
    text = fold(text).replace("_", " ")
    found = [sex for sex, pattern in SEX_PATTERNS.items() if pattern.search(text)]
    return found[-1] if len(found) == 1 or "total" in found else None


@lru_cache(maxsize=4096, typed=True)
def sex_of(cell: Cell) -> str:
    """Return "female", "male" or "total", or else the cell's own text, such as a code."""
    text = bare(cell)
    if is_total(cell) or re.fullmatch(r"(\w|\d+)[: ] ?(total|totalt|i alt)", text):
        return "total"
    return _SEX_OF.get(text) or sex_in(text) or clean(cell)


@lru_cache(maxsize=4096, typed=True)
def is_total(cell: Cell) -> bool:
    """Say whether a label marks a sum or a summary of other rows."""
    text = re.sub(r"^\D*[,:] ?(?=\w)", "", bare(cell))
    summed = _TOTAL.search(text) and not re.search(r"\w", _BESIDE_TOTAL.sub("", text))
    return bool(summed or _SUMMARY.fullmatch(text) or text == "_t")


@lru_cache(maxsize=4096, typed=True)
def is_unknown(cell: Cell) -> bool:
    """Say whether a label marks deaths of unknown age."""
    text = bare(cell)
    return len(text) < 50 and not re.search(r"\d", text) and bool(_UNKNOWN.search(text))


def is_sex_label(cell: Cell) -> bool:
    """Say whether a label is a sex and nothing more, as "F" is and "Danish women" is not."""
    return bare(cell) in _SEX_OF or is_total(cell)


def are_spanish_sexes(columns: Sequence[Array]) -> bool:
    """Say whether some columns of sexes have H for hombres, beside which M is mujeres."""
    labels = {clean(cell) for cells in columns for cell in pd.unique(cells)}
    return {"h", "m"} <= labels and not labels & {"f", "w"}


def read_sexes(cells: Array) -> Array:
    """Return the sex of each cell of a column."""
    is_spanish = are_spanish_sexes([cells])
    return each(
        lambda cell: "female" if is_spanish and clean(cell) == "m" else sex_of(cell), cells, object
    )


def is_note(cell: Cell) -> bool:
    """Say whether a text starts as a footnote does."""
    return bool(_NOTE.match(clean(cell)))


def status_word(cell: Cell) -> str:
    """Return a status or a mark of death as plain text, with 1 for 1.0 and nothing for a blank."""
    text = clean(cell)
    return "" if text in MISSING else re.sub(r"^([01])[.,]0*$", r"\1", text)
