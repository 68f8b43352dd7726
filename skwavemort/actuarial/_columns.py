"""The columns of a life table, over arrays whose last axis is age."""

import numpy as np

from .._utils import Array, check_choice, check_number

#: A piecewise linear function of the infant rate m0, as (upper limit of m0, intercept, slope).
Pieces = tuple[tuple[float, float, float], ...]

# The years lived by infants who die.
# Andreev and Kingkade (2015), as the HMD Methods Protocol v6 states them for m0; and Coale and
# Demeny, as in Preston, Heuveline and Guillot (2001), whose rule for ages 1-4 follows.
_INFANT: dict[str, dict[str, Pieces]] = {
    "andreev-kingkade": {
        "female": ((0.01724, 0.14903, -2.05527), (0.06891, 0.04667, 3.88089), (np.inf, 0.31411, 0)),
        "male": ((0.0230, 0.14929, -1.99545), (0.08307, 0.02832, 3.26021), (np.inf, 0.29915, 0)),
    },
    "coale-demeny": {
        "female": ((0.107, 0.053, 2.800), (np.inf, 0.350, 0)),
        "male": ((0.107, 0.045, 2.684), (np.inf, 0.330, 0)),
    },
}
_CHILD: dict[str, Pieces] = {
    "female": ((0.107, 1.522, -1.518), (np.inf, 1.361, 0)),
    "male": ((0.107, 1.651, -2.816), (np.inf, 1.352, 0)),
}


#: The hazard that stands for a q of 1. No one survives it, to the last digit of a float.
CERTAIN = 40.0
# A rate this close to it has only been through a log and back.
_NEARLY = 1e-3
# The formula for a constant hazard is accurate, and finite, for a group's hazard in this range.
_HAZARD_RANGE = (1e-6, 500)
# A steeper slope of log rates by age is noise, or infancy, and is not corrected for.
_STEEPEST_SLOPE = 0.2
# Greville's correction leaves at least this share of the years lived,
_LEAST_KEPT = 0.5
# gives at most this share of the group's width,
_MOST_OF_WIDTH = 0.9
# and at most this share of 1 / m, at which q would be 1.
_MOST_OF_LIFETIME = 0.99
# This stands for a rate of zero in a denominator.
_TINY = 1e-300
# The rate and a are found from q, each from the other, in this many rounds.
_ROUNDS = 4


def is_certain(rates: Array) -> Array:
    """Mark the rates that stand for a q of 1."""
    return rates > CERTAIN - _NEARLY


def _by_rule(rule: dict[str, Pieces], infant_rate: Array, sex: str) -> Array:
    """Return the years lived that a rule gives. Both sexes together take the mean of the two."""
    if sex == "total":
        return (_by_rule(rule, infant_rate, "female") + _by_rule(rule, infant_rate, "male")) / 2
    conditions = [infant_rate < limit for limit, _, _ in rule[sex]]
    lines = [intercept + slope * infant_rate for _, intercept, slope in rule[sex]]
    return np.select(conditions, lines, np.nan)


def _with_rising_hazard(lived: Array, closed: Array, ages: Array) -> Array:
    """Add Greville's correction to a in groups of n > 1 years: n^2 / 12 times the slope of log m.

    ``lived`` and the rates ``closed`` end in the closed groups, of which ``ages`` are the edges.
    """
    widths = np.diff(ages)
    log_rates = np.log(np.where(closed > 0, closed, np.nan))
    slope = np.gradient(log_rates, ages[:-1] + widths / 2, axis=-1)
    slope = np.clip(np.nan_to_num(slope), -_STEEPEST_SLOPE, _STEEPEST_SLOPE)
    correction = np.where(widths > 1, widths**2 / 12, 0.0) * slope
    longest = np.minimum(_MOST_OF_WIDTH * widths, _MOST_OF_LIFETIME / np.maximum(closed, _TINY))
    return np.clip(lived + correction, _LEAST_KEPT * lived, longest)


def years_lived_by_dying(rates: Array, ages: Array, a0: str | float, sex: str) -> Array:
    """Return a: the years lived in each closed age group by those who die in it."""
    check_choice("sex", sex, ("female", "male", "total"))
    if isinstance(a0, str):
        check_choice("a0", a0, _INFANT)
    else:
        check_number("a0", a0, 0, 1)
    widths = np.diff(ages)
    closed = rates[..., :-1]
    lived = np.full(closed.shape, 0.5)
    # With a = 0.5 a rate above 2 would give a probability above 1.
    has_constant_hazard = (widths > 1) | (closed > 1)
    if has_constant_hazard.any():
        hazard = np.clip(closed * widths, *_HAZARD_RANGE)
        lived = np.where(has_constant_hazard, widths * (1 / hazard - 1 / np.expm1(hazard)), lived)
    if (widths > 1).any() and len(widths) > 1:
        lived = _with_rising_hazard(lived, closed, ages)
    if list(ages[:2]) == [0, 1]:
        lived[..., 0] = _by_rule(_INFANT[a0], rates[..., 0], sex) if isinstance(a0, str) else a0
    if list(ages[:3]) == [0, 1, 5]:
        lived[..., 1] = _by_rule(_CHILD, rates[..., 0], sex)
    return lived


def _years_per_entrant(widths: Array, lived: Array, dying: Array) -> Array:
    """Return L / l = n - (n - a) q: the years lived in each closed group by one who enters it."""
    return widths - (widths - lived) * dying


def table_columns(
    rates: Array, ages: Array, a0: str | float, sex: str, from_probabilities: bool = False
) -> dict[str, Array]:
    """Return the life table of rates whose last age is open, for a radix of 1."""
    widths = np.diff(ages)
    lived = years_lived_by_dying(rates, ages, a0, sex)
    closed = rates[..., :-1]
    last = rates[..., -1:]
    if from_probabilities:
        # Those who meet a q of 1 live half of that year.
        last = np.where(is_certain(last), 2.0, last)
        # q is given, and the central rate and a follow from it and from each other.
        dying = -np.expm1(-widths * closed)
        for _ in range(_ROUNDS):
            central = dying / _years_per_entrant(widths, lived, dying)
            lived = years_lived_by_dying(np.concatenate([central, last], axis=-1), ages, a0, sex)
        central = dying / _years_per_entrant(widths, lived, dying)
        rates = np.concatenate([central, last], axis=-1)
    else:
        dying = np.minimum(widths * closed / (1 + (widths - lived) * closed), 1)
    per_entrant = np.concatenate([_years_per_entrant(widths, lived, dying), 1 / last], axis=-1)
    # Backwards, so that a missing young age does not spoil the ages above it.
    expectancy = per_entrant.copy()
    for x in range(len(widths) - 1, -1, -1):
        expectancy[..., x] += (1 - dying[..., x]) * expectancy[..., x + 1]
    one = np.ones_like(last)
    alive = np.concatenate([one, np.cumprod(1 - dying, axis=-1)], axis=-1)
    dying = np.concatenate([dying, one], axis=-1)
    return {
        "mx": rates,
        "qx": dying,
        "ax": np.concatenate([lived, 1 / last], axis=-1),
        "lx": alive,
        "dx": alive * dying,
        "Lx": alive * per_entrant,
        "Tx": alive * expectancy,
        "ex": expectancy,
    }


def first_expectancy(
    rates: Array, ages: Array, a0: str | float, sex: str, from_probabilities: bool
) -> Array:
    """Return the first ``ex`` of :func:`table_columns`, and for single ages quickly.

    With a = 0.5, the expectancy plus a half follows f(x) = 1 + p(x) f(x + 1).
    """
    if from_probabilities or len(ages) < 3 or (np.diff(ages) > 1).any():
        return table_columns(rates, ages, a0, sex, from_probabilities)["ex"][..., 0]
    by_age = np.moveaxis(rates, -1, 0)
    # a is not a half for infants, nor where any rate is above 1 or missing.
    highest = by_age.reshape(len(ages), -1).max(axis=1)
    unusual = (ages == 0) | (highest > 1) | np.isnan(highest)
    # This checks a0 and sex even where no age is unusual.
    years_lived_by_dying(rates[..., :1], ages[-1:], a0, sex)
    ahead = 1 / by_age[-1] + 0.5
    surviving = np.empty(by_age.shape[1:])
    for x in range(len(ages) - 2, -1, -1):
        if unusual[x]:
            lived = years_lived_by_dying(rates[..., x : x + 2], ages[x : x + 2], a0, sex)[..., 0]
            dying = np.minimum(by_age[x] / (1 + (1 - lived) * by_age[x]), 1)
            ahead = 1.5 - (1 - lived) * dying + (1 - dying) * (ahead - 0.5)
        else:
            # p = 4 / (m + 2) - 1, worked out in place, since there may be many paths.
            np.add(by_age[x], 2, out=surviving)
            np.divide(4, surviving, out=surviving)
            surviving -= 1
            ahead *= surviving
            ahead += 1
    return ahead - 0.5
