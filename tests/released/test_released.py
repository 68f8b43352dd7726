"""What users wrote and stored with each release still works. Each has a folder of samples."""

import contextlib
import importlib
import inspect
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from skwavemort.actuarial import life_table, read_scale
from skwavemort.cli import build_parser, main
from skwavemort.datasets import MortalityPanel, load_denmark, read_table

from ..outside import outside
from ..programs import run_code

FIRST, SECOND = (Path(__file__).parent / commit for commit in ("7675fce", "62b4fa9"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    sorted([*FIRST.glob("*.txt"), *SECOND.glob("*.txt")]),
    ids=lambda path: f"{path.parent.name} {path.stem}",
)
def test_the_code_of_the_released_manual_runs(tmp_path, monkeypatch, page):
    monkeypatch.chdir(tmp_path)
    assert run_code(page.read_text(encoding="utf-8"))


@pytest.mark.slow
@pytest.mark.parametrize("line", (SECOND / "commands.lst").read_text().splitlines())
def test_the_commands_of_the_released_manual_run(tmp_path, monkeypatch, line):
    monkeypatch.chdir(tmp_path)
    assert main([str(outside("hmd")) if word == "hmd" else word for word in line.split()]) == 0


def test_released_flags_are_still_taken(capsys):
    for command, flags in json.loads((SECOND / "flags.json").read_text()).items():
        for flag in flags.split():
            with contextlib.suppress(SystemExit):
                build_parser().parse_args([command, flag])
            assert "unrecognized" not in capsys.readouterr().err, flag


@pytest.mark.parametrize("release", [FIRST, SECOND], ids=lambda path: path.name)
def test_released_names_take_their_released_arguments(release):
    for path, released in json.loads((release / "names.json").read_text()).items():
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


def test_version_2_opens_whole():
    periods = read_table(SECOND / "periods.csv")
    expected = load_denmark("female", (2000, 2009), (95, 99)).regroup(years=5)
    pd.testing.assert_frame_equal(periods.to_X_y()[1], expected.to_X_y()[1], check_exact=True)
    assert list(periods.periods) == [5, 5]
    table = life_table(read_table(SECOND / "probabilities.csv"), 2000, open_ended=True)
    np.testing.assert_allclose(table["qx"][:2], [0.07, 0.02])
    panel = MortalityPanel.from_table(SECOND / "panel.csv")
    assert list(panel) == [("DK", "female"), ("DK", "male")]
    for (_, sex), data in panel.items():
        pd.testing.assert_frame_equal(data.rates, load_denmark(sex, (2011, 2012), (97, 99)).rates)
    for name in ("scale.csv", "scale.xlsx"):
        scale = read_scale(SECOND / name).to_dict()
        assert scale == {60: {2020: 0.01, 2021: 0.0125}, 61: {2020: -0.002, 2021: 0.02}}
