"""Statistical offices' files: real ones, and small ones in their styles."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

from skwavemort.actuarial import life_expectancy, life_table
from skwavemort.datasets import read_hmd, read_table

from ..outside import hmd, outside


def real(name):
    return outside(f"files/{name}")


def told(*arguments, **options):
    with pytest.warns(UserWarning) as caught:
        return read_table(*arguments, **options), " ".join(str(each.message) for each in caught)


def cell(data, year, age):
    return data.deaths.loc[year, age], data.exposure.loc[year, age]


def test_cdc_wonder():
    data, said = told(real("wonder_single_ages.txt"), sex="female")
    assert cell(data, 2019, 65) == (19_046, 1_991_169)
    assert "ages 85-100 have deaths and no population" in said
    assert "39%" in said
    data, said = told(real("wonder_provisional.txt"))
    assert data.years[-1] == 2021
    assert "'2022 (provisional and partial)' is a partial year" in said
    assert "2021 are provisional" in " ".join(data.check()["message"])


def test_social_security_administration():
    data = read_table(path := real("ssa_PerLifeTables_M_Hist_TR2020.csv"), sex="male")
    table = life_table(data, 2017)
    assert not data.has_counts
    assert table.loc[65, "qx"] == pytest.approx(0.016013)
    np.testing.assert_allclose(table.loc[[0, 65], "ex"], [75.97, 17.89], atol=0.005)
    with pytest.raises(ValueError, match="no sex 'female'"):
        read_table(path, sex="female")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sex", "m0", "e0"), [("female", 0.003542, 83.06), ("male", 0.004276, 79.37)]
)
def test_office_for_national_statistics(sex, m0, e0):
    data = read_table(real("ons_nationallifetables3yruk.xlsx"), sex=sex)
    assert (list(data.years), set(data.periods)) == (list(range(1980, 2019)), {3})
    assert data.rates.loc[2017, 0] == m0
    assert life_expectancy(data, year=2017, sex=sex) == pytest.approx(e0, abs=0.005)


@pytest.mark.slow
def test_destatis():
    options = {"exposure": real("destatis_12411-0005.csv"), "sex": "total", "years": (2010, 2019)}
    data = read_table(path := real("destatis_12613-0003.csv"), ages=(0, 84), **options)
    assert cell(data, 2019, 65) == (11_520, (994_300 + 1_021_046) / 2)
    summed = read_table(path, regroup=True, **options)
    assert (summed.ages[-1], summed.open_ended) == (85, True)
    assert summed.deaths.loc[2019].sum() == 939_520


def test_eurostat_with_labels():
    deaths = hmd("BEL", years=(2015, 2019)).regroup(5, open_age=85).deaths.round()
    path = real("estat_demo_pjangroup_filtered_en.csv")
    named = deaths.rename(columns={85: "85+"}).reset_index().assign(geo="BE:Belgium")
    for data in (
        read_table(deaths, exposure=path, population_at="start"),
        read_table(named, exposure=path, population="Belgium"),
        read_table(named, exposure=path, population="BE"),
    ):
        assert data.exposure.loc[2019, 65] == (615_632 + 623_529) / 2
        assert list(data.ages) == list(range(0, 86, 5))


def test_statistics_canada():
    for options in ({"per": 1000}, {}):
        data = read_table(real("statcan_1310071001-eng.csv"), **options)
        np.testing.assert_allclose(data.rates.loc[2019, [0, 1, 90]], [0.0044, 0.0002, 0.1884])


def test_statistics_sweden():
    deaths, population = (next(real("").glob(f"scb_BE0101{n}_*.csv")) for n in ("D9", "A5"))
    data = read_table(
        deaths, exposure=population, sex="female", population="Sweden", years=(2006, 2020)
    )
    assert cell(data, 2019, 65) == (335, 54_529)


def test_the_hmds_changes_of_territory_and_its_weekly_file():
    deaths, population = outside("hmd/BEL.Deaths_1x1.txt"), real("hmd_bel_Population.txt")
    data = read_table(
        deaths, exposure=population, sex="female", population_at="start", years=(1924, 1925)
    )
    np.testing.assert_allclose(
        data.exposure[0], [(71547.84 + 70822.83) / 2, (71389.41 + 71332.44) / 2]
    )
    with pytest.raises(ValueError, match="weekly"):
        read_table(real("hmd_AUSstmfout.csv"))


def test_a_renamed_life_table_and_cohort_rates(tmp_path):
    text = outside("hmd/GBR_NP.fltper_1x1.txt").read_text()
    (tmp_path / "mine.txt").write_text(text)
    published = float(re.search(r"(?m)^ *2018 +0 .* (\S+)\s*$", text)[1])
    for source in (tmp_path / "mine.txt", tmp_path):
        data = read_hmd(source, sex="female")
        assert life_expectancy(data, year=2018, sex="female") == pytest.approx(published, abs=0.01)
    (tmp_path / "cMx_1x1.txt").write_text(text.replace("(period 1x1)", "(cohort 1x1)"))
    with pytest.raises(ValueError, match="cohort data"):
        read_table(tmp_path / "cMx_1x1.txt")


# Names of year, age, sex and deaths; three ages and their total; female, male and total.
LANGUAGES = [
    "Year|Age group¹|Sex|Deaths (number)|Under 1 year|1 to 84 years*|85 years and over²|All "
    "ages|Females|Males|Both sexes",
    "Jahr|Altersjahre|Geschlecht|Gestorbene|unter 1 Jahr|1 bis unter 85 Jahre|85 Jahre und "
    "älter|Insgesamt|weiblich|männlich|Insgesamt",
    "Année|Âge|Sexe|Décès|Moins d'1 an|De 1 à 84 ans|85 ans ou plus (1)|Tous "
    "âges|Femmes|Hommes|Ensemble",
    "Periodo|Edad|Sexo|Total|Menos de 1 año|De 1 a 84 años|85 y más años|Todas las "
    "edades|Mujeres|Hombres|Ambos sexos",
    "Anno|Età|Sesso|Decessi|0 anni|1-84 anni|85 anni e più|Totale|femmine|maschi|totale",
    "Perioden|Leeftijd|Geslacht|Overledenen (aantal)|0 jaar|1 tot 85 jaar|85 jaar of ouder|Totaal "
    "leeftijden|Vrouwen|Mannen|Totaal mannen en vrouwen",
    "år|ålder|kön|Döda|0 år|1-84 år|85+ år|totalt ålder|kvinnor|män|totalt",
    "år|alder|kjønn|Døde|000 0 år|1-84 år|85 år eller eldre|Alle aldre|Kvinner|Menn|Begge kjønn",
    "Tid|Alder|Køn|INDHOLD|0 år|1-84 år|85 år og derover|Alder i alt|Kvinder|Mænd|I alt",
    "Vuosi|Ikä|Sukupuoli|Kuolleet|0|1 - 84|85 -|Yhteensä|Naiset|Miehet|Yhteensä",
    "Ár|Aldur|Kyn|Dánir|Á 1. ári|1-84 ára|85 ára og eldri|Alls|Konur|Karlar|Alls",
]  # fmt: skip
DEATHS = np.array([[31, 2001, 1950], [29, 2100, 1990], [24, 1800, 2020]])
EXPOSURE = pd.DataFrame(np.tile([1e4, 9e5, 2e4], (3, 1)), [2017, 2018, 2019], ["0", "1-84", "85+"])


def long_deaths(language):
    year, age, sex, deaths, *ages, female, male, total = language.split("|")
    rows = [
        (t, label, who, factor * count)
        for who, factor in ((total, 3), (male, 2), (female, 1))
        for t, counts in zip(EXPOSURE.index, DEATHS, strict=True)
        for label, count in zip(ages, [*counts, counts.sum()], strict=True)
    ]
    return pd.DataFrame(rows, columns=[year, age, sex, deaths])


def arranged(table, across):
    keys = list(table.columns[:3])
    down = [key for n, key in enumerate(keys) if n not in across]
    if not across:
        return table.set_index(keys)
    return table.pivot(index=down, columns=[keys[n] for n in across], values=table.columns[3])


def assert_female_deaths(path):
    data = read_table(
        path,
        exposure=EXPOSURE.stack()
        .rename("exposure")
        .rename_axis(["year", "age"])
        .reset_index()
        .assign(sex="F"),
        sex="female",
    )
    np.testing.assert_array_equal(data.deaths, DEATHS)
    assert (list(data.ages), data.open_ended) == ([0, 1, 85], True)


ACROSS = [(), (0,), (1,), (2,), (2, 0), (0, 2), (2, 1), (1, 2)]


@pytest.mark.parametrize("across", ACROSS, ids=str)
@pytest.mark.parametrize("language", LANGUAGES, ids=lambda text: text[:12])
def test_each_language_in_each_layout(tmp_path, language, across):
    text = arranged(long_deaths(language), across).to_csv(sep=";")
    path = tmp_path / "table.csv"
    path.write_text(
        f"Table 3\nUpdated;2021\n\n{text}\n1;Some of these were counted twice\n", "utf-8"
    )
    assert_female_deaths(path)


@given(st.sampled_from(LANGUAGES), st.sampled_from(ACROSS), st.sampled_from(["xlsx", "ods"]))
def test_merged_cells_in_workbooks(tmp_path_factory, language, across, suffix):
    path = tmp_path_factory.mktemp("merged") / f"book.{suffix}"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"Contents": ["Table 1", "Notes"], "Page": [2, 3]}).to_excel(
            book, sheet_name="Contents"
        )
        arranged(long_deaths(language), across).to_excel(book, sheet_name="Table 1", startrow=2)
    assert_female_deaths(path)


@pytest.mark.parametrize("by", [0, 2])
def test_a_sheet_for_each_year_or_sex(tmp_path, by):
    table = long_deaths(LANGUAGES[1])
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for name, part in table.groupby(table.columns[by]):
            part.drop(columns=table.columns[by]).to_excel(book, sheet_name=str(name), index=False)
    assert_female_deaths(tmp_path / "book.xlsx")


def test_xls_and_parquet(tmp_path):
    xlwt = pytest.importorskip("xlwt")
    table, book = long_deaths(LANGUAGES[0]), xlwt.Workbook()
    sheet = book.add_sheet("Data", cell_overwrite_ok=True)
    for (row, column), value in np.ndenumerate(
        np.array([table.columns, *table.to_numpy()], object)
    ):
        sheet.write(row, column, value)
    book.save(tmp_path / "old.xls")
    table.to_parquet(tmp_path / "table.parquet")
    for name in ("old.xls", "table.parquet"):
        assert_female_deaths(tmp_path / name)
    sheet.write(len(table) - 1, 3, xlwt.Formula("2+3"))
    book.save(tmp_path / "old.xls")
    with pytest.raises(ValueError, match="formula that was never calculated"):
        assert_female_deaths(tmp_path / "old.xls")


STYLES = {
    "sections": """Deaths
Age,2017,2018,2019
Males
0,62,58,48
1-84,4002,4200,3600
85+,3900,3980,4040

Females
0,31,29,24
1-84,2001,2100,1800
85+,1950,1990,2020
""",
    "nameless steps": """"Døde efter køn, alder og tid"
" ";" ";"2017";"2018";"2019"
"Mænd"
" ";"0 år";62;58;48
" ";"1-84 år";4002;4200;3600
" ";"85 år og derover";3900;3980;4040
"Kvinder"
" ";"0 år";31;29;24
" ";"1-84 år";2001;2100;1800
" ";"85 år og derover";1950;1990;2020
""",
    "unit row": """Females
Age,2017,2018,2019
,Number of deaths,,
0,31,29,24
1-84,2001,2100,1800
85+,1950,1990,2020
""",
    "joined names": """age,Male deaths 2017,Female deaths 2017,Female deaths 2018,Female deaths 2019
0-1,62,31,29,24
1-85,4002,2001,2100,1800
85+,3900,1950,1990,2020
""",
    "flags between": """Time frequency,,Annual
Sex,,Females

TIME,,2017,,2018,,2019,
AGE (Codes),AGE (Labels),,,,,,
TOTAL,Total,3982,,4119,,3844,
Y_LT1,Less than 1 year,31,,29,b,24,
Y1-84,From 1 to 84 years,2001,,2100,,1800,
Y_GE1,1 year or over,3951,,4090,,3820,
Y_GE85,85 years or over,1950,,1990,,2020,e

Special value
:,not available
""",
    "coded": "Zeit_Code;Zeit;1_Code;1_Label;2_Code;2_Label;BEV002__Gestorbene__Anzahl\n"
    + "".join(
        f"JAHR;{2017 + t};GESW;weiblich;{code};{label};{DEATHS[t, n]}\n"
        for t in range(3)
        for n, (code, label) in enumerate(
            [
                ("ALT000", "unter 1 Jahr"),
                ("ALT001B85", "1 bis unter 85 Jahre"),
                ("ALT085UM", "85 Jahre und mehr"),
            ]
        )
    ),
    "measures": "REF_DATE,GEO,Age at time of death,Sex,Characteristics,UOM,VALUE,STATUS\n"
    + "".join(
        f'{2017 + t},Canada,"Age at time of death, {label}",Females,{what},{unit},{value},\n'
        for t in range(3)
        for n, label in enumerate(["under 1 year", "1 to 84 years", "85 years and over"])
        for what, unit, value in [
            ("Number of deaths", "Number", DEATHS[t, n]),
            ('"Mortality rate per 1,000 population"', "Rate", 3.5),
        ]
    ),
}


@pytest.mark.parametrize("style", STYLES)
def test_other_styles(tmp_path, style):
    (tmp_path / "table.csv").write_text(STYLES[style], encoding="utf-8")
    assert_female_deaths(tmp_path / "table.csv")


def test_life_tables_under_a_header_of_two_rows(tmp_path):
    (tmp_path / "table.csv").write_text(
        "National life tables,,,,,,,,,\nBased on data for the years 2015-2017,,,,,,,,,\n,,,,,,,,,\n"
        "Age,Males,,,,,Females,,,\nx,qx,lx,dx,ex,,qx,lx,dx,ex\n"
        "0,0.004,100000,400,79,,0.003,100000,300,83\n1,0.0003,99600,30,78,,0.0002,99700,20,82\n"
    )
    data = read_table(tmp_path / "table.csv", sex="female")
    np.testing.assert_allclose(1 - np.exp(-data.rates), [[0.003, 0.0002]])
    assert (list(data.years), list(data.periods), data.has_counts) == ([2015], [3], False)
