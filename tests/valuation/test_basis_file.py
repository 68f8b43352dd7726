"""The keys of a basis, and its file."""

import inspect
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import skwavemort as swm
from skwavemort.actuarial import Basis, MortalityTable
from skwavemort.datasets import MortalityPanel, load_denmark
from skwavemort.valuation._basis._keys import TERMS

from ..programs import ROOT
from .test_basis import (
    BEST_ONLY,
    COUPLE,
    IMPROVING,
    MEMBERS,
    MID_YEAR,
    NEW_YEAR,
    TABLE,
    Q,
    by_loop,
    couple_by_loop,
    improving,
)

SEXES = MEMBERS.assign(sex=["M", "F", "M"])


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Return a folder with a table, a scale and a curve. It is not the working one."""
    monkeypatch.chdir(tmp_path)
    folder = tmp_path / "assumptions"
    folder.mkdir()
    ages = pd.Index(Q, name="age")
    for name in ("retirees.csv", "men.csv"):
        pd.Series(Q.values(), ages, name="qx").to_csv(folder / name)
    pd.Series(Q.values(), ages, name="Retiree").to_csv(folder / "women.csv")
    pd.Series(0.015, ages, name="improvement").to_csv(folder / "scale.csv")
    (folder / "curve.csv").write_text("term,rate\n1,3%\n30,3%\n")
    return folder


def test_version_1_is_read(folder):
    path = shutil.copy(Path(__file__).with_name("version_1.toml"), folder)
    found = Basis.read(path).value(SEXES.assign(Branch="North"))
    increases = {"increase": 0.02, "deferred_increase": 0.01}
    men = by_loop(improving(0.95), **increases).sum(axis=1)
    women = by_loop(improving(rating=-2), **increases).sum(axis=1)
    np.testing.assert_allclose(found.members["value"], [men[0], women[1], men[2]])


def test_the_file_in_the_manual(folder):
    page = (ROOT / "docs" / "basis.md").read_text(encoding="utf-8")
    (folder / "basis.toml").write_text(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1])
    found = Basis.read(folder / "basis.toml").value(SEXES)
    men = by_loop(improving(0.95), NEW_YEAR, increase=0.02).sum(axis=1)
    women = by_loop(improving(rating=-1), NEW_YEAR, increase=0.02).sum(axis=1)
    np.testing.assert_allclose(found.members["value"], [men[0], women[1], men[2]])


def test_a_written_basis_can_be_moved_with_its_files(folder, tmp_path):
    shutil.copy(Path(__file__).with_name("version_1.toml"), folder)
    basis = Basis.read(folder / "version_1.toml")
    members = SEXES.assign(Branch="North")
    total = basis.value(members).best_estimate
    basis.write(folder / "out" / "basis.toml")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        basis.write(folder / "out" / "basis.toml")
    moved = folder.rename(tmp_path / "moved")
    assert Basis.read(moved / "out" / "basis.toml").value(members).best_estimate == total


BY_AGE = pd.Series(np.linspace(0.02, 0, len(Q)), list(Q))
BY_YEAR = pd.DataFrame([BY_AGE, -BY_AGE / 2, BY_AGE / 3], [2011, 2012, 2013])
NATION = load_denmark("male", ages=(55, 99))


@pytest.mark.parametrize(
    "keys",
    [
        {"mortality": IMPROVING | {"improvement": BY_AGE, "long_term_rate": {85: 0.01, 110: 0}}},
        {"mortality": IMPROVING | {"improvement": BY_YEAR, "before_retirement": TABLE.scaled(0.5)}},
        {"mortality": {"data": NATION}, "model": "random-walk", "n_paths": 20, "seed": 4},
        {"interest": pd.Series([0.01, 0.04], [1, 20]), "frequency": 4, "timing": "immediate"},
        {"own_deaths": True, "n_paths": 30, "n_simulations": 400, "fractional": "uniform"},
    ],
)
def test_a_written_basis_gives_the_same_again(keys, tmp_path):
    basis = Basis(MID_YEAR, 0.03, IMPROVING, **BEST_ONLY).replace(**keys)
    basis.write(tmp_path / "basis.toml")
    first, again = basis.value(MEMBERS), Basis.read(tmp_path / "basis.toml").value(MEMBERS)
    pd.testing.assert_series_equal(again.summary(), first.summary(), rtol=1e-12)
    pd.testing.assert_frame_equal(again.sensitivities, first.sensitivities, rtol=1e-9)


def test_a_groups_name_may_be_any_text(tmp_path):
    name = 'Zürich "A".b \\ c'
    mortality = {"table": TABLE, name: {"multiplier": 0.5}, "rest": {}}
    Basis(NEW_YEAR, 0.03, mortality).write(tmp_path / "basis.toml")
    found = Basis.read(tmp_path / "basis.toml").value(MEMBERS.assign(population=name))
    assert found.best_estimate == pytest.approx(by_loop(improving(0.5, rate=0), NEW_YEAR).sum())


def test_nested_groups_are_chosen_by_population_and_sex():
    staff = {"multiplier": 0.8, "male": {}, "female": {"multiplier": 0.6}}
    mortality = IMPROVING | {"staff": staff, "works": {"male": {"multiplier": 1.1}}}
    members = SEXES.assign(population=["staff", "staff", "works"])
    found = Basis(MID_YEAR, 0.03, mortality).value(members)
    expected = [by_loop(improving(each))[row].sum() for row, each in enumerate([0.8, 0.6, 1.1])]
    np.testing.assert_allclose(found.members["value"], expected)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 1", "version = 2", "reads version = 1, and the file has 2"),
        ("version = 1", "", "the file has none"),
        ("multiplier", "multipler", "'multipler' in mortality.male. The nearest is 'multiplier'"),
        ("interest =", "rate =", "no key 'rate'. The nearest is 'interest'"),
        ("percent =", "percents =", "in interest. The nearest is 'percent'"),
        ("ignore =", "ignored =", "in members. The nearest is 'ignore'"),
        ("0.95", "95", "mortality.male.multiplier"),
        ("increase = 0.02", "increase = 2%", "not valid TOML.*line 4"),
        ("2021-06-30", '"30/06/2021"', "valuation_date must be a day"),
        ("base_year = 2010", "", "needs base_year"),
        ("age_rating = -2", 'data = "bundled:denmark"', "both improvement and data"),
        ("[55, inf]", "[55, 60, 65]", "a first and a last value"),
        ("[55, inf]", '"55-99"', "ages must be a first and a last value"),
        ("age_rating = -2", "increase = 0.02", "above the first .heading."),
        ("seed = 0", "multiplier = 0.9", "belongs within mortality"),
        ("[mortality.female]", "[female]", "belongs within mortality"),
        ("[mortality.female]", "[mortality.men]", "two groups for one sex"),
        ('"scale.csv"', '"1.5%"', "Write 3% as 0.03"),
        ("own_deaths = false", 'own_deaths = "yes"', "own_deaths must be"),
    ],
)
def test_a_wrong_file_is_refused_with_its_place(folder, old, new, message):
    text = Path(__file__).with_name("version_1.toml").read_text(encoding="utf-8")
    (folder / "basis.toml").write_text(text.replace(old, new))
    with pytest.raises(ValueError, match=f"basis.toml.*{message}"):
        Basis.read(folder / "basis.toml")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"mortality": {"multiplier": 1}}, "needs a table, or data"),
        ({"mortality": {"table": pd.Series(Q)}}, "must be a file or a MortalityTable"),
        ({"mortality": {"data": NATION, "age_rating": 1}}, "age_rating, which needs table"),
        ({"mortality": {"table": TABLE, "a": {}, "b": {"male": {}}}}, "as many labels"),
        ({"mortality": {"data": {"file": "bundled:denmark", "country": ["A"]}}}, "one name"),
        ({"mortality": {"data": {"file": "bundled:denmark", "period": "5"}}}, "data.period"),
        ({"mortality": {"data": MortalityPanel({"a": NATION})}}, "got MortalityPanel"),
        ({"interest": [0.01, 1.5]}, "interest .*got 1.5"),
        ({"interest": 3}, "0.03 for 3%"),
        ({"own_deaths": "run-off", "n_paths": 0}, "n_paths cannot be 0"),
        ({"increases": 0.02}, "The nearest is 'increase'"),
    ],
)
def test_a_basis_that_makes_no_sense_is_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        Basis(NEW_YEAR, 0.03, IMPROVING).replace(**keys)


def test_a_basis_is_not_changed_and_an_estimator_is_not_written(tmp_path):
    basis = Basis(NEW_YEAR, 0.03, {"data": NATION}, model=swm.RandomWalkForecaster())
    with pytest.raises(AttributeError, match="replace"):
        basis.interest = 0.02
    with pytest.raises(ValueError, match="only the name of a model"):
        basis.write(tmp_path / "basis.toml")
    assert not list(tmp_path.iterdir())


def test_what_the_members_have_no_use_for_is_named():
    mortality = {"table": MortalityTable(Q), "male": {}, "female": {}}
    basis = Basis(NEW_YEAR, 0.03, mortality, deferred_increase=0.02)
    notes = " ".join(basis.value({"age": [70], "amount": [1], "sex": ["M"]}).notes)
    for words in ("No life is in the group female", "deferred_increase is not", "No improvement"):
        assert words in notes


def test_writing_again_keeps_the_files_that_the_basis_still_names(tmp_path):
    path = tmp_path / "basis.toml"
    Basis(NEW_YEAR, 0.03, {"male": {"table": TABLE}, "female": {"table": TABLE.scaled(0.7)}}).write(
        path
    )
    basis = Basis.read(path)
    basis = basis.replace(mortality={**basis.mortality, "female": {"table": TABLE.scaled(0.5)}})
    before = basis.value(SEXES).members["value"]
    basis.write(path, overwrite=True)
    np.testing.assert_allclose(Basis.read(path).value(SEXES).members["value"], before)
    with pytest.raises(ValueError, match="one of the files that the basis names"):
        basis.write(tmp_path / "basis-1-table.csv", overwrite=True)


FOR_MEN = BY_AGE.copy()
FOR_MEN.attrs["sex"] = "male"


@pytest.mark.parametrize(
    ("mortality", "message"),
    [
        ({"female": {"data": NATION}}, "Denmark male, which is of males"),
        ({"data": NATION}, "Denmark male, which is of males"),
        ({"data": load_denmark(ages=(55, 99))}, "which is of both sexes"),
        (IMPROVING | {"improvement": FOR_MEN}, "scale, which is of males"),
        ({"data": NATION, "male": {}, "female": {}}, "female, male lives are all valued"),
    ],
)
def test_rates_of_another_sex_are_named(mortality, message):
    with pytest.warns(UserWarning, match=message):
        Basis(NEW_YEAR, 0.03, mortality, **BEST_ONLY).value(MEMBERS.assign(sex="F"))


@pytest.mark.parametrize("interest", [0.5, [0.02, 0.7], 0.97])
def test_interest_that_looks_like_a_percentage_is_named(interest):
    with pytest.warns(UserWarning, match="Interest is as high as") as caught:
        Basis(NEW_YEAR, interest, IMPROVING).value(MEMBERS, sensitivities=False)
    assert len(caught) == 1


def test_the_keys_of_the_file_are_the_parameters():
    assert [*inspect.signature(Basis).parameters] == [*TERMS, "unknown"]


def test_a_dict_that_was_edited_in_place_is_checked():
    basis = Basis(NEW_YEAR, 0.03, IMPROVING, increase=0.02)
    assert "own increase" in " ".join(basis.value(MEMBERS.assign(increase=0.01)).notes)
    basis.mortality["multiplier"] = 95
    with pytest.raises(ValueError, match="For 95%"):
        basis.value(MEMBERS)


@pytest.mark.parametrize(
    "groups",
    [
        {"staff": {"male": {}, "female": {}}, "works": {"male": {}}},
        {"works": {}, "women staff": {}},
    ],
)
def test_a_spouse_is_never_put_in_another_section(groups):
    members = COUPLE | {"population": ["works"], "sex": ["M"], "spouse_sex": ["F"]}
    with pytest.raises(ValueError, match="section has no group for the spouse"):
        Basis(NEW_YEAR, 0.03, IMPROVING | groups).value(members)


def test_a_spouse_keeps_the_members_section():
    groups = {"A": {"male": {}, "female": {}}, "B": {"male": {}, "female": {}, "multiplier": 0.8}}
    members = COUPLE | {"population": ["B"], "sex": ["M"], "spouse_sex": ["F"]}
    found = Basis(MID_YEAR, 0.03, IMPROVING | groups).value(members)
    assert found.best_estimate == pytest.approx(couple_by_loop(improving(0.8)))


@pytest.mark.parametrize("groups", [{"A": {}, "F": {}}, {"M": {"male": {}}}])
def test_a_section_that_would_be_taken_for_a_sex_is_refused(groups):
    with pytest.raises(ValueError, match=r"would be taken for (fe)?males"):
        Basis(NEW_YEAR, 0.03, IMPROVING | groups)


def test_a_group_that_names_no_sex_is_checked_against_its_members():
    for_men = MortalityTable(Q)
    for_men.sex = "male"
    for rates in ({"data": NATION}, {"table": for_men}):
        basis = Basis(NEW_YEAR, 0.03, rates | {"staff": {}, "works": {}}, **BEST_ONLY)
        assert "names no sex" in " ".join(
            basis.value(MEMBERS.assign(population="staff", sex="M")).notes
        )
        with pytest.warns(UserWarning, match="staff: .*(of|for) males"):
            basis.value(MEMBERS.assign(population="staff", sex="F"))


def test_a_valuation_in_the_base_year_needs_no_earlier_scale():
    scale = pd.DataFrame(0.015, range(2011, 2031), list(Q))
    day = MID_YEAR.replace(year=2010)
    found = Basis(day, 0.03, IMPROVING | {"improvement": scale, "long_term_rate": 0.015}).value(
        MEMBERS
    )
    assert found.best_estimate == pytest.approx(by_loop(improving(), day).sum())


def test_a_base_year_need_only_be_within_its_own_groups_data():
    women = {"data": load_denmark("female", (2000, 2012), (55, 99))}
    men = {"data": NATION, "table": TABLE, "base_year": 1995}
    each = swm.EachPopulation(swm.RandomWalkForecaster())
    both = Basis(NEW_YEAR, 0.03, {"male": men, "female": women}, model=each, **BEST_ONLY)
    alone = both.replace(mortality=men, model="random-walk")
    members = MEMBERS.assign(sex="M")
    assert both.value(members).best_estimate == pytest.approx(alone.value(members).best_estimate)
