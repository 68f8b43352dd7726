"""Declaring the valid values of an estimator's parameters."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from ._params import check_choice, check_flag, check_integer, check_number
from ._types import Seed

#: Takes a parameter's name and value, and raises ValueError if the value is not valid.
Rule = Callable[[str, Any], object]


@dataclass(frozen=True)
class Integer:
    """The rule for a whole number of at least ``minimum``."""

    minimum: int = 1

    def __call__(self, name: str, value: object) -> None:
        check_integer(name, value, self.minimum)


@dataclass(frozen=True)
class Number:
    """The rule for a finite number from ``low`` to ``high``; ``strict`` leaves out both ends."""

    low: float = 0.0
    high: float = np.inf
    strict: bool = False

    def __call__(self, name: str, value: object) -> None:
        check_number(name, value, self.low, self.high, strict=self.strict)


class Choice:
    """The rule for one of some words, which may include None.

    Any other kind of value is held to the rule ``otherwise``, if there is one.

    Examples
    --------
    >>> Choice("auto", otherwise=Integer(1))("level", 0)
    Traceback (most recent call last):
    ValueError: level must be a whole number of at least 1; got 0.
    """

    def __init__(self, *choices: str | None, otherwise: Rule | None = None) -> None:
        self.choices = choices
        self.otherwise = otherwise

    def __call__(self, name: str, value: object) -> None:
        words = [choice for choice in self.choices if choice is not None]
        if value is None and None in self.choices:
            return
        if self.otherwise is None or (words and isinstance(value, str)):
            check_choice(name, value, words)
        else:
            self.otherwise(name, value)


class Flag:
    """The rule for True or False."""

    def __call__(self, name: str, value: object) -> None:
        check_flag(name, value)


class HasMethods:
    """The rule for an object, such as another estimator, that has these methods."""

    def __init__(self, *methods: str) -> None:
        self.methods = methods

    def __call__(self, name: str, value: object) -> None:
        # The class is asked too, since some meta-estimators hide predict until they are fitted.
        has_all = all(hasattr(value, each) or hasattr(type(value), each) for each in self.methods)
        if isinstance(value, type) or not has_all:
            raise ValueError(
                f"{name} must be an estimator with {' and '.join(self.methods)}; got {value!r}."
            )


class Instance:
    """The rule for an object of one of these types."""

    def __init__(self, *types: type) -> None:
        self.types = types

    def __call__(self, name: str, value: object) -> None:
        if not isinstance(value, self.types):
            expected = " or ".join(each.__name__ for each in self.types)
            raise ValueError(f"{name} must be a {expected}; got {type(value).__name__}.")


def check_seed(name: str, value: Seed) -> None:
    """Raise unless ``value`` can seed a generator."""
    try:
        if not isinstance(value, np.random.RandomState):
            np.random.default_rng(value)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be None, a whole number of at least 0 or a generator; got {value!r}."
        ) from None


def check_jobs(name: str, value: object) -> None:
    """Raise unless ``value`` is a number of joblib workers."""
    if value is not None and (not isinstance(value, Integral) or not value):
        raise ValueError(f"{name} must be None or a whole number other than 0; got {value!r}.")


def rules_of(estimator: BaseEstimator) -> dict[str, Rule]:
    """Return the ``parameter_rules`` of an estimator's class, over those of its bases."""
    rules: dict[str, Rule] = {}
    for base in reversed(type(estimator).__mro__):
        rules.update(vars(base).get("parameter_rules", {}))
    return rules


def check_parameters(estimator: BaseEstimator) -> None:
    """Hold each parameter of an estimator to its rule, whether or not this fit will use it."""
    for name, rule in rules_of(estimator).items():
        if hasattr(estimator, name):
            rule(name, getattr(estimator, name))
