"""Where records, studies, select tables and fitted models meet."""

import numpy as np
import pandas as pd
import pytest

from skwavemort import LawSmoother, RiskFactorRegressor
from skwavemort.actuarial import MortalityTable, SelectTable, experience_study
from skwavemort.datasets import MortalityData, split_exposure
from skwavemort.exceptions import AssumptionWarning

HAZARD = 0.02
FLAT = MortalityTable(pd.Series(-np.expm1(-HAZARD), range(40, 111)))
# By age at selection and duration. No two are equal, so a sum shows which were used.
SELECT_HAZARDS = pd.DataFrame([[0.001, 0.003], [0.005, 0.008], [0.011, 0.015]], [60, 61, 62])
SELECT = SelectTable(-np.expm1(-SELECT_HAZARDS), FLAT)


def spells(entries, exits, **others):
    """Return records in decimal years of lives who were born in mid-1940 and do not die."""
    return pd.DataFrame({"birth": 1940.5, "entry": entries, "exit": exits, "died": 0, **others})


@pytest.mark.parametrize(("second_entry", "duration"), [("2005-01-01", 5), ("2005-01-02", 0)])
def test_a_spell_goes_on_from_one_that_ended_the_day_before(second_entry, duration):
    records = spells(["2000-01-01", second_entry], ["2004-12-31", "2005-06-01"], id=1)
    rows = split_exposure(records.assign(birth="1940-07-01"))
    assert rows.loc[rows["year"] == 2005, "duration"].tolist() == [duration]


def test_a_spell_does_not_go_on_from_that_of_another_life():
    records = spells([2000.5, 2001.5, 2002.5, 2003.5], [2001.5, 2002.5, 2003.5, 2004.5])
    rows = split_exposure(records.assign(id=[1, 1, 2, 2]), at="duration")
    assert rows["duration"].tolist() == [0, 1, 0, 1]


def test_each_of_very_many_records_keeps_its_own_columns():
    years = np.random.default_rng(0).uniform(0.1, 3, 20_000).round(3)
    records = spells(2000.25, 2000.25 + years, tag=np.arange(len(years)))
    rows = split_exposure(records)
    np.testing.assert_allclose(rows.groupby("tag")["exposure"].sum(), years)


def test_labels_stay_with_their_records_when_others_fall_outside_the_study():
    records = spells([1990.5, 2000.5, 2000.5], [1995.5, 2001.5, 2003.5], plan=["a", "b", "c"])
    rows = split_exposure(records, start=2000)
    assert rows.groupby("plan")["exposure"].sum().to_dict() == {"b": 1, "c": 3}


@pytest.mark.parametrize(("entry", "age"), [(2001.25, 60), (2001.5, 61), (2002.5, 62)])
def test_a_life_is_selected_at_its_age_last_birthday_up_to_the_tables_last(entry, age):
    study = experience_study(spells([entry], [entry + 3]), SELECT, "duration")
    np.testing.assert_allclose(study["expected"], [*SELECT_HAZARDS.loc[age], HAZARD])


@pytest.mark.filterwarnings("ignore:Durations count from 0")
def test_summed_rows_were_selected_at_their_age_less_their_duration():
    rows = pd.DataFrame({"age": [61, 62], "duration": 1, "deaths": 1, "exposure": 100.0})
    study = experience_study(rows, SELECT, "age")
    np.testing.assert_allclose(study["expected"], [0.3, 0.8])


def test_a_lifes_variance_is_of_the_amounts_that_are_in_force_together():
    records = spells([2000.5, 2001.5, 2006.5], [2004.5, 2002.5, 2008.5], id=1, amount=[10, 50, 30])
    in_force_by_year = np.array([10, 60, 10, 10, 30, 30])
    study = experience_study(records, FLAT, amount="amount", repeats="keep")
    assert study["dispersion_amount"].item() == pytest.approx(
        (in_force_by_year**2).sum() / in_force_by_year.sum()
    )


def test_a_lifes_policies_in_different_groups_are_single_in_each():
    records = spells([2000.5, 2000.5], 2004.5, id=1, plan=["a", "b"])
    study = experience_study(records, FLAT, "plan", repeats="keep")
    np.testing.assert_allclose(study["dispersion"], 1)


def test_a_death_on_the_last_new_years_day_counts_in_that_year():
    records = spells(["2000-01-01"], ["2002-01-01"]).assign(birth="1940-07-01", died=1)
    study = experience_study(records, FLAT, "year")
    assert study["actual"].to_dict() == {2000: 0, 2001: 0, 2002: 1}


def test_a_period_of_several_years_meets_the_rates_of_each():
    hazards = np.array([0.01, 0.02, 0.04, 0.08])
    log_rates = pd.DataFrame(
        np.log(hazards)[:, None].repeat(51, axis=1), range(2000, 2004), range(50, 101)
    )
    exposure = pd.DataFrame(100.0, range(2000, 2004), [60, 61])
    data = MortalityData(exposure / 50, exposure, open_ended=False).regroup(years=2)
    study = experience_study(data, log_rates, "year")
    np.testing.assert_allclose(study["expected"], [200 * 0.03, 200 * 0.12])


def test_a_value_on_the_edge_of_a_decimal_band_is_in_the_band_that_it_starts():
    records = spells([2000.5, 2000.5], [2001.5, 2002.5], share=[0.3, 0.7])
    study = experience_study(records, FLAT, bands={"share": 0.1})
    assert study["exposure"].to_dict() == {"0.3 to under 0.4": 1, "0.7 to under 0.8": 2}


def test_the_variance_of_summed_amounts_goes_by_those_exposed():
    rows = pd.DataFrame({"age": [60, 61], "deaths": [2, 0], "exposure": 100.0})
    rows = rows.assign(paid=[900, 0], covered=[1000, 3000])
    with pytest.warns(AssumptionWarning, match="too narrow"):
        study = experience_study(rows, FLAT, amount=("paid", "covered"))
    assert study["dispersion_amount"].item() == pytest.approx((10**2 + 30**2) / (10 + 30))


def test_a_certain_death_in_the_select_years_stays_certain_when_scaled():
    table = SelectTable(pd.DataFrame([[0.2, 0.4], [0.6, 1.0]], [60, 61]), FLAT)
    assert table.scaled(0.5).at_selection(61).q.to_dict() == {61: 0.3, 62: 1}


def test_deaths_that_follow_a_select_base_are_fitted_by_its_own_rates():
    X = pd.DataFrame({"age": [60, 61, 61, 62, 62], "duration": [0, 0, 1, 1, 2]})
    hazards = [0.001, 0.005, 0.003, 0.008, HAZARD]
    model = RiskFactorRegressor(SELECT).fit(X, hazards, np.full(len(X), 1000.0))
    np.testing.assert_allclose(model.predict(X), hazards, rtol=1e-4)


def test_the_reference_age_is_the_median_age_at_death():
    ages = np.arange(60, 91)
    deaths = ages - 55
    model = RiskFactorRegressor().fit(pd.DataFrame({"age": ages}), deaths / 500, [500] * len(ages))
    assert model.reference_age_ == np.median(ages.repeat(deaths))


def test_heligman_and_pollards_errors_are_those_of_the_poisson_information():
    ages = np.arange(100)

    def hazards(A, B, C, D, E, F, G, H):
        hump = D * np.exp(-E * np.log(np.maximum(ages, 1e-9) / F) ** 2)
        return np.log1p(A ** ((ages + B) ** C) + hump + G * H**ages)

    truth = np.array([6e-4, 0.02, 0.1, 8e-4, 10, 21, 5e-5, 1.1])
    exposure = pd.DataFrame(1e6, [2000], ages)
    data = MortalityData(exposure * hazards(*truth), exposure, open_ended=False)
    law = LawSmoother("heligman-pollard", dispersion=1).fit(*data.to_X_y())

    steps = np.diag(1e-6 * truth)
    slopes = np.array([(hazards(*truth + h) - hazards(*truth - h)) / 2e-6 for h in steps])
    information = 1e6 * slopes / hazards(*truth) @ slopes.T
    errors = truth * np.sqrt(np.linalg.inv(information).diagonal())
    np.testing.assert_allclose(law.standard_errors_.loc[2000], errors, rtol=0.01)
