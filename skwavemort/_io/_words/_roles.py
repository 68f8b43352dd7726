"""The names of columns by their role, in the languages of the main European offices.

No reader depends on these lists being whole. A name that is not here is reported, and the user
gives its role with ``columns``.
"""

import re
from functools import lru_cache

from .._spelling import any_of, fold, spellings
from .._types import Cell

NAMES = {
    # The labels of a table.
    "year": "year, years, yr, calendar year, period, time, time period, ref date, date, reference "
    "period, jahr, jahre, zeit, stichtag, année, annee, période, año, periodo, anno, tempo, jaar, "
    "perioden, år, tid, vuosi, ano",
    "age": "age",
    "age_group": "age group, age groups, age band, age class, five year age groups, ten year age "
    "groups, altersgruppe, altersgruppen, groupe d'âge, grupo de edad, classe di età",
    "sex": "sex, gender",
    "country": "country, country code, country name, geo, region, area, location, popname, "
    "population name, state, geography, land, bundesland, pays, país, paese, territorio, regio, "
    "regio's, provincias, område, alue",
    "cohort": "cohort, birth year, year of birth, years of birth, yob, geburtsjahr, jahrgang, "
    "génération, année de naissance, geboortejaar, födelseår",
    # Its quantities.
    "deaths": "deaths, death, d, dx, dxt, number of deaths, death count, death counts, n deaths, "
    "gestorbene, sterbefälle, todesfälle, décès, defunciones, decessi, morti, overledenen, "
    "sterfte, döda, døde, dødsfald, kuolleet, dánir, óbitos",
    "exposure": "exposure, exposures, expo, e, ext, person years, exposure to risk, "
    "exposed to risk, central exposure, etr, personenjahre, exposition",
    "population": "population",
    "rate": "rate, rates, mx, m, nmx, death rate, death rates, mortality rate, mortality rates, "
    "central death rate, crude rate, deathrate, sterberate, sterbeziffer, taux de mortalité, tasa "
    "de mortalidad, tasas de mortalidad, tasso di mortalità, dödstal",
    "probability": "qx, q, nqx, probability, probabilities, death probability, probability of "
    "death, probability of dying, probdeath, sterbewahrscheinlichkeit, quotient de mortalité, "
    "quotients de mortalité, riesgo de muerte, probabilidad de muerte, probabilità di morte, "
    "sterftekans, dödsrisker, dødssannsynlighet, dødshyppighed, kuolemanvaara",
    "survivors": "lx, survivors, überlebende, survivants, survivantes, supervivientes, "
    "sopravviventi, kvarlevande",
    "survival": "survival probability, survival probabilities, probability of survival, "
    "probabilities of survival, probability of surviving, survival rate, survival rates, "
    "überlebenswahrscheinlichkeit, probabilité de survie",
    "force": "mu, mux, force of mortality, hazard, hazard rate",
    "improvement": "improvement, improvements, improvement rate, improvement rates, improvement "
    "scale, improvement factor, improvement factors, mortality improvement, mortality improvement "
    "rate, mortality improvement rates, projection scale",
    "value": "value, values, obs value, observation value, wert, anzahl, valeur, valor, valore, "
    "waarde, aantal, indhold, number, count",
    # A member and a pension.
    "id": "id, member id, member number, member no, member ref, membership number, person id, life "
    "id, employee id, employee number, participant id, ssn, ni number, nino",
    "birth": "birth, date of birth, birth date, dob, born, birthday",
    "amount": "amount, pension, annual pension, annual amount",
    "monthly_amount": "monthly amount, monthly pension",
    "deferral": "deferral",
    "increase": "increase",
    "spouse_age": "spouse age",
    "spouse_birth": "spouse birth, spouse date of birth, spouse birth date, spouse dob",
    "multiplier": "multiplier, mortality multiplier",
    "spouse_share": "spouse share, spouse fraction",
    "spouse_population": "spouse population, spouse sex, spouse gender",
    # A member's history.
    "entry": "entry, date of entry, entry date, start, start date, joined, date joined, "
    "commencement date, doe",
    "exit": "exit, date of exit, exit date, end, end date, left, date left, date of leaving",
    "death": "death, died, dead, deceased, date of death, death date, dod",
    "status": "status, exit reason, reason, event",
    "duration": "duration, curtate duration, years since entry",
    "entry_age": "entry age, age at entry",
    "exit_age": "exit age, age at exit",
    "years_observed": "years observed, years followed",
    "days_observed": "days observed, days followed",
    "years_to_death": "years to death",
    # A yield curve.
    "term": "term, terms, maturity, tenor, years, year, term years, maturity years, t, laufzeit",
    "months": "months, term months, maturity months",
    "spot_rate": "rate, rates, spot, spot rate, spot rates, zero rate, zero rates, yield, "
    "interest, "
    "interest rate, discount rate, percent, per cent, rate percent, spot rate percent",
    "discount_factor": "discount factor, discount factors, df",
}
#: More names. For members and records they count only where no column has one of those above.
OTHER_NAMES = {
    "age": "ages, x, age years, age x, exact age, age last birthday, single year ages, alter, "
    "altersjahre, âge, edad, età, leeftijd, ålder, alder, ikä, aldur, idade, age nearest birthday, "
    "age next birthday",
    "sex": "geschlecht, sexe, sexo, sesso, geslacht, kön, kjønn, køn, sukupuoli, kyn",
    "deaths": "actual deaths, observed deaths, deaths actual, deaths observed",
    "population": "pop, mid year population, midyear population, population size, mean population, "
    "average population, bevölkerung, bevölkerungsstand, einwohner, población, popolazione, "
    "bevolking, folkmängd, medelfolkmängd, befolkning, folkemengde, folketal, väestö, väkiluku, "
    "keskiväkiluku, mannfjöldi",
    "entry": "enter, entered, date entered, join date, date of joining",
    "exit": "termination date, date of termination, terminated, leaving date, withdrawal date, "
    "date of withdrawal",
    "death": "date died, date deceased, deceased date",
    "status": "member status, vital status, reason for exit, reason for leaving",
}


def plain_name(cell: Cell) -> str:
    """Return a column's name with no case, accents, spaces or punctuation.

    A "?" inside it stays, as it stands for a letter that a wrong encoding lost.
    """
    return re.sub(r"[^\w?]|_|(?<=\w{3})\?$", "", fold(cell))


_PLAIN = [
    {role: set(map(plain_name, spellings(words))) for role, words in names.items()}
    for names in (NAMES, OTHER_NAMES)
]


def _in_text(role: str) -> re.Pattern[str]:
    """Return the pattern that finds a role's names in a text. Single letters are left out."""
    words = ", ".join(names[role] for names in (NAMES, OTHER_NAMES) if role in names)
    return any_of(", ".join(word for word in words.split(", ") if len(word) > 1))


#: For each role, a pattern that finds its names in folded text.
MENTIONS = {role: _in_text(role) for role in NAMES}


@lru_cache(maxsize=16_384, typed=True)
def fit_of(role: str, cell: Cell) -> int:
    """Return 2 if a cell is a usual name of a role, 1 if it is another, and 0 if it is none."""
    name = plain_name(cell)
    usual, other = (name in names.get(role, ()) for names in _PLAIN)
    if usual:
        return 2
    return 1 if other else 0


def mentions(role: str, cell: Cell) -> bool:
    """Say whether a text uses a name of this role."""
    return bool(MENTIONS[role].search(fold(cell).replace("_", " ")))
