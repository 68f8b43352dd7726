"""The parts of the state-space model, each against dense matrices, plain loops or a known truth."""

import itertools

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import block_diag
from scipy.special import softmax

from skwavemort import WaveletStateSpaceForecaster as StateSpace
from skwavemort._core import Counts
from skwavemort._kalman import Innovation
from skwavemort.cli._printing import show_worst_findings
from skwavemort.datasets import MortalityData
from skwavemort.forecasting._state_space import _ratio
from skwavemort.forecasting._state_space._departures import Episode, judge_departure
from skwavemort.forecasting._state_space._filter import Filter
from skwavemort.forecasting._state_space._inputs import Rows
from skwavemort.forecasting._state_space._model import Settings, Volatility, build_model
from skwavemort.forecasting._state_space._ratio import LogRatio, _States
from skwavemort.forecasting._state_space._spread import spread_by_age
from skwavemort.forecasting._state_space._volatility import learn_volatility

from ..tables import gompertz, in_periods, poisson_data, walk

AGES = np.arange(70, 78)
MODEL = build_model(Settings("db4", 0.025, 0.014, 0.96, 0.02, 0.017), tuple(AGES.tolist()), False)
SHAPES = np.column_stack([np.ones(8), np.linspace(-1, 1, 8)])
VARIANCE = 0.02**2 * (1 + np.eye(8))


def judged(errors, prior, length=1):
    innovation = Innovation.of(errors, VARIANCE, np.full(8, 1e12))
    return judge_departure(innovation, SHAPES, np.arange(1.0, 9), prior, length)


@pytest.mark.parametrize(("length", "years"), [(1, 0), (1, 3), (1, 4), (5, 0)])
@pytest.mark.parametrize(("level", "tilt"), [(0.06, 0), (-0.07, 0), (0.01, 0.05), (0.04, 0.15)])
def test_a_departure_is_weighed_by_bayes_rule(level, tilt, length, years):
    errors = SHAPES @ [level, tilt]
    inverse = np.linalg.inv(VARIANCE)
    strengths = SHAPES.T @ inverse @ SHAPES
    broad = SHAPES @ strengths @ SHAPES.T / np.linalg.eigvalsh(strengths).max()
    added = [size**2 / length * SHAPES @ SHAPES.T for size in (0.1, 0.4, 1.6)]

    def density(extra):
        return stats.multivariate_normal(cov=VARIANCE + extra).pdf(errors)

    densities = np.array([density(each) for each in added])
    densities[0] = (densities[0] + density(0.1**2 / length * broad)) / 2
    upward = stats.norm.cdf((inverse @ errors).sum() / np.sqrt(inverse.sum()))
    joint = 0.2 * 2 * (upward + 0.1 * (1 - upward)) * densities * [0.8, 0.15, 0.05]
    chances = joint / (joint.sum() + 0.8 * density(0))
    widened = [(1 + years) ** 2 * each for each in added]
    departure = chances @ [each @ np.linalg.solve(VARIANCE + each, errors) for each in widened]
    rise = departure.clip(min=0)
    fall = departure.clip(max=0)
    # The earlier years of this rise were larger, so all of it has gone on for as long.
    lasts = 0.5 * (years + length >= 5)
    if fall @ inverse @ fall < min(9, rise @ inverse @ rise):
        fall = 0 * fall
    of_rise = chances.sum() * (np.arange(1, 9) @ rise**2) / (np.arange(1, 9) @ departure**2)

    _, step, episode = judged(errors, Episode(0.2, years, (np.ones(8),) * years), length)
    np.testing.assert_allclose(step.mean, lasts * rise + 0.8 * fall, atol=1e-8)
    covariance = lasts * (1 - lasts) * np.outer(rise, rise) + 0.8 * 0.2 * np.outer(fall, fall)
    np.testing.assert_allclose(step.root @ step.root.T, covariance, atol=1e-10)
    assert episode[:2] == pytest.approx((of_rise * (1 - lasts), of_rise * (years + length)))


def test_an_ordinary_year_ends_an_episode():
    _, step, episode = judged(np.zeros(8), Episode(0.001, 3))
    assert step is None
    assert episode[:2] == (0, 0)


def rows_of(log_rates, lengths=1.0):
    """Return counts with no noise at these log rates. A year of NaN has no data."""
    exposure = 1e6 * np.isfinite(log_rates)
    counts = Counts(exposure * np.exp(np.nan_to_num(log_rates)), exposure)
    return Rows(counts, np.broadcast_to(lengths, len(log_rates)), log_rates[0])


def state_noise(volatility):
    n_transient = MODEL.system.size - 16 - MODEL.n_permanent
    values = [volatility.level, 0, volatility.improvement * (1 - 0.96**2)]
    diagonal = np.repeat(values, [1, 7 + MODEL.n_permanent, n_transient])
    return block_diag(volatility.level * MODEL.level_noise, np.diag(diagonal))


@pytest.mark.parametrize(("shock_probability", "length"), [(0, 1), (0, 5), (0.05, 1)])
def test_changing_volatilities_and_steps_are_smoothed_as_in_the_textbook(shock_probability, length):
    log_rates = walk(9, AGES).to_numpy() - 0.3 * (np.arange(9) >= 5)[:, None]
    volatilities = [Volatility(*each) for each in np.random.default_rng(0).uniform(0.5, 4, (9, 3))]
    run = Filter(MODEL, shock_probability).run(rows_of(log_rates, length), volatilities)
    assert (run.observed[5].step is not None) == bool(shock_probability)

    identity = np.eye(MODEL.system.size)
    T = MODEL.system.advance(identity)
    Z = MODEL.system.observe(identity)
    mean = run.first.mean
    P = MODEL.first_covariance
    predicted = []
    updated = []
    stepped = []
    for year, volatility in enumerate(volatilities):
        if year:
            mean = MODEL.next_mean(mean)
            P = T @ P @ T.T + state_noise(volatility)
        predicted.append((mean, P))
        observation, update, step = run.observed[year]
        F = Z @ P @ Z.T + volatility.shock / length * MODEL.shock_covariance
        inverse = np.linalg.inv(F + np.diag(1 / observation.precision))
        if step is not None:
            inverse = update.innovation.whitener.T @ update.innovation.whitener
        mean = mean + P @ Z.T @ inverse @ (observation.values - Z @ mean)
        P = P - P @ Z.T @ inverse @ Z @ P
        updated.append((mean, P))
        if step is not None:
            root = identity[:, :8] @ step.root
            mean = mean + identity[:, :8] @ step.mean
            P = P + root @ root.T
        stepped.append((mean, P))

    def moved_back(later, before, after, transition):
        """Take one step of the smoother of Rauch, Tung and Striebel."""
        return before[0] + before[1] @ transition.T @ np.linalg.solve(after[1], later - after[0])

    smoothed = [mean]
    for year in range(8, 0, -1):
        before_step = moved_back(smoothed[0], updated[year], stepped[year], identity)
        smoothed.insert(0, moved_back(before_step, stepped[year - 1], predicted[year], T))
    np.testing.assert_allclose(run.last.covariance, stepped[-1][1], atol=1e-5)
    np.testing.assert_allclose(run.smooth()[0], smoothed, atol=1e-4)


def band_densities(rows, band, factors):
    """Return by row one band's density as an ordinary year and as a shock, by a plain filter."""
    at_first_rates = rows.counts.exposure * np.exp(rows.first_level) * band
    weights = at_first_rates[0] / at_first_rates[0].sum()
    deaths = rows.counts.deaths @ band + 0.5
    values = np.log(deaths / (at_first_rates.sum(axis=1) + 0.5))
    slopes = weights @ MODEL.system.slopes
    persistence = min(slopes @ MODEL.system.slope_transition @ slopes / (slopes @ slopes), 1)
    of_slope = factors[1] * slopes @ slopes
    T = np.array([[1, 1], [0, persistence]])
    Q = np.diag([factors[0] * weights @ MODEL.level_noise @ weights, of_slope])
    Q[1, 1] *= 1 - persistence**2
    shock = ((weights @ MODEL.shock_shapes) ** 2).sum() / rows.lengths
    noise = 1 / deaths + factors[2] * 0.012**2 * shock + 0.02**2 * weights @ weights / rows.lengths

    mean = np.array([values[0], 0])
    P = np.diag([noise[0], of_slope])
    densities = np.ones((len(values), 2))
    for year in range(1, len(values)):
        mean = T @ mean + [weights @ MODEL.drift, 0]
        P = T @ P @ T.T + Q
        if rows.counts.exposure[year].any():
            error = values[year] - mean[0]
            F = P[0, 0] + noise[year]
            variances = F + np.array([0, 0.1**2 * shock[year]])
            densities[year] = (5 + error**2 / variances) ** -3.5 / np.sqrt(variances)
            mean = mean + P[0] / F * np.clip(error, -3 * np.sqrt(F), 3 * np.sqrt(F))
            P = P - np.outer(P[0], P[0]) / F
    return densities


@pytest.mark.parametrize("length", [1, 5])
def test_volatility_is_the_posterior_mean_over_plain_filters_of_each_band(length):
    log_rates = walk(16, AGES, deviation=0.04).to_numpy(copy=True)
    log_rates[np.arange(16) % length > 0] = np.nan
    rows = rows_of(log_rates, np.where(np.isnan(log_rates[:, 0]), 1, length))
    position = (MODEL.stretched - MODEL.stretched[0]) / np.ptp(MODEL.stretched)
    band_of_age = (6 * position).astype(int).clip(max=5)
    powers = [each for each in itertools.product(range(-2, 6), repeat=3) if np.ptp(each) <= 2]
    log_factors = np.log(2) * np.array(powers)
    log_odds = stats.multivariate_normal(cov=0.8**2 + 0.3**2 * np.eye(3)).logpdf(log_factors)
    for candidate, factors in enumerate(np.exp(log_factors)):
        by_band = [band_densities(rows, band_of_age == band, factors) for band in range(6)]
        by_year = np.log(np.prod(by_band, axis=0) @ [1, 0.05])
        log_odds[candidate] += 0.5 * by_year @ 0.98 ** np.arange(16)[::-1]
    expected = np.exp(softmax(log_odds) @ log_factors).clip(min=0.5)
    np.testing.assert_allclose(learn_volatility(MODEL, rows, 0.05)[-1], expected, rtol=1e-6)


@pytest.mark.parametrize("departure", [0, 0.3, -0.3])
def test_one_more_year_gives_the_forecast_of_a_refit(departure):
    log_rates = walk(15, AGES, deviation=0.04)
    log_rates.loc[2018:] += departure
    data = poisson_data(log_rates)
    last = Counts(data.deaths.to_numpy(float)[-1], data.exposure.to_numpy(float)[-1])
    updated = StateSpace().fit(data.select((2005, 2018))).forecast_after(last, 10)
    np.testing.assert_allclose(updated, StateSpace().fit(data).predict(range(2019, 2029)))


@pytest.mark.parametrize(("step", "expected_deaths"), [(1, 100), (3, 1e5)])
def test_the_spread_is_the_true_deviation_over_the_models(step, expected_deaths):
    rng = np.random.default_rng(0)
    years = np.arange(300)[:, None]
    trend = -4 + years * MODEL.drift
    means = np.pad(trend, [(0, 0), (0, MODEL.system.size - 8)])
    is_seen = years % step == 0
    true_errors = rng.normal(0, 0.15, trend.shape)
    deaths = rng.poisson(expected_deaths * np.exp(true_errors))
    counts = Counts(is_seen * deaths, is_seen * expected_deaths * np.exp(-trend))
    spread = spread_by_age(MODEL, means, counts, lambda prediction: np.full(8, 0.1**2))
    np.testing.assert_allclose(spread, 1.5, rtol=0.07)


def dense_ratio(observed, n_years, basis):
    """Return a log ratio's mean and variance in all years, from one posterior for each prior."""
    n_shapes = basis.shape[1] - 2
    T = np.eye(n_shapes + 2)
    T[0, -1] = 1
    T[-1, -1] = 0.9
    reach = np.block(
        [
            [basis @ np.linalg.matrix_power(T, max(t - s, 0)) * (s <= t) for s in range(n_years)]
            for t in range(n_years)
        ]
    )
    seen = slice(observed.size)
    log_odds = []
    means = []
    variances = []
    sizes = {0.4: 0.35, 1: 0.5, 3.5: 0.15}
    speeds = {0.7: 0.45, 2: 0.45, 5: 0.1}
    for size, of_level, of_shape in itertools.product(sizes, speeds, speeds):
        trend = 0.008 * of_level
        first = [0.18 * size, *[0.05 * size] * n_shapes, trend]
        yearly = [0.008 * of_level, *[0.012 * of_shape] * n_shapes, trend * np.sqrt(1 - 0.9**2)]
        prior = reach * np.square(first + yearly * (n_years - 1)) @ reach.T
        F = prior[seen, seen] + 0.025**2 * np.eye(observed.size)
        gain = np.linalg.solve(F, prior[seen])
        evidence = stats.multivariate_normal(cov=F).logpdf(observed.ravel())
        log_odds.append(np.log(sizes[size] * speeds[of_level] * speeds[of_shape]) + evidence)
        means.append(observed.ravel() @ gain)
        variances.append(prior.diagonal() - (prior[seen] * gain).sum(axis=0))
    chances = softmax(log_odds)
    mean = chances @ means
    variance = chances @ (variances + (means - mean) ** 2)
    return mean.reshape(n_years, -1), variance.reshape(n_years, -1)


PARENT = gompertz(range(2000, 2020), AGES).to_numpy()
LOG_RATIOS = -0.015 * np.arange(8)[:, None] + np.zeros(8)
SCHEME = Counts(1e9 * np.exp(PARENT[:8] + LOG_RATIOS), np.full((8, 8), 1e9))


def test_with_no_shocks_a_followers_ratio_is_a_mixture_of_dense_posteriors(monkeypatch):
    monkeypatch.setattr(_ratio, "_OWN_SHOCKS", {1e-4: 1.0})
    ratio = LogRatio(PARENT[:8], np.zeros((8, 8)), SCHEME, AGES, is_open=False)
    mean, variance = dense_ratio(LOG_RATIOS, 20, ratio._drift.basis)
    np.testing.assert_allclose(ratio.values, mean[:8], atol=5e-4)
    np.testing.assert_allclose(ratio.forecast(12), mean[8:], atol=1e-3)
    np.testing.assert_allclose(ratio.variances(12), variance[8:] + 0.025**2, rtol=0.02)


def test_the_sizes_of_a_followers_own_shock_are_weighed_by_bayes_rule():
    # One observation, with the variance 0.001, is the sum of a level and the shock.
    def posterior(size):
        prior = np.diag([0.002, size**2])
        variance = prior.sum() + 0.001
        gain = prior.diagonal() / variance
        evidence = stats.norm.pdf(0.15, scale=np.sqrt(variance))
        return 0.15 * gain, prior - variance * np.outer(gain, gain), evidence

    by_size = [posterior(size) for size in (0.001, 0.1, 0.4)]
    means, covariances, evidences = map(np.array, zip(*by_size, strict=True))
    joint = evidences * [0.95, 0.04, 0.01]
    expected = _States(means, covariances, np.log(joint))
    found = _ratio._over_own_shocks(_States(means[-1:], covariances[-1:], np.log(evidences[-1:])))
    np.testing.assert_allclose(found.mean, expected.mean)
    np.testing.assert_allclose(found.covariance, expected.covariance)
    assert found.log_odds.item() == pytest.approx(np.log(joint.sum()))


def test_doubt_between_a_followers_priors_adds_to_its_variance():
    states = _States(np.array([[0.0], [2.0]]), np.ones((2, 1, 1)), np.log([0.25, 0.75]))
    assert states.covariance.item() == pytest.approx(1 + 0.25 * 0.75 * 2**2)


def test_one_more_year_gives_the_ratio_of_a_refit():
    shocks = np.random.default_rng(0).normal(0, 0.05, (8, 8))
    before = LogRatio(PARENT[:7], shocks[:7], SCHEME.rows(slice(7)), AGES, is_open=False)
    refit = LogRatio(PARENT[:8], shocks, SCHEME, AGES, is_open=False)
    expected = np.vstack([refit.values[-1] + refit.shocks[-1], refit.forecast(12)])
    updated, _ = before.forecast_after(SCHEME.rows(7), PARENT[7:], shocks[7])
    np.testing.assert_allclose(updated, expected)


def test_a_followers_last_improvement_rates_start_its_forecast():
    nation = poisson_data(gompertz(range(1990, 2020), range(60, 80)), 1e8)
    scheme = poisson_data(gompertz(range(1990, 2020), range(60, 80), 0.05), 200)
    model = StateSpace([nation]).fit(scheme)
    fall = (model.smoothed_.loc[2019] - model.predict([2020]).loc[2020]).mean()
    assert model._follower is not None
    # The nation improves by 0.02, and the rest is the ratio's trend.
    assert fall > 0.023
    assert model.improvement_rates_.loc[2019].mean() == pytest.approx(fall, abs=0.001)


def found(data, kind):
    return data.check().query("kind == @kind")


def test_a_short_last_year_is_judged_against_the_trend():
    log_rates = gompertz(range(2010, 2020), range(60, 90))
    whole = 1e6 * np.exp(log_rates.loc[2019]).sum()
    log_rates.loc[2019] -= 0.2
    (finding,) = found(poisson_data(log_rates, 1e6), "last year").itertuples()
    assert finding.expected == pytest.approx(whole, rel=0.005)


def test_a_last_period_is_never_called_short():
    log_rates = gompertz(range(2000, 2020), range(60, 90))
    log_rates.loc[2015:] -= 0.2
    assert found(in_periods(log_rates), "last year").empty


def test_only_the_last_ten_years_show_whether_old_ages_have_stalled():
    log_rates = gompertz(range(1970, 2020), range(60, 100), 0)
    stalled = log_rates.clip(upper=log_rates.loc[1970, 85])
    log_rates.loc[:2009] = stalled
    assert found(poisson_data(log_rates), "old ages").empty
    assert len(found(poisson_data(stalled), "old ages")) == 1


def test_three_findings_are_printed_when_no_deaths_are_unreported(capsys):
    data = poisson_data(gompertz(range(2000, 2020), range(50, 75)))
    deaths = data.deaths
    deaths.loc[2005, 52:72:4] *= 3
    show_worst_findings(MortalityData(deaths, data.exposure).check())
    assert capsys.readouterr().out.count("\n  ") == 3
