"""Whatever ordinary operations a table goes through, the answer is right or comes with a word."""

import copy
import io
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

from skwavemort import LeeCarterForecaster, WhittakerSmoother
from skwavemort.actuarial import annuity_value, life_expectancy
from skwavemort.datasets import load_denmark

from ..tables import grouped

DATA = [
    grouped(load_denmark("female"), range(86)),
    grouped(load_denmark("male", ages=(20, 99)), range(20, 91)),
    load_denmark("male", ages=(40, 89)),
]
MODELS = [LeeCarterForecaster().fit(data) for data in DATA]
FRAMES = [
    *(data.to_X_y()[0] for data in DATA),
    *(model.predict(range(2000, 2020)) for model in MODELS),
    WhittakerSmoother().fit_transform(DATA[0].select((2010, 2012))),
]
PATHS = [model.simulate(range(2013, 2063), 6, 0) for model in MODELS]


def through_parquet(X):
    X.rename(columns=str).to_parquet(stream := io.BytesIO())
    return pd.read_parquet(stream)


ON_FRAMES = [
    pd.DataFrame,
    copy.deepcopy,
    through_parquet,
    lambda X: pickle.loads(pickle.dumps(X)),
    lambda X: pd.read_csv(io.StringIO(X.to_csv()), index_col=0),
    lambda X: pd.concat([X[:1], X[1:]]),
    lambda X: pd.concat([X.iloc[:, :9], X.iloc[:, 9:]], axis=1),
    lambda X: X.T.T,
    lambda X: X.stack().unstack(),
    lambda X: X[::-1],
    lambda X: X.iloc[:, ::-1],
    lambda X: X.rename(columns=str),
    lambda X: X.astype("float32"),
    lambda X: X.convert_dtypes(),
    lambda X: X.where(X < 0, 0),
    lambda X: X.clip(upper=0),
    lambda X: X.groupby(level=0).mean(),
    lambda X: X.rolling(1).mean(),
    lambda X: np.log(np.exp(X)),
    lambda X: (X + X) / 2,
    lambda X: pd.DataFrame(X.to_numpy(), X.index),
]
ON_PATHS = [
    np.asarray,
    np.array,
    np.ascontiguousarray,
    np.copy,
    np.nan_to_num,
    copy.copy,
    lambda P: pickle.loads(pickle.dumps(P)),
    lambda P: np.where(P > 0, 0, P),
    lambda P: np.clip(P, None, 0),
    lambda P: np.log(np.exp(P)),
    lambda P: np.round(P, 9),
    lambda P: P.astype(np.float32),
    lambda P: P.T.T,
    lambda P: P.reshape(-1).reshape(P.shape),
    lambda P: P[:, :, 5:],
    lambda P: np.take(P, range(5, P.shape[2]), axis=2),
    lambda P: np.delete(P, range(5), axis=2),
    lambda P: np.stack([P, P]).mean(axis=0),
    lambda P: np.vstack([P[:2], P[2:]]),
    lambda P: np.concatenate([P[:, :7], P[:, 7:]], axis=1),
    lambda P: np.einsum("pta->pta", P),
    lambda P: P - P.mean(axis=0) + np.mean(P, 0),
]


def assert_right_or_told(measure, start, chain):
    expected, table = measure(start), start
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for operation in chain:
            table = operation(table)
    try:
        found = measure(table)
    except (ValueError, UserWarning):
        return
    assert found == pytest.approx(expected, abs=1e-4)


@pytest.mark.slow
@settings(max_examples=200)
@given(st.sampled_from(range(len(FRAMES))), st.lists(st.sampled_from(ON_FRAMES), max_size=4))
def test_frames(which, chain):
    assert_right_or_told(lambda X: life_expectancy(X, 65, year=2012), FRAMES[which], chain)


@settings(max_examples=200)
@given(st.sampled_from(range(len(PATHS))), st.lists(st.sampled_from(ON_PATHS), max_size=4))
def test_paths(which, chain):
    assert_right_or_told(lambda paths: annuity_value(paths, 65, 0.03), PATHS[which], chain)
