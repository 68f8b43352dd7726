"""What every forecaster promises."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.stats import poisson
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline

import skwavemort as swm
from skwavemort.datasets import MortalityData, load_denmark
from skwavemort.model_selection import future_years

from ..tables import grouped
from .zoo import FORECASTERS, NEED_COUNTS, WITH_COHORT

DATA = load_denmark(ages=(55, 99))
FUTURE = future_years(2013, 2022)
ALL = {**FORECASTERS, "trend ar": swm.WaveletTrendForecaster("ar")}


@pytest.fixture(params=ALL)
def name(request):
    return request.param


@pytest.fixture
def model(name):
    return clone(ALL[name])


def test_forecast_is_labelled_and_near_what_happened(name, model):
    X, y = DATA.to_X_y()
    forecast = model.fit(X.loc[:2009], y.loc[:2009]).predict(X)
    assert forecast.index.equals(X.index)
    assert forecast.columns.equals(X.columns)
    assert forecast.attrs["open_age"] == 99
    # The Wang model fits survival with a few splines, and so follows single rates loosely.
    assert (forecast - X).loc[:2009].abs().mean(axis=None) < (0.15 if name == "wang" else 0.08)
    assert (forecast - X).loc[2010:].abs().mean(axis=None) < 0.17
    assert model.score(X.loc[2010:], y) == pytest.approx(
        -((forecast - X).loc[2010:] ** 2).mean(axis=None)
    )


def test_only_the_years_of_x_are_read(model):
    X, y = DATA.to_X_y()
    expected = model.fit(X.loc[:2002], y).predict([2003, 2004, 2005])
    for spoiled in (X.loc[2003:2005] - 3, X.loc[2003:2005] * np.nan, future_years(2003, 2005)):
        pd.testing.assert_frame_equal(model.predict(spoiled), expected)
    y.loc[2003:] = 7.0
    pd.testing.assert_frame_equal(model.fit(X.loc[:2002], y).predict([2003, 2004, 2005]), expected)
    pd.testing.assert_frame_equal(model.predict([2005, 2003]), expected.loc[[2005, 2003]])


def test_order_of_rows_and_columns_does_not_matter_and_data_is_untouched(model):
    X, y = DATA.to_X_y()
    expected = model.fit(X, y).predict(FUTURE)
    for ours, fresh in zip((X, y), DATA.to_X_y(), strict=True):
        pd.testing.assert_frame_equal(ours, fresh)
    shuffled = model.fit(X.sample(frac=1, random_state=0).iloc[:, ::-1], y.iloc[::-1, ::-1])
    pd.testing.assert_frame_equal(shuffled.predict(FUTURE), expected, atol=1e-6)
    pd.testing.assert_frame_equal(
        pickle.loads(pickle.dumps(model)).predict(FUTURE), model.predict(FUTURE)
    )


def test_paths_are_seeded_and_agree_with_the_intervals(model):
    model.fit(*DATA.to_X_y())
    paths = model.simulate(FUTURE, 3000, random_state=1)
    assert paths.shape == (3000, 10, 45)
    np.testing.assert_array_equal(paths, model.simulate(FUTURE, 3000, random_state=1))
    assert not np.array_equal(model.simulate([2020], 2, 1), model.simulate([2020], 2, 2))
    lower, upper = (bound.to_numpy() for bound in model.predict_interval(FUTURE, 0.8))
    assert (paths < lower).mean() == pytest.approx(0.1, abs=0.02)
    assert (paths > upper).mean() == pytest.approx(0.1, abs=0.02)
    mixed = model.simulate([2015, 2000], 4, 0)
    np.testing.assert_allclose(mixed[:, 1], np.tile(model.predict([2000]), (4, 1)))


def test_interval_with_exposure_holds_poisson_observations(model):
    paths = np.asarray(model.fit(*DATA.to_X_y()).simulate(FUTURE, 1500, random_state=2))
    exposure = np.geomspace(800, 30_000, 45)
    deaths = np.random.default_rng(0).poisson(exposure * np.exp(paths))
    observed = np.log(np.maximum(deaths, 0.5) / exposure)
    lower, upper = (bound.to_numpy() for bound in model.predict_interval(FUTURE, 0.9, exposure))
    assert (observed < lower - 1e-12).mean() == pytest.approx(0.05, abs=0.015)
    assert (observed > upper).mean() == pytest.approx(0.05, abs=0.015)


def test_information_criteria_follow_from_the_likelihood(name, model):
    X, y = DATA.to_X_y()
    model.fit(X, y)
    if name == "ensemble":
        with pytest.warns(UserWarning, match="cannot count its parameters"):
            assert np.isnan(model.aic_)
        return
    assert model.aic_ == pytest.approx(2 * model.n_parameters_ - 2 * model.log_likelihood_)
    if name not in WITH_COHORT | {"cbd"}:
        likelihood = poisson.logpmf(y["deaths"], y["exposure"] * np.exp(model.predict(X))).sum()
        assert model.log_likelihood_ == pytest.approx(likelihood)
        assert model.deviance_ == pytest.approx(
            2 * (poisson.logpmf(y["deaths"], y["deaths"]).sum() - likelihood)
        )
        assert model.bic_ == pytest.approx(np.log(X.size) * model.n_parameters_ - 2 * likelihood)


def test_without_counts_it_works_or_says_so(name, model):
    X, y = DATA.to_X_y()
    expected = model.fit(X, y).predict(FUTURE)
    if name in NEED_COUNTS:
        with pytest.raises(ValueError, match="needs counts"):
            model.fit(X)
        with pytest.raises(NotFittedError):
            model.predict(FUTURE)
    else:
        assert (model.fit(X).predict(FUTURE) - expected).abs().mean(axis=None) < 0.03
        assert not hasattr(model, "deviance_")


def test_gaps_and_missing_cells_barely_move_the_forecast(model):
    expected = model.fit(*DATA.to_X_y()).predict(FUTURE)
    deaths, exposure = DATA.deaths.drop([1990, 1991]), DATA.exposure.drop([1990, 1991])
    deaths.loc[1980], deaths.loc[2001, 70], exposure.loc[1985, 99] = np.nan, np.nan, 0
    model.fit(*MortalityData(deaths, exposure).to_X_y())
    assert (model.predict(FUTURE) - expected).abs().mean(axis=None) < 0.04
    assert np.isfinite(model.predict([1980, 1990])).all(axis=None)


def test_grouped_ages_work_or_are_refused_with_the_reason(name, model):
    X, y = grouped(DATA, range(55, 96, 5)).to_X_y()
    if name in WITH_COHORT:
        with pytest.raises(ValueError, match=r"grouped ages.*cohort"):
            model.fit(X, y)
    else:
        forecast = model.fit(X.loc[:2009], y).predict([2010])
        assert (forecast - X.loc[[2010]]).abs().mean(axis=None) < 0.15


@pytest.mark.filterwarnings("ignore:CalibratedForecaster got rates", "ignore:.*past errors of")
def test_a_smoother_before_it_is_not_ignored(model):
    X, y = DATA.to_X_y()
    plain = model.fit(X, y).predict(FUTURE)
    raised = model.fit(X + 0.1, y).predict(FUTURE)
    assert (raised - plain).mean(axis=None) == pytest.approx(0.1, abs=0.025)
    smoothed = make_pipeline(swm.KernelSmoother(6), model).fit(X, y).predict(FUTURE)
    assert (smoothed[55] - plain[55]).mean() > 0.1


def spoil_counts(X, y):
    y.loc[1990, ("deaths", 60)] = -1
    return X, y


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (spoil_counts, "not negative; got -1 at year 1990, age 60"),
        (lambda X, y: (np.exp(X), y), "rates or counts where log rates belong"),
        (lambda X, y: (np.exp(X.to_numpy()), None), "where log rates belong"),
        (lambda X, y: (X.T, None), "ages by years"),
        (lambda X, y: (X.to_numpy().T, None), "ages by years"),
        (lambda X, y: (X.rename(index={1975: 1974}), y), "duplicate years: 1974"),
        (lambda X, y: (X[:2], y), "Too few years"),
        (lambda X, y: (X, y[:5]), "y lacks the years 1979"),
        (lambda X, y: (X, X), "y must be a DataFrame of counts"),
        (lambda X, y: (y, X), "swapped"),
        (lambda X, y: (X.replace(X.iloc[0, 0], -np.inf), y), "infinite at year 1974, age 55"),
    ],
)
def test_bad_training_data_is_refused_with_its_cause(model, spoil, message):
    with pytest.raises(ValueError, match=message):
        model.fit(*spoil(*DATA.to_X_y()))


def test_bad_requests_are_refused(model):
    X, y = DATA.to_X_y()
    model.fit(X, y)
    for call, message in [
        (lambda: model.predict([1900]), "fitted on 1974-2012"),
        (lambda: model.predict([2020.5]), "calendar year"),
        (lambda: model.predict(X.to_numpy()), "does not say its years"),
        (lambda: model.predict_interval(FUTURE, 95), "level must be"),
        (lambda: model.predict_interval(FUTURE, exposure=y), "exposure lacks the years 2013"),
        (lambda: model.simulate(FUTURE, 10**9), "the limit is"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
