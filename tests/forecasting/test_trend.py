import numpy as np
import pytest
from scipy import stats
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from statsmodels.stats.diagnostic import acorr_ljungbox

from skwavemort import HardThresholdSelector, WaveletTransformer, WaveletTrendForecaster
from skwavemort.actuarial import life_expectancy
from skwavemort.metrics import sse_scorer
from skwavemort.model_selection import future_years

from ..outside import COUNTRIES, hmd
from ..tables import gompertz

# Hainaut and Denuit (2020), Tables 5, 10 and 11: 2016, 2030 and 2045 at ages 0, 20, 40, 60, 80.
PRINTED = {
    "BEL": [
        [80.61, 61.03, 41.69, 23.58, 8.62],
        [83.05, 63.31, 43.86, 25.47, 9.61],
        [85.37, 65.53, 45.99, 27.33, 10.63],
    ],
    "USA": [
        [79.01, 59.71, 40.76, 23.09, 8.9],
        [81.01, 61.51, 42.45, 24.47, 9.51],
        [82.95, 63.3, 44.13, 25.84, 10.15],
    ],
    "GBR_NP": [
        [80.47, 60.93, 41.56, 23.25, 8.55],
        [82.73, 63.04, 43.62, 25, 9.38],
        [84.87, 65.07, 45.59, 26.7, 10.24],
    ],
}
# An independent prototype's back-test: linear reconstruction, exact, and exact from the last year.
PROTOTYPE = {
    "BEL": [36.13, 37.02, 24.75],
    "USA": [9.23, 8.78, 4.95],
    "GBR_NP": [20.26, 19.94, 11.22],
}


def paper_model(reconstruction="exact", **options):
    steps = (
        WaveletTransformer(reconstruction=reconstruction),
        HardThresholdSelector(n_coefficients=24),
    )
    return make_pipeline(*steps, WaveletTrendForecaster(**options))


@pytest.mark.parametrize("country", PRINTED)
def test_life_expectancies_are_the_papers(country):
    X, y = hmd(country, years=(1965, 2015), ages=(0, 109)).close_old_ages().to_X_y()
    forecast = paper_model().fit(X, y).predict([2016, 2030, 2045])
    ours = np.transpose([life_expectancy(forecast, age, "curtate") for age in range(0, 81, 20)])
    np.testing.assert_allclose(ours, PRINTED[country], atol=0.25)


@pytest.mark.parametrize("country", PROTOTYPE)
def test_backtest_errors_are_the_prototypes(country):
    X, y = hmd(country, years=(1965, 2015), ages=(0, 90)).to_X_y()
    models = paper_model("linear"), paper_model(), paper_model(jump_off="last")
    errors = [-sse_scorer(model.fit(X[:41], y[:41]), X[41:], y[41:]) for model in models]
    np.testing.assert_allclose(errors, PROTOTYPE[country], rtol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("country", COUNTRIES)
def test_every_whole_history_gives_finite_forecasts(country):
    for sex in ("female", "male", "total"):
        data = hmd(country, sex)
        future = future_years(data.years[-1] + 1, data.years[-1] + 30)
        for X, y in (data.to_X_y(), data.close_old_ages().to_X_y()):
            model = WaveletTrendForecaster().fit(X, y)
            assert np.isfinite(model.predict_interval(future)).all()
            assert np.isfinite(life_expectancy(model.predict(future))).all()


@pytest.mark.parametrize("jump_off", ["fitted", "last"])
def test_a_straight_trend_is_continued_across_gaps(jump_off):
    X = gompertz([1990, 1991, 1995, 1996, 2004], range(20, 90))
    model = make_pipeline(WaveletTransformer(), WaveletTrendForecaster(jump_off=jump_off)).fit(X)
    np.testing.assert_allclose(model.predict([2030]), gompertz([2030], range(20, 90)), atol=1e-9)


def test_regressions_and_diagnostics_match_scipy_and_statsmodels(denmark):
    model = paper_model().fit(*denmark)[-1]
    series = model.coefficients_["d2_1"]
    line = stats.linregress(series.index, series)
    residuals = series - line.intercept - line.slope * series.index
    row = model.diagnostics_.loc["d2_1"]
    assert (model.slope_["d2_1"], model.intercept_["d2_1"]) == pytest.approx(
        (line.slope, line.intercept)
    )
    assert model.covariance_.loc["d2_1", "d2_1"] == pytest.approx(residuals.var(ddof=2))
    assert row["r2"] == pytest.approx(line.rvalue**2)
    assert row["shapiro_p"] == pytest.approx(stats.shapiro(residuals).pvalue, rel=1e-4)
    assert row["ljung_box_p"] == pytest.approx(acorr_ljungbox(residuals, 1)["lb_pvalue"].item())


def test_paths_have_the_full_residual_covariance(denmark):
    pipe = paper_model().fit(*denmark)
    residuals = pipe[:2].inverse_transform(pipe[:2].transform(denmark[0])) - pipe.predict(
        denmark[0]
    )
    paths = np.asarray(pipe[-1].simulate([2020], 40_000, 0))[:, 0]
    expected = np.cov(residuals.T, ddof=2)
    np.testing.assert_allclose(np.cov(paths.T), expected, atol=0.03 * expected.max())


def test_autoregression_is_least_squares_and_is_run_forward(denmark):
    pipe = paper_model(trend="ar").fit(*denmark)
    ahead = {}
    for name, series in pipe[-1].coefficients_.items():
        design = np.column_stack([np.ones(38), series.index[1:], series.iloc[:-1]])
        a, b, phi = np.linalg.lstsq(design, series.iloc[1:], rcond=None)[0]
        assert pipe[-1].autoregression_[name] == pytest.approx(phi)
        ahead[name] = a + 2014 * b + phi * (a + 2013 * b + phi * series[2012])
    expected = pipe[0].inverse_transform(pipe[-1].coefficients_[:0].reindex([2014]).fillna(ahead))
    np.testing.assert_allclose(pipe.predict([2014]), expected, atol=1e-7)


def test_plain_curves_get_the_default_steps(denmark):
    steps = make_pipeline(WaveletTransformer(), HardThresholdSelector(), WaveletTrendForecaster())
    expected = steps.fit(*denmark).predict([2030])
    np.testing.assert_allclose(WaveletTrendForecaster().fit(*denmark).predict([2030]), expected)


@pytest.mark.parametrize("level", [None, 1, 2])
@pytest.mark.parametrize("boundary", ["periodic", "symmetric"])
@pytest.mark.parametrize(
    "lose",
    [lambda c: c.to_numpy(), lambda c: type(c)(c.to_dict()), lambda c: type(c)(c.to_numpy())],
)
def test_coefficients_without_their_basis_are_never_taken_for_curves(
    denmark, level, boundary, lose
):
    steps = (
        WaveletTransformer(level=level, boundary=boundary),
        HardThresholdSelector(0.5),
        FunctionTransformer(lose),
    )
    with pytest.raises(ValueError, match=r"lost their basis|look like years"):
        make_pipeline(*steps, WaveletTrendForecaster()).fit(denmark[0])


def test_a_bare_array_counts_years_from_zero(denmark):
    X = denmark[0]
    model = WaveletTrendForecaster().fit(X.to_numpy())
    np.testing.assert_allclose(model.predict([40]), WaveletTrendForecaster().fit(X).predict([2014]))
    with pytest.warns(UserWarning, match="years 0-4, and not those after"):
        model.predict(X.to_numpy()[-5:])
