"""Calibration, ensembles and comparisons, where years are missing, overlap or end apart."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline

import skwavemort as swm
from skwavemort.cli import main
from skwavemort.datasets import MortalityPanel, load_denmark
from skwavemort.exceptions import MissingDataWarning
from skwavemort.metrics import deviance_scorer, sse_scorer
from skwavemort.model_selection import BacktestSplit, compare_models, one_year_var
from skwavemort.plotting import plot_search

from ..forecasting.test_calibrated import Fussy, calibrated
from ..forecasting.test_ensemble import MEMBERS, Drifting, Offset
from ..model_selection.test_compare import independent, results_of
from ..tables import deviations, gompertz, in_periods, poisson_data, walk

AGES = range(60, 70)
AHEAD = range(2020, 2030)
RATES = walk(50, AGES, 0.03)
STEADY = poisson_data(walk(50, AGES, 0.001), 1e10)
EACH_WALK = swm.EachPopulation(swm.RandomWalkForecaster())


def panel_of(**log_rates):
    return MortalityPanel({key: poisson_data(each, 1e9) for key, each in log_rates.items()})


def learned(members, data):
    return swm.EnsembleForecaster(members, weights="backtest").fit(data)


def compared(losses, step=1, **options):
    """Compare losses of models by origins."""
    return compare_models(results_of(losses[:, None, :, None], step), **options)


def half_width(comparison):
    return np.log(comparison.loc["b", "upper"] / comparison.loc["b", "ratio"])


def test_populations_that_end_apart_share_the_shock_of_each_calendar_year():
    model = calibrated(EACH_WALK).fit(panel_of(late=RATES, early=RATES.loc[:2016]))
    paths = model.simulate([2022, 2023], 2000, 0)
    steps = [np.diff(np.asarray(each)[:, :, 5])[:, 0] for each in paths.values()]
    assert np.corrcoef(steps)[0, 1] > 0.5


def test_a_panels_reach_is_that_of_the_population_with_least_evidence():
    model = calibrated(EACH_WALK).fit(panel_of(late=RATES, early=RATES.loc[:2002]))
    assert model.reach_ == 2002 - model.origins_[1] < 20


def test_origins_wait_for_the_population_that_starts_last():
    with pytest.warns(MissingDataWarning, match="judged on few years"):
        model = calibrated(EACH_WALK).fit(panel_of(old=RATES, new=RATES.loc[2000:]))
    # The first refit has half of its 20 years.
    assert model.origins_[0] == 2009


def test_origins_lie_within_the_last_35_years():
    model = calibrated().fit(poisson_data(walk(100, AGES), 1e8))
    assert model.origins_.tolist() == list(range(1984, 2019, 5))


def test_paths_of_populations_that_are_partly_alike_have_the_width_of_their_intervals():
    other = (RATES + walk(50, AGES, 0.03, seed=1)) / 2
    model = calibrated(EACH_WALK).fit(panel_of(one=RATES, other=other))
    widths = deviations(model, [2025])
    for key, paths in model.simulate([2025], 20_000, 0).items():
        np.testing.assert_allclose(np.asarray(paths).std(axis=0), widths[key], rtol=0.015)


def test_the_evidence_weighs_each_ages_deviation_by_its_deaths():
    ages = np.arange(40, 90)
    steps = np.random.default_rng(0).normal(size=(50, 1)).cumsum(axis=0)
    rates = gompertz(range(1970, 2020), ages) + steps * np.where(ages < 65, 0.06, 0.02)
    data = poisson_data(rates, 1e9)
    model = calibrated().fit(data)
    variances = deviations(model, [2020]).iloc[0] ** 2
    expected = np.average(variances, weights=data.deaths.loc[model.origins_ + 1].sum()) ** 0.5
    assert model.evidence_.loc[1, "deviation"] == pytest.approx(expected, rel=0.02)


def test_an_error_after_missing_years_counts_at_its_own_horizon():
    model = calibrated().fit(poisson_data(RATES.iloc[::2], 1e9))
    assert model.evidence_.index.tolist() == list(range(2, 21, 2))


def test_long_periods_are_judged_four_rows_ahead():
    model = calibrated().fit(in_periods(walk(120, AGES), 10))
    assert model.evidence_.index.tolist() == [10, 20, 30, 40]


def test_the_counts_of_a_cell_that_was_emptied_are_not_judged():
    X, y = poisson_data(RATES, 1e8).to_X_y()
    X.loc[2016, 60:64] = np.nan
    wrong = y.copy()
    wrong.loc[2016, [("deaths", age) for age in range(60, 65)]] *= 3
    widths = [deviations(calibrated().fit(X, each), AHEAD) for each in (y, wrong)]
    np.testing.assert_allclose(*widths, rtol=1e-3)


def test_one_disastrous_year_widens_less_than_in_proportion():
    widths = []
    for shock in (0.5, 2):
        rates = walk(50, AGES, 0.01)
        rates.loc[2018] += shock
        widths.append(deviations(calibrated().fit(poisson_data(rates, 1e8)), [2020]).iloc[0, 5])
    assert widths[1] < 2 * widths[0]


def test_errors_that_never_grew_are_still_expected_to():
    zigzag = 0.05 * (-1.0) ** np.arange(50)
    data = poisson_data(gompertz(range(1970, 2020), AGES).add(zigzag, axis=0), 1e9)
    variances = deviations(calibrated(swm.WaveletTrendForecaster()).fit(data), AHEAD)[65] ** 2
    # The walk, h + h² / 20, has a fifth of the variance at ten years.
    assert variances[2020] / variances[2029] == pytest.approx(0.8 + 0.2 * 1.05 / 15)


def test_a_calibrated_model_is_updated_as_it_is_refitted():
    data = load_denmark("male", (1993, 2012), (75, 89))
    model = calibrated(swm.WaveletStateSpaceForecaster(), n_origins=2)
    options = {"level": 0.5, "n_simulations": 4, "random_state": 0, "progress": False}
    updated, refitted = (
        one_year_var(each, data, None, lambda rates: rates.loc[2020, 80], **options).values
        for each in (model, make_pipeline(model))
    )
    np.testing.assert_allclose(updated, refitted, atol=0.2 * refitted.std())


def test_paths_come_from_members_by_mean_weight_and_centre_on_the_forecast():
    model = learned([("drifting", Drifting()), ("offset", Offset())], STEADY)
    paths = np.asarray(model.simulate(AHEAD, 4000, 0))
    np.testing.assert_allclose(paths.mean(axis=0), model.predict(AHEAD), atol=0.004)
    # In the first year the two members lie 0.1 apart, and each has far less spread.
    first = paths[:, 0, 5]
    from_offset = first > first.min() + 0.05
    assert from_offset.mean() == pytest.approx(model.weights_["offset"].mean(), abs=0.03)


def test_training_years_are_mixed_by_the_weights_of_the_first_horizon():
    data = load_denmark("male", ages=(60, 69))
    model = learned(MEMBERS, data)
    own = [each.predict([1990]) for each in model.estimators_.values()]
    np.testing.assert_allclose(model.predict([1990]), np.average(own, 0, model.weights_.loc[1]))


def test_a_population_that_ends_early_has_the_mixed_intervals_that_it_has_alone():
    early = load_denmark("male", (1974, 2004), (60, 69))
    panel = MortalityPanel({"early": early, "late": load_denmark("female", ages=(60, 69))})
    members = [("drifting", Drifting()), ("walk", EACH_WALK)]
    jointly = swm.EnsembleForecaster(members).fit(panel).predict_interval([2006])
    alone = swm.EnsembleForecaster([members[0], MEMBERS[1]]).fit(early).predict_interval([2006])
    np.testing.assert_allclose([each["early"] for each in jointly], alone)


def test_weights_are_learned_from_all_populations_in_any_order():
    members = [("offset", Offset()), ("walk", EACH_WALK)]
    other = walk(50, AGES, 0.05, seed=1)
    forward = learned(members, panel_of(one=RATES, other=other))
    backward = learned(members, panel_of(other=other, one=RATES))
    np.testing.assert_allclose(forward.weights_, backward.weights_)


def test_a_member_gains_no_weight_from_the_refits_in_which_it_failed():
    with pytest.warns(UserWarning, match="failed, and are left out"):
        model = learned([("fussy", Fussy()), MEMBERS[1]], poisson_data(RATES, 1e8))
    np.testing.assert_allclose(model.weights_, 0.5)


def test_overlapping_origins_get_satterthwaites_interval():
    n_origins, horizon, step = 8, 4, 2
    # Luck that alternates shows no persistence beyond that of the overlap.
    luck = 0.1 * (-1.0) ** np.arange(n_origins)
    losses = np.ones((2, 1, n_origins, horizon))
    losses[1] += luck[:, None]
    apart = step * np.abs(np.subtract.outer(range(n_origins), range(n_origins)))
    correlation = np.maximum(1 - apart / horizon, 0)
    eigenvalues = np.linalg.eigvals((np.eye(n_origins) - 1 / n_origins) @ correlation).real
    variance = (luck**2).sum() / eigenvalues.sum() * correlation.mean()
    freedom = eigenvalues.sum() ** 2 / (eigenvalues**2).sum()
    expected = stats.t.ppf(0.975, freedom) * variance**0.5
    assert half_width(compare_models(results_of(losses, step))) == pytest.approx(expected)


def test_luck_that_lasts_is_less_evidence_than_the_same_luck_in_turns():
    lasting, in_turns = (
        half_width(compared(np.array([np.ones(20), spread([0.9, 1.1], 10)])))
        for spread in (np.repeat, np.tile)
    )
    assert lasting > 2 * in_turns


def test_populations_that_differ_only_by_luck_are_not_counted_twice():
    widths = []
    for seed in range(20):
        losses = independent(seed, np.ones(40), 30, 0.1).reshape(2, 20, 30, 1)
        widths.append(half_width(compare_models(results_of(losses))))
    true = 1.96 * 0.1 * np.sqrt(2 / (20 * 30))
    assert 0.9 < np.median(widths) / true < 1.3


def test_the_set_allows_for_how_many_equal_models_were_tried():
    trials = [compared(independent(seed, np.ones(8), 30)) for seed in range(40)]
    # Without that allowance, about half of the trials would lose a model.
    assert np.mean([not each["in_best_set"].all() for each in trials]) <= 0.15


def test_a_model_that_leaves_the_set_later_has_no_smaller_p_value():
    # The columns are orthogonal, so both rivals lie equally clearly behind the best.
    luck = 0.1 * np.tile([[1, -1, 1, -1], [1, -1, -1, 1], [1, 1, -1, -1]], 5)
    p_values = compared(np.array([[1], [1.07], [1.07]]) * (1 + luck))["p_value"]
    assert p_values["b"] == pytest.approx(p_values["c"])
    assert p_values["b"] < 0.2


@pytest.mark.parametrize(("level", "is_kept"), [(0.8, False), (0.95, True)])
def test_the_level_sets_how_clear_a_loss_must_be(level, is_kept):
    luck = 0.1 * (-1.0) ** np.arange(20)
    gap = stats.t.ppf(0.95, 19) * stats.sem(luck)
    found = compared(np.array([np.ones(20), np.exp(gap) * (1 + luck)]), level=level)
    assert found.loc["b", "p_value"] == pytest.approx(0.1)
    assert found.loc["b", "in_best_set"] == is_kept


@pytest.mark.filterwarnings("ignore:One or more of the test scores")
def test_a_split_that_failed_leaves_a_gap_in_a_searchs_test_years():
    def scorer(estimator, X, y):
        fails = estimator.drift_uncertainty and X.index[0] in (2010, 2014)
        return np.nan if fails else sse_scorer(estimator, X, y)

    grid = {"drift_uncertainty": [False, True]}
    cv = BacktestSplit(5, 4, step=2)
    search = GridSearchCV(swm.RandomWalkForecaster(), grid, scoring=scorer, cv=cv, refit=False)
    search.fit(*STEADY.to_X_y())
    with pytest.warns(MissingDataWarning, match="compared on 3 of 5"):
        # The periods from 2008, 2012 and 2016 are left, and share no year.
        assert compare_models(search).attrs["separate_periods"] == pytest.approx(3)


def test_a_grid_is_drawn_by_the_measure_that_is_asked_for():
    search = GridSearchCV(
        swm.LeeCarterForecaster(),
        {"jump_off": ["fitted", "last"]},
        scoring={"deviance": deviance_scorer, "sse": sse_scorer},
        refit=False,
        cv=BacktestSplit(3, 3),
    ).fit(*load_denmark(ages=(40, 89)).to_X_y())
    ax = plot_search(search, measure="sse", ax=Figure().subplots())
    losses = -search.cv_results_["mean_test_sse"]
    np.testing.assert_allclose(np.exp(ax.images[0].get_array()[0]), losses / losses.min())


def test_the_command_searches_within_its_window(tmp_path):
    line = "search --ages 60-69 --wavelets haar --selectors hard --thresholds 0.1 --splits 3"
    line += " --jump-offs fitted,last --window 10 --horizon 2 --paths 20 --out"
    assert main([*line.split(), str(tmp_path)]) == 0
    options = {"cv": BacktestSplit(3, 5, window=10), "scoring": deviance_scorer}
    losses = []
    for jump_off in ("fitted", "last"):
        pipeline = make_pipeline(
            swm.WaveletTransformer("haar"),
            swm.HardThresholdSelector(0.1),
            swm.WaveletTrendForecaster(jump_off=jump_off),
        )
        scores = cross_val_score(pipeline, *load_denmark(ages=(60, 69)).to_X_y(), **options)
        losses.append(-scores.sum())
    np.testing.assert_allclose(pd.read_csv(tmp_path / "search.csv")["ratio"], losses / min(losses))
