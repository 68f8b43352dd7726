"""Actual against expected deaths."""

from ._expected import Hazards, Rates, keyed_populations, rates_by_key
from ._study import experience_study

__all__ = ["Hazards", "Rates", "experience_study", "keyed_populations", "rates_by_key"]
