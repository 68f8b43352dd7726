import pickle
import sys

import numpy as np
import pandas as pd
import pytest

import skwavemort
from skwavemort import LeeCarterForecaster, RandomWalkForecaster
from skwavemort._utils import write_files
from skwavemort.actuarial import life_expectancy
from skwavemort.datasets import load_denmark
from skwavemort.plotting import plot_curves


def test_paths_keep_their_labels_or_say_they_lost_them():
    paths = (
        LeeCarterForecaster()
        .fit(*load_denmark(ages=(20, 99)).to_X_y())
        .simulate([2020, 2030], 6, 0)
    )
    expected = life_expectancy(np.asarray(paths), 65, ages=range(20, 100), open_ended=True)
    for same in (
        paths + 0.0,
        paths.copy(),
        paths[..., 10:],
        paths[:, :, 30:],
        pickle.loads(pickle.dumps(paths)),
        np.concatenate([paths[:2], paths[2:]]),
    ):
        np.testing.assert_allclose(life_expectancy(same, 65), expected)
    np.testing.assert_allclose(
        life_expectancy(paths[[1, 3], ::-1], 65, year=2030), expected[[1, 3], 1]
    )
    for one in (
        paths[2],
        np.median(paths, axis=0),
        paths.mean(axis=0),
        np.quantile(paths, 0.5, axis=0),
    ):
        assert life_expectancy(one, 65)[2030] == pytest.approx(expected[:, 1].mean(), abs=1.5)
    np.testing.assert_allclose(life_expectancy(paths[:, 1], 65), expected[:, 1])
    np.testing.assert_allclose([life_expectancy(path[0], 65) for path in paths], expected[:, 0])
    with pytest.raises(ValueError, match="lost their labels"):
        life_expectancy(paths.transpose(1, 0, 2), 65)


def test_text_ages_and_dates_are_read_as_labels(denmark):
    X = denmark[0]
    relabelled = pd.DataFrame(
        X.to_numpy(), pd.to_datetime(X.index.astype(str)), [*map(str, range(99)), "99+"]
    )
    forecast = RandomWalkForecaster().fit(relabelled).predict([2020])
    pd.testing.assert_frame_equal(forecast, RandomWalkForecaster().fit(X).predict([2020]))
    assert forecast.attrs == {"open_age": 99}


def test_a_cell_of_text_is_located(denmark):
    X = denmark[0].astype(object)
    X.loc[1980, 7] = "n/a"
    with pytest.raises(ValueError, match="row 1980, column 7"):
        RandomWalkForecaster().fit(X)


def test_a_failed_write_leaves_the_old_files_and_nothing_else(tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(TypeError):
        write_files({tmp_path / "a": b"new", tmp_path / "b": None}, True, "")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "old"}


def test_a_missing_extra_is_named(monkeypatch, denmark):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    monkeypatch.setitem(sys.modules, "statsmodels.tsa.arima.model", None)
    with pytest.raises(ImportError, match=r"skwavemort\[plot\]"):
        plot_curves(denmark[0])
    with pytest.raises(ImportError, match=r"skwavemort\[arima\]"):
        LeeCarterForecaster(period_order=(0, 1, 1)).fit(*denmark)
    assert skwavemort.APCForecaster().fit(*denmark).converged_
