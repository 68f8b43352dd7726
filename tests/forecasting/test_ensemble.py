"""The mean of several forecasters."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from scipy.optimize import brentq
from scipy.stats import norm
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import skwavemort as swm
from skwavemort.datasets import MortalityPanel, load_denmark
from skwavemort.model_selection import BacktestSplit, one_year_var
from skwavemort.testing import check_forecaster

from ..tables import deviations, poisson_data, walk

DATA = load_denmark("male", ages=(60, 79))
AHEAD = range(2013, 2023)
MEMBERS = [("lc", swm.LeeCarterForecaster()), ("walk", swm.RandomWalkForecaster())]
FITTED = [clone(member).fit(DATA) for _, member in MEMBERS]


class Drifting(swm.RandomWalkForecaster):
    """Is right at first, and ever more wrong."""

    def forecast_rates(self, horizon):
        return super().forecast_rates(horizon) + 0.02 * np.arange(horizon)[:, None]


class Offset(swm.RandomWalkForecaster):
    """Is always somewhat wrong."""

    def forecast_rates(self, horizon):
        return super().forecast_rates(horizon) + 0.1


@pytest.mark.slow
@pytest.mark.parametrize(
    "other",
    [
        make_pipeline(swm.WaveletTransformer(), swm.WaveletTrendForecaster()),
        swm.ProductRatioForecaster(2),
    ],
)
def test_learned_weights_keep_the_contract_with_a_pipeline_or_a_joint_member(other):
    members = [MEMBERS[1], ("other", other)]
    assert (
        check_forecaster(swm.EnsembleForecaster(members, weights="backtest", n_origins=2)) is None
    )


@given(st.floats(0, 10), st.floats(0.01, 10))
def test_the_forecast_is_the_weighted_mean_of_log_rates(first, second):
    model = swm.EnsembleForecaster(MEMBERS, weights=[first, second]).fit(DATA)
    years = range(2010, 2016)
    expected = np.average([each.predict(years) for each in FITTED], 0, [first, second])
    np.testing.assert_allclose(model.predict(years), expected)


def test_intervals_and_paths_are_those_of_the_mixture():
    model = swm.EnsembleForecaster(MEMBERS, weights=[3, 1]).fit(DATA)
    means = [each.predict(AHEAD).loc[2022, 70] for each in FITTED]
    widths = [deviations(each, AHEAD).loc[2022, 70] for each in FITTED]
    expected = [
        brentq(lambda x, p=p: norm.cdf(x, means, widths) @ [0.75, 0.25] - p, -9, 0)
        for p in (0.05, 0.95)
    ]
    bounds = [each.loc[2022, 70] for each in model.predict_interval(AHEAD, 0.9)]
    np.testing.assert_allclose(bounds, expected, atol=1e-5)
    drawn = np.asarray(model.simulate(AHEAD, 20_000, 0))[:, -1, 10]
    np.testing.assert_allclose(np.quantile(drawn, [0.05, 0.95]), expected, atol=0.01)


def test_a_path_keeps_to_one_member():
    members = [("walk", swm.RandomWalkForecaster()), ("offset", Offset())]
    data = poisson_data(walk(30, range(60, 70), 0.001), 1e10)
    paths = swm.EnsembleForecaster(members).fit(data).simulate(range(2020, 2025), 400, 0)
    centre = swm.RandomWalkForecaster().fit(data).predict(range(2020, 2025)).to_numpy()
    is_offset = (np.asarray(paths) - centre > 0.05).mean(axis=(1, 2))
    assert set(is_offset) == {0, 1}
    assert is_offset[:100].mean() == pytest.approx(0.5, abs=0.15)


def test_weights_are_learned_by_horizon_and_the_last_serve_beyond():
    members = [("drifting", Drifting()), ("offset", Offset())]
    data = poisson_data(walk(50, range(60, 70), 0.001), 1e10)
    model = swm.EnsembleForecaster(members, weights="backtest").fit(data)
    weights = model.weights_
    assert weights.loc[1, "drifting"] > 0.7
    assert weights.loc[15, "drifting"] < 0.1
    np.testing.assert_allclose(weights.sum(axis=1), 1)
    for horizon, row in {1: 1, 4: 4, 30: weights.index[-1]}.items():
        year = [2019 + horizon]
        own = [clone(member).fit(data).predict(year) for _, member in members]
        np.testing.assert_allclose(model.predict(year), np.average(own, 0, weights.loc[row]))


def test_members_and_their_parameters_are_searched():
    grid = {"lc__jump_off": ["fitted", "last"], "walk": ["drop", swm.RandomWalkForecaster()]}
    cv = BacktestSplit(1, 5)
    search = GridSearchCV(swm.EnsembleForecaster(MEMBERS), grid, cv=cv).fit(*DATA.to_X_y())
    alone = GridSearchCV(swm.LeeCarterForecaster(), {"jump_off": ["fitted", "last"]}, cv=cv)
    scores = search.cv_results_["mean_test_score"]
    np.testing.assert_allclose(
        scores[::2], alone.fit(*DATA.to_X_y()).cv_results_["mean_test_score"]
    )
    assert len(set(scores)) == 4
    assert MEMBERS[0][1].jump_off == "fitted"


def test_a_dropped_member_takes_its_weight_with_it():
    members = [("none", "drop"), *MEMBERS]
    model = swm.EnsembleForecaster(members, weights=[5, 1, 3]).fit(DATA)
    assert model.weights_.loc[1].to_dict() == {"lc": 0.25, "walk": 0.75}


def test_beside_a_joint_member_a_single_one_is_fitted_to_each_population():
    panel = MortalityPanel({sex: load_denmark(sex, ages=(60, 79)) for sex in ("female", "male")})
    model = swm.EnsembleForecaster([MEMBERS[0], ("joint", swm.LiLeeForecaster())]).fit(panel)
    joint = swm.LiLeeForecaster().fit(panel).predict(AHEAD)["male"]
    pd.testing.assert_frame_equal(
        model.predict(AHEAD)["male"], (FITTED[0].predict(AHEAD) + joint) / 2
    )


@pytest.mark.parametrize(
    ("members", "weights", "message"),
    [
        ([swm.LeeCarterForecaster()], "equal", "pairs"),
        (MEMBERS * 2, "equal", "must be unique"),
        ([("a__b", swm.LeeCarterForecaster())], "equal", "a__b"),
        ([("lc", "drop")], "equal", "dropped"),
        (MEMBERS, [1], "1 numbers for 2"),
        (MEMBERS, [1, -1], "not negative"),
        (MEMBERS, [0, 0], "all zero"),
    ],
)
def test_bad_members_and_weights_are_named(members, weights, message):
    with pytest.raises(ValueError, match=message):
        swm.EnsembleForecaster(members, weights=weights).fit(DATA)


@pytest.mark.parametrize("form", [dict, pd.Series])
def test_weights_by_name_go_to_those_members(form):
    model = swm.EnsembleForecaster(MEMBERS, weights=form({"walk": 3, "lc": 1}))
    assert model.fit(DATA).weights_.loc[1].to_dict() == {"lc": 0.25, "walk": 0.75}
    with pytest.raises(ValueError, match="weights is for walk, hu"):
        model.set_params(weights=form({"walk": 3, "hu": 1})).fit(DATA)


def test_capital_refuses_two_members_that_each_have_a_common_trend():
    panel = MortalityPanel({sex: load_denmark(sex, ages=(60, 99)) for sex in ("female", "male")})
    commons = [load_denmark(sex, ages=(60, 99)) for sex in ("total", "male")]
    members = [(each.name, swm.LiLeeForecaster(common=each)) for each in commons]
    member = pd.DataFrame({"age": [70], "amount": [1.0], "population": "male"})
    with pytest.raises(ValueError, match="Only one member"):
        one_year_var(swm.EnsembleForecaster(members), panel, None, member, 0.03, progress=False)
