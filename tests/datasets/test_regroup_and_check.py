import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

from skwavemort.cli import main
from skwavemort.datasets import MortalityData, load_denmark, read_table

from ..outside import ALL_COUNTRIES, hmd
from ..tables import grouped

DATA = load_denmark("female")


@given(st.sets(st.integers(1, 99), max_size=9), st.integers(1, 12))
def test_regrouping_is_a_sum_over_labels(starts, length):
    starts = [0, *sorted(starts)]
    ours = DATA.regroup(starts, length)
    for name in ("deaths", "exposure"):
        table = getattr(grouped(DATA, starts), name)
        expected = table.groupby(1974 + (table.index - 1974) // length * length).sum()
        np.testing.assert_allclose(getattr(ours, name), expected)
    assert (ours.open_ended, ours.periods.sum(), list(ours.ages)) == (True, 39, starts)


def test_what_cannot_be_summed_is_refused_or_reported():
    closed = DATA.select(ages=(0, 92))
    for call, message in [
        (lambda: closed.regroup(open_age=85), "lack the older lives"),
        (lambda: DATA.regroup(5).regroup(open_age=87), "starts at 87"),
        (lambda: DATA.regroup(years=5).regroup(years=3), "No period can start in 1977"),
        (lambda: MortalityData.from_rates(DATA.rates).regroup(5), "rates alone"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    with pytest.warns(UserWarning, match="ages from 90 do not fill"):
        assert closed.regroup(5).deaths.loc[2000, 85] == closed.deaths.loc[2000, 85:89].sum()
    with pytest.warns(UserWarning, match="lack one of their cells.*year 1979"):
        assert np.isnan(
            DATA.select([1974, 1975, 1976, 1977, 1978, 1979, 1981])
            .regroup(years=5)
            .deaths.loc[1979, 0]
        )


def spoiled():
    deaths, exposure = DATA.deaths, DATA.exposure
    deaths.loc[1990, 70] /= 10
    deaths.loc[2012] *= 0.5
    deaths.loc[2000:] *= 1.2
    exposure.loc[2000:] *= 1.2
    exposure.loc[1980, 50] = np.nan
    return MortalityData(deaths.drop(1985), exposure.drop(1985))


def test_check_finds_cells_years_and_gaps_and_nothing_else():
    assert DATA.check().empty
    found = spoiled().check()
    expected = [("deaths", 2012), ("last year", 2012)]
    expected += [("cell", 1990), ("exposure", 2000), ("gap", 1985), ("gap", 1980)]
    assert list(zip(found["kind"], found["year"], strict=True)) == expected
    rates = MortalityData.from_rates(spoiled().select(ages=(40, 99)).rates).check()
    assert set(rates["year"]) == {2012, 1990, 1985, 1980}


@pytest.mark.slow
def test_check_flags_little_in_national_data():
    tables = [hmd(country, "male") for country in ALL_COUNTRIES]
    found = pd.concat(d.select(list(d.years[d.years >= 1950])).check() for d in tables)
    assert 0 < len(found) < 25
    assert 2020 in set(found["year"])


def test_the_command_shows_findings(tmp_path, capsys):
    spoiled().to_csv(path := tmp_path / "mine.csv")
    assert main(["check", str(path), "--open-age", "90", "--out", str(tmp_path)]) == 0
    assert "ages 0-90+" in capsys.readouterr().out
    assert len(pd.read_csv(tmp_path / "findings.csv")) == 6
    with pytest.warns(UserWarning):
        assert read_table(tmp_path / "data.csv").ages[-1] == 90
    main(["forecast", str(path), "--horizon", "1", "--paths", "9"])
    out = capsys.readouterr().out
    assert out.index("Mortality in 2012 is 0.4") < out.index("Period life expectancy")


def test_groups_that_an_open_age_swallows_are_named():
    with pytest.warns(UserWarning, match=r"ages 85, 90 lie in 80\+"):
        assert list(load_denmark().regroup([0, 85, 90], open_age=80).ages) == [0, 80]
