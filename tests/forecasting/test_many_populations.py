import importlib.util

import joblib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from scipy.stats import norm
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import skwavemort as swm
from skwavemort.actuarial import life_expectancy
from skwavemort.datasets import MortalityData, MortalityPanel, load_denmark
from skwavemort.metrics import deviance_scorer
from skwavemort.model_selection import BacktestSplit, backtest, summarize_backtest
from skwavemort.testing import check_forecaster

from ..outside import outside

SEXES, AGES, FUTURE = ("female", "male"), (60, 89), range(2013, 2023)
needs_jax = pytest.mark.skipif(not importlib.util.find_spec("jax"), reason="needs the extra neural")


@pytest.fixture(scope="module")
def panel():
    return MortalityPanel({sex: load_denmark(sex, ages=AGES) for sex in SEXES})


def invented(log_rates, lives=1e6, seed=0, first=1980):
    index, ages = first + np.arange(len(log_rates)), 60 + np.arange(log_rates.shape[1])
    deaths = np.random.default_rng(seed).poisson(lives * np.exp(log_rates))
    return MortalityData(
        pd.DataFrame(deaths, index, ages), pd.DataFrame(float(lives), index, ages), open_ended=False
    )


def gompertz(n_years=30, improvement=0.02):
    return -4.5 + 0.1 * np.arange(20) - improvement * np.arange(n_years)[:, None]


@pytest.mark.parametrize(
    "model",
    [
        swm.JointStateSpaceForecaster(),
        swm.JointStateSpaceForecaster({"male": "female"}),
        swm.EachPopulation(swm.LeeCarterForecaster()),
        swm.LiLeeForecaster(),
        swm.ProductRatioForecaster(),
        swm.PooledRegressorForecaster(Ridge()),
        pytest.param(
            swm.ConvLeeCarterForecaster(300, random_state=0), marks=[needs_jax, pytest.mark.slow]
        ),
    ],
    ids=repr,
)
def test_the_contract(model):
    check_forecaster(model)


def test_each_population_is_the_single_fits(panel):
    single = make_pipeline(swm.WhittakerSmoother(), swm.LeeCarterForecaster())
    forecast = swm.EachPopulation(single).fit(*panel.to_X_y()).predict(FUTURE)
    for sex in SEXES:
        pd.testing.assert_frame_equal(
            forecast[sex], single.fit(*panel[sex].to_X_y()).predict(FUTURE)
        )


def test_populations_keep_their_own_years_ages_and_open_group():
    mixed = MortalityPanel(
        {
            ("DK", "female"): load_denmark("female", (1974, 2008), (50, 99)),
            ("DK", "male"): load_denmark("male", (1990, 2012), (60, 89)),
            ("All", "male"): load_denmark("total", ages=(40, 99)).regroup(5),
        }
    )
    model = swm.JointStateSpaceForecaster().fit(*mixed.to_X_y())
    forecast, paths = model.predict(FUTURE), model.simulate(FUTURE, 400, random_state=0)
    for key, data in mixed.items():
        alone = swm.WaveletStateSpaceForecaster().fit(data).predict(FUTURE)
        assert list(forecast[key].columns) == list(data.ages)
        np.testing.assert_allclose(
            life_expectancy(forecast[key], 60), life_expectancy(alone, 60), atol=0.6
        )
        np.testing.assert_allclose(forecast[key], alone, atol=0.2)
        np.testing.assert_allclose(np.median(paths[key], axis=0), forecast[key], atol=0.06)


def test_paths_correlate_and_match_the_intervals(panel):
    model = swm.JointStateSpaceForecaster().fit(panel)
    paths = model.simulate(FUTURE, 4000, random_state=0)
    levels = [np.asarray(paths[sex])[:, -1].mean(axis=1) for sex in SEXES]
    assert 0.6 < np.corrcoef(levels)[0, 1] < 0.93
    lower, upper = (each["male"].to_numpy() for each in model.predict_interval(FUTURE, 0.9))
    assert ((lower < paths["male"]) & (paths["male"] < upper)).mean() == pytest.approx(
        0.9, abs=0.015
    )
    alone = (
        swm.EachPopulation(swm.WaveletStateSpaceForecaster()).fit(panel).simulate(FUTURE, 2000, 0)
    )
    assert (
        abs(np.corrcoef([np.asarray(alone[sex])[:, -1].mean(axis=1) for sex in SEXES])[0, 1]) < 0.08
    )


def test_a_gap_stays_bounded_where_single_fits_drift_apart():
    pair = MortalityPanel(
        {"fast": invented(gompertz(30, 0.03)), "slow": invented(gompertz(30, 0.005))}
    )

    def growth(model):
        forecast = model.fit(pair).predict([2110, 2160])
        return (forecast["slow"] - forecast["fast"]).mean(axis=1).diff().iloc[-1]

    assert abs(growth(swm.JointStateSpaceForecaster())) < 0.03
    assert growth(swm.EachPopulation(swm.WaveletStateSpaceForecaster())) > 0.2


def test_catching_up_is_learned_only_where_it_happened():
    def learned(closes):
        rng, rates = np.random.default_rng(0), {}
        for n in range(8):
            gap = [rng.normal(0, 0.3)]
            for _ in range(39):
                gap.append((1 - closes) * gap[-1] + rng.normal(0, 0.04))
            rates[n] = invented(gompertz(40) + np.array(gap)[:, None], seed=n)
        return (
            swm.JointStateSpaceForecaster()
            .fit(MortalityPanel(rates))
            .catch_up_[["behind", "ahead"]]
            .mean(axis=None)
        )

    assert learned(0.3) > learned(0) + 0.1


def test_a_scheme_takes_its_nations_trend_and_holds_the_doubt_of_its_level():
    nation, truth = invented(gompertz()), gompertz(40) - 0.3
    widths, held = [], []
    for seed, lives in enumerate([50] * 12 + [5000]):
        scheme = invented(truth[24:30], lives, seed, first=2004)
        model = swm.JointStateSpaceForecaster({"scheme": "nation"})
        model.fit(MortalityPanel({"scheme": scheme, "nation": nation}))
        lower, upper = (each["scheme"] for each in model.predict_interval(range(2010, 2020)))
        held.append(((lower < truth[30:]) & (truth[30:] < upper)).mean(axis=None))
        paths = model.simulate([2010], 2000, random_state=0)
        widths.append(np.std(np.asarray(paths["scheme"] - paths["nation"]).mean(axis=(1, 2))))
        alone = swm.WaveletStateSpaceForecaster().fit(nation).predict([2019])
        np.testing.assert_allclose(model.predict([2019])["nation"], alone, atol=1e-9)
    # A level from n deaths is known within 1 / sqrt(n); the small scheme has about 110.
    assert 0.06 < widths[0] < 0.13
    assert widths[-1] < 0.05
    assert np.mean(held) > 0.85
    forecast = model.predict([2019])
    assert (forecast["scheme"] - forecast["nation"]).mean(axis=None) == pytest.approx(
        -0.3, abs=0.07
    )


@pytest.mark.parametrize(
    ("parents", "message"),
    [
        ({"male": "men"}, "'men', which is not among"),
        ({"male": "female", "female": "male"}, "circle"),
    ],
)
def test_bad_parents_are_named(panel, parents, message):
    with pytest.raises(ValueError, match=message):
        swm.JointStateSpaceForecaster(parents).fit(panel)


@settings(max_examples=4)
@given(st.permutations(["female", "male", "total"]))
def test_the_order_of_populations_changes_no_forecast(order):
    def forecast(keys):
        chosen = MortalityPanel({key: load_denmark(key, (1995, 2012), (70, 79)) for key in keys})
        return swm.JointStateSpaceForecaster().fit(chosen).predict(FUTURE)["male"]

    np.testing.assert_allclose(forecast(order), forecast(sorted(order)), atol=1e-6)


def test_workers_change_nothing(panel):
    with joblib.parallel_config("threading"):
        spread = swm.JointStateSpaceForecaster(n_jobs=2).fit(panel).predict(FUTURE)
    pd.testing.assert_frame_equal(
        spread, swm.JointStateSpaceForecaster().fit(panel).predict(FUTURE)
    )


def test_a_search_over_a_pipeline_scores_the_poisson_deviance(panel):
    X, y = panel.to_X_y()
    pipe = make_pipeline(swm.KernelSmoother(), swm.LiLeeForecaster())
    grid, cv = {"lileeforecaster__jump_off": ["fitted"]}, BacktestSplit(1, 5)
    search = GridSearchCV(pipe, grid, cv=cv, scoring=deviance_scorer, error_score="raise").fit(X, y)
    forecast = pipe.fit(X.iloc[:-5], y.iloc[:-5]).predict(X.index[-5:])
    each = [
        deviance_scorer(Fixed(forecast[sex]), *panel[sex].select((2008, 2012)).to_X_y())
        for sex in SEXES
    ]
    assert search.best_score_ == pytest.approx(sum(each))


class Fixed:
    def __init__(self, forecast):
        self.predict = lambda X: forecast


def test_a_backtest_reports_by_population_and_ranks_both_kinds(panel):
    single = swm.LeeCarterForecaster()
    models = {
        "single": single,
        "wrapped": swm.EachPopulation(single),
        "joint": swm.JointStateSpaceForecaster(),
    }
    results = backtest(models, panel, BacktestSplit(2, 5), progress=False)
    assert len(results) == 3 * 2 * 2 * 5
    assert set(results["population"]) == set(SEXES)
    summary = summarize_backtest(results)
    assert summary.loc["wrapped", "sse_ratio"] == pytest.approx(1)
    assert summary.loc["joint", "rank"] == 1


def test_product_ratio_and_pooled_follow_a_plain_trend():
    pair = MortalityPanel({"a": invented(gompertz()), "b": invented(gompertz() + 0.4, seed=1)})
    for model in (
        swm.ProductRatioForecaster(),
        swm.PooledRegressorForecaster(Ridge()),
        swm.LiLeeForecaster(),
    ):
        np.testing.assert_allclose(
            model.fit(pair).predict([2019])["b"].iloc[0], gompertz(40)[-1] + 0.4, atol=0.04
        )


def test_li_lee_matches_the_published_figures():
    # MultiMoMo's figures for Belgium within its group of European countries.
    table = pd.read_csv(outside("reference/li_lee.csv"))
    data = {
        key: MortalityData(
            *(
                rows.pivot(index="year", columns="age", values=name)
                for name in ("deaths", "exposure")
            )
        )
        for key, rows in table.groupby(["population", "sex"])
    }
    belgium, group = ({sex: data[name, sex] for sex in SEXES} for name in ("Belgium", "group"))
    model = swm.LiLeeForecaster(common=group).fit(MortalityPanel(belgium))
    found = model.autoregression_
    assert [found[sex] for sex in SEXES] == pytest.approx([0.945798, 0.869899], abs=5e-5)
    variances = [
        model.error_variances_.loc[sex, name] for sex in SEXES for name in ("common", "own")
    ]
    assert variances == pytest.approx([0.046908, 0.032007, 0.030048, 0.027954], abs=5e-5)


def test_a_pandemic_under_way_widens_the_next_years_interval():
    rates = gompertz()
    calm = swm.WaveletStateSpaceForecaster().fit(invented(rates)).predict_interval([2010])[1]
    rates[-1] += 0.25
    shocked = swm.WaveletStateSpaceForecaster().fit(invented(rates)).predict_interval([2010])[1]
    assert (calm < gompertz(31)[-1] + 0.15).all(axis=None)
    assert (shocked > gompertz(31)[-1] + 0.25).all(axis=None)


def test_intervals_widen_at_the_ages_that_were_changeable():
    walk = np.random.default_rng(1).normal(0, 0.08, (50, 1)).cumsum(axis=0)
    young = norm.pdf(np.arange(20), 0, 3) / norm.pdf(0, 0, 3)
    spread = (
        swm.WaveletStateSpaceForecaster().fit(invented(gompertz(50) + walk * young)).spread_by_age_
    )
    assert spread.iloc[0] > 1.5 * spread.iloc[-1]


@needs_jax
@pytest.mark.slow
def test_the_network_has_the_weights_of_its_published_layers():
    rates = load_denmark(years=(1990, 2012))
    convolution, normalisation = 100 * 3 * 32 + 32, 2 * 32
    embeddings, output = 5 * (38 + 2), (5 * 32 + 10) * 100 + 100
    many = MortalityPanel({(n, sex): rates for n in range(38) for sex in SEXES})
    assert (
        swm.ConvLeeCarterForecaster(1, random_state=0).fit(many).n_parameters_
        == convolution + normalisation + embeddings + output
    )
