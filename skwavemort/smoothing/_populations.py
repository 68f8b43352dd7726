"""Smoothing each population by itself."""

from abc import ABCMeta, abstractmethod
from collections.abc import Mapping
from typing import TypeVar

import pandas as pd
from sklearn.base import clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._core import (
    ALONE,
    Container,
    CountsLike,
    Key,
    NaNTransformer,
    TableLike,
    as_frame,
    as_observations,
    as_X_y,
    is_counts,
    is_panel_counts,
    join_panel,
    key_name,
    mortality_tags,
    naming_population,
    read_years,
    remember_source,
    source_of,
    split_observations,
    split_populations,
)
from .._utils import listing

Self = TypeVar("Self", bound="PopulationSmoother")


def counts_within(X: TableLike) -> pd.DataFrame | None:
    """Return the counts that a container holds beside its rates, or None."""
    if not isinstance(X, Container):
        return None
    observations = as_observations(X)
    return observations if is_counts(observations) or is_panel_counts(observations) else None


class PopulationSmoother(NaNTransformer, metaclass=ABCMeta):
    """A smoother of one population, which gives each population of a panel a clone of its own."""

    smoothers_: dict[Key, "PopulationSmoother"]

    def __sklearn_tags__(self) -> Tags:
        return mortality_tags(super().__sklearn_tags__(), one_population=True, panel=True)

    @abstractmethod
    def _fit_population(self, X: TableLike, y: CountsLike) -> None:
        """Fit to one population."""

    @abstractmethod
    def _transform_population(self, X: TableLike, exposure: TableLike | None) -> TableLike:
        """Smooth some years of the population that was fitted."""

    def fit(self: Self, X: TableLike, y: CountsLike = None) -> Self:
        """Note the columns of ``X``, and any counts ``y`` if this smoother uses them."""
        X, y = as_X_y(X, y)
        self.__dict__.pop("smoothers_", None)
        parts = split_populations(X)
        if ALONE in parts:
            self._fit_population(X, y)
            return self
        counts = split_observations(y, parts)
        smoothers = {}
        for key, part in parts.items():
            with naming_population(key):
                smoothers[key] = clone(self).fit(part, counts[key])
        self.smoothers_ = smoothers
        self.n_features_in_ = X.shape[1]
        self._labelled = True
        return self

    def _fitted_smoothers(self) -> Mapping[Key, "PopulationSmoother"]:
        """Return by key the smoother that holds each population's fit."""
        check_is_fitted(self)
        return getattr(self, "smoothers_", {ALONE: self})

    def _transform_each(self, X: TableLike, exposure: TableLike | None) -> TableLike:
        """Smooth each population with its own fit."""
        smoothers = self._fitted_smoothers()
        if ALONE in smoothers:
            return self._transform_population(X, exposure)
        X = as_frame(X)
        if not isinstance(X, pd.DataFrame):
            return pd.DataFrame(index=pd.Index(read_years(X), name="year"))
        if not X.shape[1]:
            return X.copy()
        parts = split_populations(X)
        if set(parts) - set(smoothers):
            raise ValueError(
                f"X must hold the populations seen in fit: {listing(map(key_name, smoothers))}."
            )
        exposures = split_observations(exposure, parts)
        smoothed = {}
        for key, part in parts.items():
            options = {} if exposures[key] is None else {"exposure": exposures[key]}
            with naming_population(key):
                smoothed[key] = smoothers[key].transform(part, **options)
        source = source_of(X)
        return remember_source(join_panel(smoothed), X.copy() if source is None else source)
