"""A subclass's private methods are hooks only where it means them to be."""

import numpy as np
import pytest

import skwavemort as swm
from skwavemort.datasets import load_denmark
from skwavemort.exceptions import AssumptionWarning
from skwavemort.forecasting import BaseForecaster

DATA = load_denmark("male", (2000, 2012), (70, 79))
LAST = DATA.to_X_y()[0].to_numpy()[-1]


def forecast(kind):
    return kind().fit(DATA).predict([2020]).to_numpy()[0]


class NewNames(BaseForecaster):
    def fit_rates(self, data):
        self.last_ = self._fit(data.filled())
        return data.filled()

    def _fit(self, table):
        return table[-1]

    def forecast_rates(self, horizon):
        return self._forecast(horizon) + 1

    def _forecast(self, horizon):
        return np.tile(self.last_, (horizon, 1))

    def make_sampler(self, horizon):
        raise NotImplementedError


class OldNames(BaseForecaster):
    def _fit(self, training):
        self.last_ = training.filled()[-1]
        return training.filled()

    def _forecast(self, h):
        return np.tile(self.last_, (h, 1))

    def _sampler(self, h):
        return lambda paths, rng: np.copyto(paths, self._forecast(h))


def test_a_helper_beside_its_hook_stays_a_helper_in_subclasses_too():
    class Child(NewNames):
        def forecast_rates(self, horizon):
            return super().forecast_rates(horizon) + 1

    np.testing.assert_allclose(forecast(NewNames), LAST + 1)
    np.testing.assert_allclose(forecast(Child), LAST + 2)


def test_a_subclass_may_replace_its_bases_helper():
    class Child(NewNames):
        def _forecast(self, horizon):
            return super()._forecast(horizon) + 2

    np.testing.assert_allclose(forecast(Child), LAST + 3)


def test_the_first_releases_names_supply_hooks_whatever_their_parameters():
    class Child(OldNames):
        def _forecast(self, years):
            return np.tile(self.last_ - 1, (years, 1))

    np.testing.assert_allclose(forecast(OldNames), LAST)
    np.testing.assert_allclose(forecast(Child), LAST - 1)
    np.testing.assert_allclose(Child().fit(DATA).simulate([2020], 2)[0, 0], LAST - 1)


class WrapsFit(swm.RandomWalkForecaster):
    def fit(self, X, y=None):
        self._fit(X, y)
        return super().fit(X, y)

    def _fit(self, X, y):
        self.note_ = "a helper"


class HasNoArguments(swm.RandomWalkForecaster):
    def _fit(self):
        return "a helper"

    _forecast = staticmethod(len)


@pytest.mark.parametrize("kind", [WrapsFit, HasNoArguments])
def test_a_helper_does_not_replace_an_inherited_hook(kind):
    ours, plain = (each().fit(DATA) for each in (kind, swm.RandomWalkForecaster))
    np.testing.assert_array_equal(ours.predict_interval([2020]), plain.predict_interval([2020]))


def test_a_method_that_could_be_either_is_a_helper_if_its_class_calls_it_and_says_so():
    with pytest.warns(AssumptionWarning, match="_forecast is taken for a helper"):

        class CallsHelper(swm.RandomWalkForecaster):
            def describe(self):
                return self._forecast(3)

            def _forecast(self, years):
                return "a helper"

    np.testing.assert_array_equal(forecast(CallsHelper), forecast(swm.RandomWalkForecaster))


def test_an_old_hook_may_be_decorated_or_reach_its_base_through_another_method():
    def plus_one(method):
        return lambda *arguments: method(*arguments) + 1

    class Decorated(swm.RandomWalkForecaster):
        @plus_one
        def _forecast(self, horizon):
            return super()._forecast(horizon)

    class Indirect(swm.RandomWalkForecaster):
        def _forecast(self, h):
            return self.of_base(h) + 1

        def of_base(self, h):
            return super()._forecast(h)

    class WithDefault(swm.RandomWalkForecaster):
        def _forecast(self, horizon=10):
            return swm.RandomWalkForecaster.forecast_rates(self, horizon) + 1

    for kind in (Decorated, Indirect, WithDefault):
        np.testing.assert_allclose(forecast(kind), forecast(swm.RandomWalkForecaster) + 1)


def test_a_mixin_may_hold_a_hook_under_either_name():
    class Old:
        def _forecast(self, horizon):
            return super()._forecast(horizon) + 1

    class New:
        def forecast_rates(self, horizon):
            return super().forecast_rates(horizon) + 1

    for mixin in (Old, New):
        mixed = type("Mixed", (mixin, swm.RandomWalkForecaster), {})
        np.testing.assert_allclose(forecast(mixed), forecast(swm.RandomWalkForecaster) + 1)
