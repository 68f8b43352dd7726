"""``check`` finds deaths that have gone unreported, and the commands say so."""

import numpy as np
import pytest

from skwavemort.cli import main
from skwavemort.datasets import MortalityData, load_denmark

from ..outside import populations
from ..tables import gompertz, poisson_data

NATION = load_denmark("male", (2007, 2012), (60, 98))


def scheme(lives=250_000, last_share=1.0, level_from=None, seed=0):
    exposure = NATION.exposure * lives / NATION.exposure.iloc[0].sum()
    rates = NATION.rates
    if level_from is not None:
        rates = rates.clip(upper=rates[level_from].mean())
    rates.iloc[-1] *= last_share
    deaths = 0 * exposure + np.random.default_rng(seed).poisson(exposure * rates)
    return MortalityData(deaths, exposure, open_ended=False)


def found(data, kind):
    return data.check().query("kind == @kind")


@pytest.mark.parametrize("seed", range(3))
def test_a_tenth_of_the_last_years_deaths_is_missed(seed):
    (finding,) = found(scheme(last_share=0.9, seed=seed), "last year").itertuples()
    assert finding.year == 2012
    assert finding.observed / finding.expected == pytest.approx(0.9, abs=0.035)


def test_a_last_year_with_no_deaths_is_found_and_an_empty_one_is_passed_over():
    data = scheme(2000, last_share=0)
    assert list(found(data, "last year")["year"]) == [2012]
    exposure = data.exposure
    exposure.loc[2012] = 0
    assert found(MortalityData(data.deaths, exposure, open_ended=False), "last year").empty


@pytest.mark.parametrize("lives", [500, 20_000, 1e6])
def test_whole_data_is_seldom_flagged(lives):
    kinds = [set(scheme(lives, seed=seed).check()["kind"]) for seed in range(30)]
    assert sum(bool(each & {"last year", "old ages"}) for each in kinds) <= 2


def test_the_year_after_a_pandemic_is_not_short():
    rates = gompertz(range(2015, 2023), range(60, 90), improvement=0.015)
    rates.loc[2020:2021] += 0.15
    assert found(poisson_data(rates), "last year").empty


def test_a_closed_scheme_that_ages_or_loses_an_age_is_not_short():
    data = scheme(1e6)
    kept = data.ages >= 60 + 3 * (data.years[:, None] - 2007)
    kept[-1, -15:] = False
    closed = MortalityData(data.deaths * kept, data.exposure * kept, open_ended=False)
    assert found(closed, "last year").empty


@pytest.mark.parametrize("width", [None, 5])
@pytest.mark.parametrize("age", [80, 90])
def test_rates_that_stop_rising_are_found(age, width):
    data = scheme(level_from=age)
    data = data.select(ages=(60, 94)).regroup(width) if width else data
    findings = found(data, "old ages")
    assert len(findings) == (0 if (age, width) == (90, 5) else 1)
    assert (findings["age"].between(age, age + 8)).all()
    assert (findings["observed"] < 0.85 * findings["expected"]).all()


def test_real_pensioners_rates_stop_rising_at_95():
    pensioners = populations("insured")["pensioners", "male"].select((1983, 1993))
    assert list(found(pensioners, "old ages")["age"]) == [95]


@pytest.mark.parametrize("command", ["forecast", "value"])
def test_the_commands_print_them_before_their_results(command, tmp_path, capsys):
    data = scheme(last_share=0.9, level_from=90)
    deaths = data.deaths
    # Worse findings must not crowd them out.
    for age in (62, 66, 70, 74):
        deaths.loc[2008, age] /= 6
    MortalityData(deaths, data.exposure, open_ended=False).to_csv(tmp_path / "own.csv")
    (tmp_path / "members.csv").write_text("age,amount\n65,1000\n")
    arguments = {
        "forecast": [tmp_path / "own.csv"],
        "value": [tmp_path / "members.csv", "--data", tmp_path / "own.csv", "--simulations", 20],
    }
    words = [command, *arguments[command], "--paths", 200, "--out", tmp_path / "out"]
    assert main(list(map(str, words))) == 0
    before_results = capsys.readouterr().out.split("\n\n")[0]
    assert "The last year, 2012" in before_results
    assert "Rates stop rising" in before_results


def steady(changes):
    """Return steadily improving data, with factors on the deaths of some years and ages."""
    rates = gompertz(range(2010, 2024), range(20, 90))
    for years, ages, factor in changes:
        rates.loc[years, ages] += np.log(factor)
    return poisson_data(rates, 3e5)


def test_an_ordinary_year_after_a_long_pandemic_is_not_short():
    pandemic = slice(2020, 2022), slice(None), 1.16
    assert found(steady([pandemic]), "last year").empty
    assert len(found(steady([pandemic, (2023, slice(None), 0.9)]), "last year")) == 1


def test_deaths_that_only_the_young_lack_are_found():
    (message,) = found(steady([(2023, slice(20, 45), 0.5)]), "last year")["message"]
    assert "under age 50" in message


def test_summing_the_years_does_not_hide_a_short_last_one(tmp_path, capsys):
    steady([(2023, slice(None), 0.8)]).to_csv(tmp_path / "late.csv")
    assert main(["forecast", str(tmp_path / "late.csv"), "--period", "2", "--paths", "20"]) == 0
    assert "The last year, 2023" in capsys.readouterr().err
