import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from scipy.stats import chi2, poisson
from sklearn.pipeline import make_pipeline

from skwavemort import HardThresholdSelector, LassoDevianceSelector, WaveletTransformer
from skwavemort.datasets import load_denmark

from ..outside import hmd
from ..tables import gompertz, poisson_data

X, Y = load_denmark("male").to_X_y()
COEFFICIENTS = WaveletTransformer().fit_transform(X)


def smooth(selector, X=X, y=Y):
    pipe = make_pipeline(WaveletTransformer(), selector)
    return pipe.inverse_transform(pipe.fit_transform(X, y))


def log_likelihood(log_rates):
    y = Y.loc[log_rates.index]
    return poisson.logpmf(y["deaths"], y["exposure"] * np.exp(log_rates)).sum()


def test_belgium_gives_the_papers_tables_2_and_3():
    X, y = hmd("BEL", years=(1965, 2015), ages=(0, 109)).close_old_ages().to_X_y()
    coefficients = WaveletTransformer().fit_transform(X)
    kept = [HardThresholdSelector(0.03 * k).fit(coefficients).n_coefficients_ for k in range(1, 11)]
    assert kept == [33, 30, 28, 24, 24, 24, 24, 24, 22, 21]
    assert LassoDevianceSelector(50).fit(coefficients.loc[[2015]], y).n_coefficients_ == 22
    # These are an independent prototype's, on the same release of the data.
    path = HardThresholdSelector().fit(coefficients, y).path_.set_index("n_coefficients")
    np.testing.assert_allclose(path["deviance"][[33, 24, 21]], [4960, 6539, 18937], rtol=1e-3)
    assert (path["bic"].idxmin(), path["aic"].idxmin()) == (23, 28)


@given(st.floats(0, 80))
def test_a_threshold_keeps_the_large_means_and_the_scaling_coefficient(threshold):
    expected = (COEFFICIENTS.mean().abs() >= threshold) | (COEFFICIENTS.columns == "c0_0")
    np.testing.assert_array_equal(
        HardThresholdSelector(threshold).fit(COEFFICIENTS).get_support(), expected
    )


def test_every_scaling_coefficient_of_a_shallow_transform_is_kept():
    kept = make_pipeline(WaveletTransformer(level=4), HardThresholdSelector(1e6)).fit_transform(X)
    assert list(kept.columns) == [f"c3_{k}" for k in range(8)]


@pytest.mark.parametrize("p", [1, 12, 40, 128])
def test_path_equals_a_direct_computation(p):
    selector = HardThresholdSelector(n_coefficients=p)
    curves = smooth(selector)
    row = selector.path_.set_index("n_coefficients").loc[p]
    expected = Y["exposure"] * np.exp(curves)
    assert row["log_likelihood"] == pytest.approx(log_likelihood(curves))
    assert row["bic"] == pytest.approx(np.log(X.size) * 39 * p - 2 * log_likelihood(curves))
    assert row["chi2"] == pytest.approx(
        ((Y["deaths"] - expected) ** 2 / expected)[Y["deaths"] >= 5].sum().sum(), abs=1e-5
    )
    power = (COEFFICIENTS**2).sum()
    assert row["power_ratio"] == pytest.approx(power[selector.get_support()].sum() / power.sum())


@pytest.mark.parametrize(
    ("rule", "cost"), [("aic", 2), ("bic", np.log(100)), ("auto", np.log(100))]
)
def test_criteria_pick_the_minimum_of_a_search_by_hand(rule, cost):
    scores = [
        cost * p - 2 * log_likelihood(smooth(HardThresholdSelector(n_coefficients=p), X[-1:]))
        for p in range(1, 129)
    ]
    selector = HardThresholdSelector(rule).fit(COEFFICIENTS[-1:], Y)
    assert selector.n_coefficients_ == np.argmin(scores) + 1
    again = HardThresholdSelector(selector.threshold_).fit(COEFFICIENTS[-1:])
    np.testing.assert_array_equal(again.get_support(), selector.get_support())


def test_chi2_takes_the_sparsest_accepted_model():
    deaths = Y["deaths"][:1]

    def accepted(p):
        expected = Y["exposure"][:1] * np.exp(
            smooth(HardThresholdSelector(n_coefficients=p), X[:1])
        )
        cells = ((deaths - expected) ** 2 / expected)[deaths >= 5].iloc[0].dropna()
        return cells.sum() <= chi2.ppf(0.975, len(cells) - p - 1)

    chosen = HardThresholdSelector("chi2").fit(COEFFICIENTS[:1], Y).n_coefficients_
    assert [accepted(p) for p in range(1, chosen + 1)] == [False] * (chosen - 1) + [True]


def test_chi2_warns_when_it_accepts_nothing():
    with pytest.warns(UserWarning, match="accepts no threshold"):
        HardThresholdSelector("chi2").fit(COEFFICIENTS, 1000 * Y)


@pytest.mark.parametrize("alpha", [0.5, 30, 400])
def test_lasso_minimises_equation_6(alpha):
    def penalised(p):
        selector = HardThresholdSelector(n_coefficients=p)
        misfit = -2 * log_likelihood(smooth(selector, X[:3]))
        return misfit + alpha * selector.transform(COEFFICIENTS[:3]).iloc[:, 1:].abs().sum().sum()

    best = np.argmin([penalised(p) for p in range(1, 129)]) + 1
    assert LassoDevianceSelector(alpha).fit(COEFFICIENTS[:3], Y).n_coefficients_ == best


def test_lasso_path_lists_what_each_penalty_selects_and_auto_has_the_lowest_bic():
    auto = LassoDevianceSelector().fit(COEFFICIENTS[:1], Y)
    path = auto.path_
    assert [
        LassoDevianceSelector(a).fit(COEFFICIENTS[:1], Y).n_coefficients_ for a in path["alpha"]
    ] == list(path["n_coefficients"])
    assert auto.n_coefficients_ == path["n_coefficients"][path["bic"].idxmin()]


def test_without_counts_both_still_remove_noise():
    truth = gompertz(range(1980, 2010), range(20, 90))
    noisy = poisson_data(truth, 3e4).to_X_y()[0]
    with pytest.warns(UserWarning, match="Gaussian deviance"):
        lasso = smooth(LassoDevianceSelector(), noisy, None)
    for smoothed in (lasso, smooth(HardThresholdSelector(), noisy, None)):
        assert ((smoothed - truth) ** 2).mean(axis=None) < 0.8 * ((noisy - truth) ** 2).mean(
            axis=None
        )


def test_mistakes_are_named():
    lost = pd.DataFrame(COEFFICIENTS.to_dict())
    for call, message in [
        (lambda: HardThresholdSelector("bic").fit(COEFFICIENTS), "needs counts"),
        (lambda: HardThresholdSelector().fit(lost, Y), "lost their basis"),
        (lambda: HardThresholdSelector(0.1, 5).fit(COEFFICIENTS), "not both"),
        (lambda: HardThresholdSelector(n_coefficients=129).fit(COEFFICIENTS), "to 128"),
        (lambda: HardThresholdSelector().fit(X), "put a WaveletTransformer before"),
        (lambda: LassoDevianceSelector(-1).fit(COEFFICIENTS, Y), "alpha must be"),
        (
            lambda: (
                HardThresholdSelector()
                .fit(COEFFICIENTS)
                .transform(WaveletTransformer("db2").fit_transform(X))
            ),
            "another basis",
        ),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
