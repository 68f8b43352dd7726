"""Members' multipliers from a fitted regressor."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import skwavemort as swm
from skwavemort.actuarial import Basis, SelectTable
from skwavemort.datasets import load_denmark
from skwavemort.exceptions import MismatchWarning

from .test_basis import (
    BEST_ONLY,
    IMPROVING,
    MEMBERS,
    MID_YEAR,
    NEW_YEAR,
    TABLE,
    Q,
    by_loop,
    improving,
)


@pytest.fixture(scope="module")
def smoking():
    """Return a model of cells in which smokers have 1.5 times the table's q, and others 0.8."""
    cells = pd.DataFrame([(age, flag) for age in range(60, 95) for flag in (False, True)])
    cells.columns = ["age", "smoker"]
    hazards = -np.log1p(-cells["age"].map(Q) * np.where(cells["smoker"], 1.5, 0.8))
    return swm.RiskFactorRegressor(base=TABLE).fit(cells, hazards, np.full(len(cells), 1e6))


def test_a_regressor_gives_each_member_a_multiplier(smoking):
    members = MEMBERS.assign(age=[65, 70, 80], smoker=[True, False, True])
    found = Basis(MID_YEAR, 0.03, IMPROVING).value(members, risk_factors=smoking)
    np.testing.assert_allclose(found.members["multiplier"], [1.5, 0.8, 1.5], rtol=0.01)
    expected = by_loop(improving(0.8), members=members)[1].sum()
    assert found.members["value"].iloc[1] == pytest.approx(expected, rel=0.003)


def test_a_regressors_multipliers_on_other_rates_are_named(smoking):
    members = MEMBERS.assign(smoker=True)
    for change in ({"multiplier": 0.9}, {"age_rating": 2}):
        with pytest.warns(MismatchWarning, match="ratios to its base"):
            Basis(MID_YEAR, 0.03, IMPROVING | change).value(members, risk_factors=smoking)
    with pytest.raises(ValueError, match="has a column multiplier"):
        Basis(MID_YEAR, 0.03, IMPROVING).value(members.assign(multiplier=1), risk_factors=smoking)


def test_a_factor_is_the_same_in_a_frame_and_in_a_file(smoking, tmp_path):
    members = MEMBERS.assign(age=[65, 70, 80], smoker=[True, False, True])
    members.to_csv(tmp_path / "members.csv", index=False)
    basis = Basis(MID_YEAR, 0.03, IMPROVING)
    expected = basis.value(members, risk_factors=smoking).best_estimate
    for given_as in (tmp_path / "members.csv", members.assign(smoker=["Yes", "no", "Yes"])):
        assert basis.value(given_as, risk_factors=smoking).best_estimate == expected


def test_a_regressor_knows_a_sex_in_any_spelling():
    cells = pd.DataFrame({"age": [70, 70, 80, 80], "sex": ["female", "male"] * 2})
    model = swm.RiskFactorRegressor().fit(cells, [0.01, 0.02, 0.03, 0.06], [1e5] * 4)
    np.testing.assert_array_equal(
        model.predict(cells.assign(sex=["F", "M"] * 2)), model.predict(cells)
    )


def fitted(base, ratio_of, **columns):
    """Fit to exact cells, whose q is the table's times ``ratio_of`` them."""
    columns = {"age": range(60, 100), **columns}
    cells = pd.DataFrame(product(*columns.values()), columns=list(columns))
    hazards = -np.log1p(-cells["age"].map(Q) * ratio_of(cells))
    return swm.RiskFactorRegressor(base=base).fit(cells, hazards, np.full(len(cells), 1e6))


PENSIONER = pd.DataFrame({"age": [65], "amount": [1.0], "deferral": [0]})


@pytest.mark.parametrize("is_projected", [False, True])
def test_improvements_within_the_study_count_once(is_projected):
    years = range(2005, 2016)
    base = TABLE.project(0.015, 2010, years) if is_projected else TABLE
    model = fitted(base, lambda cells: 0.8 * 0.985 ** (cells["year"] - 2010), year=years)
    found = Basis(MID_YEAR, 0.03, IMPROVING).value(PENSIONER, risk_factors=model)
    assert found.members["multiplier"].item() == pytest.approx(0.8, rel=0.005)
    for change in ({"base_year": 2000}, {"table": TABLE.scaled(0.5)}):
        with pytest.warns(MismatchWarning):
            Basis(MID_YEAR, 0.03, IMPROVING | change).value(PENSIONER, risk_factors=model)


def test_the_multiplier_of_a_fading_effect_gives_the_annuity_of_the_whole_curve():
    model = fitted(TABLE, lambda cells: 2 - (cells["age"] - 60) / 40)
    found = Basis(MID_YEAR, 0.03, {"table": TABLE}).value(PENSIONER, risk_factors=model)

    def q_at(age, *_):
        return 1 if Q[age] == 1 else Q[age] * max(2 - (age - 60) / 40, 1)

    assert found.best_estimate == pytest.approx(by_loop(q_at, members=PENSIONER).sum(), rel=0.002)


def test_codes_of_sexes_reach_the_model_as_their_labels():
    ratios = {"female": 0.7, "male": 1.3}
    bases = dict.fromkeys(ratios, TABLE)
    model = fitted(bases, lambda cells: cells["sex"].map(ratios), sex=list(ratios))
    options = {"labels": {1: "male", 2: "female"}}
    basis = Basis(MID_YEAR, 0.03, {"table": TABLE, "Male": {}, "Female": {}}, members=options)
    found = basis.value({"age": [65, 65], "amount": [1, 1], "sex": [1, 2]}, risk_factors=model)
    np.testing.assert_allclose(found.members["multiplier"], [1.3, 0.7], rtol=0.01)
    with pytest.warns(MismatchWarning):
        Basis(MID_YEAR, 0.03, {"table": TABLE.scaled(0.5)}).value(
            PENSIONER.assign(sex="M"), risk_factors=model
        )


def test_a_base_of_observed_rates_suits_only_the_forecast_of_that_data():
    men = load_denmark("male", ages=(55, 99))
    model = fitted(men.to_X_y()[0], lambda _: 1.0, year=[2010, 2011])

    def value(mortality):
        basis = Basis(MID_YEAR, 0.03, mortality, **BEST_ONLY)
        return basis.value(PENSIONER, risk_factors=model, sensitivities=False)

    value({"data": men})
    for other in (
        {"data": load_denmark("female", ages=(55, 99))},
        {"data": men, "experience": men.select((2008, 2012))},
        {"data": men, "table": TABLE, "base_year": 2010},
    ):
        with pytest.warns(MismatchWarning):
            value(other)


def test_a_select_base_gives_multipliers_to_its_ultimate_rates():
    select = pd.DataFrame(
        {year: [Q[age + year] / 2 for age in range(50, 100)] for year in range(5)}
    )
    base = SelectTable(select.set_axis(range(50, 100)), TABLE)
    model = fitted(base, lambda cells: np.where(cells["duration"] < 5, 0.5, 1), duration=range(8))
    member = PENSIONER.assign(age=75)
    found = Basis("2021-01-01", 0.03, {"table": TABLE}).value(
        member.assign(duration=0), risk_factors=model
    )

    def q_at(age, _, step):
        return Q.get(age, 1) / (2 if step < 5 else 1)

    assert found.best_estimate == pytest.approx(by_loop(q_at, NEW_YEAR, member).sum(), rel=0.003)


def test_the_spouses_table_and_a_young_member_are_no_fault():
    model = fitted(TABLE.from_age(60), lambda _: 0.8)
    wives = {"table": TABLE.scaled(0.6), "base_year": 2015}
    basis = Basis(MID_YEAR, 0.03, IMPROVING | {"male": {}, "female": wives})
    members = PENSIONER.assign(age=50, sex="M", spouse_age=48, spouse_sex="F", spouse_share=0.5)
    found = basis.value(members, risk_factors=model)
    assert found.members["multiplier"].item() == pytest.approx(0.8, rel=0.005)
    assert "Members under 60" in " ".join(found.notes)
