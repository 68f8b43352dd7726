"""Every column and row of a file of members is valued, set aside or named."""

import numpy as np
import pandas as pd
import pytest

from skwavemort.actuarial import (
    MortalityTable,
    portfolio_cash_flows,
    read_members,
    read_scale,
    value_portfolio,
)
from skwavemort.datasets import Reading
from skwavemort.exceptions import (
    AssumptionWarning,
    ChoiceError,
    ColumnError,
    DataWarning,
    MismatchWarning,
    RowError,
    UnusedInputWarning,
)

from ..files import Q, annuity

TABLE, HEAVY_Q = MortalityTable(Q), (2 * Q).clip(upper=1)
HEAVY = MortalityTable(HEAVY_Q)
TWO = {"age": [65, 65], "amount": [100, 100]}
ONE_VALUE = 100 * annuity(Q, 65)


def value(members, rates=TABLE, **options):
    return value_portfolio(members, rates, 0.03, **options)


@pytest.mark.parametrize(
    "column",
    [
        {"DOD": ["", "2019-05-01"]},
        {"Exit date": [None, pd.Timestamp(2019, 5, 1)]},
        {"Date left": ["9999-12-31", "01/05/2019"]},
        {"termination date": pd.to_datetime([None, "2019-05-01"])},
        {"died": [False, True]},
        {"died": ["no", "yes"]},
        {"Deceased": [0.0, 1.0]},
        {"Status": ["In payment", "Deceased"]},
        {"Status": ["alive", "Transferred"]},
        {"Status": [0, 1]},
    ],
)
def test_a_member_who_is_gone_is_refused_and_the_remedy_values_the_rest(column):
    with pytest.raises(RowError, match="died or left") as caught:
        value(TWO | column)
    assert caught.value.rows == (1,)
    only_the_others, ignoring = (remedy.choices[0] for remedy in caught.value.remedies)
    assert value(TWO | column, **only_the_others) == pytest.approx(1324.0, abs=0.05)
    assert value(TWO | column, **ignoring) == pytest.approx(2 * ONE_VALUE)


@pytest.mark.parametrize("codes", [["P", "D"], [1, 1]])
def test_a_status_that_is_not_understood_is_named(codes):
    with pytest.warns(UnusedInputWarning, match="'Status' are not understood"):
        assert value(TWO | {"Status": codes}) == pytest.approx(2 * ONE_VALUE)


def test_a_deferred_member_with_no_deferral_is_named():
    members = TWO | {"Status": ["retired", "deferred"]}
    with pytest.warns(AssumptionWarning, match="row 1: .*paid from now"):
        value(members)
    assert value(members | {"deferral": [0, 1]}) == pytest.approx(2 * ONE_VALUE - 100)


@pytest.mark.parametrize(
    "name", ["mortality_factor", "age_rating", "cola", "nra", "reversion", "number", "Table name"]
)
def test_a_column_that_is_not_valued_is_named_until_it_is_ignored(name):
    with pytest.warns(UnusedInputWarning, match=f"'{name}' are not valued") as caught:
        value(TWO | {name: [2, 3]})
    remedy = caught[0].message.remedies[-1].choices[0]
    assert value(TWO | {name: [2, 3]}, **remedy) == pytest.approx(2 * ONE_VALUE)
    assert portfolio_cash_flows(TWO | {name: [2, 3]}, TABLE, **remedy).iloc[0] == 200


def test_identifiers_names_and_addresses_stay_quiet(file):
    header = ",Member No.,Policy number,Surname,First Name,Address 1,Post code,E-mail,Age,Pension"
    rows = "0,7,P1,Ek,Al,1 Way,N1,a@b.c,65,100\n1,8,P2,Li,Bo,2 Way,N2,d@e.f,65,100\n"
    assert value(file(f"{header}\n{rows}")) == pytest.approx(2 * ONE_VALUE)


def test_a_nameless_column_is_named_by_its_place_and_an_absent_one_is_named_too(file):
    with pytest.warns(UnusedInputWarning, match="'#3'"):
        value(file("age,amount,\n65,100,0.5\n65,100,0.9\n"))
    with pytest.warns(UnusedInputWarning, match="no column 'cola' to ignore"):
        value(TWO, ignore=["cola"])


KEYED = {
    ("scheme", "male"): TABLE,
    ("scheme", "female"): TABLE,
    ("nation", "male"): HEAVY,
    ("nation", "female"): HEAVY,
}


def test_a_label_that_fits_two_keys_fits_neither():
    members = TWO | {"sex": ["M", "F"]}
    with pytest.raises(RowError, match="and so none of them") as caught:
        value(members, KEYED)
    assert caught.value.rows == (0, 1)
    assert value(members, KEYED, **caught.value.remedies[0].choices[0]) == pytest.approx(
        2 * ONE_VALUE
    )
    heavy = 100 * annuity(HEAVY_Q, 65)
    assert value(members, KEYED, population="nation") == pytest.approx(2 * heavy)
    each_own = members | {"population": ["nation", "scheme"]}
    assert value(each_own, KEYED) == pytest.approx(heavy + ONE_VALUE)
    with pytest.raises(ChoiceError, match="No key"):
        value(members, KEYED, population="firm")


def test_a_spouse_is_of_the_members_population():
    couple = {"age": [65], "amount": [1], "spouse_age": [62], "spouse_share": [1]}
    labels = {"population": ["nation"], "sex": ["M"], "spouse_sex": ["F"]}
    assert value(couple | labels, KEYED) == pytest.approx(value(couple, HEAVY))


@pytest.mark.parametrize(
    "labels",
    [{"population": ["Swedish men"] * 2}, {"population": ["Danish men"] * 2, "sex": ["F"] * 2}],
)
def test_a_label_does_not_fit_a_key_that_contradicts_it(labels):
    with pytest.raises(RowError, match="is not among"):
        value(TWO | labels, {"Danish men": TABLE, "Danish women": HEAVY})


def test_codes_of_sexes_are_stated_and_spanish_ones_read_together():
    rates, heavy = {"male": TABLE, "female": HEAVY}, 100 * annuity(HEAVY_Q, 65)
    coded = {"age": [65, 65], "amount": [100, 0], "sex": [2, 1]}
    assert value(coded, rates, labels={1: "male", 2: "female"}) == pytest.approx(heavy)
    assert value(coded | {"sex": ["M", "H"]}, rates) == pytest.approx(heavy)


def test_both_sexes_on_one_set_of_rates_are_named(file):
    members = TWO | {"sex": ["M", "F"]}
    with pytest.warns(UnusedInputWarning, match="one set of rates"):
        value(members)
    assert value(members, dict.fromkeys(["male", "female"], TABLE)) == pytest.approx(2 * ONE_VALUE)
    of_men = MortalityTable.read(file("age,male\n65,0.2\n66,0.5\n67,1\n"))
    with pytest.warns(UnusedInputWarning, match="is for males"):
        value(TWO | {"sex": ["F", "F"]}, of_men)


def test_unknown_columns_are_listed_with_the_option_that_maps_them(file):
    path = file("Scheme X\nName,Current Age,Current Monthly Amount\nA,65,10\n")
    with pytest.raises(
        ColumnError, match=r"line 2.*'Current Age', 'Current Monthly Amount'"
    ) as caught:
        read_members(path)
    assert value(path, **caught.value.remedies[0].choices[0]) == pytest.approx(120 * annuity(Q, 65))
    with pytest.warns(AssumptionWarning, match="for a year"):
        read_members(path, columns={"age": "Current Age", "amount": "Current Monthly Amount"})


@pytest.mark.parametrize(
    "rows",
    [
        "A,65,$12000.50\nB,65,$900\nTotal,,$12900.50\n",
        'A,65,"12.000,50 €"\nB,65,900 €\n,Total,"12.900,50"\n\nSource: payroll\n',
        'A,65,"GBP 12,000.50"\nB,65,900\n',
    ],
)
def test_amounts_in_one_currency_and_their_total_are_read(file, rows):
    assert list(read_members(file(f"name,age,amount\n{rows}"))["amount"]) == [12000.5, 900]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,65,$100\nB,65,$200\nC,65,£300\n", "line 4: .*several currencies"),
        ("A,65,100\nB,65,200\nTotal,,302\n", "line 4: this total is not the sum"),
        ("A,65,5%\n", "is a percentage"),
    ],
)
def test_other_amounts_are_refused(file, rows, message):
    with pytest.raises(RowError, match=message):
        read_members(file(f"name,age,amount\n{rows}"))


def test_all_bad_rows_are_named_at_once(file):
    rows = [
        "65,100,0",
        "x,100,0",
        "65,,0",
        "65,100,#N/A",
        "65.5,100,0",
        "65,100",
        "65,,0",
        "65,1,0",
    ]
    with pytest.raises(RowError) as caught:
        read_members(file("\n".join(["age,amount,deferral", *rows, "Prepared by Al", "Page one"])))
    assert sorted(caught.value.rows) == [3, 4, 5, 6, 7, 8, 10, 11]
    assert len(caught.value.faults) == 6


def test_every_bad_row_is_kept_though_the_text_is_short():
    with pytest.raises(RowError) as caught:
        read_members({"age": [f"x{n}" for n in range(500)], "amount": 1})
    assert sorted(caught.value.rows) == list(range(500))
    assert len(str(caught.value)) < 2000


def test_rows_of_a_footer_are_skipped_by_the_remedy(file):
    path = file("age,amount\n65,100\nPrepared by Al\nChecked\nPage one\n")
    with pytest.raises(RowError) as caught:
        read_members(path)
    assert caught.value.remedies[0].choices == ({"skip": [3, 4, 5]},)
    assert value(path, skip=[3, 4, 5]) == pytest.approx(ONE_VALUE)


def test_dates_of_birth_check_the_ages_beside_them():
    members = TWO | {"dob": ["1955-01-01", "1953-01-01"]}
    with pytest.warns(MismatchWarning, match="row 1: ") as caught:
        read_members(members, year=2020)
    remedy = caught[0].message.remedies[0].choices[0]
    assert list(read_members(members, year=2020, **remedy)["age"]) == [65, 67]


@pytest.mark.parametrize("name", ["Age last birthday", "Age next birthday"])
def test_ages_that_are_not_the_nearest_are_named(name):
    with pytest.warns(AssumptionWarning, match="half a year"):
        read_members({name: [65], "amount": [1]})


def test_a_term_that_is_blank_for_all_or_unknown_is_named():
    with pytest.warns(AssumptionWarning, match="'deferral' is empty"):
        value(TWO | {"deferral": [np.nan, np.nan]})
    with pytest.warns(AssumptionWarning, match="said to be unknown"):
        value(TWO | {"deferral": ["1", "missing"]})


def test_a_heading_of_percent_is_used():
    assert list(read_members(TWO | {"Increase (%)": [2, 0.5]})["increase"]) == [0.02, 0.005]
    assert list(read_members(TWO | {"Increase (%)": [0.02, 0.03]})["increase"]) == [0.02, 0.03]


def test_a_row_that_is_there_twice_is_named_but_a_second_pension_is_not():
    with pytest.warns(DataWarning, match="row 1: this row repeats"):
        read_members(TWO | {"id": [7, 7]})
    assert len(read_members({"id": [7, 7], "age": 65, "amount": [1, 2]})) == 2


def test_members_keep_their_reading_when_they_are_read_again(file):
    path = file("name,age,amount,team\nA,65,100,x\nB,65,50,y\n")
    members = read_members(path, where={"team": "y"})
    reading = Reading.of(read_members(members))
    assert (reading.sources, reading.header, reading.n_rows) == ((str(path),), (1,), 1)
    assert {column.role for column in reading.columns} == {"age", "amount", "a choice of rows"}
    assert reading.left_out == (
        "Not chosen: 1 row with another team.",
        "The column 'name' identifies a person.",
    )


@pytest.mark.parametrize("last", ["Total,68,3000", "GRAND TOTAL,68,3000", ",68,3000"])
def test_a_total_with_an_average_age_is_no_member(file, last):
    assert len(read_members(file(f"name,age,amount\nA,67,1000\nB,69,2000\n{last}\n"))) == 2


def test_subtotals_and_averages_are_refused_and_a_nameless_sum_is_named(file):
    rows = "A,67,1000\nSubtotal North,67,1000\nTotten,69,2000\nAverage,68,1500\n"
    with pytest.raises(RowError) as caught:
        read_members(path := file(f"name,age,amount\n{rows}"))
    assert len(read_members(path, **caught.value.remedies[0].choices[0])) == 2
    with pytest.warns(DataWarning, match="row 4: its amount is the sum"):
        read_members({"age": 70, "amount": [100, 250, 300, 120, 770]})
    assert len(read_members({"age": 70, "amount": [100, 200, 300]})) == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,amount,increase\n67,1000,0.5\n", "over 15% a year"),
        ("age,amount,deferral\n55,1000,65\n", "starts after age 100"),
        ("age,amount,Commencement date\n55,1000,2035-01-01\n", "yet to start"),
        ("age,amount,End date\n67,1000,2040-01-01\n", "valued for life"),
        ("age,amount,Status\n35,1000,Active\n", "yet to start"),
        ("age,amount\n67,1.200\n70,950\n", "taken as the decimal mark"),
        ("age,amount\n67,1000\nNote: amounts are monthly\n", "for a year"),
        ("Deferred members\nage,amount\n55,1000\n", "paid from now"),
        ("Ages as at 31 December 2015\nage,amount\n67,1000\n", "those of 2025"),
    ],
)
def test_what_a_file_says_against_its_valuation_is_named(file, text, message):
    with pytest.warns(UserWarning, match=message):
        read_members(file(text), year=2025)


def test_half_a_percent_and_a_thousand_euros_are_not_misread(file):
    assert list(read_members({"age": [67], "amount": [1], "increase (%)": [0.5]})["increase"]) == [
        0.005
    ]
    with pytest.raises(RowError, match="ambiguous"):
        read_members(path := file("age,amount\n67,1.200 €\n71,950 €\n"))
    assert list(read_members(path, decimal=",")["amount"]) == [1200, 950]


def test_inputs_that_contradict_each_other_are_named(file):
    members = read_members({"dob": ["1950-01-01"], "amount": [1], "sex": ["M"]}, year=2015)
    with pytest.warns(AssumptionWarning, match="worked out for 1 January 2015"):
        value(members, year=2025)
    of_women = MortalityTable.read(file("year,age,female\n2019,65,0.2\n2019,66,0.5\n2019,67,1\n"))
    with pytest.warns(MismatchWarning, match="key 'male' is for females"):
        value(members, {"male": of_women})
    with pytest.warns(MismatchWarning, match="is for 2019, and is used for 2012"):
        of_women.project(0.01, 2012)
    with pytest.warns(MismatchWarning, match="the scale for males"):
        of_women.project(read_scale(file("age,male\n65,0.01\n66,0.01\n", "scale.csv")), 2019)


def test_only_the_year_9999_means_not_yet():
    with pytest.raises(RowError) as caught:
        read_members(TWO | {"dod": ["2020-03-01 23:59:59.999999", "31/12/9999"]})
    assert caught.value.rows == (0,)


def test_choosing_rows_switches_off_no_other_check():
    statuses = {"age": 65, "amount": 1, "Status": ["deferred", "Retired", "Retired, deceased"]}
    with pytest.warns(AssumptionWarning, match="yet to start"):
        read_members(
            statuses | {"deferral": [None, 0, 0]}, where={"Status": ["retired", "deferred"]}
        )
    with pytest.raises(ChoiceError, match="no Status 'deceased'"):
        read_members(statuses, where={"Status": "deceased"})
    with pytest.raises(RowError, match="died or left"):
        read_members(TWO | {"died": ["yes", "no"]}, where={"died": "yes"})


def test_a_transfer_with_no_word_of_leaving_is_only_named():
    with pytest.warns(UnusedInputWarning, match="'transfer' in 'Reason'"):
        read_members(TWO | {"Reason": ["transfer", ""]})


def test_spanish_women_stay_women_without_the_men_beside_them():
    rates = {"male": TABLE, "female": HEAVY}
    chosen = value(TWO | {"sexo": ["H", "M"]}, rates, where={"sexo": "M"})
    assert chosen == pytest.approx(100 * annuity(HEAVY_Q, 65))
    couple = {"age": [65], "amount": 1, "spouse_age": 62, "spouse_share": 1}
    spanish, english = ({"sex": his, "spouse_sex": hers} for his, hers in ("HM", "MF"))
    assert value(couple | spanish, rates) == value(couple | english, rates)


@pytest.mark.parametrize(
    ("labels", "rates"),
    [
        ({"population": "A", "sex": ["M", "F"]}, {"A": TABLE, "B": HEAVY}),
        ({"population": ["A", "B"]}, TABLE),
    ],
)
def test_other_groups_on_one_set_of_rates_are_named(labels, rates):
    with pytest.warns(UnusedInputWarning, match="one set of rates"):
        value(TWO | labels, rates)


def test_amounts_in_another_unit_are_named_or_refused(file):
    with pytest.warns(AssumptionWarning, match="whole sums for a month"):
        read_members(file("Amounts in thousands\nage,monthly pension\n65,1.2\n"))
    with pytest.raises(RowError, match="not a number"):
        read_members(file("age,amount\n65,1200 PCM\n"))
    with pytest.warns(MismatchWarning, match="row 1: .*not 12 times"):
        read_members({"age": 65, "amount": 1200, "monthly pension": [100.4, 103]})


def test_a_sign_of_percent_is_not_applied_twice():
    members = read_members(TWO | {"Increase (%)": ["2%", "3"]})
    assert list(members["increase"]) == [0.02, 0.03]


def test_a_column_of_lists_is_named_like_any_other():
    with pytest.warns(UnusedInputWarning, match="'tags'"):
        read_members(TWO | {"tags": [["a"], ["b", "c"]]})
