"""One-year capital, against closed forms and where it meets other features."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm, poisson
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import skwavemort as swm
from skwavemort.datasets import MortalityData, MortalityPanel, load_denmark
from skwavemort.exceptions import AssumptionWarning
from skwavemort.forecasting import BaseForecaster
from skwavemort.model_selection import BacktestSplit, one_year_var

from ..forecasting.zoo import COVARIATES
from .invented import gompertz, population

MEMBER = pd.DataFrame({"age": [75], "amount": [1.0], "population": "male"})
SEXES = ("male", "female")


def danes(sex="male", last=2012):
    return load_denmark(sex, (1993, last), (75, 99))


def both_sexes():
    return MortalityPanel({sex: danes(sex) for sex in SEXES})


def risk(model, data, liability=MEMBER, n=6, **options):
    options = {"level": 0.5, "n_simulations": n, "random_state": 0, "progress": False} | options
    rate = None if callable(liability) else 0.03
    return one_year_var(model, data, None, liability, rate, **options)


class PooledRate(BaseForecaster):
    """Each age keeps its rate of all years together, and has no uncertainty but Poisson's."""

    def fit_rates(self, data):
        self.log_rates_ = np.log(data.counts.deaths.sum(0) / data.counts.exposure.sum(0))
        return np.tile(self.log_rates_, (len(data.all_years), 1))

    def forecast_rates(self, horizon):
        return np.tile(self.log_rates_, (horizon, 1))

    def make_sampler(self, horizon):
        return lambda paths, rng: np.copyto(paths, self.log_rates_)


def test_capital_with_counts_has_its_exact_poisson_law():
    # 30 deaths in 1,500 years of life so far. Next year has the last exposure, 800, and so 16.
    exposure = pd.DataFrame({70: [100.0, 600, 800], 71: 500.0}, [2010, 2011, 2012])
    data = MortalityData(exposure * [0.02, 0.022], exposure, open_ended=False)

    def years_of_life(forecast):
        return np.exp(-forecast.iloc[0, 0])

    found = risk(PooledRate(), data, years_of_life, 1000, level=0.9, horizon=1)
    deaths = 2300 / found.values - 30
    np.testing.assert_allclose(deaths, deaths.round(), atol=1e-9)
    assert (deaths.mean(), deaths.var()) == pytest.approx((16, 16), rel=0.1)
    assert found.best_estimate == pytest.approx(50)
    assert found.capital == pytest.approx(2300 / (30 + poisson.ppf(0.1, 16)) - 50, abs=0.35)
    # The values' mean is above today's, since 1 / x is convex, and capital is not counted from it.
    assert found.values.mean() > 50.15
    assert found.capital == pytest.approx(found.quantile - 50)


def test_a_random_walk_with_counts_has_its_closed_form():
    n_steps, ahead, lives = 30, 10, 20_000
    index = np.random.default_rng(0).normal(-0.02, 0.03, n_steps + 1).cumsum()
    rates = gompertz(range(1990, 1991 + n_steps), range(80, 83), 0).add(index, axis=0)
    model = swm.RandomWalkForecaster(drift_uncertainty=False)
    found = risk(
        model, population(rates, lives), lambda f: f.iloc[ahead, 0], 600, horizon=ahead + 1
    )
    # Next year's log rate has the walk's variance and Poisson's. It moves the level by itself, and
    # each later year's drift by its share of the steps.
    expected_deaths = lives * np.exp(rates.iloc[-1, 0] + np.diff(index).mean())
    variance = np.diff(index).var(ddof=1) + 1 / expected_deaths
    deviation = np.sqrt(variance) * (1 + ahead / (n_steps + 1))
    assert found.values.std() == pytest.approx(deviation, rel=0.08)


def test_the_filters_revisions_take_away_just_the_variance_that_they_have():
    # The law of total variance: today's is that of the revision, plus what is left after it.
    model = swm.WaveletStateSpaceForecaster(adaptive=False, shock_probability=0)

    def variance_in_2016(last):
        lower, upper = model.fit(danes(last=last)).predict_interval([2016])
        return ((upper - lower).iloc[0, 5] / (2 * norm.ppf(0.975))) ** 2

    found = risk(model, danes(last=2011), lambda forecast: forecast.loc[2016, 80], 800)
    assert found.values.var() == pytest.approx(
        variance_in_2016(2011) - variance_in_2016(2012), rel=0.15
    )
    assert found.values.mean() == pytest.approx(found.best_estimate, abs=0.003)


@pytest.mark.parametrize("initial_rate", [None, 0.035])
@pytest.mark.parametrize("wrap", [lambda model: model, make_pipeline], ids=["bare", "pipeline"])
def test_data_with_no_noise_needs_no_capital_under_a_long_term_rate(wrap, initial_rate):
    rates = gompertz(range(1980, 2013), range(75, 100), 0.03)
    data = MortalityData.from_rates(np.exp(rates), open_ended=True)
    model = swm.LongTermRateForecaster(swm.RandomWalkForecaster(), 0.005, initial_rate=initial_rate)
    found = risk(wrap(model), data, n=2)
    assert found.capital == pytest.approx(0, abs=3e-4 * found.best_estimate)
    assert model.start_year is None


def test_a_start_year_counts_the_years_that_have_gone():
    data = MortalityData.from_rates(np.exp(gompertz(range(1990, 2013))), open_ended=False)
    options = {"initial_rate": 0.03, "cohort_weight": 0, "start_year": 2008}
    model = swm.LongTermRateForecaster(swm.RandomWalkForecaster(), 0.01, **options).fit(data)
    q = -np.expm1(-np.exp(model.predict(range(2013, 2020))[70]))
    elapsed = np.minimum((np.arange(2014, 2020) - 2008) / 10, 1)
    expected = 0.03 - 0.02 * (3 * elapsed**2 - 2 * elapsed**3)
    np.testing.assert_allclose(-q.pct_change()[1:], expected)
    later, usual = (
        model.set_params(start_year=year).fit(data).predict([2020]) for year in (2015, None)
    )
    pd.testing.assert_frame_equal(later, usual)


@pytest.mark.parametrize("grid", [{"age_years": [10]}, {"start_year": [None]}], ids=str)
def test_a_search_over_a_long_term_rate_has_the_capital_of_its_choice(grid):
    model = swm.LongTermRateForecaster(swm.RandomWalkForecaster(), 0.04)
    search = GridSearchCV(model, grid, cv=BacktestSplit(1, 3), error_score="raise")
    np.testing.assert_allclose(risk(search, danes(), n=3).values, risk(model, danes(), n=3).values)


def test_a_joint_long_term_update_is_the_refit():
    model = swm.LongTermRateForecaster(swm.JointStateSpaceForecaster(), -0.02)
    updated, refitted = (risk(each, both_sexes()) for each in (model, make_pipeline(model)))
    np.testing.assert_allclose(updated.values, refitted.values, rtol=2e-3)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda reference: swm.WaveletStateSpaceForecaster(reference),
        lambda reference: make_pipeline(swm.WaveletStateSpaceForecaster(reference)),
        lambda reference: GridSearchCV(
            swm.WaveletStateSpaceForecaster(), {"reference": [reference]}, cv=BacktestSplit(1, 2)
        ),
    ],
    ids=["update", "pipeline", "search"],
)
def test_a_references_real_next_year_is_never_read(wrap):
    data = danes(last=2010)
    expected = risk(swm.WaveletStateSpaceForecaster([danes("female", 2010)]), data, n=3)
    # The group lists the population itself, whose real next year it holds too.
    found = risk(wrap([danes("female"), danes()]), data, n=3)
    np.testing.assert_allclose(found.values, expected.values, rtol=1e-9)


@pytest.mark.parametrize("last", [2012, 2010])
def test_li_lees_common_totals_get_a_simulated_year(last):
    panel = MortalityPanel({sex: danes(sex, last) for sex in SEXES})
    own, given = (
        risk(swm.LiLeeForecaster(common), panel, n=40).values for common in (None, danes("total"))
    )
    assert given.std() == pytest.approx(own.std(), rel=0.2)
    assert np.corrcoef(own, given)[0, 1] > 0.85


class Doubled(swm.JointStateSpaceForecaster):
    def forecast_populations(self, last):
        return {key: each + np.log(2) for key, each in super().forecast_populations(last).items()}


def test_a_subclass_of_the_joint_model_is_refitted():
    bare, in_pipeline = (
        risk(each, both_sexes(), n=3) for each in (Doubled(), make_pipeline(Doubled()))
    )
    np.testing.assert_allclose(bare.values, in_pipeline.values)


def test_an_unfinished_last_year_does_not_shrink_next_years_news():
    data = danes()
    share = pd.Series(1.0, data.years)
    share[2012] = 1 / 12
    to_january = MortalityData(
        data.deaths.mul(share, axis=0), data.exposure.mul(share, axis=0), open_ended=True
    )

    def deaths_at_75(forecast):
        lived = to_january.exposure[75].sum() + data.exposure.loc[2011, 75]
        return np.exp(forecast.iloc[0, 0]) * lived - to_january.deaths[75].sum()

    with pytest.warns(AssumptionWarning, match="exposure of 2012 is 9% of that of the year before"):
        found = risk(PooledRate(), to_january, deaths_at_75, 30)
    expected = (
        data.exposure.loc[2011, 75] * to_january.deaths[75].sum() / to_january.exposure[75].sum()
    )
    assert found.values.mean() == pytest.approx(expected, rel=0.03)


def test_side_data_whose_next_year_cannot_be_drawn_is_refused():
    nation = danes()
    scheme = MortalityData(nation.deaths / 200, nation.exposure / 200, open_ended=True)
    noisy = MortalityData(scheme.deaths.round(), scheme.exposure, open_ended=True)
    with pytest.raises(ValueError, match="follows its reference"):
        risk(make_pipeline(swm.WaveletStateSpaceForecaster([nation])), noisy)
    with pytest.raises(ValueError, match="covariates"):
        risk(swm.LeeCarterANFISForecaster(COVARIATES), nation)


def test_capital_keeps_the_users_own_start_year():
    model = swm.LongTermRateForecaster(swm.RandomWalkForecaster(), 0.04, start_year=2000)
    found = risk(model, danes(), lambda forecast: forecast.loc[2020, 80], n=2)
    assert found.best_estimate == pytest.approx(model.fit(danes()).predict([2020]).loc[2020, 80])


def test_values_that_drift_one_way_are_named():
    model = swm.LongTermRateForecaster(swm.WaveletStateSpaceForecaster(), 0.01, initial_rate=0.08)
    with pytest.warns(UserWarning, match="differ from today's by -0"):
        risk(model, danes(), n=150)


def test_totals_that_end_early_are_refused_at_once():
    with pytest.raises(ValueError, match=r"^common must reach the panel's last year"):
        risk(swm.LiLeeForecaster(danes("total", 2011)), both_sexes())


def test_a_follower_inside_its_parents_open_group_is_updated_as_it_is_refitted():
    nation = danes()
    scheme = MortalityData((nation.deaths / 300).round(), nation.exposure / 300, open_ended=True)
    panel = MortalityPanel({"male": scheme, "nation": nation.regroup(open_age=85)})
    model, member = swm.JointStateSpaceForecaster({"male": "nation"}), MEMBER.assign(age=92)
    updated, refitted = (risk(each, panel, member, 3) for each in (model, make_pipeline(model)))
    np.testing.assert_allclose(updated.values, refitted.values, rtol=0.01)
