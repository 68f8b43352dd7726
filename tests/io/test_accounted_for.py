"""Add, rename or blank a column of a good file: the result is the same, or the user is told."""

import ast
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import skwavemort
from skwavemort.actuarial import (
    MortalityTable,
    annuity_value,
    read_members,
    read_scale,
    read_yield_curve,
    value_portfolio,
)
from skwavemort.datasets import MortalityData, MortalityPanel, Reading
from skwavemort.exceptions import Message, RowError

from ..files import Q, expectancies, survivors, told

TABLE = MortalityTable(Q)
RATES = {"male": TABLE, "female": MortalityTable(Q**1.1)}
WHO = {"Member ID": [11, 12, 13], "Name": ["Al", "Bo", "Cy"]}


def counted(path):
    data = MortalityData.from_records(path, end=2020)
    return [data.deaths.to_numpy().sum(), (data.exposure * data.ages).to_numpy().sum()]


#: For each kind, the columns of a good file, and the numbers that it leads to.
GOOD = {
    "members": (
        WHO
        | {"age": [62, 70, 81], "amount": [900, 1400, 500], "sex": ["M", "F", "M"]}
        | {
            "deferral": [3, 0, 0],
            "increase": [0.02, 0, 0.01],
            "Status": ["deferred", "retired", "retired"],
        }
        | {
            "spouse_age": [60, None, 77],
            "spouse_share": [0.5, 0, 0.6],
            "spouse_sex": ["F", None, "F"],
        },
        lambda path: value_portfolio(path, RATES, 0.03),
    ),
    "records": (
        WHO
        | {
            "dob": ["1950-03-01", "1941-07-09", "1939-12-30"],
            "entry": ["2015-01-01", "2016-02-03", "2011-11-11"],
        }
        | {"exit": ["2018-07-01", None, None], "date of death": [None, "2019-04-04", None]},
        counted,
    ),
    "table": (
        {"age": Q.index, "qx": Q, "lx": survivors(Q), "ex": expectancies(Q)},
        lambda path: annuity_value(MortalityTable.read(path), 65, 0.03),
    ),
    "bare table": (
        {"age": Q.index, "qx": Q},
        lambda path: annuity_value(MortalityTable.read(path), 65, 0.03),
    ),
    "scale": (
        {
            "age": [60, 61, 62],
            "2021": [0.03, 0.02, 0.025],
            "2022": [0.02, 0.015, 0.01],
            "2023+": [0.01, 0.005, 0.012],
        },
        lambda path: annuity_value(TABLE.project(read_scale(path), 2021), 60, 0.03),
    ),
    "curve": (
        {"term": ["1Y", "5Y", "20Y"], "rate": [0.01, 0.02, 0.03]},
        lambda path: annuity_value(TABLE, 65, read_yield_curve(path)),
    ),
}
NAMES = st.sampled_from(
    ["foo", "factor", "Col 7", "weight", "final", "ceased", "n", "loading %", "Comment", ""]
)
CELLS = st.sampled_from(
    [[1.5, 0.7, 2], [0, 1, 0], ["a", "b", "c"], ["2019-01-01", None, None], [0.011, 0.012, 0.013]]
)


@pytest.mark.parametrize("kind", GOOD)
def test_a_clean_file_is_quiet(file, kind):
    columns, result = GOOD[kind]
    assert told(result, file(pd.DataFrame(columns).to_csv(index=False)))[1] == []


@pytest.mark.parametrize("kind", GOOD)
@settings(max_examples=60)
@given(
    change=st.sampled_from(["add", "rename", "blank"]),
    place=st.integers(0, 11),
    name=NAMES,
    cells=CELLS,
)
def test_a_changed_column_changes_nothing_or_is_told(
    tmp_path_factory, kind, change, place, name, cells
):
    columns, result = GOOD[kind]
    table, path = pd.DataFrame(columns), tmp_path_factory.mktemp("changed") / "file.csv"
    table.to_csv(path, index=False)
    before, column = result(path), table.columns[place % table.shape[1]]
    if change == "add":
        table.insert(
            place % (table.shape[1] + 1), name, np.resize(np.array(cells, object), len(table))
        )
    elif change == "rename":
        table = table.rename(columns={column: name})
    else:
        table[column] = None
    table.to_csv(path, index=False)
    after, said = told(result, path)
    assert all(isinstance(each, Message) for each in said)
    assert said or after == pytest.approx(before)


def test_a_reading_is_plain_json_and_comes_back_whole(file):
    members = read_members(file("name,age,amount\nA,65,1\n"))
    again = pd.DataFrame()
    again.attrs = json.loads(json.dumps(members.attrs))
    assert Reading.of(again) == Reading.of(members)
    assert Reading.of(members).columns[1] == ("age", "age", "")
    assert Reading.of(pd.DataFrame()) is None


def test_an_error_keeps_its_class_and_fields_through_a_panel_and_a_pickle():
    table = {"sex": ["F", "M"], "year": 2020, "age": 60, "deaths": ["5", "x"], "exposure": 900}
    with pytest.raises(RowError, match=r"^male: The table, row 1") as caught:
        MortalityPanel.from_table(table)
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (str(copy), copy.rows, copy.remedies) == (str(caught.value), (1,), caught.value.remedies)
    assert copy.args == (str(copy),)


def test_no_code_branches_on_the_text_of_a_message():
    def is_text_of_a_message(node):
        return bool({"str(error)", "str(warning)", "str(message)", "message"} & {ast.unparse(node)})

    for path in Path(skwavemort.__file__).parent.glob("**/*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Compare):
                assert not any(map(is_text_of_a_message, node.comparators)), path
            if isinstance(node, ast.Call) and ast.unparse(node.func).startswith("re."):
                assert not any(map(is_text_of_a_message, node.args)), path
