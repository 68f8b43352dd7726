"""The words for columns, sexes and totals, in the languages of the main European offices."""

import re
from functools import lru_cache
from typing import Any

from .._cells import any_of, bare, clean, fold, spellings

QUANTITIES = ("deaths", "exposure", "population", "rate", "probability", "survivors")
KEYS = ("year", "age", "sex", "country")

_COLUMNS = {
    "year": "year, years, yr, calendar year, period, time, time period, ref date, date, reference "
    "period, jahr, jahre, zeit, stichtag, année, annee, période, año, periodo, anno, tempo, jaar, "
    "perioden, år, tid, vuosi",
    "age": "age, ages, x, age group, age groups, age band, age class, age years, age x, exact age, "
    "age last birthday, single year ages, five year age groups, ten year age groups, alter, "
    "altersjahre, altersgruppe, altersgruppen, âge, groupe d'âge, edad, grupo de edad, età, classe "
    "di età, leeftijd, ålder, alder, ikä, aldur",
    "sex": "sex, gender, geschlecht, sexe, sexo, sesso, geslacht, kön, kjønn, køn, sukupuoli, kyn",
    "country": "country, country code, country name, geo, region, area, location, popname, "
    "population name, state, geography, land, bundesland, pays, país, paese, territorio, regio, "
    "regio's, provincias, område, alue",
    "deaths": "deaths, death, d, dx, dxt, number of deaths, death count, death counts, n deaths, "
    "gestorbene, sterbefälle, todesfälle, décès, defunciones, decessi, morti, overledenen, "
    "sterfte, "
    "döda, døde, dødsfald, kuolleet, dánir",
    "exposure": "exposure, exposures, expo, e, ext, person years, exposure to risk, "
    "exposed to risk, central exposure, etr, personenjahre, exposition",
    "population": "population, pop, mid year population, midyear population, population size, mean "
    "population, average population, bevölkerung, bevölkerungsstand, einwohner, población, "
    "popolazione, bevolking, folkmängd, medelfolkmängd, befolkning, folkemengde, folketal, väestö, "
    "väkiluku, keskiväkiluku, mannfjöldi",
    "rate": "rate, rates, mx, m, nmx, death rate, death rates, mortality rate, mortality rates, "
    "central death rate, crude rate, deathrate, sterberate, sterbeziffer, taux de mortalité, tasa "
    "de mortalidad, tasas de mortalidad, tasso di mortalità, dödstal",
    "probability": "qx, q, nqx, probability, probabilities, death probability, probability of "
    "death, probability of dying, probdeath, sterbewahrscheinlichkeit, quotient de mortalité, "
    "quotients de mortalité, riesgo de muerte, probabilidad de muerte, probabilità di morte, "
    "sterftekans, dödsrisker, dødssannsynlighet, dødshyppighed, kuolemanvaara",
    "survivors": "lx, survivors, überlebende, survivants, supervivientes, sopravviventi, "
    "kvarlevande",
    "value": "value, values, obs value, observation value, wert, anzahl, valeur, valor, valore, "
    "waarde, aantal, indhold, number, count",
}
_SEXES = {
    "female": "female, females, women, woman, weiblich, frauen, femmes, femme, féminin, mujeres, "
    "mujer, femmine, donne, vrouwen, vrouw, kvinnor, kvinner, kvinder, naiset, konur",
    "male": "male, males, men, männlich, männer, hommes, homme, masculin, hombres, hombre, "
    "varones, "
    "maschi, uomini, mannen, män, menn, mænd, miehet, karlar",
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
# What may stand beside a quantity's name in a header without making it another quantity.
_UNITS = any_of(
    "number, no, of, in, per, by, total, all, persons, thousands, thousand, on, at, anzahl, am, "
    "aantal, op, x, nombre, de, au, er, st, en, milliers, tausend, january, jan, december, dec, "
    "july, june, januar, dezember, januari, janvier, décembre, code, label, labels"
)

ROLES = tuple(_COLUMNS)
_ROLE_OF = {
    re.sub(r"[^a-z?]", "", w): role for role, words in _COLUMNS.items() for w in spellings(words)
}
_SEX_OF = {w: sex for table in (_SEXES, _SEX_CODES) for sex in table for w in spellings(table[sex])}
_SEX_PATTERNS = {sex: any_of(words) for sex, words in _SEXES.items()}
_MENTIONS = {
    role: any_of(", ".join(word for word in words.split(", ") if len(word) > 1))
    for role, words in _COLUMNS.items()
}
_LIFE_TABLE = re.compile(
    r"^n?[ldte] ?\(?x\)?$|[(\[]n?[ldte] ?\(?x\)?[)\]]|life ?exp|lebenserwartung|esperan|"
    r"speranza|levensverwachting|stationary|pyliv|totpyliv|probsurv|surviving|of survival"
)


@lru_cache(maxsize=4096, typed=True)
def role_of(cell: Any) -> str | None:
    """Return what a column of just this name usually holds."""
    return _ROLE_OF.get(re.sub(r"[^a-z?\d]+", "", bare(cell)))


def mentions(role: str, cell: Any) -> bool:
    """Say whether a text uses a name of this role."""
    return bool(_MENTIONS[role].search(fold(cell)))


@lru_cache(maxsize=4096, typed=True)
def quantity_of(cell: Any) -> str | None:
    """Return the quantity of a header that adds a sex, a date or a unit to its name."""
    text = fold(cell)
    if symbol := re.search(r"[(\[](n?[qm]) ?\(?x\)?[)\]]", text):
        return role_of(symbol[1][-1])
    text = re.sub(r"(?<=\d) (population|lives|inhabitants)|\(.*?\)|\[.*?\]|[\d_%‰]+", " ", text)
    for pattern in _SEX_PATTERNS.values():
        text = pattern.sub(" ", text)
    role = role_of(text) or role_of(_UNITS.sub(" ", text))
    if role in ("deaths", "value") and re.search(r"\b(per|je|pour|por) 1", fold(cell)):
        return "rate"
    return role if role in (*QUANTITIES, "value") else None


def quantity_in(text: str) -> str | None:
    """Return the one quantity that a title, or the name of a file or a sheet, mentions."""
    if role_of(text) in QUANTITIES:
        return role_of(text)
    text = re.sub(r"\b([qm]) ?\(x\)", r"\1x", fold(text).replace("_", " "))
    found = [role for role in QUANTITIES if _MENTIONS[role].search(text)]
    # A rate is of deaths, per population.
    for role in ("probability", "rate"):
        if role in found:
            return role
    if "deaths" in found and re.search(r"\b(per|je|pour|por) 1", text):
        return "rate"
    return found[0] if len(found) == 1 else None


@lru_cache(maxsize=4096, typed=True)
def is_life_table_column(cell: Any) -> bool:
    """Say whether a name is that of a life table's l, d, L, T or e, which count no real people."""
    return bool(_LIFE_TABLE.search(fold(cell)))


def sex_in(text: Any) -> str | None:
    """Return the one sex that a text mentions."""
    text = fold(text).replace("_", " ")
    found = [sex for sex, pattern in _SEX_PATTERNS.items() if pattern.search(text)]
    return found[-1] if len(found) == 1 or "total" in found else None


@lru_cache(maxsize=4096, typed=True)
def sex_of(cell: Any) -> str:
    """Return "female", "male" or "total", or else the cell's own text, such as a code."""
    text = bare(cell)
    if is_total(cell) or re.fullmatch(r"(\w|\d+)[: ] ?(total|totalt|i alt)", text):
        return "total"
    return _SEX_OF.get(text) or sex_in(text) or clean(cell)


@lru_cache(maxsize=4096, typed=True)
def is_total(cell: Any) -> bool:
    """Say whether a label marks a sum or a summary of other rows."""
    text = re.sub(r"^\D*[,:] ?(?=\w)", "", bare(cell))
    summed = _TOTAL.search(text) and not re.search(r"\w", _BESIDE_TOTAL.sub("", text))
    return bool(summed or _SUMMARY.fullmatch(text) or text == "_t")


@lru_cache(maxsize=4096, typed=True)
def is_unknown(cell: Any) -> bool:
    """Say whether a label marks deaths of unknown age."""
    text = bare(cell)
    return len(text) < 50 and not re.search(r"\d", text) and bool(_UNKNOWN.search(text))
