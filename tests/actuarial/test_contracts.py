import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

from skwavemort import LeeCarterForecaster
from skwavemort.actuarial import (
    MortalityTable,
    annuity_value,
    assurance_value,
    joint_annuity_value,
    life_expectancy,
    life_table,
    survival,
)
from skwavemort.datasets import load_denmark

A, B, C = 0.00022, 2.7e-6, 1.124


def alive(age, years):
    return np.exp(-A * years - B * C**age * (C**years - 1) / np.log(C))


MAKEHAM = MortalityTable(pd.Series({age: 1 - alive(age, 1) for age in range(20, 130)} | {130: 1.0}))


def test_the_makeham_values():
    assert annuity_value(MAKEHAM, 65, 0.05) == pytest.approx(13.54979, abs=1e-5)
    assert annuity_value(MAKEHAM, 65, 0.05, frequency=12) == pytest.approx(13.08696, abs=2e-5)
    assert joint_annuity_value(MAKEHAM, MAKEHAM, 65, 65, 0.05) == pytest.approx(11.68309, abs=1e-5)
    assert assurance_value(MAKEHAM, 65, 0.05) == pytest.approx(1 - 13.54979 * 0.05 / 1.05, abs=1e-5)


@pytest.mark.slow
def test_each_contract_agrees_with_actuarialmath():
    library = pytest.importorskip("actuarialmath")

    def life(rate=0.05, q=MAKEHAM.q):
        return library.LifeTable(udd=True).set_interest(i=rate).set_table(q=q.to_dict())

    theirs, monthly = life(), library.UDD(m=12, life=life())
    both = life(q=(1 - (1 - MAKEHAM.q) * (1 - MAKEHAM.q.shift(3))).dropna()).whole_life_annuity(65)
    uniform = {"frequency": 12, "fractional": "uniform"}
    pairs = [
        (annuity_value(MAKEHAM, 65, 0.05, term=10), theirs.temporary_annuity(65, t=10)),
        (annuity_value(MAKEHAM, 65, 0.05, timing="immediate"), theirs.immediate_annuity(65)),
        (annuity_value(MAKEHAM, 50, 0.05, deferral=15), theirs.deferred_annuity(50, u=15)),
        (annuity_value(MAKEHAM, 65, 0.05, guarantee=10), theirs.certain_life_annuity(65, u=10)),
        (
            annuity_value(MAKEHAM, 65, 0.05, increase=0.02),
            life(1.05 / 1.02 - 1).whole_life_annuity(65),
        ),
        (annuity_value(MAKEHAM, 65, 0.05, **uniform), monthly.whole_life_annuity(65)),
        (assurance_value(MAKEHAM, 40, 0.05), theirs.whole_life_insurance(40)),
        (assurance_value(MAKEHAM, 40, 0.05, term=20), theirs.term_insurance(40, t=20)),
        (
            assurance_value(MAKEHAM, 40, 0.05, term=20, endowment=True),
            theirs.endowment_insurance(40, t=20),
        ),
        (assurance_value(MAKEHAM, 40, 0.05, deferral=5), theirs.deferred_insurance(40, u=5)),
        (assurance_value(MAKEHAM, 40, 0.05, **uniform), monthly.whole_life_insurance(40)),
    ]
    one, other = theirs.whole_life_annuity(65), theirs.whole_life_annuity(62)
    for kind, value in {
        "joint": both,
        "last-survivor": one + other - both,
        "reversionary": other - both,
    }.items():
        pairs.append((joint_annuity_value(MAKEHAM, MAKEHAM, 65, 62, 0.05, kind=kind), value))
    np.testing.assert_allclose(*np.transpose(pairs), rtol=2e-5)


@given(
    st.integers(30, 85),
    st.sampled_from([1, 2, 4, 12]),
    st.sampled_from(["due", "immediate"]),
    st.integers(0, 5),
    st.integers(0, 5),
    st.none() | st.integers(5, 30),
    st.sampled_from(["single", "joint", "last-survivor", "reversionary"]),
)
def test_annuities_are_the_sums_of_their_payments_under_the_law(
    age, frequency, timing, deferral, guarantee, term, kind
):
    guarantee *= kind != "reversionary"
    number = np.arange((term or 100) * frequency)
    times = deferral + (number + (timing == "immediate")) / frequency

    def chance(at):
        one, other = alive(age, at), alive(age - 4, at)
        return {
            "single": one,
            "joint": one * other,
            "last-survivor": one + other - one * other,
            "reversionary": other * (1 - one),
        }[kind]

    paid = np.where(number < guarantee * frequency, chance(deferral), chance(times))
    spot = np.interp(times, [1, 2, 3], [0.01, 0.02, 0.04])
    expected = paid * 1.03 ** (number // frequency) / frequency @ (1 + spot) ** -times
    terms = {
        "frequency": frequency,
        "timing": timing,
        "deferral": deferral,
        "guarantee": guarantee,
        "term": term,
        "increase": 0.03,
    }
    if kind == "single":
        found = annuity_value(MAKEHAM, age, [0.01, 0.02, 0.04], **terms)
    else:
        found = joint_annuity_value(
            MAKEHAM, MAKEHAM, age, age - 4, [0.01, 0.02, 0.04], kind=kind, **terms
        )
    assert found == pytest.approx(expected, abs=3e-4)


def test_an_open_group_goes_on_for_ever():
    curve, force = np.log(np.full(86, 0.05)), 0.05 + np.log(1.03)
    monthly = annuity_value(curve, 65, 0.03, frequency=12, open_ended=True)
    assert monthly == pytest.approx(1 / 12 / -np.expm1(-force / 12))
    assert assurance_value(curve, 65, 0.03, open_ended=True) == pytest.approx(
        -np.expm1(-0.05) / 1.03 / -np.expm1(-force)
    )


def test_a_table_is_taken_as_printed_and_ends_at_its_one():
    table = MortalityTable(pd.Series({60: 0.0, 61: 0.2, 62: 0.9, 63: 1.0}))
    assert list(life_table(table)["qx"]) == pytest.approx([0, 0.2, 0.9, 1], abs=1e-15)
    assert list(survival(table, 60, term=5)) == pytest.approx([1, 1, 0.8, 0.08, 0, 0], abs=1e-15)
    assert life_expectancy(table, 60, "curtate") == pytest.approx(1.88)
    assert life_expectancy(table, 63) == 0.5
    assert life_expectancy(MAKEHAM, 65) == pytest.approx(
        life_expectancy(MAKEHAM, 65, "curtate") + 0.5, abs=1e-3
    )
    assert assurance_value(table, 60) == pytest.approx(1)
    assert annuity_value(table, 63, frequency=2) == 0.75
    assert annuity_value(table, 60, year=2030) == pytest.approx(2.88)
    with pytest.raises(ValueError, match="age 64 is outside"):
        annuity_value(table, 64)


def test_paths_are_valued_pair_by_pair_and_quick_expectancies_match_the_table():
    model = LeeCarterForecaster().fit(load_denmark(ages=(0, 95)))
    one, other = (model.simulate(range(2013, 2070), 3, seed) for seed in (0, 1))
    expected = [
        joint_annuity_value(a, b, 65, 62, 0.02, kind="reversionary")
        for a, b in zip(one, other, strict=True)
    ]
    np.testing.assert_allclose(
        joint_annuity_value(one, other, 65, 62, 0.02, kind="reversionary"), expected
    )
    one[1, :, 93] = 0.5
    np.testing.assert_allclose(
        life_expectancy(one).ravel(), life_table(one)["ex"].xs(0, level="age"), rtol=1e-12
    )
    with pytest.raises(ValueError, match="3 and 2 paths"):
        joint_annuity_value(one, other[:2])
    with pytest.raises(ValueError, match="pass year"):
        joint_annuity_value(one, other[:, 1:])


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"increase": 2}, "0.02 for 2%"),
        ({"frequency": 0}, "frequency"),
        ({"guarantee": 6, "term": 5}, "longer than term"),
        ({"fractional": "udd"}, "fractional"),
    ],
)
def test_bad_terms_are_refused(terms, message):
    with pytest.raises(ValueError, match=message):
        annuity_value(MAKEHAM, **terms)
