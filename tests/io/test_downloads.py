"""Published tables as they are downloaded. The expected figures are those that they print."""

import gzip
import re
from collections import Counter

import numpy as np
import pytest

from skwavemort.actuarial import MortalityTable, annuity_value, life_expectancy, read_scale
from skwavemort.datasets import read_table
from skwavemort.exceptions import (
    AssumptionWarning,
    ChoiceError,
    ExtrapolationWarning,
    FormatError,
    SkwavemortError,
    UnusedInputWarning,
)

from ..files import society, told
from ..outside import outside

read = MortalityTable.read


def downloaded(name):
    return outside(f"files/{name}")


def q_of(data, year, age):
    return 1 - np.exp(-data.rates.loc[year, age])


def test_brazil_ends_in_an_open_group():
    table = read(downloaded("ibge_both_sexes.xlsx"), per=1000)
    assert table.q[65] == pytest.approx(0.0146984, abs=5e-8)
    assert life_expectancy(table, 65) == pytest.approx(19.05, abs=0.005)
    assert len(table.reading.checked) == 2


@pytest.mark.slow
def test_insee_has_its_sexes_far_above_its_symbols():
    data, _ = told(read_table, downloaded("insee_t68.xlsx"), sex="female")
    assert (q_of(data, 2019, 65), q_of(data, 1977, 0)) == pytest.approx((0.00622, 0.01096))
    assert (data.has_counts, len(data.years), len(data.reading.checked)) == (False, 43, 2)
    assert "2017, 2018, 2019 are provisional" in data.notes[0]


def test_insee_by_age_reached_in_the_year():
    with pytest.warns(AssumptionWarning, match="reached in the year") as caught:
        read_table(path := downloaded("insee_t69.xlsx"), sex="female")
    data = read_table(path, sex="female", **caught[0].message.remedies[0].choices[0])
    assert life_expectancy(data, 65, year=2019) == pytest.approx(23.45, abs=0.02)


def test_french_annuitants_by_year_of_birth():
    table = read(downloaded("tgf05_tgh05.xls"), sheet="TGF05", values="survivors", cohort=1960)
    assert table.q[65] == pytest.approx(0.00319412, abs=5e-9)
    assert read(society(1577), cohort=1960).q[65] == pytest.approx(0.00319412, abs=5e-9)


def test_pub_2010():
    path, choice = downloaded("soa_pub_2010.xlsx"), {"sheet": "PubG-2010", "sex": "male"}
    with pytest.raises(ChoiceError, match="PubG-2010"):
        read(path, sex="male")
    retirees = read(path, columns={"probability": "Healthy Retiree"}, **choice)
    assert (retirees.q[65], retirees.ages[0], retirees.ages[-1]) == (0.00913, 50, 120)
    with pytest.warns(ExtrapolationWarning, match="stops at age 80"):
        life_expectancy(read(path, columns={"probability": "Employee"}, **choice), 65)


def test_rp_2014():
    columns = {"probability": "Total Males Healthy Annuitant"}
    assert read(downloaded("soa_rp_2014.csv"), columns=columns).q[65] == 0.011013


def test_the_societys_export_equals_its_xtbml():
    plain, select = downloaded("soa_t17.csv"), downloaded("soa_t428.csv")
    assert (read(plain).q[65], read(select, part="ultimate").q[65]) == (0.01145, 0.01749)
    assert read(plain, part="ultimate").q.equals(read(society(17)).q)
    assert read(select, part="ultimate").q.equals(read(society(428), part="ultimate").q)
    with pytest.raises(ChoiceError, match="is a select table"):
        read(select)
    with pytest.raises(ChoiceError, match="no sex 'male'"):
        read(plain, sex="male")
    with pytest.warns(UnusedInputWarning, match="per does not apply"):
        read(plain, per=1000)


def test_new_zealand_in_gzip():
    deaths, population = downloaded("nz_deaths.csv.gz"), downloaded("nz_population.csv.gz")
    data = read_table(deaths, exposure=population, sex="female", regroup=True)
    assert data.deaths.loc[2022, 65] == 1155


def test_pc_axis_is_refused_with_the_way_out():
    with pytest.raises(FormatError, match=r"PC-Axis.*as CSV"):
        read_table(downloaded("nz_deaths.csv.gz"), exposure=downloaded("bfs_population.px"))


def test_australias_scale_prints_a_fall_as_negative():
    with pytest.warns(AssumptionWarning, match="negative") as caught:
        read_scale(society(1441))
    scale = read_scale(society(1441), **caught[0].message.remedies[0].choices[0])
    rates = read(society(1439)).project(scale, 2006)
    assert annuity_value(rates, 65, 0.03, year=2021) == pytest.approx(16.58, abs=0.005)
    with pytest.raises(ChoiceError, match="no sex 'female'"):
        read_scale(society(1441), sex="female")


def test_select_rates_show_which_ages_the_ultimate_ones_are_for():
    table, warnings = told(read, society(3601), part="ultimate")
    assert table.q[65] == 0.0195
    assert "by age at entry" in warnings[0].problem
    # This one's select rates are by attained age, and must not move its ultimate ones.
    assert read(society(2362), part="ultimate").q[60] == 0.007754


def test_survivors_and_abridged_tables_in_xtbml(tmp_path):
    (packed := tmp_path / "t.xml.gz").write_bytes(gzip.compress(society(2745).read_bytes()))
    assert read(packed).q[65] == pytest.approx(1 - 282_638 / 297_156)
    assert 1 - (1 - read(society(2965)).q.loc[70:74]).prod() == pytest.approx(0.28892)
    assert (1 - read(society(2921)).q.loc[75:84]).prod() == pytest.approx(38_688 / 157_159)


@pytest.mark.slow
def test_every_file_of_the_society_is_read_as_printed_or_refused_by_cause():
    outcomes = Counter()
    for path in society(1).parent.glob("t*.xml"):
        table, said = told(read, path, part="ultimate")
        outcomes[table is not None] += 1
        if table is None:
            assert isinstance(said[0], SkwavemortError), path
        elif not said and not any("spread" in text for text in table.reading.assumed):
            last_table = path.read_text(encoding="utf-8-sig").rpartition("<Table>")[2]
            printed = {
                int(age): float(q)
                for age, q in re.findall(r'<Y t="\s*(\d+)\s*">\s*([^<\s]+)', last_table)
            }
            if max(printed.values()) <= 1:
                assert table.q.to_dict() == pytest.approx(
                    {age: printed[age] for age in table.ages}
                ), path
    assert outcomes == {True: 1804, False: 1208}


def test_a_scale_in_xtbml_may_be_said_to_be_in_percent():
    assert read_scale(society(924), percent=True)[65] == pytest.approx(
        read_scale(society(924))[65] / 100
    )
