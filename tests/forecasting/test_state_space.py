import numpy as np
import pandas as pd
import pytest
from scipy.linalg import block_diag

from skwavemort import LeeCarterForecaster, WaveletStateSpaceForecaster as StateSpace
from skwavemort._core import Counts
from skwavemort.actuarial import life_expectancy
from skwavemort.datasets import MortalityData, load_denmark
from skwavemort.forecasting._state_space._inputs import first_level
from skwavemort.metrics import interval_coverage, sse_scorer
from skwavemort.model_selection import BacktestSplit, backtest, future_years, summarize_backtest

from ..outside import COUNTRIES, ORIGINS, SERIES, hmd
from ..tables import gompertz, poisson_data

BOTH = {"lc": LeeCarterForecaster(), "ours": StateSpace()}
CV = BacktestSplit(horizon=10, origins=ORIGINS)
TRUTH = gompertz(range(1975, 2021), range(30, 90))


def panel(ages=(0, 90)):
    return [hmd(country, sex, (1965, 2019), ages) for country, sex in SERIES]


def test_filter_and_smoother_equal_one_dense_gaussian_posterior():
    X, y = poisson_data(TRUTH.iloc[:7, 40:48], exposure=1e7).to_X_y()
    ours = StateSpace(adaptive=False, shock_probability=0).fit(X.drop(1978), y)
    model, n = ours._history.model, 8
    # The cohort that enters is new, and the transient slopes keep a variance of 1.
    n_transient = model.system.size - 2 * n - model.n_permanent
    diagonal = np.repeat([1, 0, 1 - 0.96**2], [1, n - 1 + model.n_permanent, n_transient])
    noise = block_diag(model.level_noise, np.diag(diagonal))
    counts = Counts(y["deaths"].drop(1978).to_numpy(), y["exposure"].drop(1978).to_numpy())
    means = [np.pad(first_level(counts.rows(slice(4)), ours.ages_), (0, model.system.size - n))]
    for _ in range(9):
        means.append(model.next_mean(means[-1]))
    zero = np.zeros_like(noise)
    transition = model.system.advance(np.eye(model.system.size))
    reach = np.block(
        [
            [np.linalg.matrix_power(transition, t - s) if s <= t else zero for s in range(10)]
            for t in range(10)
        ]
    )
    observe = np.kron(np.eye(10), model.system.observe(np.eye(model.system.size)))
    prior = observe @ reach @ block_diag(model.first_covariance, *[noise] * 9) @ reach.T @ observe.T
    with_shocks, mean = (
        prior + np.kron(np.eye(10), model.shock_covariance),
        observe @ np.ravel(means),
    )
    seen = np.flatnonzero(np.repeat([1, 1, 1, 0, 1, 1, 1], n))
    inverse = np.linalg.inv(with_shocks[np.ix_(seen, seen)] + np.diag(1 / counts.deaths.ravel()))
    pull = inverse @ (X.drop(1978).to_numpy().ravel() - mean[seen])
    np.testing.assert_allclose(
        ours.smoothed_, (mean + prior[:, seen] @ pull).reshape(10, n)[:7], atol=2e-5
    )
    expected = (mean + with_shocks[:, seen] @ pull).reshape(10, n)
    np.testing.assert_allclose(ours.predict(range(1975, 1985)), expected, atol=2e-5)
    variance = np.diag(with_shocks - with_shocks[:, seen] @ inverse @ with_shocks[seen]).reshape(
        10, n
    )
    upper = ours.predict_interval(range(1982, 1985))[1]
    np.testing.assert_allclose(upper, (expected + 1.959964 * np.sqrt(variance))[7:], atol=1e-4)


@pytest.mark.parametrize("with_counts", [True, False])
def test_recovers_a_known_surface_improvement_and_cohort_effect(with_counts):
    born = TRUTH.index.to_numpy()[:, None] - TRUTH.columns.to_numpy()
    truth = TRUTH + 0.1 * (born == 1935)
    X, y = poisson_data(truth, 3e5).to_X_y()
    model = StateSpace().fit(X, y if with_counts else None)
    assert (model.smoothed_ - truth).std(axis=0).mean() < 0.4 * (X - truth).std(axis=0).mean()
    assert model.improvement_rates_.mean(axis=None) == pytest.approx(0.02, abs=0.002)
    assert model.cohort_effect_.abs().idxmax() == 1935
    assert model.cohort_effect_[1935] == pytest.approx(0.1, abs=0.025)


def test_sparse_counts_are_not_biased_by_half_deaths():
    X, y = poisson_data(TRUTH, exposure=200).to_X_y()
    assert (y["deaths"].loc[:, :45] == 0).mean(axis=None) > 0.5
    assert abs((StateSpace().fit(X, y).smoothed_ - TRUTH).loc[:, :45].mean(axis=None)) < 0.15


@pytest.mark.parametrize("size", [0.15, 1.0])
def test_two_shock_years_at_the_end_do_not_derail_it(size):
    shocked = TRUTH.add(size * (TRUTH.index >= 2019), axis=0)
    X, y = poisson_data(shocked).to_X_y()
    model = StateSpace().fit(X, y)
    assert (model.shock_probabilities_.loc[2019:] > 0.99).all()
    assert abs((model.predict([2030]) - gompertz([2030], X.columns)).mean(axis=None)) < 0.05
    assert (
        StateSpace(shock_probability=0).fit(X, y).predict([2030]) > model.predict([2030]) + 0.1
    ).all(axis=None)


def test_a_lasting_step_up_is_learned_in_the_end():
    X, y = poisson_data(TRUTH.add(0.2 * (TRUTH.index >= 2005), axis=0)).to_X_y()
    error = StateSpace().fit(X, y).predict([2021]) - gompertz([2021], X.columns)
    assert error.mean(axis=None) == pytest.approx(0.2, abs=0.04)


def test_references_help_a_small_population_and_later_years_are_not_read():
    fast = gompertz(range(1995, 2021), range(30, 90), improvement=0.04)
    X, y = poisson_data(fast.loc[:2010], exposure=100).to_X_y()
    others = [poisson_data(fast, seed=seed) for seed in range(3)]
    alone, helped = (StateSpace(r).fit(X, y).predict(range(2011, 2021)) for r in (None, others))
    assert ((helped - fast) ** 2).mean(axis=None) < ((alone - fast) ** 2).mean(axis=None)
    cut = StateSpace([data.select((1995, 2010)) for data in others]).fit(X, y)
    pd.testing.assert_frame_equal(cut.predict(range(2011, 2021)), helped)


def test_sexes_that_name_each_other_stop_drifting_apart():
    sexes = [load_denmark(sex) for sex in ("female", "male")]

    def growth_of_gap(reference):
        female, male = (
            StateSpace(reference).fit(*data.to_X_y()).predict([2400, 2600]) for data in sexes
        )
        return (female - male).diff().abs().max(axis=None)

    assert growth_of_gap(sexes) < 0.001 < 0.2 < growth_of_gap(None)


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        ([load_denmark(ages=(20, 90))], "do not cover"),
        (["DNK"], "must be MortalityData"),
        ([poisson_data(gompertz([1900, 1901], range(100)))], "none of the training years"),
    ],
)
def test_unusable_references_are_refused(denmark, reference, message):
    with pytest.raises(ValueError, match=message):
        StateSpace(reference).fit(*denmark)


@pytest.mark.slow
def test_panel_accuracy_and_interval_score():
    ours = summarize_backtest(backtest(BOTH, panel(), CV, progress=False)).loc["ours"]
    assert ours["sse_ratio"] <= 0.60
    assert ours["deviance_ratio"] <= 0.56
    assert max(ours["worst_sse_ratio"], ours["worst_deviance_ratio"]) <= 1.15
    assert ours["interval_score_ratio"] < 1


@pytest.mark.parametrize(
    ("ages", "cv"), [((55, 89), CV), ((0, 100), CV), ((0, 90), BacktestSplit(1, 30))]
)
@pytest.mark.slow
def test_beats_lee_carter_at_other_ages_and_thirty_years_ahead(ages, cv):
    ours = summarize_backtest(backtest(BOTH, panel(ages), cv, level=None, progress=False)).loc[
        "ours"
    ]
    assert max(ours["sse_ratio"], ours["deviance_ratio"]) < 1


@pytest.mark.slow
def test_panel_intervals_hold():
    held = {"80": [], "95": [], "life": []}
    for data in panel():
        X, y = data.to_X_y()
        for origin in ORIGINS:
            model, test = StateSpace().fit(X.loc[:origin], y), y.loc[origin + 1 : origin + 10]
            held["80"].append(interval_coverage(test, *model.predict_interval(test, 0.8, test)))
            lower, upper = model.predict_interval(test, 0.95, test)
            held["95"].append((lower - 1e-12 <= X.loc[test.index]) & (X.loc[test.index] <= upper))
            low, high = np.quantile(
                life_expectancy(model.simulate(test, 200, 0)), [0.025, 0.975], axis=0
            )
            held["life"].append(life_expectancy(X.loc[test.index]).between(low, high))
    inside = np.array(held["95"])
    assert 0.92 <= inside.mean() <= 0.97
    assert 0.75 <= np.mean(held["80"]) <= 0.85
    assert 0.88 <= np.mean(held["life"]) <= 0.98
    assert min(part.mean() for part in np.split(inside, [20, 60], axis=2)) >= 0.88
    assert inside.mean(axis=(0, 2)).min() >= 0.88


@pytest.mark.parametrize(("country", "most"), [("BEL", 23), ("USA", 4.6), ("GBR_NP", 7.4)])
def test_the_papers_backtest(country, most):
    X, y = hmd(country, years=(1965, 2015), ages=(0, 90)).to_X_y()
    assert -sse_scorer(StateSpace().fit(X[:41], y), X[41:], y[41:]) <= most


@pytest.mark.slow
def test_fifty_year_forecasts_rise_with_age_and_do_not_explode():
    for data in panel():
        forecast = StateSpace().fit(*data.to_X_y()).predict(future_years(2020, 2069))
        assert (np.diff(forecast.loc[2069, 40:]) > 0).all(), data.name
        # A single year of birth may stand out from its neighbour, as 1919 and 1920 do.
        assert (forecast.loc[:, 40:].diff(2, axis=1).dropna(axis=1) > 0).all(axis=None), data.name
        assert (forecast.loc[2069] - forecast.loc[2020]).between(-2.5, 0.2).all(), data.name


@pytest.mark.slow
def test_2020_barely_moves_life_expectancy_in_2030():
    moves = {}
    for series in SERIES:
        if hmd(*series).years[-1] >= 2020:
            fits = (
                StateSpace().fit(*hmd(*series, (1965, end), (0, 90)).to_X_y())
                for end in (2019, 2020)
            )
            moves[series] = np.ptp(
                [life_expectancy(fit.predict([2030]), year=2030) for fit in fits]
            )
    assert np.mean(list(moves.values())) < 0.3
    assert max(move for (country, _), move in moves.items() if country in ("USA", "ESP")) < 0.7


@pytest.mark.slow
@pytest.mark.parametrize("country", COUNTRIES)
@pytest.mark.filterwarnings("ignore:.*most years had no deaths")
def test_whole_histories_with_wars_and_empty_ages_start_from_todays_level(country):
    data = hmd(country, "male", (None, 2019))
    X, y = data.to_X_y()
    recent = life_expectancy(data.select((2015, 2019)).close_old_ages().to_X_y()[0]).mean()
    for counts in (y, None):
        forecast = StateSpace().fit(X, counts).predict([2020, 2060])
        assert life_expectancy(forecast)[2020] == pytest.approx(recent + 0.6, abs=1.3)
        assert forecast.stack().between(-16, 2).all()


def test_a_population_with_no_deaths_at_all_stays_finite():
    empty = MortalityData(0 * TRUTH.iloc[:5], 0 * TRUTH.iloc[:5] + 3)
    assert np.isfinite(StateSpace().fit(*empty.to_X_y()).predict_interval([1990])).all()
