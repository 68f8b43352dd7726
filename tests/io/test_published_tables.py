"""The shapes in which tables of q are published."""

import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

from skwavemort import WaveletSmoother
from skwavemort.actuarial import (
    MortalityTable,
    annuity_value,
    life_expectancy,
    life_table,
    survival,
    value_portfolio,
)
from skwavemort.datasets import MortalityData, load_denmark, read_table
from skwavemort.exceptions import (
    AssumptionWarning,
    ChoiceError,
    DataWarning,
    ExtrapolationWarning,
    FormatError,
    MismatchWarning,
    MissingOptionError,
    UnusedInputWarning,
)
from skwavemort.metrics import graduation_tests

from ..files import Q, annuity, csv_of, expectancies, survivors, told

read = MortalityTable.read


def assert_is_q(table, q=Q):
    pd.testing.assert_series_equal(table.q, q, check_names=False, rtol=1e-9, check_index_type=False)


def test_an_open_group_is_no_year_of_certain_death(file):
    table = read(file(csv_of(qx=Q.loc[:84]) + "85+,1\n"))
    assert_is_q(table, Q.loc[:84])
    with pytest.warns(ExtrapolationWarning):
        assert annuity_value(table, 80, 0.03) == pytest.approx(annuity(Q, 80), abs=0.2)


@pytest.mark.parametrize("label", ["85+", "85"])
@pytest.mark.parametrize("name", ["qx", "lx"])
def test_an_open_group_keeps_the_life_expectancy_that_is_printed(file, label, name):
    e = expectancies(Q)
    values = Q.where(Q.index < 85, 1) if name == "qx" else survivors(Q)
    text = csv_of(**{name: values.loc[:85], "ex": e.loc[:85]}).replace("\n85,", f"\n{label},")
    table = read(file(text), **({"open_ended": True} if (name, label) == ("lx", "85") else {}))
    assert [life_expectancy(table, age) for age in (60, 85)] == pytest.approx([e[60], e[85]])
    assert table.q[84] == pytest.approx(Q[84])


def test_an_open_group_with_a_yearly_rate_lives_one_over_it(file):
    table = read(file(csv_of(qx=Q.loc[:84]) + f"85+,{1 - np.exp(-0.2)}\n"))
    assert life_expectancy(table, 85) == pytest.approx(5)


def test_a_last_age_of_certain_death_stays_where_few_reach_it_or_the_caller_says(file):
    assert_is_q(read(file(csv_of(qx=Q).replace("106,", "106+,"))))
    with pytest.warns(DataWarning, match="jumps from"):
        assert read(file(csv_of(qx=Q.loc[:84]) + "85+,1\n"), open_ended=False).q[85] == 1


@pytest.mark.parametrize("name", ["px", "p_x", "p(x)", "Survival probability", "male px"])
def test_the_chance_of_surviving_is_not_q(file, name):
    table = read(file(csv_of(**{name: 1 - Q})))
    assert annuity_value(table, 65, 0.03) == pytest.approx(13.240, abs=5e-4)


@pytest.mark.parametrize(
    "name", ["mu_x", "μx", "Force of mortality", "improvement", "mx", "Improvement rate"]
)
def test_other_quantities_are_refused_by_name(file, name):
    with pytest.raises(FormatError):
        read(file(csv_of(**{name: Q / 2})))


def test_central_rates_become_q_when_the_caller_says_which_they_are(file):
    with pytest.raises(FormatError) as caught:
        read(path := file(csv_of(rate=Q)))
    as_rates, as_q = (remedy.choices[0] for remedy in caught.value.remedies)
    assert_is_q(read(path, **as_rates), 1 - np.exp(-Q))
    assert_is_q(read(path, **as_q))


def test_an_unknown_column_is_q_only_with_a_warning_and_only_if_it_rises(file):
    with pytest.warns(AssumptionWarning, match="'PMA' holds"):
        assert_is_q(read(file(csv_of(PMA=Q))))
    for values, remedy in ((1 - Q, "survival"), (survivors(Q), "survivors")):
        with pytest.raises(MissingOptionError) as caught:
            read(path := file(csv_of(PMA=values)))
        assert caught.value.remedies[0].choices[0] == {"values": remedy}
        assert_is_q(read(path, values=remedy), Q if remedy == "survival" else Q.loc[:105])
    with pytest.raises(MissingOptionError):
        read(file(csv_of(male=0 * Q + 0.01)))


def test_a_second_column_of_numbers_is_named(file):
    with pytest.warns(UnusedInputWarning, match="'loading'"):
        read(path := file(csv_of(qx=Q, loading=Q.index.to_series() / 50)))
    assert_is_q(read(path, ignore=["loading"]))


@pytest.mark.parametrize(
    "names", [("q_x", "l_x", "e_x"), ("q(x)", None, "e(x)"), ("Qx", None, "Ex")]
)
def test_life_expectancy_is_no_exposure(file, names):
    columns = dict(zip(names, (Q, survivors(Q), expectancies(Q)), strict=True))
    columns.pop(None, None)
    data = read_table(file(pd.DataFrame(columns).loc[:100].rename_axis("x").to_csv()), year=2020)
    assert not data.has_counts
    assert "life expectancies that it prints follow" in data.reading.checked[-1]


@pytest.mark.parametrize("reader", [read, lambda path: read_table(path, year=2020)])
@pytest.mark.parametrize(
    "printed", [{"lx": survivors(Q).round()}, {"ex": expectancies(Q).round(2)}]
)
def test_a_file_checks_its_own_reading(file, reader, printed):
    printed = {name: values.loc[:100] for name, values in printed.items()}
    assert reader(file(csv_of(qx=Q.loc[:100], **printed))).reading.checked
    for wrong in (Q.shift(-2), 0.8 * Q):
        with pytest.warns(MismatchWarning, match="do not follow"):
            reader(file(csv_of(qx=wrong.loc[:100], **printed)))


def test_curtate_life_expectancy_agrees_too(file):
    assert read(file(csv_of(qx=Q, ex=expectancies(Q) - 0.5))).reading.checked


def test_blanks_around_a_column_and_zeros_after_survivors(file):
    ages = range(50, 115)
    assert_is_q(read(file(csv_of(qx=Q.reindex(ages)))))
    assert_is_q(read(file(csv_of(lx=survivors(Q).reindex(ages, fill_value=0)))))


@given(st.sampled_from([2, 5, 10]), st.sampled_from(["ranges", "nqx", "lx"]))
def test_an_abridged_table_keeps_each_groups_survival(tmp_path_factory, width, form):
    starts, alive = np.arange(60, 100, width), survivors(Q)
    q = 1 - alive[starts + width].to_numpy() / alive[starts]
    text = {
        "ranges": csv_of(nqx=q.set_axis([f"{age}-{age + width - 1}" for age in starts])),
        "nqx": csv_of(nqx=q),
        "lx": csv_of(lx=alive.loc[60:100:width]),
    }[form]
    (path := tmp_path_factory.mktemp("abridged") / "table.csv").write_text(text)
    found = read(path).q
    np.testing.assert_allclose(survivors(found)[starts], alive[starts])
    np.testing.assert_allclose(found.loc[65:90], Q.loc[65:90], rtol=0.04)


def test_ages_five_years_apart_must_say_what_their_q_is_for(file):
    with pytest.raises(MissingOptionError, match="for one year or"):
        read(path := file(csv_of(qx=Q.loc[60:100:5])))
    np.testing.assert_allclose(read(path, abridged=False).q, Q.loc[:100], rtol=1e-6)
    assert 1 - (1 - read(path, abridged=True).q.loc[60:64]).prod() == pytest.approx(Q[60])


def test_a_table_by_year_of_birth(file):
    text = ",Year of birth,\n" + csv_of(**{"1950": Q, "1960": 0.8 * Q}).replace("106,1.0,0.8\n", "")
    with pytest.raises(ChoiceError, match="years of birth 1950-1960"):
        read(path := file(text))
    table = read(path, cohort=1960)
    assert (table.q[65], table.cohort) == (pytest.approx(0.8 * Q[65]), 1960)
    with pytest.warns(AssumptionWarning, match="has their improvements"):
        table.project(0.01, 2020)
    with pytest.warns(AssumptionWarning, match="years of birth"):
        q = 1 - np.exp(-read_table(path, values="probability").rates)
    assert [q.loc[2015, 65], q.loc[2025, 65]] == pytest.approx([Q[65], 0.8 * Q[65]])


def test_ultimate_rates_that_are_listed_by_age_at_entry(file):
    select = {"q[x]": 0.5 * Q.loc[:100], "q[x]+1": 0.8 * Q.shift(-1).loc[:100]}
    later = Q.shift(-2).loc[:100]
    assert_is_q(read(file(csv_of(**select, **{"qx+2": later})), part="ultimate"), Q.loc[62:102])
    with pytest.warns(AssumptionWarning, match="by age at entry") as caught:
        read(path := file(csv_of(**select, Ultimate=later)), part="ultimate")
    remedy = caught[0].message.remedies[0].choices[0]
    assert_is_q(read(path, part="ultimate", **remedy), Q.loc[62:102])
    attained = csv_of(**{"q[x]": Q / 2, "q[x-1]+1": 0.8 * Q, "qx": Q})
    assert_is_q(read(file(attained), part="ultimate"))
    assert_is_q(read(file(csv_of(qx=Q)), part="ultimate"))


@pytest.mark.parametrize(
    ("q", "message"),
    [
        (0.9 - Q.loc[:90], "falls with age"),
        (Q.loc[:100] / 1000, "q is only"),
        (Q.where(Q.index != 70, 10 * Q), "neighbours at age 70"),
        (Q.where(Q.index != 70, Q / 10), "neighbours at age 70"),
        (Q.where(Q.index > 62, 0), "q is 0 at the ages 60, 61, 62"),
        (pd.Series(np.linspace(0.5, 0.9, 30), range(30, 60)), "typically"),
    ],
)
def test_a_table_that_no_population_could_have_is_named(q, message):
    with pytest.warns(DataWarning, match=message):
        MortalityTable(q)


@pytest.mark.parametrize(
    "use",
    [
        lambda table: life_expectancy(table, 65),
        lambda table: life_table(table),
        lambda table: survival(table, 65),
        lambda table: annuity_value(table, 65, 0.03),
        lambda table: annuity_value(table.project(0.01, 2020), 65, 0.03),
        lambda table: value_portfolio({"age": [65], "amount": [1]}, table),
    ],
)
def test_an_extension_warns_where_it_matters(use):
    with pytest.warns(ExtrapolationWarning, match="stops at age 88"):
        use(MortalityTable(Q.loc[:88]))
    assert told(use, MortalityTable(Q.loc[:97]))[1] == []


def test_a_contract_that_ends_within_the_table_does_not_warn():
    value = annuity_value(MortalityTable(Q.loc[:80]), 65, 0.03, term=10)
    assert value == pytest.approx(annuity(Q.loc[:74], 65))


def test_a_projection_serves_a_valuation_long_after_its_base_year():
    rates = MortalityTable(Q).project(0.01, 2010)
    for year in (2021, 2150):
        q = (Q * 0.99 ** (year - 2010 + Q.index - 60)).where(Q < 1, 1)
        assert value_portfolio(
            {"age": [60], "amount": [1]}, rates, 0.03, year=year
        ) == pytest.approx(annuity(q, 60))


def test_packed_files(tmp_path):
    (tmp_path / "t.csv.gz").write_bytes(gzip.compress(csv_of(qx=Q).encode()))
    assert_is_q(read(tmp_path / "t.csv.gz"))
    with zipfile.ZipFile(path := tmp_path / "t.zip", "w") as archive:
        archive.writestr("tables/light.csv", csv_of(qx=Q))
        archive.writestr("__MACOSX/._light.csv", b"\0\1")
    assert_is_q(read(path))
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("heavy.csv", csv_of(qx=Q**0.9))
    with pytest.raises(ChoiceError) as caught:
        read(path)
    assert_is_q(read(path, **caught.value.remedies[0].choices[0]))


def test_a_table_is_tested_against_each_years_deaths():
    exposure = pd.DataFrame(1000.0, [2019, 2020], range(55, 90))
    hazards = -np.log(1 - Q.reindex(exposure.columns).bfill())
    data = MortalityData(exposure * hazards * np.array([[1.0], [1.2]]), exposure, open_ended=False)
    with pytest.warns(UnusedInputWarning, match="55, 56, 57, 58, 59 of the data"):
        tests = graduation_tests(data, MortalityTable(Q))
    ratios = tests[tests["test"] == "actual over expected"].groupby("year")["statistic"]
    assert [*ratios.min(), *ratios.max()] == pytest.approx([1, 1.2, 1, 1.2])


def test_a_standard_may_lack_the_youngest_ages():
    X, y = load_denmark("male", years=(2012, 2012), ages=(30, 95)).to_X_y()
    with pytest.warns(ExtrapolationWarning, match="starts at age 60"):
        smoothed = WaveletSmoother(standard=MortalityTable(Q)).fit_transform(X, y)
    expected = (y["exposure"] * np.exp(smoothed)).loc[2012]
    for ages in (slice(30, 44), slice(45, 59), slice(60, 95)):
        assert expected.loc[ages].sum() == pytest.approx(
            y["deaths"].loc[2012, ages].sum(), rel=0.05
        )


@pytest.mark.parametrize("first", ["x", "[x]"])
@pytest.mark.parametrize(
    "options", [{"part": "ultimate"}, {"columns": {"age": "x+2", "probability": "qx+2"}}]
)
def test_a_textbooks_select_table_is_read_at_its_attained_ages(file, first, options):
    later = Q.shift(-2).loc[:100]
    columns = {"q[x]": later / 2, "q[x]+1": 0.7 * later, "qx+2": later, "x+2": later.index + 2}
    assert_is_q(read(file(csv_of(**columns).replace("age", first)), **options), Q.loc[62:102])


def test_a_select_table_of_survivors(file):
    later = survivors(Q).shift(-2).loc[:100]
    text = csv_of(**{"l[x]": later + 90, "l[x]+1": later + 50, "lx+2": later})
    assert_is_q(read(file(text), part="ultimate"), Q.loc[62:101])


def test_a_yearly_q_for_each_age_group(file):
    middles = Q.loc[62:97:5]
    by_group = middles.set_axis([f"{age - 2}-{age + 2}" for age in middles.index])
    with pytest.warns(AssumptionWarning, match="all the years of its age group"):
        read(path := file(csv_of(qx=by_group)))
    stated = file("Annual probability of death\n" + csv_of(qx=by_group), "stated.csv")
    for table in (read(path, abridged=False), read(stated)):
        np.testing.assert_allclose(table.q.loc[:90], Q.loc[:90], rtol=0.02)


def test_other_columns_that_do_not_fit_a_yearly_q_are_named(file):
    with pytest.raises(MissingOptionError, match="starts at 1"):
        read(path := file(csv_of(**{"survival probability": survivors(Q, 1)})))
    assert_is_q(read(path, values="survivors"), Q.loc[:105])
    with pytest.warns(AssumptionWarning, match="q of one year"):
        read(file(csv_of(**{"5qx": Q})))
    with pytest.warns(MismatchWarning, match="chances of surviving"):
        read(file(csv_of(qx=Q, px=1 - Q / 2)))
    with pytest.warns(UnusedInputWarning, match="'loading'"):
        read(file(csv_of(qx=Q, loading=0.9)))


@pytest.mark.parametrize("per", [100, 1000, 100_000])
def test_the_unit_that_a_refusal_offers_fits_the_ages(file, per):
    with pytest.raises(MissingOptionError) as caught:
        read(file(csv_of(qx=per * Q.loc[:90])))
    assert caught.value.remedies[0].choices == ({"per": per},)


def test_choosing_rows_or_ages_still_gives_ultimate_rates_at_their_ages(file):
    later = Q.shift(-2).loc[:100]
    path = file(csv_of(sex="M", **{"q[x]": later / 2, "q[x]+1": 0.7 * later, "qx+2": later}))
    assert_is_q(read(path, part="ultimate", where={"sex": "M"}, ages=(70, 90)), Q.loc[70:90])
    assert_is_q(read(file(csv_of(**{"qx+2": later}))), Q.loc[62:102])
    with pytest.warns(AssumptionWarning, match="by age at entry"):
        read(file(csv_of(Select=Q / 2, Ultimate=Q).replace("age", "Issue age")), part="ultimate")


def test_yearly_rates_some_years_apart(file):
    hazards = -np.log1p(-Q.loc[60:100:5])
    table = read(file(csv_of(mx=hazards)), values="rate", abridged=False)
    np.testing.assert_allclose(table.q.loc[60:100:5], Q.loc[60:100:5])
    table = read(file(csv_of(qx=Q.loc[60:80:5]) + "85+,0.15\n"), abridged=False)
    np.testing.assert_allclose(table.q.loc[:84], Q.loc[:84], rtol=1e-6)
    with pytest.raises(ValueError, match="so it is abridged"):
        read(file(csv_of(lx=survivors(Q).loc[60:100:5])), abridged=False)


@pytest.mark.parametrize("shift", [0, 3])
def test_a_last_group_has_the_width_of_its_label(file, shift):
    q = read(file("age,mx\n60,0.01\n61-64,0.012\n65-74,0.03\n"), values="rate", age_shift=shift).q
    assert q.index[-1] == 74 + shift
    assert (1 - q.loc[65 + shift :]).prod() == pytest.approx(np.exp(-0.3))


def test_groups_of_a_gompertz_curve_give_that_curve_back(file):
    hazards = pd.Series(0.002 * 1.1 ** np.arange(20), range(60, 80))
    groups = hazards.groupby(np.repeat([60, 62, 70], [2, 8, 10])).sum()
    text = csv_of(nqx=(1 - np.exp(-groups)).set_axis(["60-61", "62-69", "70-79"]))
    # Within a group, a curve's mean is a little above its value at the middle.
    np.testing.assert_allclose(-np.log1p(-read(file(text)).q), hazards, rtol=0.022)
