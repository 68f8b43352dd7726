import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import skwavemort as swm
from skwavemort import plotting
from skwavemort.actuarial import experience_study, life_expectancy
from skwavemort.datasets import load_denmark
from skwavemort.model_selection import BacktestSplit, backtest, compare_models

X, Y = load_denmark().to_X_y()
PIPE = make_pipeline(
    swm.WaveletTransformer(), swm.HardThresholdSelector(), swm.WaveletTrendForecaster()
).fit(X, Y)
MODEL = swm.APCForecaster().fit(X, Y)
PATHS = MODEL.simulate(range(2013, 2030), 101, 0)
RESULTS = backtest({"$a^": MODEL, "$_$": PIPE}, (X, Y), BacktestSplit(1), progress=False)
SEARCH = GridSearchCV(
    swm.LeeCarterForecaster("svd"),
    {"n_factors": [1, 2, 3], "jump_off": ["fitted", "last"]},
    cv=BacktestSplit(6, 2),
).fit(X, Y)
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
    "plot_coverage": (RESULTS,),
    "plot_experience": (experience_study(load_denmark("male"), X, bands={"age": 10}),),
    "plot_comparison": (compare_models(SEARCH),),
    "plot_sensitivities": (pd.DataFrame({"change": [2e6, np.nan], "percent": [1, np.nan]}),),
}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.mark.parametrize(
    "name", sorted(set(plotting.__all__) - {"plot_liability", "plot_populations", "plot_search"})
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


def test_a_grid_has_each_candidate_in_its_own_cell_and_stars_the_best_set():
    ax = plotting.plot_search(SEARCH)
    rows = [label.get_text() for label in ax.get_yticklabels()]
    columns = [label.get_text() for label in ax.get_xticklabels()]
    assert (rows, columns) == (["fitted", "last"], ["1", "2", "3"])
    losses = -SEARCH.cv_results_["mean_test_score"].reshape(2, 3)
    np.testing.assert_allclose(np.exp(ax.images[0].get_array()), losses / losses.min())
    starred = {text.get_position() for text in ax.texts if text.get_text().endswith("*")}
    in_set = compare_models(SEARCH)["in_best_set"]
    assert starred == {
        (column, row)
        for row, jump_off in enumerate(rows)
        for column, n_factors in enumerate(columns)
        if in_set[f"jump_off={jump_off}, n_factors={n_factors}"]
    }
    assert plotting.plot_search(SEARCH, "jump_off").images[0].get_array().shape == (3, 2)


def test_a_comparison_draws_each_interval_beside_its_name():
    columns = {"ratio": [0.5, 1.0], "lower": [0.4, 1.0], "upper": [0.7, 1.0]}
    comparison = pd.DataFrame(columns | {"in_best_set": [True, False]}, ["$good^", "base"])
    ax = plotting.plot_comparison(comparison)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["base", r"\$good^"]
    np.testing.assert_allclose(ax.collections[0].get_segments(), [[[0.4, 1], [0.7, 1]]])
    assert ax.lines[0].get_label() == "Cannot be told from the best"
    np.testing.assert_allclose(ax.lines[0].get_xydata(), [[0.5, 1]])


def test_coverage_is_the_mean_over_origins_at_each_horizon():
    results = pd.DataFrame({"model": "_a", "horizon": [1, 2, 1, 2], "coverage": [1, 0.5, 0.8, 0.7]})
    ax = plotting.plot_coverage(results, 0.8)
    assert ax.lines[0].get_ydata()[0] == 80
    np.testing.assert_allclose(ax.lines[1].get_xydata(), [[1, 90], [2, 60]])


def test_coverage_is_drawn_against_the_level_of_its_backtest():
    results = backtest(MODEL, (X, Y), BacktestSplit(1), level=0.8, progress=False)
    assert "80%" in plotting.plot_coverage(results).get_ylabel()
    with pytest.raises(ValueError, match=r"intervals are at 0\.8"):
        plotting.plot_coverage(results, 0.95)


@pytest.mark.parametrize(
    ("amount", "label", "tick"),
    [
        (250_000, "Expected payments", "200,000"),
        (3.1e6, "Expected payments (millions)", "2"),
        (1.35e9, "Expected payments (billions)", "0.5"),
    ],
)
def test_money_is_labelled_as_people_write_it(amount, label, tick):
    left, _ = plotting.plot_liability(pd.Series([amount, amount / 2], [2021, 2022]))
    left.figure.canvas.draw()
    assert left.get_ylabel() == label
    assert tick in [each.get_text() for each in left.get_yticklabels()]
