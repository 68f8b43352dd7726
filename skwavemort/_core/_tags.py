"""The tag by which an estimator says whether it takes one population, a panel, or either."""

from dataclasses import dataclass, fields

from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags


@dataclass
class MortalityTags(Tags):
    """scikit-learn's tags, and the data that ``fit`` takes."""

    takes_one_population: bool = True
    takes_panel: bool = False


def mortality_tags(tags: Tags, *, one_population: bool, panel: bool) -> MortalityTags:
    """Return ``tags`` with what the estimator takes. Every estimator here takes missing cells."""
    usual = {field.name: getattr(tags, field.name) for field in fields(Tags)}
    extended = MortalityTags(**usual, takes_one_population=one_population, takes_panel=panel)
    extended.input_tags.allow_nan = True
    return extended


def needs_panel(estimator: BaseEstimator) -> bool:
    """Say whether an estimator is fitted to a whole panel, and never to one population.

    scikit-learn's pipelines and searches do not pass a new tag on, so the estimator at their end is
    asked. One that has no such tag takes one population.
    """
    if isinstance(estimator, Pipeline):
        return needs_panel(estimator[-1])
    if hasattr(estimator, "refit") and hasattr(estimator, "estimator"):
        return needs_panel(getattr(estimator, "best_estimator_", estimator.estimator))
    if isinstance(estimator, type) or not isinstance(estimator, BaseEstimator):
        return False
    tags = estimator.__sklearn_tags__()
    return isinstance(tags, MortalityTags) and not tags.takes_one_population
