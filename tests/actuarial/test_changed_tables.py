"""Tables that are scaled, shifted or joined, and select tables."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

from skwavemort.actuarial import MortalityTable, SelectTable, annuity_value
from skwavemort.exceptions import MismatchWarning

from ..outside import outside

AGES = np.arange(50, 107)
Q = pd.Series(np.append(0.004 * 1.1 ** (AGES[:-1] - 50), 1), AGES)
TABLE = MortalityTable(Q)


def annuity_by_loop(q, rate=0.03):
    alive = np.cumprod(np.append(1, 1 - np.minimum(q, 1)))
    return alive @ (1 + rate) ** -np.arange(len(alive), dtype=float)


@given(st.floats(0.2, 5))
def test_a_scaled_table_still_ends(multiplier):
    scaled = TABLE.scaled(multiplier)
    assert (scaled.q == 1).tolist() == [False] * (len(scaled.q) - 1) + [True]
    expected = annuity_by_loop(np.append(multiplier * Q.loc[65:105], 1))
    assert annuity_value(scaled, 65, 0.03) == pytest.approx(expected)
    pd.testing.assert_series_equal(TABLE.q, Q, check_names=False)


def test_multipliers_by_age_are_interpolated():
    ratios = TABLE.scaled(pd.Series({80: 1.0, 60: 0.5})).q / Q
    np.testing.assert_allclose(ratios[[50, 60, 70, 90]], [0.5, 0.5, 0.75, 1])


@pytest.mark.parametrize("years", [-3, 2])
def test_a_rated_life_is_valued_as_one_of_another_age(years):
    expected = annuity_by_loop(Q.loc[65 + years :])
    assert annuity_value(TABLE.shifted(years), 65, 0.03) == pytest.approx(expected)


def test_a_joined_table_changes_at_its_age():
    joined = TABLE.scaled(0.5).joined(TABLE, 65)
    expected = annuity_by_loop(np.append(0.5 * Q.loc[60:64], Q.loc[65:]))
    assert annuity_value(joined, 60, 0.03) == pytest.approx(expected)


def test_tables_of_other_years_warn_when_joined():
    early, late = MortalityTable(Q), MortalityTable(Q)
    early.year, late.year = 2000, 2010
    with pytest.warns(MismatchWarning, match="2000 and 2010"):
        assert early.joined(late, 65).year is None


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda: TABLE.scaled(95), "pass 0.95"),
        (lambda: TABLE.scaled(0), "multiplier"),
        (lambda: TABLE.shifted(0.5), "whole number"),
        (lambda: TABLE.joined(TABLE, 40), "To join at 40"),
        (lambda: TABLE.joined(TABLE.shifted(-20), 60), "To join at 60"),
    ],
)
def test_a_change_that_makes_no_sense_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        change()


ENTRY = AGES[:-3]
FIRST = 0.5 * Q[ENTRY].to_numpy()
SECOND = 0.8 * Q[ENTRY + 1].to_numpy()
ULTIMATE = Q[ENTRY + 2].to_numpy()
ALIVE = 1e5 * np.cumprod(np.append(1, 1 - ULTIMATE[:-1]))
LAYOUTS = {
    "by entry": {"x": ENTRY, "q[x]": FIRST, "q[x]+1": SECOND, "qx+2": ULTIMATE},
    "in another order": {"x": ENTRY, "q[x]+1": SECOND, "q[x]": FIRST, "qx+2": ULTIMATE},
    "attained": {"age": AGES[:-1], "q[x]": 0.5 * Q[:-1], "q[x-1]+1": 0.8 * Q[:-1], "qx": Q[:-1]},
    "numbered": {
        "Issue age": ENTRY,
        1: FIRST,
        2: SECOND,
        "Ultimate": ULTIMATE,
        "Attained age": ENTRY + 2,
    },
    "survivors": {
        "x": ENTRY,
        "l[x]": ALIVE / (1 - SECOND) / (1 - FIRST),
        "l[x]+1": ALIVE / (1 - SECOND),
        "lx+2": ALIVE,
    },
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_select_table_is_read_whole_in_each_layout(file, layout):
    table = SelectTable.read(file(pd.DataFrame(LAYOUTS[layout]).to_csv(index=False)))
    np.testing.assert_allclose(table.at_selection(60).q[:4] / Q.loc[60:63], [0.5, 0.8, 1, 1])
    np.testing.assert_allclose(
        table.scaled(0.5).at_selection(60).q[:3] / Q.loc[60:62], [0.25, 0.4, 0.5]
    )


def test_a_select_table_needs_an_age_at_selection():
    table = SelectTable(pd.DataFrame({1: FIRST}, ENTRY), Q)
    with pytest.raises(ValueError, match="at_selection"):
        annuity_value(table, 60)
    with pytest.raises(ValueError, match="no select rates for selection at 40"):
        table.at_selection(40)


def test_the_societys_select_table_is_as_it_is_printed():
    table = SelectTable.read(outside("files/soa_t428.csv"))
    lines = outside("files/soa_t428.csv").read_text(encoding="latin-1").splitlines()
    select = next(line for line in lines if line.startswith("40,")).split(",")[1:16]
    ultimate = [line for line in lines if line.startswith("55,")][-1].split(",")[1]
    assert table.at_selection(40).q.loc[40:55].tolist() == list(map(float, [*select, ultimate]))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("selected", "since"), [(60, 0), (60, 1), (60, 3), (75, 0)])
def test_select_annuities_match_actuarialmath(selected, since):
    actuarialmath = pytest.importorskip("actuarialmath")
    rows = {int(age): list(q) for age, *q in zip(ENTRY, FIRST, SECOND, ULTIMATE, strict=True)}
    rows[104] = [0.5, 0.5, 1.0]
    life = actuarialmath.SelectLife(periods=2).set_interest(i=0.03).set_table(q=rows)
    ours = SelectTable(pd.DataFrame({1: FIRST, 2: SECOND}, ENTRY), Q).at_selection(selected)
    theirs = life.temporary_annuity(selected, s=since, t=25)
    assert annuity_value(ours, selected + since, 0.03, term=25) == pytest.approx(theirs)
