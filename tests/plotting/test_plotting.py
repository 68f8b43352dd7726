import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from sklearn.pipeline import make_pipeline

import skwavemort as swm
from skwavemort import plotting
from skwavemort.actuarial import life_expectancy
from skwavemort.datasets import load_denmark
from skwavemort.model_selection import BacktestSplit, backtest

X, Y = load_denmark().to_X_y()
PIPE = make_pipeline(
    swm.WaveletTransformer(), swm.HardThresholdSelector(), swm.WaveletTrendForecaster()
).fit(X, Y)
MODEL = swm.APCForecaster().fit(X, Y)
PATHS = MODEL.simulate(range(2013, 2030), 101, 0)
RESULTS = backtest({"$a^": MODEL, "$_$": PIPE}, (X, Y), BacktestSplit(1), progress=False)
ARGUMENTS = {
    "plot_curves": (X, MODEL.predict(X)),
    "plot_parameters": (MODEL, "cohort_effect"),
    "plot_residuals": (Y, MODEL.predict(X)),
    "plot_improvement": (MODEL.predict(X),),
    "plot_coefficient_surface": (PIPE[0].transform(X),),
    "plot_basis_functions": (PIPE[:2].transform(X),),
    "plot_threshold_path": (PIPE,),
    "plot_coefficient_trends": (PIPE,),
    "plot_rate_fan": (PATHS, [60, 80], X),
    "plot_life_expectancy_fan": (PATHS, 65, X),
    "plot_backtest": (RESULTS,),
}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.mark.parametrize(
    "name", sorted(set(plotting.__all__) - {"plot_liability", "plot_populations"})
)
def test_draws_on_the_axes_given_and_labels_them(name, tmp_path):
    ax = Figure().subplots()
    assert getattr(plotting, name)(*ARGUMENTS[name], ax=ax) is ax
    assert ax.has_data()
    assert "(" in ax.get_xlabel() + ax.get_ylabel()
    ax.figure.savefig(tmp_path / "figure.png")


def test_two_populations_and_their_gap():
    higher = PATHS + 0.1
    levels, gaps = plotting.plot_populations({"a": PATHS, "$b^": higher}, 65)
    expected = [life_expectancy(each, 65) for each in (PATHS, higher)]
    np.testing.assert_allclose(levels.lines[1].get_ydata(), np.median(expected[1], axis=0))
    np.testing.assert_allclose(
        gaps.lines[1].get_ydata(), np.median(expected[1] - expected[0], axis=0)
    )
    levels.figure.canvas.draw()


def test_a_liability_shows_its_cash_flows():
    flows, spread = plotting.plot_liability(pd.Series([5.0, 3.0], [2020, 2021]))
    assert [bar.get_height() for bar in flows.patches] == [5, 3]
    assert not spread.get_visible()


def test_figures_show_the_numbers_they_were_given():
    np.testing.assert_allclose(
        plotting.plot_curves(X, years=1990).lines[0].get_ydata(), np.exp(X.loc[1990])
    )
    median = plotting.plot_life_expectancy_fan(PATHS, 65).lines[0].get_ydata()
    np.testing.assert_allclose(median, np.median(life_expectancy(PATHS, 65), axis=0))
    mesh = plotting.plot_improvement(X).collections[0].get_array().reshape(100, 38)
    assert mesh[70, 0] == pytest.approx(100 * (1 - np.exp(X.loc[1975, 70] - X.loc[1974, 70])))
    assert plotting.plot_threshold_path(PIPE).lines[1].get_xdata()[0] == PIPE[1].get_support().sum()


def test_the_wrong_object_is_named():
    with pytest.raises(ValueError, match="needs a fitted selector"):
        plotting.plot_threshold_path(MODEL)
    with pytest.raises(ValueError, match="no cohort effect"):
        plotting.plot_parameters(swm.LeeCarterForecaster().fit(X, Y), "cohort_effect")
