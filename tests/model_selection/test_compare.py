"""Whether the gaps between models are more than luck."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from scipy import stats
from sklearn.model_selection import GridSearchCV, KFold

import skwavemort as swm
from skwavemort.datasets import load_denmark
from skwavemort.exceptions import MissingDataWarning
from skwavemort.metrics import deviance_scorer, sse_scorer
from skwavemort.model_selection import BacktestSplit, backtest, compare_models, summarize_backtest


def results_of(losses, step=1):
    """Return a back-test's rows from losses of models by populations by origins by horizons."""
    n_models, n_populations, n_origins, horizon = losses.shape
    levels = {
        "model": list("abcdefgh"[:n_models]),
        "population": range(n_populations),
        "origin": 1980 + step * np.arange(n_origins),
        "horizon": range(1, horizon + 1),
    }
    index = pd.MultiIndex.from_product(levels.values(), names=list(levels))
    return pd.DataFrame({"sse": losses.ravel()}, index).reset_index()


def independent(seed, means, n_origins=40, deviation=0.2):
    """Return losses of models by origins."""
    noise = np.random.default_rng(seed).normal(0, deviation, (len(means), n_origins))
    return np.array(means)[:, None] * np.exp(noise)


def shared_years(rng, n_populations, n_origins, step, horizon=10):
    """Return two equal models' losses, whose luck belongs to the year and mostly to all places."""
    n_years = step * n_origins + horizon
    luck = 0.8 * rng.normal(size=(2, 1, n_years)) + 0.6 * rng.normal(
        size=(2, n_populations, n_years)
    )
    years = step * np.arange(n_origins)[:, None] + np.arange(horizon)
    return np.exp(0.3 * luck)[:, :, years]


def test_on_separate_years_the_interval_is_a_paired_t_tests_unless_luck_seems_to_last():
    widenings = []
    for seed in range(20):
        losses = independent(seed, [1.0, 0.9], 30)
        found = compare_models(results_of(losses[:, None, :, None]), level=0.9).loc["b"]
        ratio = losses[1].sum() / losses[0].sum()
        assert found["ratio"] == pytest.approx(ratio)
        assert found["lower"] * found["upper"] == pytest.approx(ratio**2)
        shares = losses / losses.mean(axis=1, keepdims=True)
        half_width = stats.t.ppf(0.95, 29) * stats.sem(shares[1] - shares[0])
        widenings.append(np.log(found["upper"] / ratio) / half_width)
    assert min(widenings) == pytest.approx(1)
    assert np.median(widenings) < 1.15


@pytest.mark.slow
def test_on_independent_losses_it_agrees_with_arch():
    bootstrap = pytest.importorskip("arch.bootstrap")
    gaps = []
    for seed in range(10):
        losses = independent(seed, [1, 1, 1.02, 1.04, 1.06, 1.3], 200)
        theirs = bootstrap.MCS(losses.T, 0.05, reps=2000, block_size=1, seed=seed)
        theirs.compute()
        ours = compare_models(results_of(losses[:, None, :, None])).sort_index()
        gaps.append(ours["p_value"].to_numpy() - theirs.pvalues["Pvalue"].sort_index().to_numpy())
    assert np.abs(gaps).mean() < 0.02
    assert np.abs(gaps).max() < 0.12


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n_populations", "n_origins", "step"), [(10, 4, 5), (5, 15, 1), (1, 8, 3)]
)
def test_equal_models_are_seldom_told_apart(n_populations, n_origins, step):
    rng = np.random.default_rng(0)
    trials = (
        results_of(shared_years(rng, n_populations, n_origins, step), step) for _ in range(300)
    )
    assert np.mean([not compare_models(each)["in_best_set"].all() for each in trials]) <= 0.08


def test_a_clearly_worse_model_is_out_and_its_equals_are_in():
    losses = independent(1, [1, 1.5, 1, 1])
    found = compare_models(results_of(losses[:, None, :, None]), "b")
    assert found["in_best_set"].to_dict() == {"a": True, "b": False, "c": True, "d": True}
    assert found.index[-1] == "b"
    assert found.loc["a", "lower"] < 1 / 1.5 < found.loc["a", "upper"] < 1


def test_copies_of_a_population_add_no_evidence():
    losses = independent(2, [1, 0.9], 8)[:, None, :, None]
    pd.testing.assert_frame_equal(
        compare_models(results_of(losses.repeat(9, axis=1))), compare_models(results_of(losses))
    )


def test_populations_that_disagree_leave_the_winner_open():
    losses = independent(3, np.ones(10), 30, 0.01).reshape(2, 5, 30, 1)
    ratios = np.array([0.4, 0.8, 0.9, 1.0, 1.3])
    losses[1] *= ratios[:, None, None]
    found = compare_models(results_of(losses))
    expected = stats.ttest_1samp(np.log(ratios), 0).confidence_interval()
    np.testing.assert_allclose(found.loc["b", ["lower", "upper"]].tolist(), np.exp(expected), 0.02)
    assert found["in_best_set"].all()


def test_overlapping_origins_are_worth_fewer_periods():
    losses = shared_years(np.random.default_rng(0), 1, 3, 5)
    # Of 20 years, ten are tested twice: the mean's variance is (10 + 10 * 4) / 30² of a year's.
    assert compare_models(results_of(losses, 5)).attrs["separate_periods"] == pytest.approx(1.8)
    assert compare_models(results_of(losses, 10)).attrs["separate_periods"] == pytest.approx(3)


@pytest.mark.parametrize(("n_origins", "step"), [(1, 10), (2, 10), (5, 1)])
def test_with_too_little_evidence_it_says_so(n_origins, step):
    losses = shared_years(np.random.default_rng(0), 20, n_origins, step)
    losses[1] *= 3
    with pytest.warns(MissingDataWarning, match="too little evidence"):
        found = compare_models(results_of(losses, step))
    assert found["in_best_set"].all()
    assert found[["lower", "upper", "p_value"]].isna().all(axis=None)
    assert found.loc["b", "ratio"] == pytest.approx(3, rel=0.4)


@given(st.integers(0, 1000), st.floats(0.01, 100))
def test_the_order_of_rows_and_a_populations_scale_change_nothing(seed, scale):
    results = results_of(shared_years(np.random.default_rng(seed), 3, 5, 5), 5)
    changed = results.sample(frac=1, random_state=seed)
    changed.loc[changed["population"] == 1, "sse"] *= scale
    pd.testing.assert_frame_equal(compare_models(changed, "a"), compare_models(results))


def test_a_model_and_its_copy_are_both_best():
    losses = independent(0, [1, 2])[[0, 0, 1], None, :, None]
    assert compare_models(results_of(losses))["p_value"].round(3).tolist() == [1, 1, 0]


def test_models_are_compared_on_the_forecasts_that_all_made():
    results = results_of(independent(0, [1, 1.1, 1.2], 8)[:, None, :, None])
    whole = compare_models(results[results["origin"] > 1980])
    results.loc[(results["model"] == "b") & (results["origin"] == 1980), "sse"] = np.nan
    with pytest.warns(MissingDataWarning, match="compared on 7 of 8"):
        pd.testing.assert_frame_equal(compare_models(results), whole)
    results.loc[results["model"] == "b", "sse"] = np.nan
    with pytest.warns(MissingDataWarning, match="b has no sse for most"):
        assert set(compare_models(results).index) == {"a", "c"}


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda r: r, {"baseline": "z"}, "baseline 'z' is not among"),
        (lambda r: r, {"level": 95}, "level"),
        (lambda r: r, {"measure": "coverage"}, "measure"),
        (lambda r: r.drop(columns="origin"), {}, "lack origin"),
        (lambda r: pd.concat([r, r.assign(sse=1.0)]), {}, "several rows"),
        (lambda r: r.assign(sse=-1.0), {}, "negative"),
        (lambda r: r.to_numpy(), {}, "must come from backtest"),
    ],
)
def test_bad_input_is_named(change, options, message):
    results = results_of(independent(0, [1, 1])[:, None, :, None])
    with pytest.raises(ValueError, match=message):
        compare_models(change(results), **options)


@pytest.mark.parametrize(("measure", "scorer"), [("deviance", "d"), ("sse", "s")])
def test_a_search_gives_what_a_backtest_of_its_candidates_gives(measure, scorer):
    data = load_denmark(ages=(60, 89))
    cv = BacktestSplit(5, 4, step=2)
    jump_offs = ["fitted", "last"]
    search = GridSearchCV(
        swm.LeeCarterForecaster(),
        {"jump_off": jump_offs},
        scoring={"d": deviance_scorer, "s": sse_scorer},
        refit=False,
        cv=cv,
    ).fit(*data.to_X_y())
    models = {f"jump_off={each}": swm.LeeCarterForecaster(jump_off=each) for each in jump_offs}
    results = backtest(models, data, cv, progress=False)
    expected = compare_models(results, measure=measure)
    pd.testing.assert_frame_equal(
        compare_models(search, "jump_off=fitted", measure=scorer), expected
    )
    ratios = summarize_backtest(results)[f"{measure}_ratio"]
    np.testing.assert_allclose(expected["ratio"], ratios[expected.index])
    assert compare_models(search, measure=scorer)["ratio"].iloc[0] == 1


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_search_on_folds_that_see_the_future_is_refused():
    search = GridSearchCV(swm.RandomWalkForecaster(), {"drift_uncertainty": [True]}, cv=KFold(3))
    search.fit(*load_denmark(ages=(60, 69)).to_X_y())
    with pytest.raises(ValueError, match="BacktestSplit"):
        compare_models(search)


def test_a_win_in_each_of_two_populations_is_a_win_in_both():
    losses = independent(3, np.ones(4), 8, 0.05).reshape(2, 2, 8, 1)
    losses[1] *= np.array([0.3, 0.85])[:, None, None]
    assert compare_models(results_of(losses))["in_best_set"].tolist() == [True, False]


def test_the_order_of_the_models_changes_no_p_value():
    results = results_of(independent(0, [1, 1.03, 1.06, 1.1])[:, None, :, None])
    pd.testing.assert_frame_equal(compare_models(results[::-1], "a"), compare_models(results))


def test_a_search_of_periods_gives_what_a_backtest_gives():
    data = load_denmark(years=(1974, 2009), ages=(60, 89)).regroup(None, 3)
    cv = BacktestSplit(7, 3)
    grid = {"jump_off": ["fitted", "last"]}
    search = GridSearchCV(swm.LeeCarterForecaster(), grid, scoring=deviance_scorer, cv=cv)
    models = {
        f"jump_off={each}": swm.LeeCarterForecaster(jump_off=each) for each in grid["jump_off"]
    }
    found = compare_models(search.fit(*data.to_X_y()), "jump_off=fitted")
    pd.testing.assert_frame_equal(found, compare_models(backtest(models, data, cv, progress=False)))


def test_populations_that_each_have_one_origin_are_too_little_evidence():
    results = results_of(shared_years(np.random.default_rng(0), 6, 3, 10), 10)
    own_origin = results["population"].map({0: 1980, 1: 1990}).fillna(2000)
    with pytest.warns(MissingDataWarning, match="1 origin, worth"):
        compare_models(results[results["origin"] == own_origin])


def test_a_split_that_is_made_twice_counts_once():
    data = load_denmark(years=(1974, 2008), ages=(60, 89)).regroup(None, 5)
    cv = BacktestSplit(6, 5, step=1)
    grid = {"jump_off": ["fitted", "last"]}
    search = GridSearchCV(swm.LeeCarterForecaster(), grid, cv=cv).fit(*data.to_X_y())
    results = backtest(swm.LeeCarterForecaster(), data, cv, progress=False)
    for each in (search, results):
        with pytest.warns(MissingDataWarning, match="2 origins"):
            compare_models(each)
