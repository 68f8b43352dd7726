import calendar
from collections import Counter
from datetime import date, timedelta

import pandas as pd
import pytest
from hypothesis import example, given, strategies as st

from skwavemort.datasets import MortalityData, load_denmark, make_scheme

HEADER = "id,Date of birth,Entry,Exit,Status\n"


def read(tmp_path, lines, **options):
    (tmp_path / "r.csv").write_text(HEADER + "\n".join(lines) + "\n")
    return MortalityData.from_records(tmp_path / "r.csv", **options)


def cells(table):
    return {place: value for place, value in table.stack().items() if value}


def age_on(day, birth):
    return day.year - birth.year - ((day.month, day.day) < (birth.month, birth.day))


LIFE = st.tuples(
    st.dates(date(1895, 1, 1), date(1905, 1, 1)),
    st.dates(date(1997, 1, 1), date(2003, 1, 1)),
    st.integers(1, 1500),
    st.booleans(),
)


@pytest.mark.filterwarnings("ignore:.*first day of a cell")
@example(
    [
        (date(1904, 2, 29), date(1999, 2, 28), 800, True),
        (date(1900, 3, 1), date(2000, 2, 29), 366, False),
    ]
)
@example(
    [
        (date(1903, 12, 31), date(1999, 12, 31), 367, False),
        (date(1903, 1, 1), date(2000, 1, 1), 366, False),
    ]
)
@given(st.lists(LIFE, min_size=1, max_size=4))
def test_exposure_is_a_day_by_day_count(lives):
    rows = [(birth, entry, entry + timedelta(days), died) for birth, entry, days, died in lives]
    exposure, deaths = Counter(), Counter()
    for birth, entry, left, died in rows:
        for day in (entry + timedelta(n) for n in range((left - entry).days)):
            exposure[day.year, age_on(day, birth)] += 1 / (365 + calendar.isleap(day.year))
        deaths[left.year, age_on(left, birth)] += died
    data = MortalityData.from_records(
        pd.DataFrame(rows, columns=["birth", "entry", "exit", "died"]), repeats="keep"
    )
    assert cells(data.deaths) == +deaths
    assert cells(data.exposure) == pytest.approx(
        {place: n / 365 for place, n in (+deaths).items()} | dict(exposure)
    )


@pytest.mark.parametrize(
    "typed",
    [
        "1950-07-13",
        "13/07/1950",
        "7/13/1950",
        "13.7.1950",
        "13 Jul 1950",
        '"July 13th, 1950"',
        "13JUL1950",
        "19500713",
        "1950-07-13 00:00:00",
        "13-Jul-1950",
    ],
)
def test_dates_as_people_type_them(tmp_path, typed):
    data = read(tmp_path, [f"1,{typed},2019-01-01,2020-01-01,alive"])
    assert cells(365 * data.exposure) == pytest.approx({(2019, 68): 193, (2019, 69): 172})


def test_the_order_of_day_and_month_is_proved_stated_or_refused(tmp_path):
    lines = ["1,02/03/1950,2019-01-01,2020-01-01,alive"]
    with pytest.raises(ValueError, match=r"line 2, column 'Date of birth'.* is ambiguous"):
        read(tmp_path, lines)
    assert [
        round(365 * read(tmp_path, lines, day_first=first).exposure.iloc[0, 0])
        for first in (True, False)
    ] == [60, 33]
    proof = "2,1930-01-01,2019-01-01,25/12/2019,alive"
    assert 365 * read(tmp_path, [*lines, proof]).exposure.iloc[0, 0] == pytest.approx(60)
    with pytest.raises(ValueError, match=r"line 5.*day first as in the rest"):
        read(
            tmp_path,
            [
                *lines,
                proof,
                proof.replace("25/", "26/"),
                "4,12/25/1930,2019-01-01,2020-01-01,alive",
            ],
        )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("2,1950-02-30,2019-01-01,2020-01-01,alive", "no possible date"),
        ("2,13/07/50,2019-01-01,2020-01-01,alive", "two digits"),
        ("2,18264,2019-01-01,2020-01-01,alive", "not a date"),
        ("2,,2019-01-01,2020-01-01,alive", "no date of birth"),
        ("2,1950-01-01,2019-01-01,2018-01-01,alive", "exit is before the entry"),
        ("2,2020-01-01,2019-01-01,2021-01-01,alive", "entry is before the birth"),
        ("2,1850-01-01,2019-01-01,2021-01-01,alive", "over 125"),
        ("2,1950-01-01,2019-01-01,,died", "death with no date"),
        ("2,1950-01-01,2019-01-01,9999-12-31,alive", "pass end"),
        ("2,1950-01-01,2019-01-01,2020-01-01,X", "neither died nor lived"),
        ("2,1950-01-01,2019-01-01,2020-01-01,n/a", "no mark says whether"),
        ("2,1950-01-01,2019-01-01,2020-01-01", "fewer cells"),
        ("2,1950-01-01,2019-01-01,2020-01-01,alive,1", "more cells"),
    ],
)
def test_a_bad_record_is_named_by_its_line(tmp_path, line, message):
    with pytest.raises(ValueError, match=f"line 4.*{message}"):
        read(tmp_path, ["1,1950-01-01,2019-01-01,2020-01-01,alive", "", line])


def test_a_study_period_cuts_exposure_and_deaths(tmp_path):
    lines = [
        "1,1950-01-01,2010-05-05,2019-12-31,D",
        "2,1950-01-01,2010-05-05,2020-01-01,D",
        "3,1950-01-01,2010-05-05,,",
        "4,1950-01-01,2010-05-05,2018-12-31,D",
    ]
    data = read(tmp_path, lines, start=2019, end="31/12/2019", died="D")
    assert (cells(data.deaths), cells(data.exposure)) == (
        {(2019, 69): 1},
        {(2019, 69): pytest.approx(3 - 1 / 365)},
    )


def test_dates_of_death_in_a_workbook(tmp_path):
    days = pd.to_datetime(["2019-06-01", None, "2021-06-01"])
    frame = pd.DataFrame(
        {
            "DOB": pd.Timestamp(1950, 1, 1),
            "Joined": pd.Timestamp(2019, 1, 1),
            "Left": [pd.NaT, pd.NaT, pd.Timestamp(2019, 2, 1)],
            "Gone": days,
            "sex": ["F", "F", "M"],
        }
    )
    frame.to_excel(tmp_path / "r.xlsx", index=False)
    for source in (frame, tmp_path / "r.xlsx"):
        options = {"end": 2021, "columns": {"death": "Gone"}}
        assert cells(MortalityData.from_records(source, **options).deaths) == {(2019, 69): 1}
        assert cells(
            MortalityData.from_records(source, where={"sex": "M"}, **options).exposure
        ) == {(2019, 69): pytest.approx(31 / 365)}


def test_marks_with_a_point_and_a_column_with_none(tmp_path):
    line = "1,1950-06-01,2019-01-01,2019-07-01,"
    assert cells(read(tmp_path, [line + "1.0", "2" + line + "0.0"]).deaths) == {(2019, 69): 1}
    with pytest.warns(UserWarning, match="'Status' is empty"):
        read(tmp_path, [line])


def test_a_death_with_no_exposure_is_kept_with_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="first day of a cell"):
        assert cells(read(tmp_path, ["1,1950-06-01,2019-01-01,2019-06-01,died"]).deaths) == {
            (2019, 69): 1
        }


def test_the_synthetic_scheme_dies_at_its_ratio_in_early_years_and_late():
    nation = load_denmark("male", (1995, 2012), (60, 99))
    scheme = MortalityData.from_records(
        make_scheme(30_000, 0.7, 0), end=2012, where={"sex": "male"}
    ).with_ages_of(nation)
    assert (list(scheme.ages), scheme.open_ended) == (list(nation.ages), True)
    for years in (slice(2006), slice(2007, None)):
        actual, expected = (
            each.loc[years].to_numpy().sum()
            for each in (scheme.deaths, scheme.exposure * nation.rates)
        )
        assert actual / expected == pytest.approx(0.7, abs=0.06)
