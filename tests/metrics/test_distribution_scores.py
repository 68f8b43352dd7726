"""The interval score and the ranked probability score, and their scorers."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from hypothesis.extra.numpy import arrays
from scipy.stats import norm
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import skwavemort as swm
from skwavemort.datasets import MortalityPanel, load_denmark
from skwavemort.exceptions import AssumptionWarning
from skwavemort.metrics import crps, crps_scorer, interval_score, interval_scorer
from skwavemort.model_selection import BacktestSplit

from ..tables import deviations, poisson_data, walk

RNG = np.random.default_rng(0)
OBSERVED = RNG.normal(-5, 1, (3, 4))
PATHS = RNG.normal(-5, 0.7, (40, 3, 4))
both_scorers = pytest.mark.parametrize("scorer", [interval_scorer, crps_scorer])


def danes(sex="male", years=(1974, 2005)):
    return load_denmark(sex, years, (40, 89))


@pytest.mark.slow
def test_both_scores_agree_with_scoringrules():
    scoringrules = pytest.importorskip("scoringrules")
    theirs = scoringrules.crps_ensemble(OBSERVED, np.moveaxis(PATHS, 0, -1), estimator="nrg")
    assert crps(OBSERVED, PATHS) == pytest.approx(theirs.mean())
    lower, upper = np.quantile(PATHS, [0.1, 0.9], axis=0)
    theirs = scoringrules.interval_score(OBSERVED, lower, upper, 0.2)
    assert interval_score(OBSERVED, lower, upper, 0.8) == pytest.approx(theirs.mean())


@given(arrays(float, (7, 2, 3), elements=st.floats(-9, -1)))
def test_crps_is_the_mean_distance_less_half_that_between_paths(paths):
    observed = OBSERVED[:2, :3]
    between = np.abs(paths[:, None] - paths).mean()
    assert crps(observed, paths) == pytest.approx(np.abs(paths - observed).mean() - between / 2)


def test_crps_matches_paths_to_observations_by_label():
    model = swm.RandomWalkForecaster().fit(danes())
    paths = model.simulate(range(2006, 2009), 50, 0)
    X, _ = load_denmark("male").to_X_y()
    by_position = crps(X.loc[2006:2008, 40:89].to_numpy(), np.asarray(paths))
    assert crps(X, paths) == pytest.approx(by_position)


def normal_scores(observed, mean, deviation):
    """The closed forms of Gneiting and Raftery (2007), by scorer."""
    z = ((observed - mean) / deviation).to_numpy()
    ranked = z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - 1 / np.sqrt(np.pi)
    interval = 2 * 1.959964 + 40 * np.maximum(np.abs(z) - 1.959964, 0)
    deviation = deviation.to_numpy()
    return {
        crps_scorer: np.mean(deviation * ranked),
        interval_scorer: np.mean(deviation * interval),
    }


@both_scorers
def test_a_scorer_adds_the_poisson_noise_of_the_test_years(scorer):
    data = poisson_data(walk(40, range(70, 90), 0.005), exposure=2e4)
    model = swm.LeeCarterForecaster().fit(data.select((1980, 2014)))
    X, y = data.select((2015, 2019)).to_X_y()
    mean = model.predict(X)
    variance = deviations(model, X) ** 2 + 1 / (2e4 * np.exp(mean))
    expected = normal_scores(X, mean, np.sqrt(variance))[scorer]
    assert scorer(model, X, y) == pytest.approx(-expected, rel=0.03)


@both_scorers
def test_without_counts_a_scorer_says_that_it_adds_no_noise(scorer):
    X = walk(40, range(70, 90))
    model = swm.LeeCarterForecaster("svd").fit(X[:-5])
    expected = normal_scores(X[-5:], model.predict(X[-5:]), deviations(model, X[-5:]))[scorer]
    with pytest.warns(AssumptionWarning, match="cannot add Poisson noise"):
        assert scorer(model, X[-5:]) == pytest.approx(-expected, rel=0.06)


@both_scorers
def test_the_order_of_years_and_a_pipeline_change_nothing(scorer):
    pipeline = make_pipeline(swm.WaveletTransformer(), swm.WaveletTrendForecaster())
    pipeline.fit(*danes().to_X_y())
    X, y = danes(years=(2006, 2010)).to_X_y()
    y = y.mul([1, 3, 10, 30, 100], axis=0)
    forward = scorer(pipeline[-1], X, y)
    assert scorer(pipeline, X[::-1], y[::-1]) == pytest.approx(forward, rel=0.01)
    assert scorer(pipeline, X[::-1], y) == pytest.approx(forward, rel=0.01)


@both_scorers
def test_a_year_with_no_exposure_is_a_year_left_out(scorer):
    model = swm.LeeCarterForecaster().fit(danes())
    X, y = danes(years=(2006, 2010)).to_X_y()
    without = scorer(model, X[:-1], y[:-1])
    X.iloc[-1] = np.nan
    y.iloc[-1] = 0
    assert scorer(model, X, y) == pytest.approx(without, rel=0.03)


@both_scorers
def test_a_panels_score_is_the_mean_over_its_cells(scorer):
    sexes = ("female", "male")
    model = swm.EachPopulation(swm.LeeCarterForecaster())
    model.fit(MortalityPanel({sex: danes(sex) for sex in sexes}))
    later = {sex: danes(sex, (2006, 2010)) for sex in sexes}
    alone = [
        scorer(swm.LeeCarterForecaster().fit(danes(sex)), *later[sex].to_X_y()) for sex in sexes
    ]
    assert scorer(model, *MortalityPanel(later).to_X_y()) == pytest.approx(np.mean(alone), rel=0.03)


def test_a_search_by_several_levels_keeps_each():
    scoring = {"95": interval_scorer, "50": partial(interval_scorer, level=0.5)}
    grid = {"jump_off": ["fitted", "last"]}
    search = GridSearchCV(
        swm.LeeCarterForecaster(), grid, scoring=scoring, refit="95", cv=BacktestSplit(1, 5)
    )
    scores = pd.DataFrame(search.fit(*danes().to_X_y()).cv_results_).iloc[0]
    _, y = danes(years=(2001, 2005)).to_X_y()
    model = swm.LeeCarterForecaster().fit(danes(years=(1974, 2000)))
    for name, level in {"95": 0.95, "50": 0.5}.items():
        bounds = model.predict_interval(y.index, level, y)
        assert scores[f"mean_test_{name}"] == pytest.approx(-interval_score(y, *bounds, level))
