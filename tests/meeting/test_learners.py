"""Every regressor of scikit-learn, plain or wrapped, serves in every learner."""

import inspect
import warnings

import numpy as np
import pytest
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import StackingRegressor, VotingRegressor
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor
from sklearn.utils import all_estimators, get_tags

import skwavemort as swm
from skwavemort.datasets import MortalityPanel, load_denmark

DANES = {sex: load_denmark(sex, (1995, 2012), (70, 75)) for sex in ("female", "male")}
MEMBERS = [("line", Ridge()), ("tree", DecisionTreeRegressor(max_depth=2, random_state=0))]
WRAPPERS = [
    StackingRegressor(MEMBERS, cv=2),
    VotingRegressor(MEMBERS),
    make_pipeline(StandardScaler(), StackingRegressor(MEMBERS, cv=2)),
    GridSearchCV(StackingRegressor(MEMBERS, cv=2), {"line__alpha": [1, 2]}, cv=2),
    RandomizedSearchCV(Ridge(), {"alpha": [1, 2]}, n_iter=2, cv=2),
    TransformedTargetRegressor(VotingRegressor(MEMBERS), transformer=StandardScaler()),
]


def plain_regressors():
    """Yield those that need no argument and take a table with one real target of any sign."""
    for _, kind in all_estimators("regressor"):
        parameters = inspect.signature(kind).parameters
        if any(each.default is each.empty for each in parameters.values()):
            continue
        small = {"n_estimators": 3, "max_iter": 20, "n_components": 1, "max_subpopulation": 50}
        if kind.__name__ == "RadiusNeighborsRegressor":
            small["radius"] = 100
        if kind.__name__ == "OrthogonalMatchingPursuitCV":
            small["max_iter"] = 1
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)
            regressor = kind(**{name: value for name, value in small.items() if name in parameters})
        tags = get_tags(regressor)
        takes_any_target = tags.target_tags.single_output and not tags.target_tags.positive_only
        if tags.input_tags.two_d_array and takes_any_target:
            yield regressor


@pytest.mark.slow
@pytest.mark.parametrize(
    "regressor", [*plain_regressors(), *WRAPPERS], ids=lambda each: type(each).__name__
)
def test_a_regressor_serves_in_every_learner(regressor):
    learners = [
        (swm.CellRegressorForecaster(regressor, swm.RandomWalkForecaster()), DANES["male"]),
        (swm.LagRegressorForecaster(regressor), DANES["male"]),
        (swm.PooledRegressorForecaster(regressor, step=2), MortalityPanel(DANES)),
    ]
    for learner, data in learners:
        with warnings.catch_warnings():
            # Many do not converge in so few steps, or take no weights.
            warnings.simplefilter("ignore")
            forecast = learner.fit(data).predict([2013])
        assert np.isfinite(forecast.to_numpy()).all()


class WeightedMean(RegressorMixin, BaseEstimator):
    def fit(self, X, y, sample_weight=None):
        self.weights_ = sample_weight
        self.mean_ = np.average(y, weights=sample_weight)
        return self

    def predict(self, X):
        return np.full(len(X), self.mean_)


def test_a_stack_that_has_no_predict_until_it_is_fitted_gets_the_weights():
    stack = StackingRegressor([("mean", WeightedMean()), ("line", LinearRegression())])
    model = swm.CellRegressorForecaster(stack).fit(DANES["male"])
    weights = model.regressor_.estimators_[0].weights_
    bare = swm.CellRegressorForecaster(WeightedMean()).fit(DANES["male"])
    assert np.ptp(weights) > 0
    np.testing.assert_array_equal(weights, bare.regressor_.weights_)


def test_what_can_never_predict_is_still_refused():
    with pytest.raises(ValueError, match="regressor must be an estimator with fit and predict"):
        swm.CellRegressorForecaster(StandardScaler()).fit(DANES["male"])
