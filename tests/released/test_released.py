"""What users wrote and stored with each release still works. Each has a folder of samples."""

import importlib
import inspect
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from skwavemort.datasets import load_denmark, read_table

from ..programs import run_code

FIRST = Path(__file__).parent / "7675fce"


@pytest.mark.slow
@pytest.mark.parametrize("page", sorted(FIRST.glob("*.txt")), ids=lambda path: path.stem)
def test_the_code_of_the_released_manual_runs(tmp_path, monkeypatch, page):
    monkeypatch.chdir(tmp_path)
    assert run_code(page.read_text(encoding="utf-8"))


def test_released_names_take_their_released_arguments():
    for path, released in json.loads((FIRST / "names.json").read_text()).items():
        module, _, name = path.rpartition(".")
        now = inspect.signature(getattr(importlib.import_module(module), name)).parameters
        positional = [word for word in released.split() if word[0] != "*"]
        assert list(now)[: len(positional)] == positional, path
        assert set(released.replace("*", "").split()) <= set(now), path


def test_version_1_of_the_csv_opens_whole():
    counts, expected = (
        read_table(FIRST / "counts.csv"),
        load_denmark("female", (2011, 2012), (95, 99)),
    )
    pd.testing.assert_frame_equal(counts.to_X_y()[1], expected.to_X_y()[1], check_exact=True)
    rates, command = read_table(FIRST / "rates.csv"), read_table(FIRST / "command.csv")
    np.testing.assert_array_equal(
        rates.rates, [[0.004, 0, np.nan, 0.125], [0.003, 2e-4, 0.001, 0.1]]
    )
    assert (list(rates.years), list(rates.periods), list(rates.ages)) == (
        [2000, 2005],
        [1, 1],
        [0, 1, 5, 85],
    )
    written = pd.read_csv(FIRST / "command.csv")
    np.testing.assert_allclose(command.rates.to_numpy().ravel(), written["rate"], rtol=1e-14)
    assert all(data.open_ended for data in (counts, rates, command))
