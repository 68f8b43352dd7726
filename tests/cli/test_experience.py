"""The command that studies a scheme's experience."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from skwavemort.actuarial import MortalityTable, annuity_value, experience_study, write_scale
from skwavemort.datasets import make_scheme

from ..outside import outside
from .test_cli import run

__all__ = ["run"]

Q = pd.Series({age: 0.008 * 1.1 ** (age - 60) for age in range(40, 110)} | {110: 1.0}, name="q")
SCHEME = make_scheme(6000, random_state=0)


@pytest.fixture
def study(run):
    SCHEME.to_csv("records.csv", index=False)
    Q.rename_axis("age").to_csv("q.csv")
    return lambda flags: run(f"experience records.csv --end 2012 --out study {flags}")


@pytest.mark.parametrize("ending", ["", "_amount"])
def test_it_prints_the_study_and_fits_a_table_that_expects_the_deaths(study, ending):
    amount = "amount" if ending else None
    more = "--amount amount" if ending else ""
    status, out, err = study(f"--table q.csv --by sex --bands age=10 {more}")
    assert (status, err) == (0, "")
    expected = experience_study(
        SCHEME, MortalityTable(Q), "sex", amount, bands={"age": 10}, end=2012
    )
    np.testing.assert_allclose(pd.read_csv("study/experience.csv").iloc[:, 2:], expected)
    assert f"{100 * expected['ratio' + ending].iloc[0]:.1f}" in out
    fitted = {sex: MortalityTable.read("study/table.csv", sex=sex) for sex in ("female", "male")}
    again = experience_study(SCHEME, fitted, "sex", amount, end=2012)
    np.testing.assert_allclose(again["ratio" + ending], 1, atol=0.03)
    assert Path("study/experience.png").exists()


def test_with_a_scale_the_fitted_table_is_for_the_base_year_and_value_reads_it(study, run):
    write_scale(pd.DataFrame(0.02, range(1991, 2020), range(40, 111)), "scale.csv")
    assert study("--table q.csv --improvement scale.csv --base-year 1990")[0] == 0
    fitted = {sex: MortalityTable.read("study/table.csv", sex=sex) for sex in ("female", "male")}
    projected = {sex: table.project(0.02, 1990) for sex, table in fitted.items()}
    assert experience_study(SCHEME, projected, end=2012)["ratio"].item() == pytest.approx(
        1, abs=0.01
    )

    Path("members.csv").write_text("age,amount,sex\n65,1000,male\n")
    flags = "--table study/table.csv --improvement scale.csv --base-year 1990 --valuation-year 2013"
    status, out, err = run(f"value members.csv {flags}")
    assert (status, err) == (0, "")
    assert f"{1000 * annuity_value(projected['male'], 65, 0.03, year=2013):,.0f}" in out


def test_a_select_table_is_used_whole(study):
    table = outside("files/soa_t428.csv")
    whole = study(f"--table {table} --where sex=male --bands duration=1,")[1]
    ultimate = study(f"--table {table} --where sex=male --table-part ultimate --force")[1]
    assert "select rates are for 15 years" in whole
    assert "under 1" in whole
    assert "select rates are" not in ultimate


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "--table FILE"),
        ("--table male=q.csv", "'female' in 'sex' fits none"),
        ("--table q.csv --bands age", "expected age=5"),
        ("--table q.csv --improvement q.csv", "needs --base-year"),
        ("--table q.csv --by branch", "no column 'branch'"),
    ],
)
def test_a_mistake_gets_one_line_and_writes_nothing(study, flags, message):
    status, _, err = study(flags)
    assert status > 0
    assert message in err
    assert not Path("study").exists()


def test_a_select_table_whose_ultimate_rates_start_later_is_fitted(study):
    ages = np.arange(60, 100)
    columns = {"q[x]": Q[ages] / 2, "q[x]+1": Q[ages + 1], "qx+2": Q[ages + 2]}
    pd.DataFrame({"x": ages} | {k: v.to_numpy() for k, v in columns.items()}).to_csv(
        "s.csv", index=False
    )
    assert study("--table s.csv")[0] == 0
    assert MortalityTable.read("study/table.csv", sex="male").ages[0] == 60
