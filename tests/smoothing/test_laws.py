"""Laws of mortality, and deaths that vary more than Poisson counts."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import skwavemort as swm
from skwavemort.datasets import MortalityData, load_denmark
from skwavemort.exceptions import AssumptionWarning
from skwavemort.metrics import graduation_tests
from skwavemort.plotting import plot_curves

from ..tables import frame, gompertz, poisson_data

SENESCENCE = {"a": 2e-5, "b": 0.1}
HELIGMAN_POLLARD = dict(
    zip("ABCDEFGH", [16e-4, 0.011, 0.11, 16e-4, 17, 20, 5e-5, 1.1], strict=True)
)


def hazards(law, ages):
    """Return a law's true parameters, and its hazards at these ages."""
    x = ages + 0.5
    old = 2e-5 * np.exp(0.1 * x)
    if law == "heligman-pollard":
        hump = 16e-4 * np.exp(-17 * np.log(ages.clip(min=1e-6) / 20) ** 2)
        odds = 16e-4 ** ((ages + 0.011) ** 0.11) + hump + 5e-5 * 1.1**ages
        return HELIGMAN_POLLARD, -np.log(1 - odds / (1 + odds))
    more, values = {
        "gompertz": ({}, old),
        "makeham": ({"c": 1e-3}, 1e-3 + old),
        "kannisto": ({}, old / (1 + old)),
        "beard": ({"k": 1.5}, old / (1 + 1.5 * old)),
        "siler": ({"a0": 0.05, "b0": 1.2, "c": 1e-3}, 0.05 * np.exp(-1.2 * x) + 1e-3 + old),
    }[law]
    return more | SENESCENCE, values


@pytest.mark.parametrize(
    "law", ["gompertz", "makeham", "kannisto", "beard", "siler", "heligman-pollard"]
)
def test_each_law_recovers_its_parameters_within_its_standard_errors(law):
    ages = np.arange(0 if law in ("siler", "heligman-pollard") else 40, 101)
    parameters, values = hazards(law, ages)
    X, y = poisson_data(frame([np.log(values)] * 25, ages=ages), 3e6).to_X_y()
    model = swm.LawSmoother(law).fit(X, y)
    scores = (model.parameters_ - pd.Series(parameters)) / model.standard_errors_
    assert list(model.parameters_) == list(parameters)
    np.testing.assert_allclose(scores.mean(), 0, atol=0.7)
    np.testing.assert_allclose(scores.std(), 1, atol=0.45)
    np.testing.assert_allclose(model.extrapolate(ages), model.transform(X))
    tests = model.graduation_tests(X).query("test == 'chi-square'")
    assert (tests["statistic"] / tests["expected"]).mean() == pytest.approx(1, abs=0.12)


def test_gompertz_is_a_poisson_glm():
    X, y = load_denmark("male", [2012], (60, 95)).to_X_y()
    line = sm.add_constant(X.columns.to_numpy() + 0.5)
    counts = {name: y[name].iloc[0].to_numpy() for name in ("deaths", "exposure")}
    glm = sm.GLM(counts["deaths"], line, sm.families.Poisson(), exposure=counts["exposure"]).fit()
    model = swm.LawSmoother().fit(X, y)
    a, b = model.parameters_.iloc[0]
    np.testing.assert_allclose([np.log(a), b], glm.params, rtol=1e-6)
    np.testing.assert_allclose(model.standard_errors_.iloc[0] / [a, 1], glm.bse, rtol=1e-4)
    errors = np.sqrt(np.diag(line @ glm.cov_params() @ line.T))
    np.testing.assert_allclose(model.standard_errors(X).iloc[0], errors, rtol=1e-4)
    assert model.graduation_tests(X)["expected"].iloc[0] == glm.df_resid


def test_a_law_takes_age_groups_at_their_middles_and_rates_alone():
    data = poisson_data(gompertz([2000], range(60, 100)), 1e8)
    for X, y in (data.regroup(5).to_X_y(), (data.to_X_y()[0], None)):
        a, b = swm.LawSmoother().fit(X, y).parameters_.iloc[0]
        assert np.log(a) + 80.5 * b == pytest.approx(-9.5 + 0.085 * 80, abs=0.01)


def test_a_law_that_does_not_suit_says_so():
    with pytest.raises(ValueError, match="terms for childhood"):
        swm.LawSmoother("siler").fit(load_denmark(years=[2012], ages=(60, 90)))
    X, y = load_denmark(years=[2012]).to_X_y()
    with pytest.warns(AssumptionWarning, match="misses the deaths by far"):
        swm.LawSmoother("gompertz").fit(X, y).bands(X)
    with pytest.warns(UserWarning, match="do not rise"):
        swm.LawSmoother().fit(load_denmark(years=[1980], ages=(0, 10)))


TRUTH = gompertz(range(2000, 2012), range(55, 95))
COUNTS = poisson_data(TRUTH, 3000)
POLICIES = MortalityData(7 * COUNTS.deaths, 7 * COUNTS.exposure)
SMOOTHERS = [
    swm.WaveletSmoother(),
    swm.SurfaceSmoother(),
    swm.WhittakerSmoother(),
    swm.KernelSmoother(),
    swm.LawSmoother(),
]


@pytest.mark.parametrize("smoother", SMOOTHERS, ids=repr)
def test_seven_policies_each_with_that_dispersion_are_the_lives_themselves(smoother):
    results = []
    for data, dispersion in ((COUNTS, 1), (POLICIES, 7)):
        X, y = data.select((2000, 2002)).to_X_y()
        model = type(smoother)(dispersion=dispersion).fit(X, y)
        bands = model.bootstrap_bands(X, n_resamples=5, random_state=0)
        tests = model.graduation_tests(X)[["statistic", "expected", "p_value"]]
        results.append([model.transform(X), *bands, tests])
    for of_lives, of_policies in zip(*results, strict=True):
        np.testing.assert_allclose(of_policies, of_lives, rtol=1e-4, atol=1e-6)


def test_the_dispersion_of_amounts_is_found_and_their_bands_hold():
    rng = np.random.default_rng(0)
    amounts = COUNTS.deaths.map(lambda n: rng.lognormal(9, 1, int(n)).sum())
    X, y = MortalityData(amounts, np.exp(9.5) * COUNTS.exposure).to_X_y()
    model = swm.WaveletSmoother(dispersion="auto").fit(X, y)
    assert model.dispersion_ == pytest.approx(np.exp(10.5), rel=0.25)
    lower, upper = model.bands(X)
    assert ((lower < TRUTH) & (upper > TRUTH)).mean(axis=None) > 0.92
    squares = model.graduation_tests(X).query("test == 'chi-square'")
    assert (squares["p_value"] < 0.05).mean() < 0.25
    with pytest.warns(AssumptionWarning, match="bands are too narrow"):
        swm.WaveletSmoother().fit(X, y).bands(X)
    assert swm.WaveletSmoother(dispersion="auto").fit(COUNTS).dispersion_ == 1


def test_a_standard_table_is_tested_with_a_dispersion():
    expected = graduation_tests(COUNTS, TRUTH)
    pd.testing.assert_frame_equal(graduation_tests(POLICIES, TRUTH, dispersion=7), expected)


def test_each_cells_bar_is_its_exact_interval():
    for ax in (plot_curves(COUNTS, years=2000), plot_curves(POLICIES, years=2000, dispersion=7)):
        deaths = COUNTS.deaths.loc[2000, 55]
        bounds = stats.chi2.ppf([0.025, 0.975], [2 * deaths, 2 * deaths + 2]) / 2 / 3000
        np.testing.assert_allclose(ax.collections[0].get_segments()[0], np.c_[[55, 55], bounds])
    assert not plot_curves(COUNTS, level=None).collections
