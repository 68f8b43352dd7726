"""Synthetic experiences from laws of mortality (Baeza and Morillas, section 3)."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from .._core import MAX_AGE, check_simulation_size
from .._utils import Array, Seed, as_generator, check_choice, check_integer, listing
from ._data import MortalityData

# This stands for the age 0 where its log is needed.
_JUST_BORN = 1e-9


def _gompertz(age: Array, g: float, C: float) -> Array:
    """Return q(x) = 1 - g^(C^x (C - 1))."""
    return 1 - g ** (C**age * (C - 1))


def _makeham(age: Array, s: float, g: float, C: float) -> Array:
    """Return q(x) = 1 - s g^(C^x (C - 1))."""
    return 1 - s * (1 - _gompertz(age, g, C))


def _heligman_pollard(age: Array, **p: float) -> Array:
    """Return q(x), whose odds are A^((x + B)^C) + D exp(-E log(x / F)^2) + G H^x."""
    childhood = p["A"] ** ((age + p["B"]) ** p["C"])
    hump = p["D"] * np.exp(-p["E"] * np.log(np.maximum(age, _JUST_BORN) / p["F"]) ** 2)
    senescence = p["G"] * p["H"] ** age
    odds = childhood + hump + senescence
    return odds / (1 + odds)


# Gompertz's parameters are the paper's. The others are illustrative: Makeham adds a constant
# hazard of 0.0005, and Heligman-Pollard is shaped like men in a rich country around 1970.
_LAWS: dict[str, tuple[Callable[..., Array], dict[str, float]]] = {
    "gompertz": (_gompertz, {"g": 0.999611897, "C": 1.10183797}),
    "makeham": (_makeham, {"s": 0.9995, "g": 0.999611897, "C": 1.10183797}),
    "heligman-pollard": (
        _heligman_pollard,
        {"A": 0.0016, "B": 0.011, "C": 0.11, "D": 0.0016, "E": 17, "F": 20, "G": 5e-5, "H": 1.1},
    ),
}


def _draw_cohorts(q: Array, births: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return deaths and exposure, cohorts by ages, of cohorts that die with these probabilities."""
    alive = births
    deaths = np.zeros((len(births), len(q)))
    exposure = np.zeros_like(deaths)
    for age, probability in enumerate(q):
        died = np.asarray(rng.binomial(alive, probability))
        # Where none or all die there is no hazard, and the half is a stand-in that is not used.
        some = (died > 0) & (died < alive)
        hazard = -np.log1p(-np.where(some, died / np.maximum(alive, 1), 0.5))
        deaths[:, age] = died
        exposure[:, age] = np.where(some, died / hazard, alive - died / 2)
        alive = alive - died
    return deaths, exposure


def make_experience(
    law: str = "gompertz",
    n_births: int = 100_000,
    n_experiences: int = 1,
    *,
    max_age: int = 100,
    parameters: Mapping[str, float] | None = None,
    random_state: Seed = None,
) -> tuple[MortalityData, pd.Series]:
    """Draw cohorts that die by a known law, to test a smoother against the truth.

    Deaths at each age are binomial among the survivors of the age before. Exposure is the one
    for which q = 1 - exp(-deaths / exposure) is exactly deaths over survivors; where all who are
    left die, they live half a year.

    Parameters
    ----------
    law : {"gompertz", "makeham", "heligman-pollard"}
    n_births : int
        The size of each cohort.
    n_experiences : int
        The number of cohorts. Each is a row, numbered from 0.
    max_age : int
        The last age, which is closed.
    parameters : dict, optional
        Replaces some of the law's parameters: ``g`` and ``C`` for Gompertz, with ``s`` for
        Makeham, and ``A`` to ``H`` for Heligman-Pollard.
    random_state : int or Generator, optional

    Returns
    -------
    data : MortalityData
    true_log_rates : Series
        The law's log rates by age, log(-log(1 - q)).
    """
    check_choice("law", law, _LAWS)
    function, defaults = _LAWS[law]
    if unknown := set(parameters or {}) - set(defaults):
        raise ValueError(
            f"{law} has no parameter {listing(unknown)}; it has {listing(defaults, 8)}."
        )
    ages = np.arange(min(check_integer("max_age", max_age), MAX_AGE + 1) + 1)
    check_simulation_size(check_integer("n_experiences", n_experiences), len(ages))
    with np.errstate(all="ignore"):
        q = function(ages.astype(float), **{**defaults, **(parameters or {})})
    bad = ~((q > 0) & (q < 1)) | (ages > MAX_AGE)
    if bad.any():
        raise ValueError(
            f"The law gives no usable probability of death at age {ages[bad][0]}: "
            f"{q[bad][0]:g}. Lower max_age or change the parameters."
        )
    rng = as_generator(random_state)
    births = np.full(n_experiences, check_integer("n_births", n_births))
    deaths, exposure = _draw_cohorts(q, births, rng)
    truth = pd.Series(np.log(-np.log1p(-q)), pd.Index(ages, name="age"), name="true_log_rates")
    return MortalityData(deaths, exposure, open_ended=False, name=law), truth
