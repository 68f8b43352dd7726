"""Helpers for forecasters that hold other estimators."""

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline


def final_step(estimator: BaseEstimator) -> BaseEstimator:
    """Return the estimator at the end of any fitted searches and pipelines."""
    while True:
        if isinstance(estimator, Pipeline):
            estimator = estimator[-1]
        elif hasattr(estimator, "best_estimator_"):
            estimator = estimator.best_estimator_
        else:
            return estimator


def count_parameters(regressor: BaseEstimator) -> float:
    """Count a fitted regressor's weights or leaves; NaN if it does not show them."""
    regressor = final_step(regressor)
    if hasattr(regressor, "tree_"):
        return regressor.tree_.n_leaves
    if hasattr(regressor, "estimators_"):
        members = regressor.estimators_
        if isinstance(members, np.ndarray):
            members = members.ravel()
        return sum(map(count_parameters, members))
    if hasattr(regressor, "coefs_"):
        return sum(np.size(layer) for layer in regressor.coefs_ + regressor.intercepts_)
    if hasattr(regressor, "coef_"):
        return np.size(regressor.coef_) + np.size(getattr(regressor, "intercept_", ()))
    return np.nan
