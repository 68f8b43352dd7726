"""The one joint forecast of all the populations that a basis names."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone

from ..._catalogue import DEFAULT_MODEL
from ..._core import ALONE, Key, key_parts, read_frame, split_populations
from ..._io import is_sex_label
from ...datasets import MortalityData, MortalityPanel
from ...forecasting import JointStateSpaceForecaster, LongTermRateForecaster
from .._choosing import model_named
from ._groups import Group, label_of_sex, sex_in


def _year_after(X: pd.DataFrame) -> int:
    """Return the first year after the data of every population."""
    ends = []
    for part in split_populations(X).values():
        curves = read_frame(part)
        has_data = ~np.isnan(curves.values).all(axis=1)
        ends.append((curves.years + curves.lengths)[has_data].max(initial=0))
    return int(max(ends))


def _keys_of_data(groups: Mapping[Key, Group]) -> dict[int, Key]:
    """Return a key for each distinct population, by its ``id``: that of its first group.

    Where the populations are one for each sex, the sex alone is the key, so that the joint model
    takes them for one nation.
    """
    keys: dict[int, Key] = {}
    for key, group in groups.items():
        keys.setdefault(id(group.data), key)
    sexes = {number: sex_in(key) for number, key in keys.items()}
    is_nested = any(isinstance(key, tuple) for key in keys.values())
    if is_nested and set(sexes.values()) == {"female", "male"} and len(keys) == 2:
        return dict(sexes)
    return keys


def _within(kind: str, key: Key) -> Key:
    """Return the key of a nation or a scheme. All have two labels, or else one."""
    if key is ALONE:
        return kind
    labels = [str(label) for label in key_parts(key)]
    label = label_of_sex(key)
    if label is not None and is_sex_label(label):
        labels.remove(label)
    return " ".join([kind, *labels]), sex_in(key) or "all"


class Forecast:
    """The populations of the groups that have data, and the unfitted model of them."""

    def __init__(self, groups: Mapping[Key, Group], model: str | BaseEstimator) -> None:
        nations = {key: group.data for key, group in groups.items() if group.data is not None}
        groups = {key: groups[key] for key in nations}
        has_followers = any(group.experience is not None for group in groups.values())
        keys = _keys_of_data(groups)
        #: The data by its key in the fit, and that key for each group.
        self.populations: dict[Key, MortalityData] = {}
        self.key_of: dict[Key, Key] = {}
        #: By the key of each scheme, that of its nation.
        self.parents: dict[Key, Key] = {}
        schemes: dict[tuple[int, int], Key] = {}
        for key, data in nations.items():
            experience = groups[key].experience
            nation = keys[id(data)]
            if has_followers:
                nation = _within("nation", nation)
            elif len(keys) == 1:
                nation = ALONE
            self.populations[nation] = data
            self.key_of[key] = nation
            if experience is not None:
                scheme = schemes.setdefault((id(experience), id(data)), _within("scheme", key))
                self.populations[scheme] = experience.with_ages_of(data)
                self.parents[scheme] = nation
                self.key_of[key] = scheme
        if len(self.populations) < len(keys) + len(schemes):
            raise ValueError("Two groups have names too alike to tell apart. Rename one of them.")
        panel = self.populations.get(ALONE) or MortalityPanel(self.populations)
        self.X, self.y = panel.to_X_y()
        #: The first year that is forecast.
        self.first_year = _year_after(self.X)
        self._model = self._chosen(model)
        self._long_term_rates = self._rates_by_population(groups)

    def _chosen(self, model: str | BaseEstimator) -> BaseEstimator:
        """Return the model without its long-term rate."""
        if not self.parents:
            return (
                model_named(model, self.populations.values()) if isinstance(model, str) else model
            )
        if isinstance(model, JointStateSpaceForecaster) and not model.parents:
            return clone(model).set_params(parents=self.parents)
        if model != DEFAULT_MODEL:
            raise ValueError(
                f"With experience, model must be {DEFAULT_MODEL!r}, or a "
                "JointStateSpaceForecaster with no parents."
            )
        return JointStateSpaceForecaster(self.parents)

    def _rates_by_population(self, groups: Mapping[Key, Group]) -> dict[Key, Any]:
        """Return each population's long-term rate, or nothing if none has one."""
        rates: dict[Key, Any] = {}
        for key, group in groups.items():
            if rates.setdefault(self.key_of[key], group.long_term_rate) != group.long_term_rate:
                raise ValueError("Groups with the same data must have the same long_term_rate.")
        if all(rate is None for rate in rates.values()):
            return {}
        if None in rates.values():
            raise ValueError("If one group with data has a long_term_rate, all of them need one.")
        for scheme, nation in self.parents.items():
            rates.setdefault(nation, rates[scheme])
        return rates

    @property
    def has_long_term_rate(self) -> bool:
        """Whether the forecast's improvements move to a stated rate."""
        return bool(self._long_term_rates)

    def estimator(self, shift: float = 0.0) -> BaseEstimator:
        """Return a new model, with any long-term rates higher by ``shift``."""
        model = clone(self._model)
        if not self.has_long_term_rate:
            return model
        rates = {key: shifted(rate, shift) for key, rate in self._long_term_rates.items()}
        return LongTermRateForecaster(model, rates.get(ALONE, rates))


def shifted(rate: float | Mapping[int, float], shift: float) -> float | dict[int, float]:
    """Return a long-term rate that is higher by ``shift`` at every age."""
    if isinstance(rate, Mapping):
        return {age: each + shift for age, each in rate.items()}
    return rate + shift
