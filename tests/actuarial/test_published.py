import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

import skwavemort as swm
from skwavemort.actuarial import (
    MortalityTable,
    annuity_value,
    improvement_scale,
    read_scale,
    write_scale,
)
from skwavemort.datasets import MortalityPanel, load_denmark
from skwavemort.model_selection import BacktestSplit, backtest

from ..files import society
from ..outside import outside

Q = pd.Series({60: 0.01234, 61: 0.0201, 62: 0.5, 63: 1.0})
MP_2020 = {62: 0.0135, 80: 0.011, 95: 0.004, 115: 0}


def written(tmp_path, text, name="table.csv"):
    (tmp_path / name).write_text(text, encoding="utf-8")
    return tmp_path / name


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("age,qx\n60,0.01234\n61,0.0201\n62,0.5\n63,1\n", {}),
        (
            "A table\n\nAge;Male;Female\n60;0,01234;0,1\n61;0,0201;0,1\n62;0,5;0,1\n63;1;1\n",
            {"sex": "male"},
        ),
        ("x,q\n60,12.34\n61,20.1\n62,500\n63,1000\n", {"per": 1000}),
        ("age,qx\n60,0.01234\n61,0.0201\n62,0.5\n63,1\n64,1\n65,1\n", {}),
        (
            "Age,Duration 0,Ultimate\n60,0.001,0.01234\n61,0.002,0.0201\n62,0.3,0.5\n63,1,1\n",
            {"columns": {"probability": "Ultimate"}},
        ),
    ],
)
def test_a_file_with_no_year_is_read_as_printed(tmp_path, text, options):
    assert MortalityTable.read(written(tmp_path, text), **options).q.to_dict() == Q.to_dict()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Age,q[x],q[x]+1,qx\n60,0.01,0.02,0.03\n61,0.02,0.03,0.04\n", "is a select table"),
        ("Age,Duration,qx\n60,0,0.01\n60,1,0.02\n61,0,0.02\n61,1,0.03\n", "is a select table"),
        ("age,mx\n60,0.01\n61,0.02\n", "central rates"),
        ("age,qx\n60,0.01\n61,\n62,0.03\n", "at age 61"),
        ("<XTbML><Table>", "not XTbML"),
    ],
)
def test_what_is_no_plain_table_is_refused(tmp_path, text, message):
    with pytest.raises(ValueError, match=message):
        MortalityTable.read(written(tmp_path, text))


@pytest.mark.parametrize(
    ("q", "message"),
    [
        ({60: 0.1, 62: 0.2}, "62 follows 60"),
        ({60: 0.5, 61: 12}, "12 at age 61"),
        ({60: 1, 61: 0.5}, "goes on"),
        ([0.1], "Series by age"),
    ],
)
def test_bad_probabilities_are_refused(q, message):
    with pytest.raises(ValueError, match=message):
        MortalityTable(q)


@pytest.mark.slow
def test_offices_life_tables_give_their_printed_figures():
    ssa = MortalityTable.read(outside("files/ssa_PerLifeTables_M_Hist_TR2020.csv"), years=[2017])
    assert (ssa.q[65], annuity_value(ssa, 65, 0.023)) == (
        0.016013,
        pytest.approx(14.6344, abs=1e-4),
    )
    path = outside("files/ons_nationallifetables3yruk.xlsx")
    printed = pd.read_excel(path, "2017-2019", header=None, engine="openpyxl").set_index(0)
    assert MortalityTable.read(path, sex="male", sheet="2017-2019").q[65] == printed.loc[65, 2]


@pytest.mark.slow
def test_the_societys_own_files():
    table, text = MortalityTable.read(society(3534)), society(3534).read_text(encoding="utf-8-sig")
    assert "Pri-2012" in table.name
    assert (table.ages[0], table.ages[-1], table.q[120]) == (50, 120, 1)
    assert f'<Y t="65">{table.q[65]}</Y>' in text
    with pytest.raises(ValueError, match=r"VBT.* is a select table"):
        MortalityTable.read(society(3224))
    assert MortalityTable.read(society(3224), part="ultimate").ages[-1] == 120
    with pytest.raises(ValueError, match="Use read_scale"):
        MortalityTable.read(society(3610))
    with pytest.raises(ValueError, match="no improvement scale"):
        read_scale(society(3534))


@pytest.mark.slow
@pytest.mark.parametrize("today_from", ["parameter", "estimator"])
def test_mp_2020_follows_from_its_rates_of_2016(today_from):
    published = read_scale(society(3610))
    today, base = published.loc[2016, :100], -np.expm1(-2e-5 * 1.1 ** np.arange(20, 101))
    q = pd.DataFrame({year: base * (1 - today) ** (year - 2016) for year in range(2013, 2017)}).T
    initial = {"initial_rate": today} if today_from == "parameter" else {}
    model = swm.LongTermRateForecaster(swm.RandomWalkForecaster(), MP_2020, **initial).fit(
        np.log(-np.log1p(-q))
    )
    ours = improvement_scale(model.predict(range(2016, 2046)))
    expected = published.reindex(ours.index, method="ffill")
    np.testing.assert_allclose(ours.loc[:, 45:95], expected.loc[:, 45:95], atol=1e-4)


def test_generational_rates_by_hand():
    scale = pd.DataFrame({60: [0.5, 0.1, 0.2], 61: [0.0, -0.1, 0.3]}, [2020, 2021, 2022])
    q = -np.expm1(-np.exp(MortalityTable(Q).project(scale, 2020, range(2019, 2024))))
    np.testing.assert_allclose(q[60] / Q[60], [2, 1, 0.9, 0.72, 0.576])
    np.testing.assert_allclose(q.loc[2021:, 62] / Q[62], [1.1, 0.77, 0.539])
    assert (q[63] == 1).all()
    first, second, third = 1 - Q[60], 1 - Q[61] * 1.1, 1 - Q[62] * 0.77
    assert annuity_value(MortalityTable(Q).project(scale, 2020), 60) == pytest.approx(
        1 + first * (1 + second * (1 + third))
    )
    with pytest.raises(ValueError, match="needs the years 2019"):
        MortalityTable(Q).project(scale, 2018)
    for wrong, message in ((scale.T, r"scale\.T"), (100 * scale, "fraction")):
        with pytest.raises(ValueError, match=message):
            MortalityTable(Q).project(wrong, 2020)


@given(st.integers(0, 100))
def test_a_scale_of_paths_carries_their_first_year_back_to_them(seed):
    model = swm.RandomWalkForecaster().fit(load_denmark(years=(2000, 2012), ages=(60, 89)))
    paths = model.simulate(range(2012, 2020), 3, seed)
    table = MortalityTable(-np.expm1(-np.exp(model.predict([2012]).iloc[0])))
    np.testing.assert_allclose(
        table.project(improvement_scale(paths), 2012, range(2012, 2020)), paths
    )


@pytest.mark.parametrize("name", ["scale.csv", "scale.xlsx"])
def test_a_scale_is_written_with_ages_down_and_reads_back(tmp_path, name):
    scale = improvement_scale(load_denmark(years=(2005, 2012), ages=(60, 89)))
    write_scale(scale, tmp_path / name)
    pd.testing.assert_frame_equal(read_scale(tmp_path / name), scale)
    sheet = (
        pd.read_csv(tmp_path / name)
        if name.endswith("csv")
        else pd.read_excel(tmp_path / name, engine="openpyxl")
    )
    assert list(sheet["age"]) == list(range(60, 90))
    with pytest.raises(FileExistsError):
        write_scale(scale, tmp_path / name)


def test_a_workbook_with_a_scale_for_each_sex(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "both.xlsx") as book:
        for name, rate in (("Male", 0.01), ("Scale X Female", 0.02)):
            pd.DataFrame(rate, [60, 61], [2020, 2021]).to_excel(book, sheet_name=name)
    assert [read_scale(path, sex=sex).iloc[0, 0] for sex in ("male", "female")] == [0.01, 0.02]
    with pytest.raises(ValueError, match="several such sheets"):
        read_scale(path)


def test_a_scale_with_its_columns_in_any_order(tmp_path):
    scale = read_scale(written(tmp_path, "2021,note,age,2020\n0.02,a,60.0,0.01\n"))
    assert scale[60].to_dict() == {2020: 0.01, 2021: 0.02}


def test_a_scale_as_it_is_published(tmp_path):
    text = "Scale X, males\n\n;2020;2021+\n≤ 20;1,35%;-0,5%\n21;1%;0%\n\nSource: us\n"
    assert read_scale(written(tmp_path, text)).to_dict() == {
        20: {2020: pytest.approx(0.0135), 2021: -0.005},
        21: {2020: 0.01, 2021: 0},
    }
    for bad, message in (
        (text.replace("%", ""), "fraction"),
        (text.replace("0%", ""), "line 5: a rate is missing"),
    ):
        with pytest.raises(ValueError, match=message):
            read_scale(written(tmp_path, bad))


@pytest.mark.parametrize("joint", [False, True])
def test_paths_keep_their_spread_around_the_new_centre(joint):
    data = MortalityPanel({sex: load_denmark(sex, ages=(60, 89)) for sex in ("female", "male")})
    inner, data = (
        (swm.JointStateSpaceForecaster(), data)
        if joint
        else (swm.WaveletStateSpaceForecaster(), data["male"])
    )
    future, found = range(2013, 2050), []
    for model in (inner, swm.LongTermRateForecaster(inner, 0.005)):
        parts = (
            model.fit(data).predict(future),
            model.simulate(future, 5, 0),
            model.predict_interval(future)[1],
        )
        centre, paths, upper = (each["male"] if joint else each for each in parts)
        found.append([*(np.asarray(paths) - centre.to_numpy()), upper - centre])
    np.testing.assert_allclose(*found, atol=1e-9)
    np.testing.assert_allclose(improvement_scale(centre).loc[2033:], 0.005)
    assert (
        backtest({"moved": model}, data, BacktestSplit(1, 3), progress=False)["error"].isna().all()
    )
    with pytest.raises(ValueError, match=r"0\.015 for 1\.5%"):
        swm.LongTermRateForecaster(inner, 1.5).fit(data)
