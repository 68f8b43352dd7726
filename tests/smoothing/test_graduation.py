import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats
from scipy.interpolate import PchipInterpolator
from sklearn.isotonic import isotonic_regression
from sklearn.model_selection import cross_validate
from sklearn.pipeline import make_pipeline
from statsmodels.tsa.stattools import acf

from skwavemort import (
    KernelSmoother,
    LeeCarterForecaster,
    SurfaceSmoother,
    WaveletSmoother,
    WhittakerSmoother,
)
from skwavemort.actuarial import MortalityTable
from skwavemort.datasets import MortalityData, MortalityPanel, load_denmark, make_experience
from skwavemort.metrics import graduation_tests
from skwavemort.model_selection import BacktestSplit
from skwavemort.smoothing import ungroup

from ..outside import hmd, reference

YEARS = [1995, 2005, 2015]
SURFACES = [SurfaceSmoother(), WhittakerSmoother(year_smoothing="auto")]


def drawn(log_rates, lives, seed=0, first_age=60):
    years, ages = 2000 + np.arange(len(log_rates)), first_age + np.arange(log_rates.shape[1])
    deaths = np.random.default_rng(seed).poisson(lives * np.exp(log_rates))
    return MortalityData(
        pd.DataFrame(deaths, years, ages), pd.DataFrame(float(lives), years, ages), open_ended=False
    )


def gompertz(n_years, n_ages=25):
    return -4.5 + 0.1 * np.arange(n_ages) - 0.02 * np.arange(n_years)[:, None]


def on_real_curves(smoother, lives, years):
    """Return the errors at all ages and at 60-95, and the share of true rates in the bands."""
    squares, held = [], []
    for (country, sex), rows in (
        reference("graduation").query("lives == @lives").groupby(["population", "sex"])
    ):
        deaths, exposure, truth = (
            rows.pivot(index="year", columns="age", values=v).loc[years]
            for v in ("deaths", "exposure", "true_log_rate")
        )
        X, y = MortalityData(deaths, exposure, open_ended=False).to_X_y()
        squares.append((smoother.fit_transform(X, y) - truth).loc[YEARS] ** 2)
        variance = (
            smoother.standard_errors(X).loc[YEARS] ** 2
            + 1 / hmd(country, sex, YEARS, (0, 95)).deaths
        )
        held.append((squares[-1] < 1.96**2 * variance).mean(axis=None))
    table = pd.concat(squares)
    return table.mean(axis=None) ** 0.5, table.loc[:, 60:].mean(axis=None) ** 0.5, np.mean(held)


# The splines' errors are those of R's mgcv 1.8-41 on the same draws.
@pytest.mark.parametrize(
    ("lives", "spline"), [(100_000, (0.309, 0.078)), (1_000_000, (0.144, 0.034))]
)
def test_curves_beat_the_poisson_spline(lives, spline):
    whole, old, held = on_real_curves(WaveletSmoother(), lives, YEARS)
    assert whole <= 0.95 * spline[0]
    assert old <= spline[1]
    assert 0.92 <= held <= 0.98


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lives", "spline"), [(100_000, (0.156, 0.044)), (1_000_000, (0.098, 0.026))]
)
def test_surfaces_beat_the_tensor_spline(lives, spline):
    whole, old, held = on_real_curves(SurfaceSmoother(), lives, slice(None))
    assert whole <= 0.88 * spline[0]
    assert old <= spline[1]
    assert 0.92 <= held <= 0.98


@pytest.mark.parametrize("law", ["gompertz", "heligman-pollard"])
@pytest.mark.parametrize("births", [10_000, 1_000_000])
def test_laws_are_no_worse_than_by_thresholds(law, births):
    data, truth = make_experience(law, births, 30, random_state=1)
    new, old = (
        ((s.fit_transform(*data.to_X_y()) - truth) ** 2).mean(axis=None)
        for s in (WaveletSmoother(), WaveletSmoother(threshold="auto"))
    )
    assert new <= old


@pytest.mark.parametrize("sex", ["female", "male", "total"])
def test_the_infant_drop_and_the_hump_stay_and_childhood_has_no_spike(sex):
    X, y = load_denmark(sex, (2000, 2012)).to_X_y()
    smooth = WaveletSmoother().fit_transform(X, y)
    assert (smooth[0] - smooth[1] > 1.5).all()
    assert (smooth[20] - smooth[10] > 0.5).all()
    assert smooth.loc[:, 3:14].diff(axis=1).diff(axis=1).abs().max(axis=None) < 0.15


def test_whittaker_follows_the_fall_after_infancy():
    pooled = load_denmark(ages=(0, 90)).regroup(None, 39)
    lived = pooled.exposure.iloc[[0] * 20].reset_index(drop=True) / 100
    truth = np.log(pooled.rates.iloc[0])
    X, y = MortalityData(
        0 * lived + np.random.default_rng(0).poisson(lived * np.exp(truth)), lived, period=1
    ).to_X_y()
    assert (WhittakerSmoother().fit_transform(X, y).mean() - truth).loc[:8].abs().max() < 0.2


def test_threshold_settings_alone_still_mean_thresholding(denmark):
    X, y = (each.tail(2) for each in denmark)
    for given_alone in ({"n_deviations": 3.0}, {"mode": "soft"}):
        pd.testing.assert_frame_equal(
            *(
                WaveletSmoother(threshold=t, **given_alone).fit_transform(X, y)
                for t in (None, "auto")
            )
        )
    with pytest.raises(ValueError, match="use bootstrap_bands"):
        WaveletSmoother(threshold="auto").fit(X, y).bands(X)


def test_a_bootstrap_claims_no_more_than_the_posterior(denmark):
    X, y = (each.tail(1) for each in denmark)
    smoother = WaveletSmoother().fit(X, y)
    assert (
        smoother.bootstrap_bands(X, n_resamples=10, random_state=0)[1] >= smoother.bands(X)[1]
    ).all(axis=None)


def test_standard_errors_of_a_straight_line_are_those_of_poisson_regression():
    X, y = drawn(gompertz(1), 300).to_X_y()
    design = np.vander(np.arange(25), 2)
    covariance = np.linalg.inv(design.T * 300 * np.exp(gompertz(1)) @ design)
    exact = np.sqrt(np.diag(design @ covariance @ design.T))
    ratio = WaveletSmoother().fit(X, y).standard_errors(X).iloc[0] / exact
    assert ratio.between(0.75, 1.5).all()


def test_a_surface_keeps_a_ridge_and_a_shock_and_fills_holes():
    truth = gompertz(20)
    ridge = np.subtract.outer(np.arange(20), np.arange(25)) == -3
    truth += 0.15 * ridge + 0.3 * (np.arange(20) == 12)[:, None]
    data = drawn(truth, 50_000)
    deaths = data.deaths
    deaths.iloc[5], deaths.iloc[8:11, 5:15] = np.nan, np.nan
    X, y = MortalityData(deaths, data.exposure, open_ended=False).to_X_y()
    smoother = SurfaceSmoother().fit(X, y)
    error, doubt = (
        (smoother.transform(X) - truth).to_numpy(),
        smoother.standard_errors(X).to_numpy(),
    )
    assert abs(error[ridge].mean()) < 0.03
    assert abs(error[12].mean()) < 0.02
    assert np.abs(error).max() < 0.1
    assert doubt[5].mean() > 1.1 * doubt[3].mean()
    assert (np.abs(error) < 1.96 * doubt).mean() > 0.93


def test_a_surface_follows_the_sharp_edge_of_a_war():
    X, y = hmd("FRATNP", "male", (1908, 1922), (5, 60)).to_X_y()
    assert (SurfaceSmoother().fit_transform(X, y) - X).abs().max(axis=None) < 0.2


@pytest.mark.parametrize("smoother", SURFACES, ids=repr)
def test_no_later_year_touches_an_earlier_fit(smoother):
    X, y = drawn(gompertz(14), 2000).to_X_y()
    alone = smoother.fit_transform(X.iloc[:9], y.iloc[:9])
    pd.testing.assert_frame_equal(smoother.transform(X, exposure=y).iloc[:9], alone)
    pd.testing.assert_frame_equal(smoother.transform(X.iloc[2:4]), alone.iloc[2:4])
    pipe = make_pipeline(smoother, LeeCarterForecaster())
    (tested,) = cross_validate(
        pipe, X, y, cv=BacktestSplit(1, 5), return_estimator=True, error_score="raise"
    )["estimator"]
    pd.testing.assert_frame_equal(
        tested.predict([2012]), LeeCarterForecaster().fit(alone, y.iloc[:9]).predict([2012])
    )


@pytest.mark.parametrize("smoother", SURFACES, ids=repr)
def test_a_surface_takes_groups_periods_rates_alone_and_panels(smoother):
    data = load_denmark(years=(1975, 2009), ages=(50, 99)).regroup(5, 5, open_age=90)
    X, y = data.to_X_y()
    for counts in (y, None):
        smooth = smoother.fit_transform(X, counts)
        np.testing.assert_allclose(smooth, X, atol=0.08)
        assert smooth.attrs == X.attrs
    both = smoother.fit_transform(*MortalityPanel({"a": data, "b": data}).to_X_y())
    np.testing.assert_allclose(both["b"], smoother.fit_transform(X, y))


def test_two_dimensions_solve_the_penalised_likelihood_equations():
    data = drawn(gompertz(6, 8), 3000)
    fitted = (
        WhittakerSmoother(40.0, year_smoothing=7.0, year_order=1)
        .fit_transform(*data.to_X_y())
        .to_numpy()
    )
    by_age, by_year = np.diff(np.eye(8), 2, axis=0), np.diff(np.eye(6), 1, axis=0)
    penalty = 40 * fitted @ by_age.T @ by_age + 7 * by_year.T @ by_year @ fitted
    np.testing.assert_allclose(data.deaths - 3000 * np.exp(fitted), penalty, atol=1e-3)


@pytest.mark.parametrize("kind", [WaveletSmoother, SurfaceSmoother])
def test_thin_data_takes_the_shape_of_its_standard(kind):
    shape = gompertz(1)[0] + 0.3 * np.sin(np.arange(25) / 2)
    standard = MortalityTable(pd.Series(-np.expm1(-np.exp(shape)), range(60, 85)))
    X, y = drawn(shape[None] - 0.4, 150).to_X_y()
    toward, free = (
        np.std(s.fit_transform(X, y).to_numpy() - shape) for s in (kind(standard=standard), kind())
    )
    assert toward < 0.1 < free
    with pytest.raises(ValueError, match="must cover the ages 60-84"):
        kind(standard=pd.Series(shape[:10], range(60, 70))).fit(X, y)
    with pytest.raises(ValueError, match=r"MortalityTable\(q\)"):
        kind(standard=standard.q).fit(X, y)


@settings(max_examples=10)
@given(
    st.integers(0, 1000),
    st.integers(60, 80),
    st.sampled_from([WaveletSmoother, WhittakerSmoother, SurfaceSmoother]),
)
def test_rates_rise_from_the_given_age(seed, first, kind):
    X, y = drawn(gompertz(2) + 0.5 * np.sin(np.arange(25) / 1.5), 20_000, seed).to_X_y()
    assert (
        kind(increasing_from=first).fit_transform(X, y).loc[:, first:].diff(axis=1).iloc[:, 1:] > 0
    ).all(axis=None)


def test_rising_is_isotonic_regression_by_expected_deaths():
    X, y = drawn(gompertz(1) + 0.5 * np.sin(np.arange(25) / 1.5), 20_000).to_X_y()
    free, rising = (
        WhittakerSmoother(increasing_from=first).fit_transform(X, y).iloc[0] for first in (None, 60)
    )
    np.testing.assert_allclose(
        rising, isotonic_regression(free, sample_weight=np.exp(free)), atol=0.01
    )


@pytest.mark.parametrize("known", [False, True])
def test_ungrouping_keeps_each_group_and_beats_a_spline(known):
    real = load_denmark(years=(2008, 2012))
    grouped = real.regroup(5, open_age=85)
    single = ungroup(grouped, real if known else None, last_age=99)
    again = single.regroup(5, open_age=85)
    np.testing.assert_allclose([again.deaths, again.exposure], [grouped.deaths, grouped.exposure])
    summed = np.pad(grouped.deaths.cumsum(axis=1), ((0, 0), (1, 0)))
    spline = np.diff(PchipInterpolator([*grouped.ages, 111], summed, axis=1)(np.arange(100)))
    ours, theirs = (
        np.abs(np.asarray(each)[:, :99] - real.deaths.to_numpy()[:, :99]).mean()
        for each in (single.deaths, spline)
    )
    assert ours < 0.6 * theirs
    assert single.open_ended


def test_ungrouping_keeps_periods_holes_and_empty_groups():
    grouped = load_denmark(years=(1990, 1999), ages=(0, 79)).regroup(10, 5)
    deaths = grouped.deaths
    deaths.iloc[0, 1], deaths.iloc[1, 2] = 0, np.nan
    single = ungroup(MortalityData(deaths, grouped.exposure))
    assert (list(single.periods), single.ages[-1]) == ([5, 5], 79)
    assert (single.deaths.iloc[0, 10:20] == 0).all()
    assert list(single.deaths.columns[single.deaths.iloc[1].isna()]) == list(range(20, 30))


def test_each_test_of_a_graduation_matches_its_textbook_form():
    z = np.array([1.5, 0.5, -0.2, -1.2, 0.3, 2.5, 0.1, -0.6, 0.7, 0.9, -1.6, 0.4])
    ages, actual = range(64, 76), 100 + 10 * z
    data = MortalityData(
        pd.DataFrame([actual], [2020], ages), pd.DataFrame(1e4, [2020], ages), open_ended=False
    )
    table = graduation_tests(data, pd.DataFrame(np.log(0.01), [2020], ages), n_parameters=2)
    serial = acf(z, nlags=1)[1]
    # All orders of 8 plus and 4 minus signs, by brute force.
    orders = np.array(
        [[int(bit) for bit in f"{n:013b}"] for n in range(2**12) if n.bit_count() == 8]
    )
    expected = [
        (z @ z, stats.chi2.sf(z @ z, 10)),
        stats.chisquare(
            [2, 2, 6, 2], 12 * np.array([0.158655254, 0.341344746, 0.341344746, 0.158655254])
        ),
        (2.5, 1 - 0.98758067**12),
        (8, 2 * stats.binom.sf(7, 12, 0.5)),
        (4, ((np.diff(orders) == 1).sum(axis=1) <= 4).mean()),
        (serial, stats.norm.sf(serial * 12**0.5)),
        (33 / 1200**0.5, 2 * stats.norm.sf(33 / 1200**0.5)),
        (634 / 600, 2 * stats.poisson.sf(633, 600)),
        (599 / 600, 2 * stats.poisson.cdf(599, 600)),
    ]
    np.testing.assert_allclose(
        table[["statistic", "p_value"]], [tuple(each) for each in expected], rtol=1e-5
    )
    assert list(table["ages"].iloc[-3:]) == ["64-75", "64-69", "70-75"]


def test_true_rates_fail_as_seldom_as_the_level_says():
    truth = -9 + 0.1 * np.arange(70) + np.zeros((150, 1))
    data = drawn(truth, 3000, first_age=20)
    table = graduation_tests(data, pd.DataFrame(truth, data.years, data.ages))
    assert (table["p_value"] < 0.05).groupby(table["test"]).mean().max() < 0.1


def test_degrees_of_freedom_are_those_that_the_smoother_used():
    X, y = drawn(gompertz(1), 20_000).to_X_y()

    def used(smoother):
        return 25 - smoother.fit(X, y).graduation_tests(X)["expected"].iloc[0]

    assert used(WhittakerSmoother(1e9)) == pytest.approx(2, abs=1)
    assert used(WhittakerSmoother(1e-6)) == pytest.approx(25, abs=0.1)
    assert 1.9 < used(WaveletSmoother()) < used(KernelSmoother(1.0))
