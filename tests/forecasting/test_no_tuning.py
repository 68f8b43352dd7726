"""The state-space model on data unlike a rich nation's: breaks, periods, districts and schemes."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from skwavemort import JointStateSpaceForecaster, WaveletStateSpaceForecaster as StateSpace
from skwavemort.datasets import MortalityData, MortalityPanel, load_denmark
from skwavemort.exceptions import MissingDataWarning

from ..outside import populations
from ..tables import deviations, gompertz, poisson_data

AGES = np.arange(30, 90)
TRUTH = gompertz(range(1980, 2021), AGES)


def moved(size, years, ages=AGES):
    """Return the true rates, with ``size`` added in some years and ages."""
    rates = TRUTH.copy()
    rates.loc[years, ages] += size
    return rates


def lift_in_2030(log_rates):
    """Return by age how far the forecast lies above that from rates with no departure."""
    forecast, usual = (StateSpace().fit(poisson_data(each, 1e6)) for each in (log_rates, TRUTH))
    return (forecast.predict([2030]) - usual.predict([2030])).iloc[0]


@pytest.mark.parametrize("size", [0.2, 0.8])
@pytest.mark.parametrize(("n_years", "share"), [(1, 0), (3, 0), (7, 1.1), (12, 1)])
def test_a_rise_passes_until_it_has_lasted(size, n_years, share):
    lift = lift_in_2030(moved(size, range(2021 - n_years, 2021)))
    assert lift.mean() / size == pytest.approx(share, abs=0.2)


@pytest.mark.parametrize("size", [0.7, 1.0])
@pytest.mark.parametrize(("n_years", "share"), [(4, 0), (5, 0.5), (6, 0.95)])
def test_a_war_is_half_kept_in_its_fifth_year_and_not_before(size, n_years, share):
    lift = lift_in_2030(moved(size, range(2021 - n_years, 2021), range(30, 45)))
    assert lift[35] / size == pytest.approx(share, abs=0.1)


def test_a_rise_that_has_lasted_is_no_longer_called_a_shock():
    model = StateSpace().fit(poisson_data(moved(0.3, range(2008, 2021)), 1e6))
    assert (model.shock_probabilities_.loc[2008:2010] > 0.9).all()
    assert (model.shock_probabilities_.loc[2014:] < 0.1).all()
    assert model.shocks_.loc[2014:].abs().max(axis=None) < 0.03


def test_a_sudden_fall_moves_the_level_and_not_the_trend():
    assert lift_in_2030(moved(-0.3, [2019, 2020])).mean() == pytest.approx(-0.3, abs=0.06)


def test_a_dip_of_one_year_is_taken_back():
    assert abs(lift_in_2030(moved(-0.3, [2018])).mean()) < 0.04


@pytest.mark.parametrize("n_years", [2, 3, 4])
def test_a_dip_of_several_years_is_taken_back(n_years):
    assert abs(lift_in_2030(moved(-0.3, range(2019 - n_years, 2019))).mean()) < 0.03


def test_a_long_rise_in_the_young_does_not_make_a_pandemic_last():
    rates = moved(0.6, range(2016, 2021), range(30, 45))
    rates.loc[2019:, 60:] += 0.2
    assert abs(lift_in_2030(rates).loc[65:].mean()) < 0.04


def test_a_rise_is_not_followed_across_a_gap():
    X, y = poisson_data(moved(1.5, [*range(2012, 2016), 2020]), 1e6).to_X_y()
    model = StateSpace().fit(X.drop(range(2016, 2020)), y)
    assert model.shock_probabilities_[2020] > 0.9


def test_a_pandemic_in_the_old_does_not_lower_the_young():
    def forecast(rates, seed):
        model = StateSpace().fit(poisson_data(rates, 1e4, seed))
        return model.predict([2030]).loc[2030, :45].mean()

    pandemic = moved(0.3, range(2018, 2021), range(65, 90))
    assert abs(np.mean([forecast(pandemic, n) - forecast(TRUTH, n) for n in range(8)])) < 0.025


def test_a_fall_in_the_young_is_not_hidden_by_a_rise_in_the_old():
    rates = TRUTH.copy()
    rates.loc[2019:] += np.interp(AGES, [45, 70], [-0.4, 0.3])
    lift = lift_in_2030(rates)
    assert lift.loc[:42].mean() == pytest.approx(-0.4, abs=0.1)
    assert lift.loc[75:].mean() == pytest.approx(0, abs=0.08)


def test_the_smoothed_rates_hold_a_step():
    rates = moved(-0.3, range(2000, 2021))
    model = StateSpace().fit(poisson_data(rates, 1e6))
    assert (model.smoothed_ - rates).mean(axis=1).abs().max() < 0.03


def test_fast_progress_in_periods_is_no_shock():
    years = np.arange(1950, 2020)
    # From 1975 the young improve by 6% a year more, and the old by 1%.
    faster = np.outer((years - 1975).clip(0), np.interp(AGES, [30, 89], [0.06, 0.01]))
    data = poisson_data(gompertz(years, AGES, 0.005) - faster, 1e6).regroup(ages=5, years=5)
    model = StateSpace().fit(data.select((1950, 2005)))
    assert model.shock_probabilities_.max() < 0.5
    error = model.predict([2010]) - data.to_X_y()[0].loc[[2010]]
    assert error.abs().max(axis=None) < 0.12


def test_a_period_averages_its_years_shocks_and_has_no_cohort_effect():
    _, y = poisson_data(TRUTH.iloc[::5] + 0.01 * (-1) ** np.arange(9)[:, None], 1e8).to_X_y()
    model = StateSpace(adaptive=False, shock_probability=0, cohort_deviation=0)
    shocks = {
        length: model.fit(MortalityData(y["deaths"], y["exposure"], period=length)).shocks_
        for length in (1, 5)
    }
    # A shock is small beside five years of change, so what it explains goes with its variance.
    assert shocks[5].to_numpy().std() / shocks[1].to_numpy().std() == pytest.approx(0.25, abs=0.08)
    periods = MortalityData(y["deaths"], y["exposure"], period=5)
    assert StateSpace().fit(periods).cohort_effect_.empty


def drawn(level=1.0, improvement=1.0, shock=1.0, seed=0):
    """Return 100 years in which all ages move together, with these factors on the deviations."""
    rng = np.random.default_rng(seed)
    noise = rng.normal(size=(3, 100))
    slopes = np.zeros(100)
    for year in range(1, 100):
        slopes[year] = 0.96 * slopes[year - 1] + 0.28 * 0.014 * improvement * noise[0, year]
    common = (slopes + 0.02 * level * noise[1]).cumsum() + 0.012 * shock * noise[2]
    return poisson_data(gompertz(range(1921, 2021), range(45, 66), 0.01).add(common, axis=0), 1e7)


@pytest.mark.parametrize("kind", ["level", "improvement", "shock"])
def test_each_kind_of_volatility_is_told_from_the_others(kind):
    model = StateSpace(shock_probability=0)
    usual = model.fit(drawn()).volatilities_
    learned = model.fit(drawn(**{kind: 5})).volatilities_
    assert (learned / usual).idxmax() == kind
    assert learned[kind] > 2 * usual[kind]
    assert model.volatility_ == pytest.approx(learned.prod() ** (1 / 3))


@pytest.mark.parametrize("kind", ["level", "improvement", "shock"])
def test_paths_and_intervals_agree_whichever_kind_is_volatile(kind):
    model = StateSpace(shock_probability=0).fit(drawn(**{kind: 5}))
    years = [2021, 2025, 2050]
    spread = np.asarray(model.simulate(years, 6000, 0)).std(axis=0)
    np.testing.assert_allclose(spread, deviations(model, years), rtol=0.04)


def test_a_pandemic_does_not_make_ordinary_years_volatile():
    usual, shocked = (
        StateSpace().fit(poisson_data(each, 3e4)).volatility_
        for each in (TRUTH, moved(0.15, [2019, 2020]))
    )
    assert shocked < 1.3 * usual


def test_with_no_evidence_volatility_is_near_the_models_own():
    assert StateSpace().fit(poisson_data(TRUTH.iloc[:3], 5)).volatility_ == pytest.approx(
        1, abs=0.1
    )


@settings(max_examples=10)
@given(st.integers(0, 1000))
def test_a_tiny_population_with_no_child_deaths_keeps_a_human_curve(seed):
    nation = load_denmark("female", (2003, 2012)).regroup(ages=[0, 1, *range(5, 95, 5)])
    exposure = nation.exposure / 150
    deaths = 0 * exposure + np.random.default_rng(seed).poisson(nation.deaths / 150)
    deaths[[1, 5, 10]] = 0
    model = StateSpace().fit(MortalityData(deaths, exposure, open_ended=nation.open_ended))
    real = np.log(nation.deaths.sum() / nation.exposure.sum())
    assert (model.predict([2013]) - real).abs().max(axis=None) < 1.5


def test_a_district_with_no_child_deaths_is_forecast_near_its_state():
    district = populations("bavaria")["D09263", "female"].select((2001, 2010))
    assert district.deaths[1].sum() == 0
    assert StateSpace().fit(district).predict([2011]).loc[2011, 1] == pytest.approx(-8.66, abs=0.8)


@pytest.mark.parametrize("country", ["Turkey", "Saudi Arabia", "Peru", "Viet Nam", "Nepal"])
def test_decades_of_progress_in_the_un_data_are_followed(country):
    data = populations("world")[country, "female"]
    forecast = StateSpace().fit(data.select((1950, 2005))).predict([2010])
    assert forecast.loc[2010, 1] == pytest.approx(data.to_X_y()[0].loc[2010, 1], abs=0.35)


NATION = poisson_data(gompertz(range(1980, 2011), range(60, 80)), 1e7)


def follower(drift):
    """Fit a large scheme whose log ratio to the nation has this value in each year to 2010."""
    rates = gompertz(range(2011 - len(drift), 2011), range(60, 80)).add(drift, axis=0)
    panel = MortalityPanel({"scheme": poisson_data(rates, 1e5, seed=1), "nation": NATION})
    return JointStateSpaceForecaster({"scheme": "nation"}).fit(panel)


def drawn_gaps(model, years):
    paths = model.simulate(years, 4000, random_state=0)
    return np.asarray(paths["scheme"] - paths["nation"])


def test_a_follower_learns_how_fast_its_ratio_drifts():
    steady = follower(np.zeros(25))
    wandering = follower(np.random.default_rng(0).normal(0, 0.06, 25).cumsum())
    widths = [drawn_gaps(model, [2020]).std(axis=0).mean() for model in (steady, wandering)]
    assert widths[1] > 3 * widths[0]


def test_a_followers_trend_goes_on_and_dies_away():
    model = follower(-0.02 * np.arange(25))
    forecast = model.predict([2010, 2011, 2110, 2210])
    gap = (forecast["scheme"] - forecast["nation"]).mean(axis=1)
    assert gap[2010] == pytest.approx(-0.48, abs=0.02)
    assert -0.025 < gap[2011] - gap[2010] < -0.007
    assert gap[2210] == pytest.approx(gap[2110], abs=1e-4)
    assert drawn_gaps(model, [2110]).mean() == pytest.approx(gap[2110], abs=0.03)
    np.testing.assert_allclose(
        np.log(model.ratios_["scheme"]).mean(axis=1), -0.02 * np.arange(25), atol=0.025
    )


def test_without_catching_up_a_gap_stays():
    years = np.arange(1970, 2011)
    # Each population's gap to the others has closed by 3% a year.
    gaps = {key: first * 0.97 ** (years - 1970) for key, first in enumerate([-1, -0.3, 0.3, 1])}
    panel = MortalityPanel(
        {
            f"region {key}": poisson_data(gompertz(years, range(60, 80)).add(gap, axis=0), seed=key)
            for key, gap in gaps.items()
        }
    )
    left = {}
    for catch_up in (True, False):
        model = JointStateSpaceForecaster(catch_up=catch_up).fit(panel)
        forecast = model.predict([2040, 2400, 2500])
        left[catch_up] = (forecast["region 3"] - forecast["region 0"]).mean(axis=1)
        assert model.catch_up_.to_numpy().any() == catch_up
    assert left[False][2040] > left[True][2040] + 0.03
    assert left[False][2500] == pytest.approx(left[False][2400], abs=0.001)


def following(own_log_rates, parent_log_rates=TRUTH):
    """Return the joint model of a scheme with 0.6 of these rates, and its log ratio in 2030."""
    scheme = poisson_data(own_log_rates.loc[2005:] + np.log(0.6), 1e4, seed=1)
    panel = MortalityPanel({"scheme": scheme, "nation": poisson_data(parent_log_rates, 1e6)})
    model = JointStateSpaceForecaster({"scheme": "nation"}).fit(panel)
    forecast = model.predict([2030])
    return model, (forecast["scheme"] - forecast["nation"]).loc[2030, 60:].mean() - np.log(0.6)


@pytest.mark.parametrize("felt", [0, 2])
def test_a_follower_may_feel_more_or_less_of_its_parents_shock(felt):
    _, kept = following(moved(felt * 0.15, [2020]), moved(0.15, [2020]))
    assert abs(kept) < 0.03


@pytest.mark.parametrize("size", [-0.3, 0.3, 0.7])
@pytest.mark.parametrize(("years", "share"), [([2020], 0.2), ([2019], 0), ([2019, 2020], 0.9)])
def test_a_followers_own_shock_passes_unless_it_comes_again(size, years, share):
    rates = moved(size, years)
    model, kept = following(rates)
    assert kept / size == pytest.approx(share, abs=0.15)
    fitted = model.predict(range(2017, 2021))["scheme"] - np.log(0.6)
    np.testing.assert_allclose((fitted - rates.loc[2017:]).loc[:, 60:].mean(axis=1), 0, atol=0.04)


@pytest.mark.parametrize("lives", [0.3, 1])
def test_a_follower_of_a_few_lives_is_fitted_and_stays_near_its_parent(lives):
    scheme = poisson_data(TRUTH.loc[2018:], lives)
    panel = MortalityPanel({"scheme": scheme, "nation": poisson_data(TRUTH, 1e6)})
    forecast = JointStateSpaceForecaster({"scheme": "nation"}).fit(panel).predict([2021])
    np.testing.assert_allclose(forecast["scheme"], forecast["nation"], atol=0.2)


def test_half_deaths_without_their_counts_warn():
    X, _ = poisson_data(TRUTH, 300).to_X_y()
    with pytest.warns(MissingDataWarning, match="most years had no deaths.*Pass y"):
        StateSpace().fit(X)


def test_a_reference_that_ends_too_early_to_be_followed_is_named():
    nation = poisson_data(TRUTH.loc[:2018], 1e6)
    with pytest.warns(MissingDataWarning, match="only its improvements are borrowed"):
        StateSpace([nation]).fit(poisson_data(TRUTH.loc[2010:], 300))
