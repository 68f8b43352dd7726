"""A valuation written the slow way, from the words of the manual."""

import datetime
import math


def part_of_year(day):
    n_days = datetime.date(day.year, 12, 31).timetuple().tm_yday
    return (day.timetuple().tm_yday - 1) / n_days


def exact_age(birth, day):
    """Return the years lived, with the share of the days between two birthdays."""
    years = day.year - birth.year - ((day.month, day.day) < (birth.month, birth.day))
    last, following = (birth.replace(year=birth.year + years + step) for step in (0, 1))
    return years + (day - last).days / (following - last).days


def through_year(q_at, age, time):
    """Return the chance of living for a year, from one birthday or New Year to the next."""
    alive, gone = 1.0, 0.0
    for end in sorted({1 - age % 1, 1 - time % 1, 1.0}):
        middle = (gone + end) / 2
        q = q_at(math.floor(age + middle), math.floor(time + middle))
        # Where q is 1, the deaths fall evenly over the year of age.
        alive *= (1 - q) ** (end - gone) if q < 1 else _evenly(age + gone, end - gone)
        gone = end
    return alive


def _evenly(age, length):
    left = 1 - (age + 1e-12) % 1
    return max(1 - length / left, 0)


def survival(q_at, age, day, n_years=90):
    """Return the chance of being alive on each anniversary. ``q_at`` also gets its number."""
    time = day.year + part_of_year(day)
    chances = [1.0]
    for step in range(n_years):
        chance = chances[-1] and through_year(
            lambda x, year, step=step: q_at(x, year, step), age + step, time + step
        )
        chances.append(chances[-1] * chance)
    return chances


def present_values(alive, amount, spot, deferral=0, increase=0.0, deferred_increase=0.0):
    """Return the value of each year's payment. ``spot`` gives the rate for a term."""
    first = amount * (1 + deferred_increase) ** deferral
    return [
        (step >= deferral)
        * first
        * (1 + increase) ** (step - deferral)
        * chance
        / (1 + spot(step)) ** step
        for step, chance in enumerate(alive)
    ]
