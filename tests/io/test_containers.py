"""Workbooks, Parquet, other libraries' frames and long text."""

import datetime
import re
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter
import xlwt
from hypothesis import given, settings, strategies as st

from skwavemort.actuarial import MortalityTable, read_members
from skwavemort.datasets import MortalityData, Reading, read_table
from skwavemort.exceptions import (
    AssumptionWarning,
    LimitError,
    MissingDataWarning,
    RowError,
    UnusedInputWarning,
)

from ..files import told
from ..programs import run_process

COUNTS = [["year", "age", "deaths", "exposure"], [2020, 60, 5, 900], [2020, 61, 6, 800]]
MEMBERS = [["age", "amount", "deferral"], [50, 1000, 15], [50, 1000, 15]]


def workbook(path, change=lambda book: None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    change(book)
    book.save(path)
    return path


def ods(path, **sheets):
    """Write sheets whose rows are given as XML."""
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "calcext")
    )
    tables = "".join(
        f'<table:table table:name="{n}">{rows}</table:table>' for n, rows in sheets.items()
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
        archive.writestr(
            "content.xml", f"<office:document-content {spaces}>{body}</office:document-content>"
        )
    return path


def ods_rows(rows):
    def cell(value):
        if isinstance(value, int):
            return f'<table:table-cell office:value-type="float" office:value="{value}"/>'
        error = ' calcext:value-type="error"' if value.startswith("#") else ""
        text = f"<text:p>{value}</text:p>"
        return f'<table:table-cell office:value-type="string"{error}>{text}</table:table-cell>'

    return "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)


def test_an_error_cell_is_no_blank_in_any_workbook(tmp_path):
    rows = [*MEMBERS[:2], [50, 1000, "#N/A"]]
    book = xlwt.Workbook()
    sheet = book.add_sheet("members")
    for n, row in enumerate([*MEMBERS[:2], [50, 1000]]):
        for column, value in enumerate(row):
            sheet.write(n, column, value)
    sheet.row(2).set_cell_error(2, "#REF!")
    book.save(tmp_path / "m.xls")
    paths = (
        workbook(tmp_path / "m.xlsx", members=rows),
        ods(tmp_path / "m.ods", members=ods_rows(rows)),
    )
    for path in (*paths, tmp_path / "m.xls"):
        with pytest.raises(RowError, match=r"row 3, column 'deferral'.*spreadsheet's error"):
            read_members(path)


def test_not_available_is_missing_in_a_table_with_a_warning(tmp_path):
    path = workbook(tmp_path / "t.xlsx", data=[*COUNTS, [2020, 62, "#N/A", 700]])
    with pytest.warns(MissingDataWarning, match="row 4: the deaths is #N/A"):
        assert np.isnan(read_table(path).deaths.loc[2020, 62])
    assert read_table(path, missing=["#N/A"]).deaths.shape == (1, 3)


def test_a_number_that_marks_a_missing_value_does_so_in_a_frame_too():
    frame = pd.DataFrame([*COUNTS[1:], [2020, 62, 9999, 700]], columns=COUNTS[0])
    assert np.isnan(read_table(frame, missing=[9999]).deaths.loc[2020, 62])


@pytest.mark.parametrize(("reader", "rows"), [(read_table, COUNTS), (read_members, MEMBERS)])
def test_last_rows_of_formulas_that_were_never_calculated_are_refused(tmp_path, reader, rows):
    formulas = [[f"=A{n}+1"] * len(rows[0]) for n in (3, 4)]
    with pytest.raises(RowError, match="formula") as caught:
        reader(workbook(tmp_path / "t.xlsx", data=rows + formulas))
    assert set(caught.value.rows) == {4, 5}


def hide(name):
    return lambda book: setattr(book[name], "sheet_state", "hidden")


def test_a_hidden_sheet_is_left_out_and_said(tmp_path):
    scratch = [COUNTS[0], [2021, 60, 1, 10], [2021, 61, 1, 10]]
    path = workbook(tmp_path / "t.xlsx", hide("scratch"), data=COUNTS, scratch=scratch)
    with pytest.warns(UnusedInputWarning, match="hidden.*'scratch'"):
        assert list(read_table(path).years) == [2020]
    assert list(read_table(path, sheet=["data", "scratch"]).years) == [2020, 2021]
    path = workbook(tmp_path / "m.xlsx", hide("old"), cover=[["Scheme"]], old=MEMBERS)
    with pytest.warns(AssumptionWarning, match="hidden sheet 'old' is read"):
        assert len(read_members(path)) == 2


def test_another_sheet_of_members_and_a_hidden_row_are_named(tmp_path):
    path = workbook(tmp_path / "m.xlsx", retired=MEMBERS, deferred=[["Years", "Benefit"], [40, 7]])
    with pytest.warns(UnusedInputWarning, match="sheet deferred"):
        read_members(path)
    assert Reading.of(read_members(path, sheet="retired")).left_out == (
        "Not chosen: the sheet 'deferred'.",
    )
    workbook(path, lambda book: setattr(book["m"].row_dimensions[3], "hidden", True), m=MEMBERS)
    with pytest.warns(AssumptionWarning, match="row 3: this row is hidden"):
        read_members(path)


def test_merged_cells_are_never_blanks_in_silence(tmp_path):
    def merged(cells, rows):
        return workbook(tmp_path / "t.xlsx", lambda book: book["a"].merge_cells(cells), a=rows)

    with pytest.warns(AssumptionWarning, match="merged"):
        assert list(read_members(merged("C2:C3", MEMBERS))["deferral"]) == [15, 15]
    for cells in ("B2:B3", "B2:C2"):
        with pytest.raises(RowError, match="merged"):
            read_members(merged(cells, MEMBERS))
    with pytest.warns(MissingDataWarning, match="merged"):
        MortalityTable.read(merged("B4:B5", [["age", "qx"], [60, 0.1], [61, 0.2], [62, 0.3], [63]]))


def test_other_sheets_do_not_matter_when_one_is_named(tmp_path):
    def spoil(book):
        book["other"]["CL1048576"] = 1
        book["other"]["C2"] = "=1+1"

    far = '<table:table-row table:number-rows-repeated="1000000">'
    far += "<table:table-cell/></table:table-row>"
    far += ods_rows([[1] * 90])
    book = xlwt.Workbook()
    data, other = book.add_sheet("data"), book.add_sheet("other")
    for n, row in enumerate([*COUNTS, [2020, 62, "", 700]]):
        for column, value in enumerate(row):
            data.write(n, column, value)
    other.write(3, 2, xlwt.Formula("1+1"))
    book.save(tmp_path / "t.xls")
    paths = [
        workbook(tmp_path / "t.xlsx", spoil, data=COUNTS, other=[]),
        ods(tmp_path / "t.ods", other=far, data=ods_rows(COUNTS)),
    ]
    for path in (*paths, tmp_path / "t.xls"):
        assert read_table(path, sheet="data").deaths.loc[2020, 61] == 6
    for path in paths:
        with pytest.raises(LimitError, match=r"sheet other.*mostly empty"):
            read_table(path)


def test_dates_of_the_1904_system(tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "m.xlsx", {"date_1904": True}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["dob", "amount"])
        sheet.write_datetime(
            1, 0, datetime.datetime(1950, 1, 1), book.add_format({"num_format": "yyyy-mm-dd"})
        )
        sheet.write(1, 1, 100)
    assert list(read_members(path, year=2020)["age"]) == [70]


def test_a_version_of_calamine_that_misreads_them_is_refused(tmp_path, monkeypatch):
    with xlsxwriter.Workbook(path := tmp_path / "m.xlsx", {"date_1904": True}) as book:
        book.add_worksheet().write(0, 0, 1)
    monkeypatch.setattr("importlib.metadata.version", lambda name: "0.8.2")
    with pytest.raises(ImportError, match="four years early"):
        read_members(path)


CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2_500_000_000, 2_500_000_000))
from skwavemort.datasets import read_table
for path in sys.argv[1:]:
    try:
        read_table(path)
    except ValueError as error:
        print(type(error).__name__)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limit on memory")
def test_small_files_that_decode_to_gigabytes_are_refused_under_a_cap(tmp_path):
    far = workbook(tmp_path / "far.xlsx", lambda book: book["a"].cell(1_048_576, 90, 1), a=COUNTS)
    with xlsxwriter.Workbook(shared := tmp_path / "shared.xlsx") as book:
        book.add_worksheet().write_column(0, 0, ["x" * 30_000] * 100_000)
    cell = '<table:table-cell office:value-type="float" office:value="1" '
    cell += 'table:number-columns-repeated="90"/>'
    dense = ods(
        tmp_path / "dense.ods",
        a=f'<table:table-row table:number-rows-repeated="1000000">{cell}</table:table-row>',
    )
    text = pa.DictionaryArray.from_arrays(np.zeros(600_000, np.int32), ["x" * 10_000])
    pq.write_table(pa.table({"note": text}), parquet := tmp_path / "t.parquet", store_schema=False)
    assert run_process("-c", CAPPED, far, shared, dense, parquet).split() == ["LimitError"] * 4


@pytest.mark.parametrize("form", ["pandas", "arrow", "polars", "parquet"])
def test_a_time_with_a_zone_keeps_its_own_date(tmp_path, form):
    def midnight(day):
        return pd.to_datetime([day]).tz_localize("Europe/Amsterdam")

    times = {"birth": "1950-01-01", "entry": "2020-01-01", "exit": "2021-01-01"}
    frame = pd.DataFrame({name: midnight(day) for name, day in times.items()}).assign(died=0)
    frame.to_parquet(tmp_path / "r.parquet")
    arrow = pa.Table.from_pandas(frame)
    source = {
        "pandas": frame,
        "arrow": arrow,
        "polars": pl.from_arrow(arrow),
        "parquet": tmp_path / "r.parquet",
    }[form]
    assert MortalityData.from_records(source).exposure.to_dict() == {70: {2020: 1.0}}


AMOUNTS = st.sampled_from(
    [
        "100",
        "1.234",
        "1,234",
        "12.5",
        "12,5",
        "007",
        "",
        "NA",
        "x",
        "1e3",
        "$5",
        "0.1234567890123456789",
    ]
)


@settings(max_examples=150)
@given(
    usual=AMOUNTS,
    odd=AMOUNTS,
    separator=st.sampled_from(",;\t"),
    name=st.sampled_from(["Al", '"Li, Bo"', '"5"" tall"', 'O"Neil', '"two\nlines"']),
    ending=st.sampled_from(
        ["", "\n", "\n\n", "\nSource: us\n", "\nZ{0}70\n", "\nZ{0}70{0}1{0}9\n"]
    ),
)
def test_long_text_is_read_as_short_text_is(tmp_path_factory, usual, odd, separator, name, ending):
    def line(amount):
        return separator.join([name, "65", f'"{amount}"' if separator in amount else amount])

    # The odd amount stands where the sample of a long file does not look.
    rows = [line(usual), line(odd), *[line(usual)] * 410]
    path = tmp_path_factory.mktemp("long") / "members.csv"
    path.write_text(
        "\n".join([separator.join(["name", "age", "amount"]), *rows]) + ending.format(separator)
    )
    short, refusal = told(read_members, path)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("skwavemort._io._cells._text._LONG", 1)
        long, same_refusal = told(read_members, path)
    if short is None or long is None:
        # Either may find a different one of two decimal marks to be the odd one.
        assert (short, long) == (None, None)
        assert type(refusal[0]) is type(same_refusal[0])
    else:
        pd.testing.assert_frame_equal(long, short, rtol=1e-15, check_index_type=False)


def test_a_long_table_by_age_keeps_its_labels_its_digits_and_its_lines(file):
    labels = [["01", "1"], range(1950, 2000), range(60)]
    table = pd.MultiIndex.from_product(labels, names=["region", "year", "age"]).to_frame(
        index=False
    )
    table["rate"] = np.random.default_rng(0).uniform(0.010, 0.011, len(table))
    found = read_table(file(table.to_csv(index=False)), population="1").rates
    np.testing.assert_array_equal(found.to_numpy().ravel(), table["rate"][3000:])
    with pytest.raises(RowError, match="line 5002: 3 fields"):
        read_table(
            file(re.sub(r"(?m)^(1,1983,20),.*", r"\1", table.to_csv(index=False))), population="1"
        )
