import numpy as np
import pandas as pd
import pytest
import pywt
from scipy.optimize import minimize
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

import skwavemort as swm
from skwavemort.datasets import load_denmark, make_experience
from skwavemort.metrics import graduation_indicators, smoothness
from skwavemort.wavelets import modwt_mra

from ..outside import hmd
from ..tables import gompertz, grouped, poisson_data

SMOOTHERS = [
    swm.WaveletSmoother(),
    swm.WaveletSmoother(threshold="auto"),
    swm.WaveletSmoother(mode="soft"),
    swm.WhittakerSmoother(),
    swm.KernelSmoother(infants_apart=True),
]
each_smoother = pytest.mark.parametrize("smoother", SMOOTHERS, ids=repr)


@pytest.mark.parametrize("births", [10_000, 100_000])
def test_default_beats_both_kernels_on_all_four_indicators(births):
    data, truth = make_experience("gompertz", births, 60, random_state=5)
    rivals = swm.WaveletSmoother(), swm.KernelSmoother(1), swm.KernelSmoother(2)
    ours, *kernels = (
        graduation_indicators(truth, s.fit_transform(*data.to_X_y())).mean() for s in rivals
    )
    assert (ours < np.minimum(*kernels)).all()


@pytest.mark.parametrize("births", [10_000, 100_000])
def test_default_keeps_the_infant_drop_and_the_accident_hump(births):
    data, truth = make_experience("heligman-pollard", births, 60, random_state=5)
    mean = swm.WaveletSmoother().fit_transform(*data.to_X_y()).mean()
    assert mean[0] - mean[5] == pytest.approx(truth[0] - truth[5], rel=0.1)
    assert mean[20] - mean[12] > 0.6 * (truth[20] - truth[12])
    assert mean[21] > mean[29]


@pytest.mark.parametrize("mode", ["hard", "soft"])
def test_fixed_threshold_is_the_papers_recipe(denmark, mode):
    X = denmark[0].iloc[:1, :98]
    smooth, *details = pywt.wavedec(
        np.log(1 - np.exp(-np.exp(X.to_numpy()[0]))), "db3", "symmetric", 3
    )
    log_q = pywt.waverec(
        [smooth, *(pywt.threshold(d, 0.25, mode) for d in details)], "db3", "symmetric"
    )
    ours = swm.WaveletSmoother(threshold=0.25, mode=mode).fit_transform(X)
    np.testing.assert_allclose(ours.iloc[0], np.log(-np.log(1 - np.exp(log_q))), atol=1e-9)


@pytest.mark.parametrize(
    ("rule", "selector"),
    [("chi2", swm.HardThresholdSelector("chi2")), ("lasso", swm.LassoDevianceSelector())],
)
def test_hainaut_and_denuits_rules_are_applied_to_each_year(rule, selector):
    X, y = load_denmark("male", ages=(0, 98)).to_X_y()
    pipe = make_pipeline(swm.WaveletTransformer(), selector)
    smoother = swm.WaveletSmoother(threshold=rule)
    np.testing.assert_allclose(
        smoother.fit_transform(X[:3], y)[2:], pipe.inverse_transform(pipe.fit_transform(X[2:3], y))
    )
    with pytest.warns(UserWarning, match="not seen in fit"):
        smoother.transform(X[5:6])
    with pytest.raises(ValueError, match="needs counts"):
        smoother.fit(X)


def test_scaled_thresholds_are_translation_invariant_away_from_the_ends():
    X, y = load_denmark(years=(2000, 2000), ages=(20, 95)).to_X_y()
    whole, cut = (
        swm.WaveletSmoother(level=2, threshold="auto").fit_transform(X.loc[:, first:], y)
        for first in (20, 21)
    )
    np.testing.assert_allclose(whole.loc[:, 50:80], cut.loc[:, 50:80], atol=1e-6)


def test_kernel_is_the_papers_weighted_mean_of_probabilities():
    X, y = load_denmark("female", ages=(0, 98)).to_X_y()
    q = 1 - np.exp(-y["deaths"].loc[2012] / y["exposure"].loc[2012])
    assert (q == 0).any()
    expected = [np.average(q, weights=np.exp(-(((age - q.index) / 2) ** 2) / 2)) for age in q.index]
    np.testing.assert_allclose(
        1 - np.exp(-np.exp(swm.KernelSmoother().fit_transform(X, y).loc[2012])), expected
    )


def test_whittaker_minimises_the_penalised_deviance():
    X, y = load_denmark("female", (2012, 2012), (1, 25)).to_X_y()
    deaths, exposure = y["deaths"].to_numpy()[0], y["exposure"].to_numpy()[0]
    found = minimize(
        lambda v: 2 * (exposure @ np.exp(v) - deaths @ v) + 30 * (np.diff(v, 2) ** 2).sum(),
        X.iloc[0],
        tol=1e-10,
    )
    np.testing.assert_allclose(
        swm.WhittakerSmoother(30).fit_transform(X, y).iloc[0], found.x, atol=1e-3
    )


def test_whittaker_refuses_a_penalty_that_rounding_would_swallow():
    X, y = load_denmark("male", (2012, 2012), (30, 90)).to_X_y()
    for counts in (y, None):
        line = swm.WhittakerSmoother(1e10).fit_transform(X, counts)
        np.testing.assert_allclose(np.diff(line, 2), 0, atol=1e-5)
        with pytest.raises(ValueError, match="too large to solve"):
            swm.WhittakerSmoother(1e20).fit_transform(X, counts)


@each_smoother
@pytest.mark.parametrize("with_counts", [True, False])
def test_noise_is_removed_and_holes_are_filled(smoother, with_counts):
    truth = gompertz(range(2000, 2012), range(20, 90))
    X, y = poisson_data(truth, 2e4).to_X_y()
    X.loc[2001, 50], X.loc[2002] = np.nan, np.nan
    smoothed = clone(smoother).fit_transform(X, y if with_counts else None)
    assert ((smoothed - truth) ** 2).mean(axis=None) < 0.35 * ((X - truth) ** 2).mean(axis=None)
    assert smoothed.loc[2001, 50] == pytest.approx(truth.loc[2001, 50], abs=0.15)
    assert smoothed.loc[2002].isna().all()


@each_smoother
def test_one_years_counts_are_never_used_for_another(denmark, smoother):
    X, y = denmark
    fitted, countless = clone(smoother).fit(X[:-1], y), clone(smoother).fit(X)
    for unseen in (X[-1:], X[-1:].set_axis([2011]), X[-2:-1].set_axis([2012])):
        pd.testing.assert_frame_equal(fitted.transform(unseen), countless.transform(unseen))
    with_counts = clone(smoother).fit_transform(X[-1:], y)
    pd.testing.assert_frame_equal(fitted.transform(X[-1:], exposure=y), with_counts)
    assert not np.allclose(with_counts, countless.transform(X[-1:]))


@each_smoother
@pytest.mark.parametrize("output", ["default", "pandas"])
def test_it_stands_first_in_a_pipeline_with_grouped_ages(smoother, output):
    X, y = grouped(load_denmark(), [0, 1, *range(5, 91, 5)]).to_X_y()
    pipe = make_pipeline(clone(smoother), swm.LeeCarterForecaster(jump_off="last")).set_output(
        transform=output
    )
    forecast = pipe.fit(X[:-1], y[:-1]).predict(X[-1:])
    assert (forecast - X[-1:]).loc[:, 40:].abs().max(axis=None) < 0.2
    assert forecast.attrs["open_age"] == 90


@each_smoother
def test_icelands_sparse_history_is_smoothed_to_sane_rates(smoother):
    X, y = hmd("ISL", "male").to_X_y()
    smoothed = clone(smoother).fit_transform(X[::4], y)
    assert smoothed.stack().between(-16, 6).all()
    assert smoothness(smoothed.loc[:, 1:90]).mean() < 0.2 * smoothness(X[::4].loc[:, 1:90]).mean()


@pytest.mark.slow
@pytest.mark.parametrize("smoother", [swm.WaveletSmoother(), *SMOOTHERS[1::2]], ids=repr)
def test_bootstrap_bands_hold_the_truth(smoother):
    data, truth = make_experience("makeham", 50_000, 12, random_state=1)
    X, y = data.to_X_y()
    lower, upper = clone(smoother).fit(X, y).bootstrap_bands(X, 0.9, 40, random_state=0)
    assert 0.8 < ((lower <= truth) & (truth <= upper)).mean(axis=None) < 0.99
    with pytest.raises(ValueError, match="needs counts"):
        clone(smoother).fit(X).bootstrap_bands(X)


def test_modwt_smoother_works_down_the_years_by_their_labels(denmark):
    X = denmark[0]
    np.testing.assert_allclose(
        swm.MODWTSmoother().fit_transform(X[::-1])[60][::-1], modwt_mra(X[60])[-1]
    )
    line = gompertz([2000, 2001, 2002, 2006, 2007], range(3))
    np.testing.assert_allclose(swm.MODWTSmoother(detrend=True).fit_transform(line), line)
