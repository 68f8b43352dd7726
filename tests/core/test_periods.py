"""Rows that span several years."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

import skwavemort as swm
from skwavemort.actuarial import annuity_value
from skwavemort.cli import main
from skwavemort.datasets import MortalityData, read_table
from skwavemort.metrics import sse
from skwavemort.model_selection import BacktestSplit, backtest, future_years

from ..tables import in_periods

YEARS, AGES = np.arange(1960, 2080), np.arange(60, 101)
TRUTH = pd.DataFrame(-9.9 + 0.1 * AGES - 0.02 * (YEARS[:, None] - 1960), YEARS, AGES)
DATA = in_periods(TRUTH.loc[:2014])
MODELS = [
    swm.LeeCarterForecaster(),
    swm.BootstrapForecaster(swm.LeeCarterForecaster(), 2, random_state=0),
    make_pipeline(
        swm.WaveletTransformer(), swm.HardThresholdSelector(0.0), swm.RandomWalkForecaster()
    ),
]


def test_a_head_count_is_exposed_in_every_year_of_its_period():
    table = pd.DataFrame({"year": ["2010-2014"], "age": 60, "deaths": 50})
    assert read_table(table.assign(population=1000)).rates.loc[2010, 60] == 0.01
    assert read_table(table.assign(exposure=1000)).rates.loc[2010, 60] == 0.05


@pytest.mark.parametrize("model", MODELS, ids=["plain", "wrapped", "pipeline"])
@pytest.mark.parametrize("length", [5, 10])
def test_forecasts_and_cohorts_are_dated_by_the_middle_of_each_period(model, length):
    model = clone(model).fit(*in_periods(TRUTH.loc[1965:2014], length).to_X_y())
    yearly, periods = (
        model.predict(future_years(2015, 2069)),
        model.predict(range(2015, 2070, length)),
    )
    np.testing.assert_allclose(yearly, TRUTH.loc[2015:2069], atol=3e-3)
    np.testing.assert_allclose(
        periods, in_periods(TRUTH.loc[2015:2074], length).to_X_y()[0][: len(periods)], atol=3e-3
    )
    last = model[-1] if hasattr(model, "steps") else model
    for forecast in (yearly, periods, last.simulate(yearly, 3, 0), last.simulate(periods, 3, 0)):
        assert annuity_value(forecast, 65, 0.03, year=2015) == pytest.approx(16.013, abs=0.01)


def test_a_cohort_runs_through_the_data_itself_and_on_into_its_forecast():
    expected = annuity_value(TRUTH, 65, 0.03, year=1972, open_ended=True)
    assert annuity_value(DATA, 65, 0.03, year=1972) == pytest.approx(expected, abs=0.005)
    forecast = swm.LeeCarterForecaster().fit(DATA).predict(range(2015, 2060, 5))
    joined = pd.concat([DATA.to_X_y()[0], forecast])
    expected = annuity_value(TRUTH, 65, 0.03, year=2003, open_ended=True)
    assert annuity_value(joined, 65, 0.03, year=2003) == pytest.approx(expected, abs=0.005)


def test_a_short_last_period_is_dated_by_its_own_middle():
    middles = TRUTH.loc[[1992, 1997, 2002, 2007, 2011]]
    labels = ["1990-1994", "1995-1999", "2000-2004", "2005-2009", "2010-2012"]
    data = MortalityData.from_rates(np.exp(middles).set_axis(labels))
    assert (list(data.years), list(data.periods)) == ([1990, 1995, 2000, 2005, 2010], [5] * 4 + [3])
    model = swm.RandomWalkForecaster().fit(data)
    np.testing.assert_allclose(model.predict([2020, 2021]), TRUTH.loc[2020:2021])
    np.testing.assert_allclose(model.predict(data), middles)


@pytest.mark.slow
def test_periods_survive_a_file_and_date_the_commands_output(tmp_path):
    DATA.to_csv(tmp_path / "data.csv")
    assert list(read_table(tmp_path / "data.csv").periods) == [5] * 11
    source, out = str(tmp_path / "data.csv"), ["--out", str(tmp_path)]
    main(["forecast", source, "--model", "lee-carter", "--horizon", "1", "--paths", "9", *out])
    written = read_table(tmp_path / "rates.csv")
    assert (list(written.years), list(written.periods)) == ([2015], [1])
    np.testing.assert_allclose(np.log(written.rates), TRUTH.loc[[2015]], atol=1e-3)
    main(["smooth", source, "--method", "whittaker", *out])
    assert list(read_table(tmp_path / "smoothed.csv").periods) == [5] * 11


def test_a_back_test_compares_periods_with_periods():
    results = backtest(swm.LeeCarterForecaster(), DATA, BacktestSplit(2), progress=False)
    assert results["sse"].max() < 1e-6
    yearly = MortalityData.from_rates(np.exp(TRUTH), open_ended=True)
    with pytest.raises(ValueError, match="spans 5 years in one and 1"):
        sse(yearly, DATA)


def test_overlapping_periods_are_not_tested_on_their_training_years():
    X = MortalityData.from_rates(np.exp(TRUTH.loc[:1979]), period=3).to_X_y()[0]
    ((train, test),) = BacktestSplit(1, 5).split(X)
    assert (X.index[train[-1]], list(X.index[test])) == (1974, [1977, 1978, 1979])


def test_a_cohort_on_scattered_years_names_the_gaps():
    with pytest.raises(ValueError, match="has gaps: it lacks 1961, 1962"):
        annuity_value(TRUTH[::5], 65, 0.03)
