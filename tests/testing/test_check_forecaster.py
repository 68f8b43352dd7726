"""The shipped contract passes sound forecasters, and catches each kind of broken one."""

import numpy as np
import pytest
from sklearn.pipeline import make_pipeline

import skwavemort as swm
from skwavemort.datasets import load_denmark
from skwavemort.forecasting import BaseForecaster, Number
from skwavemort.testing import check_forecaster

from ..forecasting.zoo import FORECASTERS


class Walk(BaseForecaster):
    parameter_rules = {"deviation": Number(strict=True)}  # noqa: RUF012

    def __init__(self, deviation=0.05):
        self.deviation = deviation

    def fit_rates(self, data):
        self.last_ = data.filled()[-1].copy()
        return data.over_all_years(data.filled())

    def forecast_rates(self, horizon):
        return np.tile(self.last_, (horizon, 1))

    def make_sampler(self, horizon):
        def draw(paths, rng):
            paths[:] = self.last_ + rng.normal(0, self.deviation, paths.shape).cumsum(axis=1)

        return draw

    def forecast_quantiles(self, horizon, scores):
        spread = self.deviation * np.sqrt(np.arange(1, horizon + 1))[:, None]
        return self.forecast_rates(horizon) + scores * spread


def broken(**methods):
    return type("Broken", (Walk,), methods)()


def changes_input(self, X, y=None):
    X.iloc[0] += 0.01
    return Walk.fit(self, X, y)


def reads_later_counts(self, X, y=None):
    Walk.fit(self, X, y).last_ += 1e-3 * len(y)
    return self


def remembers(self, X, y=None):
    self.seen_ = max(getattr(self, "seen_", 0), len(X))
    Walk.fit(self, X, y).last_ += 1e-3 * (self.seen_ > 34)
    return self


@pytest.mark.slow
@pytest.mark.parametrize(
    "estimator",
    [
        *FORECASTERS.values(),
        Walk(),
        swm.WaveletTrendForecaster("ar"),
        make_pipeline(
            swm.WaveletTransformer(), swm.HardThresholdSelector(), swm.RandomWalkForecaster()
        ),
    ],
    ids=[*FORECASTERS, "own", "trend ar", "pipeline"],
)
def test_sound_forecasters_pass(estimator):
    assert check_forecaster(estimator) is None


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (broken(fit=changes_input), "input was changed"),
        (broken(fit=reads_later_counts), "leak: fit reads counts"),
        (broken(fit=remembers), "remembers the first"),
        (broken(predict=lambda s, X: Walk.predict(s, X) + X.shape[1] / 1e3), "leak: predict"),
        (
            broken(predict=lambda s, X: Walk.predict(s, X).rename(index=lambda t: t + 1)),
            "years wrongly",
        ),
        (
            broken(predict=lambda s, X: Walk.predict(s, X).set_axis(range(45), axis=1)),
            "ages wrongly",
        ),
        (
            broken(forecast_quantiles=lambda s, h, z: Walk.forecast_quantiles(s, h, 2 * z)),
            "disagree",
        ),
        (
            broken(
                forecast_quantiles=lambda s, h, z: Walk.forecast_quantiles(s, h, z) + np.eye(45)[7]
            ),
            "age 62",
        ),
        (broken(make_sampler=lambda s, h: lambda paths, rng: paths * 0), "in place"),
        (broken(forecast_rates=lambda s, h: s.last_), r"forecast_rates must return.*\(6, 45\)"),
        (broken(fit_rates=lambda s, data: None), "fit_rates must return.*got None"),
    ],
)
def test_broken_forecasters_are_caught(estimator, message):
    with pytest.raises(AssertionError, match=message):
        check_forecaster(estimator)


def test_the_private_names_of_the_hooks_still_serve():
    class Raised(swm.RandomWalkForecaster):
        def _forecast(self, horizon):
            return super()._forecast(horizon) + 0.1

    raised, plain = (
        m.fit(load_denmark()).predict([2020]) for m in (Raised(), swm.RandomWalkForecaster())
    )
    np.testing.assert_allclose(raised - plain, 0.1)
    with pytest.raises(TypeError, match="fit_rates"):
        type("Empty", (BaseForecaster,), {})()
    with pytest.raises(ValueError, match="deviation must be a number above 0"):
        Walk(-1).fit(load_denmark())
