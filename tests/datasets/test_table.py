import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, strategies as st

from skwavemort.datasets import MortalityData, load_denmark, read_hmd, read_table

from ..outside import hmd, outside
from ..tables import frame

AGES = ["0", "1-4", "5-84", "85+"]
DEATHS = frame([[40, 9, 1200, 3100], [35, np.nan, 1100, 3000]], ages=[0, 1, 5, 85])
EXPOSURE = frame(
    [[10000.5, 41000, 1234567.25, 20000], [9000, 40000, 1200000, 21000]], ages=[0, 1, 5, 85]
)


def rows(ages=AGES, number="{:.2f}".format, missing="NA"):
    return [["Year", "Age", "Deaths", "Exposure"]] + [
        [str(year), label, missing if np.isnan(d) else number(d), number(e)]
        for year in DEATHS.index
        for label, d, e in zip(ages, DEATHS.loc[year], EXPOSURE.loc[year], strict=True)
    ]


def join(table, separator=",", end="\n"):
    return (
        end.join(separator.join(f'"{c}"' if separator in c else c for c in row) for row in table)
        + end
    )


CLEAN = join(rows())


@pytest.fixture
def read(tmp_path):
    def read_text(content, name="data.csv", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(tmp_path / name, **options)

    return read_text


def assert_clean(data):
    assert data.open_ended
    pd.testing.assert_frame_equal(data.deaths, DEATHS, check_names=False, check_index_type=False)
    pd.testing.assert_frame_equal(
        data.exposure, EXPOSURE, check_names=False, check_index_type=False
    )


@given(
    separator=st.sampled_from(",;\t|"),
    marks=st.sampled_from(
        [("", "."), (",", "."), ("", ","), (".", ","), (" ", ","), ("\xa0", ","), ("'", ".")]
    ),
    encoding=st.sampled_from(
        ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
    ),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    ages=st.sampled_from(
        [
            AGES,
            ["<1", "1 to 4", "5\u201384 years", "85 and over"],
            ["Y_LT1", "Y1-4", "Y5-84", "Y_GE85"],
        ]
    ),
    missing=st.sampled_from([".", ":", "NA", "Suppressed", ""]),
    order=st.permutations(range(8)),
)
def test_any_dress_gives_the_clean_result(
    tmp_path_factory, separator, marks, encoding, end, ages, missing, order
):
    header, *body = rows(
        ages,
        lambda n: f"{n:,.2f}".translate(str.maketrans({",": marks[0], ".": marks[1]})),
        missing,
    )
    table = [
        ["Décès by year, age and sex"],
        [],
        [c.upper() for c in header],
        *(body[i] for i in order),
        [],
        ["", "", "", ""],
    ]
    table += [["2000", "Total", "1", "2"], ["Total", "", "3", "4"], ["Source: Office, 2021, 12, 3"]]
    path = tmp_path_factory.mktemp("dress") / "data.txt"
    path.write_bytes(join(table, separator, end).encode(encoding))
    assert_clean(read_table(path))


@pytest.mark.parametrize("turn", [False, True])
def test_wide_tables_either_way_round(tmp_path, turn):
    tables = {
        name: t.set_axis(AGES, axis=1).assign(Total=1)
        for name, t in (("deaths", DEATHS), ("exposure", EXPOSURE))
    }
    tables = {name: t.T if turn else t for name, t in tables.items()}
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for name, table in tables.items():
            table.to_csv(tmp_path / f"{name}.csv", sep=";", decimal=",")
            table.to_excel(book, sheet_name=name.title(), startrow=2, startcol=1)
    assert_clean(read_table(tmp_path / "deaths.csv", exposure=tmp_path / "exposure.csv"))
    assert_clean(read_table(tmp_path / "book.xlsx"))
    named = tables["deaths"].rename_axis("Age" if turn else "Year").reset_index().iloc[:, ::-1]
    assert_clean(read_table(named, exposure=tables["exposure"]))
    assert_clean(read_table(tables["deaths"], exposure=tables["exposure"]))
    with pytest.raises(ValueError, match="Deaths need exposure"):
        read_table(tmp_path / "deaths.csv")


def test_long_frames_workbooks_and_mapped_names(read, tmp_path):
    table = (
        pd.DataFrame(rows()[1:], columns=rows()[0])
        .replace("NA", "nan")
        .astype({"Year": int, "Deaths": float, "Exposure": float})
    )
    table.to_excel(tmp_path / "long.xlsx", index=False)
    before = table.copy()
    for source in (
        table,
        table.set_index(["Year", "Age"]),
        table.convert_dtypes(),
        tmp_path / "long.xlsx",
    ):
        assert_clean(read_table(source))
    pd.testing.assert_frame_equal(table, before)
    german = (
        CLEAN.replace("Deaths", "Tote").replace("Year", "Jahr").replace("Exposure", "Population")
    )
    assert_clean(read(german, columns={"deaths": "Tote", "year": "Jahr"}))
    assert_clean(read(german, columns={"Tote": "deaths", "Jahr": "year"}))


def test_one_sex_and_population_are_chosen_and_never_summed(read):
    header, *body = rows()
    other = [[*row[:2], "1", "100"] for row in body]
    parts = [("Women", "North", body), ("Men", "North", other), ("Women", "South", other)]
    content = join(
        [["Sex", "Population", *header]] + [[s, p, *row] for s, p, part in parts for row in part]
    )
    assert_clean(read(content, sex="female", population="north"))
    for options, message in [
        ({"sex": "female"}, r"line 18: population has several values \(North, South\)"),
        ({"population": "North"}, r"line 10: sex has several values \(Women, Men\)"),
        ({"population": "North", "sex": "total"}, "no sex 'total'"),
    ]:
        with pytest.raises(ValueError, match=message):
            read(content, **options)


def test_rates_probabilities_and_populations(read):
    content = "year,age,{}\n2000,0,{}\n2000,1-5,{}\n2000,6-10,{}\n"
    assert read(content.format("mx", 0.01, 0.002, 0.001)).to_X_y()[1] is None
    np.testing.assert_allclose(
        read(content.format("Rate", 10, 2, 1), per=1000).rates, [[0.01, 0.002, 0.001]]
    )
    np.testing.assert_allclose(
        read(content.format("qx", 0.01, 0.02, 0.03)).rates,
        [-np.log([0.99, 0.98, 0.97]) / [1, 5, 5]],
    )
    np.testing.assert_allclose(
        read(content.format("rate,exposure", "0.01,500", "0.02,50", "0,7")).deaths, [[5, 1, 0]]
    )
    with pytest.warns(UserWarning, match="no exposure for 2001"):
        data = read(CLEAN.replace("Exposure", "Population"), population_at="start")
    np.testing.assert_allclose(data.exposure, [EXPOSURE.mean()])


def test_exports_of_eurostat_and_cdc_wonder(read):
    eurostat = "freq,sex,age,geo\\TIME_PERIOD\t2000 \t2001 \nA,F,TOTAL,BE\t0.5 \t0.5 \n"
    eurostat += "A,F,Y_LT1,BE\t0.004 p\t: \nA,F,Y1,BE\t0.001 \t0.002 \nA,M,Y1,BE\t0.1 \t0.1 \n"
    np.testing.assert_array_equal(
        read(eurostat, sex="female", values="rate").rates, [[0.004, 0.001], [np.nan, 0.002]]
    )
    wonder = [
        ["Notes", "Year", "Single-Year Ages", "Deaths", "Population", "Crude Rate"],
        ["", "2000", "< 1 year", "12", "900", "Unreliable"],
    ]
    wonder += [
        ["", "2000", "1 year", "Suppressed", "950", "Suppressed"],
        ["", "2000", "Not Stated", "11", "Not Applicable", ""],
        ["Total", "2000", "", "30", "1850", "1621.6"],
        ["---"],
    ]
    with pytest.warns(UserWarning, match="line 4: 1 rows of unknown age"):
        np.testing.assert_array_equal(read(join(wonder, "\t")).deaths, [[12, np.nan]])


def test_an_hmd_file_under_any_name_reads_as_a_table():
    folder = outside("hmd/as-downloaded")
    ours = read_table(folder / "Deaths_1x1.txt", exposure=folder / "Exposures_1x1.txt", sex="male")
    pd.testing.assert_frame_equal(ours.to_X_y()[1], read_hmd(folder, sex="male").to_X_y()[1])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('year,age,deaths,exposure\n2000,0,5,"1,234"\n', r"data.csv, line 2: '1,234' is ambiguous"),
        ("year;age;deaths;exposure\n2000;0;5;1.234\n", "line 2: '1.234' is ambiguous"),
        (
            "year;age;deaths;exposure\n2000;0;5.5;900\n2000;1;5,5;900\n",
            "line 3: '5,5' has another decimal mark",
        ),
        ("year,age,deaths,exposure\n2000,0,5,1,234\n", "line 2: 5 fields"),
        (
            CLEAN + "2000,1-4,1,50\n",
            "line 10: duplicate of year 2000, age 1, first given at line 3",
        ),
        (CLEAN + "2002,0,1\n", "line 10: 3 fields"),
        (CLEAN + "2000,2,1,50\n", "line 10: the ages '1-4' and '2' overlap"),
        (CLEAN + "2000,90+,1,50\n", "overlap"),
        (CLEAN.replace("5-84", "10-84"), "no row covers the ages between '1-4' and '10-84'"),
        (
            "year,age,mx\n" + "".join(f"2000,{a},0.01\n" for a in (0, 1, 2, 4, 5)),
            "between '2' and '4'",
        ),
        (CLEAN.replace("2001,0", "2OO1,0"), "line 6: cannot read the year '2OO1'"),
        (CLEAN.replace("2001,85+", ",85+"), "line 9: cannot read the year"),
        (CLEAN.replace("1-4", "04-Jan"), "line 3: cannot read the age '04-Jan'. Did a spreadsheet"),
        (CLEAN.replace("40.00", "-"), "line 2: '-' is not a number"),
        (CLEAN.replace("40.00", "-40"), "line 2: '-40' is negative"),
        (CLEAN.replace("40.00", '"40'), "line 2: a quote is never closed"),
        (
            "year,age,rate\n2000,60,8.5\n2000,61,9.25\n",
            "line 3: a rate of 9.25 is too high.*per thousand",
        ),
        ("year,age,rate\n2000,25,0.63\n2000,26,0.69\n", "per thousand"),
        ("year,age,qx\n2000,95,0.2\n2000,96,1.5\n", "probability of 1.5"),
        ("year,age,deaths,exposure\n2000,60,500,50.5\n", "exposure in thousands"),
        ("year,age,deaths,dx,exposure\n2000,0,5,5,900\n", "could each be deaths"),
        ("age,deaths,exposure\n0,5,900\n", "no column for year.*year=2020"),
        ("age,2000,2001\n0,0.1,0.2\n", "does not say what it holds"),
        ("year,age,deaths,exposure\n", "no data"),
        ("", "is empty"),
        (b"\xd0\xcf\x11\xe0" + bytes(range(256)), "not a text file"),
        (b"PK\x03\x04 broken", "not a sound zip"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused_with_its_place(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_an_ambiguous_number_is_settled_by_another_or_by_the_user(read):
    content = "year;age;deaths;exposure\n2000;0;{};1,234\n"
    assert read(content.format("0.5")).exposure.iloc[0, 0] == 1234
    assert read(content.format("0,05")).exposure.iloc[0, 0] == 1.234
    assert read(content.format("5"), decimal=".").exposure.iloc[0, 0] == 1234


def test_a_last_closed_group_of_its_own_width_is_reported(read):
    with pytest.warns(UserWarning, match="'85-99', is taken to be 80 years wide"):
        read(CLEAN.replace("85+", "85-99"))


def test_an_absent_row_is_reported(read):
    with pytest.warns(UserWarning, match="no row for 1 cells, the first at year 2001, age 1"):
        assert np.isnan(read(CLEAN.replace("2001,1-4,NA,40000.00\n", "")).exposure.loc[2001, 1])


def test_a_formula_with_no_result_and_a_choice_of_sheets_are_refused(tmp_path):
    book = openpyxl.Workbook()
    for sheet, deaths in ((book.active, "=2+3"), (book.create_sheet("other"), 5)):
        sheet.append(["year", "age", "deaths", "exposure"])
        sheet.append([2000, 0, deaths, 900])
    book.save(tmp_path / "book.xlsx")
    assert read_table(tmp_path / "book.xlsx", sheet="other").deaths.iloc[0, 0] == 5
    for sheet, message in (
        (None, "several sheets"),
        ("Sheet", r"row 2: '=2\+3' is not a number"),
        ("x", "no sheet 'x'"),
    ):
        with pytest.raises(ValueError, match=message):
            read_table(tmp_path / "book.xlsx", sheet=sheet)


@pytest.mark.parametrize(
    "limit",
    ["_files.MAX_FILE_BYTES", "_cells._grid.MAX_TABLE_ROWS", "_cells._grid.MAX_TABLE_CELLS"],
)
def test_a_file_past_a_limit_is_refused(read, monkeypatch, limit):
    monkeypatch.setattr(f"skwavemort._io.{limit}", 5)
    with pytest.raises(ValueError, match="limit"):
        read(CLEAN)


def assert_round_trip(data, path):
    data.to_csv(path)
    back = read_table(path)
    assert (back.open_ended, back.has_counts) == (data.open_ended, data.has_counts)
    for name in ("rates", "deaths", "exposure")[: 3 if data.has_counts else 1]:
        pd.testing.assert_frame_equal(getattr(back, name), getattr(data, name), check_exact=True)


@given(
    ages=st.sets(st.integers(0, 110), min_size=1, max_size=8).map(sorted),
    seed=st.integers(0, 99),
    digits=st.sampled_from([0, 3, 15]),
    is_open=st.booleans(),
    counts=st.booleans(),
)
def test_to_csv_is_read_back_unchanged(tmp_path_factory, ages, seed, digits, is_open, counts):
    deaths = frame(
        np.random.default_rng(seed).uniform(0, 9, (3, len(ages))).round(digits), ages=ages
    )
    deaths.iloc[0, 0] = np.nan
    data = (
        MortalityData(deaths, 0 * deaths + 321.125, open_ended=is_open)
        if counts
        else MortalityData.from_rates(deaths / 1000, open_ended=is_open)
    )
    assert_round_trip(data, tmp_path_factory.mktemp("trip") / "data.csv")


def test_closed_old_ages_survive_the_round_trip(tmp_path):
    assert_round_trip(hmd("ISL", "male", (1990, 2000)).close_old_ages(), tmp_path / "closed.csv")


def test_to_csv_replaces_nothing_unasked(tmp_path):
    path = tmp_path / "data.csv"
    path.write_text("mine")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        load_denmark().to_csv(path)
    assert path.read_text() == "mine"
    load_denmark().to_csv(path, overwrite=True)
    assert read_table(path).deaths.shape == (39, 100)
