"""The shapes in which improvement scales and yield curves are published."""

import numpy as np
import pandas as pd
import pytest

from skwavemort.actuarial import MortalityTable, annuity_value, read_scale, read_yield_curve
from skwavemort.datasets import Reading
from skwavemort.exceptions import (
    AssumptionWarning,
    ChoiceError,
    FormatError,
    InputError,
    MissingOptionError,
    RowError,
    UnusedInputWarning,
)

from ..files import Q, csv_of, survivors
from ..outside import outside

TABLE = MortalityTable(Q)


@pytest.mark.parametrize("last", ["2024 onwards", "2024+", "2024 and later", "from 2024", "2024"])
def test_the_last_year_of_a_scale_holds_onwards(file, last):
    scale = read_scale(file(f"age,2021,2022,2023,{last}\n60,3%,2.5%,2%,1%\n"))
    q = 1 - np.exp(-np.exp(TABLE.project(scale, 2020).loc[2050, 80]))
    assert q == pytest.approx(Q[80] * 0.97 * 0.975 * 0.98 * 0.99**27)
    assert q == pytest.approx(0.0475, abs=5e-5)


def test_a_column_that_is_no_year_is_refused_or_named(file):
    with pytest.raises(RowError, match="cannot read the year 'ultimate'"):
        read_scale(file("age,2021,2022,ultimate\n60,0.03,0.02,0.01\n61,0.03,0.02,0.01\n"))
    with pytest.warns(UnusedInputWarning, match="'initial'"):
        read_scale(file("age,initial,2021,2022\n60,0.03,0.02,0.01\n61,0.04,0.02,0.01\n"))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("age,improvement\n60,0.01\n61,0.02\n", {}),
        ("age,rate\n60,1%\n61,2%\n", {}),
        ("age,rate\n60,1%\n61,2%\n", {"percent": True}),
        ("Age,Improvement (%)\n60,1\n61,2\n", {}),
        ("Age,Male,Female\n60,5,1\n61,5,2\n", {"sex": "female", "percent": True}),
        (
            "age,basis,AA\n60,a,0.01\n61,a,0.02\n60,b,0\n61,b,0\n",
            {"columns": {"improvement": "AA"}, "where": {"basis": "a"}},
        ),
        ("age,improvement\n60,(0.01)\n61,(2.0%)\n", {"falls": "negative"}),
        ("age,improvement\n60,-0.01\n61,-0.02\n", {"falls": "negative"}),
    ],
)
def test_a_scale_by_age_alone(file, text, options):
    assert read_scale(file(text), **options).to_dict() == {60: 0.01, 61: 0.02}


@pytest.mark.parametrize(
    "text",
    [
        "year,age,improvement\n2020,60,0.01\n2020,61,0.02\n2021,60,0.03\n2021,61,0.04\n",
        "year,60,61\n2020,0.01,0.02\n2021,0.03,0.04\n",
    ],
)
def test_a_scale_that_is_long_or_has_ages_across(file, text):
    scale = read_scale(file(text))
    assert scale.to_dict() == {60: {2020: 0.01, 2021: 0.03}, 61: {2020: 0.02, 2021: 0.04}}
    assert Reading.of(scale).kind == "scale"


def test_a_period_of_a_scale_gives_its_rate_to_each_year(file):
    scale = read_scale(file("age,2021-2023,2024+\n60,0.02,0.01\n61,0.02,0.01\n"))
    assert scale[60].to_dict() == {2021: 0.02, 2022: 0.02, 2023: 0.02, 2024: 0.01}


@pytest.mark.parametrize("start", ["Scale X, males\nage,2020\n", "age,Male\n"])
def test_a_scale_for_the_other_sex_is_refused(file, start):
    path = file(start + "60,0.01\n61,0.02\n")
    with pytest.raises(ChoiceError, match="no sex 'female'"):
        read_scale(path, sex="female")
    assert read_scale(path, sex="male").size == 2


def test_a_scale_whose_file_is_named_for_the_other_sex_warns(file):
    with pytest.warns(AssumptionWarning, match="used for females"):
        read_scale(file("age,2020\n60,0.01\n", "scale_male.csv"), sex="female")


def test_what_is_no_scale_is_refused_or_named(file):
    with pytest.raises(FormatError, match="no improvement scale"):
        read_scale(file(csv_of(qx=Q)))
    with pytest.raises(InputError, match="1 less each"):
        read_scale(file("age,2020\n60,0.98\n61,0.99\n"))
    with pytest.warns(AssumptionWarning, match="most of its rates are negative"):
        read_scale(file("age,2020\n60,-0.02\n61,-0.01\n62,0\n63,0\n64,0\n"))
    with pytest.warns(AssumptionWarning, match="'AA' is taken for improvements"):
        read_scale(file("age,AA\n60,0.02\n61,0.01\n"))


TERMS, RATES = [1, 2, 5, 10, 20, 30], [0.01, 0.015, 0.02, 0.03, 0.035, 0.04]


def annuity_on_curve(terms, rates):
    alive = (survivors(Q) / survivors(Q)[65]).loc[65:].to_numpy()
    times = np.arange(len(alive))
    return alive @ (1 + np.interp(times, terms, rates)) ** -times


@pytest.mark.parametrize(
    "labels", [list(map(str, TERMS)), ["12M", "2Y", "5 years", "10Y", "20y", "30Y"]]
)
def test_terms_that_are_text_are_sorted_as_numbers(labels):
    value = annuity_value(TABLE, 65, pd.Series(RATES, labels).sort_index())
    assert value == pytest.approx(annuity_on_curve(TERMS, RATES))


@pytest.mark.parametrize(
    "factors",
    [
        list(1.03 ** -np.arange(1, 41)),
        pd.Series(1.03 ** -np.array(TERMS), TERMS),
        pd.Series(1.03 ** -np.arange(41)),
    ],
)
def test_discount_factors_are_no_rates(factors):
    with pytest.raises(InputError, match="discount factors"):
        annuity_value(TABLE, 65, factors)


def test_high_rates_are_still_rates_and_one_factor_is_named():
    assert annuity_value(TABLE, 65, [0.55, 0.5]) == pytest.approx(
        annuity_on_curve([1, 2], [0.55, 0.5])
    )
    with pytest.warns(AssumptionWarning, match="discount factor"):
        annuity_value(TABLE, 65, 1 / 1.03)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("term,rate\n0.5,0.01\n10,0.03\n", {}),
        ("Curve of 31 Dec\n\nTenor;Spot rate\n10Y;3,0%\n6M;1,0%\n", {}),
        ("months,percent\n6,1\n120,3\n", {}),
        ("term,rate\n6M,1\n9Y12M,3\n", {"percent": True}),
        (f"term,discount factor\n0,1\n0.5,{1.01**-0.5}\n10,{1.03**-10}\n", {}),
        (
            "n,EUR,USD\n0.5,0.01,0.2\n10,0.03,0.2\n",
            {"columns": {"term": "n", "rate": "EUR"}, "ignore": ["USD"]},
        ),
    ],
)
def test_a_yield_curve_as_it_is_published(file, text, options):
    assert read_yield_curve(file(text), **options).to_dict() == pytest.approx({0.5: 0.01, 10: 0.03})


@pytest.mark.parametrize(
    ("text", "error", "message"),
    [
        ("term,rate\n1,0.46\n2,0.9\n", MissingOptionError, "no sign of percent"),
        ("term,rate\n1,0.97\n2,0.94\n", MissingOptionError, "discount factors"),
        (
            "term,rate\n1Y,0.01\n12M,0.02\nlong,0.03\n",
            RowError,
            "line 4.*\n.*line 3: the term is there twice",
        ),
        ("term,forward\n1,0.01\n2,0.02\n", InputError, "no column for spot_rate"),
    ],
)
def test_a_curve_that_leaves_a_doubt_is_refused(file, text, error, message):
    with pytest.raises(error, match=message):
        read_yield_curve(file(text))


def test_the_euro_curve():
    rows = pd.read_csv(path := outside("lives/yield_curve.csv")).iloc[2:]
    expected = annuity_on_curve(rows["term"].str[:-1].astype(int), rows["percent"] / 100)
    assert annuity_value(TABLE, 65, read_yield_curve(path)) == pytest.approx(expected)
    assert annuity_value(TABLE, 65, path) == pytest.approx(expected)


def test_a_dash_in_a_scale_has_a_remedy_that_works(file):
    with pytest.raises(RowError) as caught:
        read_scale(path := file("age,2013,2014+\n60,0.01,0.015\n110,-,-\n"))
    assert list(read_scale(path, **caught.value.remedies[1].choices[0])[110]) == [0, 0]


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_scale, "Cumulative improvement\nage,2021\n60,0.01\n61,0.01\n", "fall in one year"),
        (read_scale, "age,improvement\n60,0.2\n61,0.15\n62,0.1\n", "typically 15% a year"),
        (read_yield_curve, "Forward curve\nterm,rate\n1,0.01\n2,0.02\n", "read as spot rates"),
        (read_yield_curve, "Terms in months\nterm,rate\n6,0.01\n12,0.02\n", "read as years"),
    ],
)
def test_what_a_file_says_against_its_reading_is_named(file, read, text, message):
    with pytest.warns(UserWarning, match=message):
        read(file(text))


@pytest.mark.parametrize("rates", [[-0.05, 0.02, 0.12], [0.01, 0.1, 0.19]])
def test_a_low_curve_in_percent_is_not_taken_for_fractions(rates):
    with pytest.raises(MissingOptionError, match="no sign of percent"):
        read_yield_curve({"term": [1, 5, 10], "rate": rates})


def test_prices_per_hundred_are_no_discount_factors():
    with pytest.raises(RowError, match="value of 1"):
        read_yield_curve({"term": [1, 2], "discount factor": [98, 95]})


def test_periods_that_meet_and_an_age_above_which_a_rate_holds(file):
    scale = read_scale(file("age,2020-2022,2022-2024\n60,0.02,0.01\nover 60,0.03,0.04\n"))
    assert scale.loc[2021:2022].to_dict() == {
        60: {2021: 0.02, 2022: 0.01},
        61: {2021: 0.03, 2022: 0.04},
    }


def test_numbers_with_and_without_a_sign_of_percent(file):
    with pytest.warns(AssumptionWarning, match="line 3: a number with no sign of percent"):
        read_scale(file("age,2020,2021\n60,2%,1%\n70,0.05,0.03\n80,1%,0\n"))
    curve = read_yield_curve(file("term,rate\n1,2%\n2,3\n"), percent=True)
    assert list(curve) == [0.02, 0.03]


def test_a_heading_of_months_is_used():
    curve = read_yield_curve(
        {"Tenor (months)": [12, 120], "rate": 0.02}, columns={"term": "Tenor (months)"}
    )
    assert list(curve.index) == [1, 10]
