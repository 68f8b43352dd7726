"""Intervals and paths from a forecaster's own past errors."""

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import skwavemort as swm
from skwavemort.actuarial import life_expectancy
from skwavemort.datasets import MortalityData, MortalityPanel, load_denmark
from skwavemort.exceptions import AssumptionWarning, ImplausibleForecastWarning, MissingDataWarning
from skwavemort.model_selection import BacktestSplit
from skwavemort.testing import check_forecaster

from ..tables import deviations, gompertz, poisson_data, walk
from .zoo import COVARIATES

AGES = range(60, 80)
AHEAD = range(2020, 2030)


def calibrated(estimator=None, **options):
    return swm.CalibratedForecaster(estimator or swm.RandomWalkForecaster(), **options)


def wavelet_pipeline():
    return make_pipeline(
        swm.WaveletTransformer(), swm.HardThresholdSelector(0.05), swm.WaveletTrendForecaster()
    )


class Fussy(swm.RandomWalkForecaster):
    """Needs 25 years."""

    def fit(self, X, y=None):
        if len(X) < 25:
            raise ValueError("It is too short.")
        return super().fit(X, y)


@pytest.mark.slow
@pytest.mark.parametrize("estimator", [wavelet_pipeline(), swm.ProductRatioForecaster(2)])
def test_a_pipeline_or_a_joint_model_keeps_the_contract(estimator):
    assert check_forecaster(calibrated(estimator, n_origins=3)) is None


def test_the_forecast_is_the_estimators_own(denmark):
    own = wavelet_pipeline().fit(*denmark).predict(pd.DataFrame(index=AHEAD))
    pd.testing.assert_frame_equal(calibrated(wavelet_pipeline()).fit(*denmark).predict(AHEAD), own)


def test_a_random_walks_errors_are_found_and_widened_by_half():
    variances = []
    for seed in range(20):
        model = calibrated().fit(poisson_data(walk(50, AGES, 0.03, seed), 1e8))
        variances.append(deviations(model, AHEAD)[70] ** 2)
    horizons = np.arange(1, 11)
    # The refits have about 30 years from which to estimate the drift.
    true = 0.03**2 * (horizons + horizons**2 / 30)
    ratios = np.mean(variances, axis=0) / true
    np.testing.assert_allclose(ratios[1:], 1.5, rtol=0.15)
    # Chance gives an offset to some fits, and takes it from none.
    assert 1.5 < ratios[0] < 2.3


def test_poisson_noise_is_not_taken_for_the_forecasts_error():
    data = poisson_data(gompertz(range(1970, 2020), AGES), exposure=3000)
    model = calibrated(swm.LeeCarterForecaster()).fit(data)
    noise = 1 / np.sqrt(data.deaths.iloc[-1].mean())
    assert deviations(model, AHEAD).iloc[0].mean() < noise / 2


def test_each_age_gets_the_width_of_its_own_errors():
    ages = np.arange(40, 90)
    steps = np.random.default_rng(0).normal(size=(50, 1)).cumsum(axis=0)
    rates = gompertz(range(1970, 2020), ages) + steps * np.where(ages < 65, 0.02, 0.06)
    widths = deviations(calibrated().fit(poisson_data(rates, 1e9)), AHEAD).iloc[-1]
    assert widths[85] / widths[45] == pytest.approx(3, rel=0.15)


def test_a_miss_of_the_last_year_gives_width_from_the_start():
    data = poisson_data(walk(50, AGES, 0.03), 1e8)
    off_a_line = deviations(calibrated(swm.WaveletTrendForecaster()).fit(data), AHEAD)[70]
    from_the_last = deviations(calibrated().fit(data), AHEAD)[70]
    assert off_a_line.iloc[0] > 1.3 * from_the_last.iloc[0]


def test_paths_agree_with_the_intervals_and_move_together_over_ages_and_years():
    model = calibrated().fit(poisson_data(walk(50, AGES, 0.03), 1e8))
    errors = np.asarray(model.simulate(AHEAD, 8000, 0)) - model.predict(AHEAD).to_numpy()
    np.testing.assert_allclose(errors.std(axis=0), deviations(model, AHEAD), rtol=0.04)
    np.testing.assert_allclose(errors.mean(axis=0) / errors.std(axis=0), 0, atol=0.05)
    assert np.corrcoef(errors[:, -1, 0], errors[:, -1, -1])[0, 1] > 0.7
    # A random walk's errors five and ten years ahead have the correlation √½.
    assert np.corrcoef(errors[:, 4, 5], errors[:, 9, 5])[0, 1] == pytest.approx(0.71, abs=0.13)


@pytest.mark.parametrize(("seeds", "low", "high"), [((0, 0), 0.95, 1), ((0, 1), -0.6, 0.6)])
def test_populations_move_together_as_their_errors_did(seeds, low, high):
    panel = {n: poisson_data(walk(50, AGES, 0.03, seed), 1e8, n) for n, seed in enumerate(seeds)}
    model = calibrated(swm.EachPopulation(swm.RandomWalkForecaster())).fit(MortalityPanel(panel))
    paths = model.simulate(AHEAD, 4000, 0)
    ends = [np.asarray(paths[n])[:, -1, 10] for n in panel]
    assert low < np.corrcoef(ends)[0, 1] <= high
    widths = deviations(model, AHEAD)
    np.testing.assert_allclose(np.std(ends, axis=1), [widths[n, 70].iloc[-1] for n in panel], 0.05)


def test_the_evidence_is_that_of_refits_by_hand():
    data = poisson_data(walk(30, AGES, 0.03), 1e9)
    model = calibrated(n_origins=3).fit(data)
    assert model.origins_.tolist() == [2004, 2009, 2014]
    assert model.reach_ == 10
    assert model.evidence_["origins"].tolist() == [3] * 5 + [2] * 5 + [1] * 5
    X, y = data.to_X_y()
    misses = []
    for origin in model.origins_:
        refit = swm.RandomWalkForecaster().fit(X.loc[:origin], y.loc[:origin])
        misses.append(X.loc[origin + 4] - refit.predict([origin + 4]).iloc[0])
    by_hand = np.average(np.square(misses), weights=data.deaths.loc[model.origins_ + 4]) ** 0.5
    assert model.evidence_.loc[4, "error"] == pytest.approx(by_hand, rel=0.02)


def test_beyond_its_reach_the_intervals_go_on_widening(denmark):
    model = calibrated(swm.WaveletTrendForecaster()).fit(*denmark)
    widths = deviations(model, range(2013, 2073))[70]
    assert (widths.diff().dropna() > 0).all()
    assert widths.iloc[-1] > 1.5 * widths.iloc[model.reach_ - 1]


@pytest.mark.slow
def test_workers_change_nothing(denmark):
    one, two = (calibrated(n_jobs=n_jobs).fit(*denmark) for n_jobs in (1, 2))
    np.testing.assert_allclose(one.simulate(AHEAD, 5, 0), two.simulate(AHEAD, 5, 0), rtol=1e-5)


def test_a_search_is_repeated_in_each_refit(denmark):
    search = GridSearchCV(
        swm.LeeCarterForecaster("svd"), {"jump_off": ["fitted", "last"]}, cv=BacktestSplit(1, 3)
    )
    model = calibrated(search, n_origins=2).fit(*denmark)
    pd.testing.assert_frame_equal(model.predict(AHEAD), search.fit(*denmark).predict(AHEAD))


def test_refits_that_fail_are_named():
    with pytest.warns(UserWarning, match="up to 1988, 1991, 1994, 1997 failed.*too short"):
        calibrated(Fussy()).fit(load_denmark(ages=(60, 79), years=(1974, 2010)))
    with pytest.raises(ValueError, match=r"cannot be back-tested.*too short"):
        calibrated(Fussy()).fit(load_denmark(ages=(60, 79), years=(1974, 1999)))


def test_too_few_years_are_refused():
    with pytest.raises(ValueError, match="at least 5 years"):
        calibrated().fit(load_denmark(years=(2009, 2012)))


def test_a_step_before_it_has_seen_the_test_years(denmark):
    with pytest.warns(AssumptionWarning, match="whole pipeline inside"):
        make_pipeline(swm.WhittakerSmoother(), calibrated()).fit(*denmark)
    with pytest.raises(ValueError, match="whole pipeline inside"):
        make_pipeline(swm.WaveletTransformer(), calibrated()).fit(*denmark)


def test_rates_alone_give_about_the_widths_that_counts_give():
    data = load_denmark(ages=(50, 89))
    rates = MortalityData.from_rates(data.rates, open_ended=False)
    with_counts, without = (deviations(calibrated().fit(each), AHEAD) for each in (data, rates))
    np.testing.assert_allclose(without, with_counts, rtol=0.3)


@pytest.mark.filterwarnings("ignore:.*(refits of|implausible)")
def test_a_wild_model_on_few_deaths_warns_and_keeps_a_human_life_expectancy():
    rates = load_denmark("female", ages=(0, 90)).to_X_y()[0]
    with pytest.warns(ImplausibleForecastWarning, match="far larger than real changes"):
        model = calibrated(swm.LeeCarterForecaster()).fit(poisson_data(rates, 2000))
    years = life_expectancy(model.simulate([2030], 400, 0))
    assert 65 < np.quantile(years, 0.025) < np.quantile(years, 0.975) < 95


def test_a_few_calm_years_are_no_proof_of_a_calm_future():
    model = calibrated().fit(poisson_data(gompertz(range(2012, 2020), AGES), 1e9))
    assert deviations(model, AHEAD).loc[2029, 65] > 0.07


def test_a_short_population_that_cuts_the_others_evidence_is_named():
    panel = {"nation": load_denmark(), "scheme": load_denmark("male", (2003, 2012))}
    with pytest.warns(MissingDataWarning, match="scheme allows that only from 2007"):
        calibrated(swm.EachPopulation(swm.WaveletStateSpaceForecaster()), n_origins=2).fit(
            MortalityPanel(panel).select(ages=(60, 79))
        )


def test_a_bootstrap_around_it_counts_twice():
    with pytest.warns(AssumptionWarning, match="counts them twice"):
        swm.BootstrapForecaster(calibrated(n_origins=2), 2).fit(load_denmark(ages=(60, 79)))


def test_years_with_no_weight_are_years_left_out(denmark):
    X, y = denmark
    weights = pd.DataFrame(0.0, [2000, 2011, 2012], X.columns)
    weighted = calibrated(swm.LeeCarterForecaster(weights=weights)).fit(X, y)
    dropped = calibrated(swm.LeeCarterForecaster()).fit(X.drop(weights.index), y)
    np.testing.assert_allclose(weighted.predict_interval(AHEAD), dropped.predict_interval(AHEAD))


def test_refits_are_not_told_the_later_covariates():
    data = load_denmark(ages=(60, 79))
    told, untold = (
        calibrated(swm.LeeCarterANFISForecaster(COVARIATES, scenario=each), n_origins=2).fit(data)
        for each in (COVARIATES, None)
    )
    pd.testing.assert_frame_equal(told.evidence_, untold.evidence_)


def test_twins_move_together_among_strangers_and_whenever_they_end():
    rates = [walk(50, AGES, 0.03, seed) for seed in range(4)]
    panel = {n: poisson_data(each, 1e8) for n, each in enumerate([rates[0].loc[:2016], *rates])}
    model = calibrated(swm.EachPopulation(swm.RandomWalkForecaster())).fit(MortalityPanel(panel))
    steps = [np.diff(each[:, -2:, 10]).ravel() for each in model.simulate(AHEAD, 2000, 0).values()]
    correlation = np.corrcoef(steps)
    assert correlation[0, 1] > 0.85
    assert np.abs(correlation[1, 2:]).mean() < 0.5
