"""The report of each command, and the basis of the command ``value``."""

import hashlib
import shlex
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from skwavemort import __version__
from skwavemort.actuarial import Basis
from skwavemort.datasets import load_denmark

from ..outside import outside
from ..valuation.test_basis import IMPROVING, MEMBERS, MID_YEAR, by_loop, improving
from .test_cli import run

__all__ = ["run"]

QUICK = "--paths 40 --simulations 200"
COMMANDS = {
    "forecast": "forecast data.csv --horizon 3 --paths 50 --seed 7",
    "joint": "forecast --sex female,male --ages 70-99 --horizon 3 --paths 50",
    "backtest": "backtest data.csv --model lee-carter,random-walk --horizon 2",
    "search": "search data.csv --wavelets haar --selectors hard --thresholds 0.1,0.2 --paths 50",
    "smooth": "smooth data.csv --years 2011-2012 --method whittaker",
    "ungroup": "smooth data.csv --years 2012 --age-width 5 --ungroup",
    "experience": "experience --bands age=10",
    "value": f"value members.csv --data data.csv {QUICK}",
}


class Page(HTMLParser):
    """A report's tags with their attributes, its text, and that of each block of code."""

    def __init__(self, path="out/report.html"):
        super().__init__()
        self.tags, self.code, self.text = [], [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += f" {data}"
        if self.tags and self.tags[-1][0] == "pre" and data.strip():
            self.code.append(data)


def checksum(path):
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


@pytest.fixture
def files(run):
    load_denmark("male", ages=(55, 99)).to_csv("data.csv")
    MEMBERS.assign(age=[58, 70, 84]).to_csv("members.csv", index=False)
    Basis(MID_YEAR, 0.03, IMPROVING, increase=0.02).write("stated.toml")


@pytest.mark.parametrize("name", COMMANDS)
def test_a_report_has_all_that_was_printed_and_repeats_its_run(run, files, name):
    status, out, err = run(COMMANDS[name], "--out", "out")
    page = Page()
    assert status == 0
    printed = out.partition("Wrote")[0] + err.replace("skwavemort: warning:", "")
    numbers = [word for word in printed.split() if word[-1].isdigit()]
    assert [word for word in numbers if word not in page.text] == []
    assert __version__ in page.text
    for path in ("data.csv", "members.csv"):
        assert (checksum(path) in page.text) == (path in COMMANDS[name])
    links = [
        value for _, each in page.tags for key, value in each.items() if key in ("src", "href")
    ]
    assert all(link.startswith(("#", "data:image/png")) for link in links)
    assert sum(link.startswith("data:") for link in links) >= len(list(Path("out").glob("*.png")))

    command = next(text for text in page.code if text.startswith("skwavemort"))
    assert run("", *shlex.split(command)[1:-1], "again")[0] == 0
    for path in Path("out").glob("*.csv"):
        if path.name != "backtest.csv" and path.name != "summary.csv":
            assert path.read_text() == Path("again", path.name).read_text()


def test_a_report_has_the_reading_the_warnings_the_parameters_and_the_seed(run, files):
    MEMBERS.assign(age=70, Branch="North").to_csv("members.csv", index=False)
    assert run(f"value members.csv {QUICK} --seed 41 --out out")[0] == 0
    text = " ".join(Page().text.split())
    for words in ("Used: 'amount' as amount", "--members-ignore Branch", "Seed 41", "wavelet="):
        assert words in text
    assert "denmark.csv, which is bundled" in text


def test_each_file_of_an_hmd_folder_has_its_checksum(run):
    folder = outside("hmd")
    assert run("smooth --country BEL --sex male --years 2000 --out out", folder)[0] == 0
    text = Page().text
    listed = [path for path in folder.rglob("*") if path.is_file() and checksum(path) in text]
    assert len(listed) == 2
    assert all("BEL" in str(path) for path in listed)


def test_users_text_stays_text(run, files):
    hostile = "<img src=x onerror=alert(1)>{{7*7}}"
    members = MEMBERS.assign(id=["=1+1", "b", "c"], **{"<script>alert(2)</script>": 1})
    members.to_csv(f"{hostile}.csv", index=False)
    assert run("value --basis stated.toml --out out", f"{hostile}.csv")[0] == 0
    page = Page()
    assert hostile in page.text
    assert "<script>alert(2)</script>" in page.text
    assert not [tag for tag, attrs in page.tags if tag == "script" or "onerror" in attrs]
    assert pd.read_csv("out/members.csv")["id"][0] == "'=1+1"


def test_without_its_extra_the_report_is_left_out_and_named(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "jinja2", None)
    status, _, err = run("smooth --years 2012 --out out")
    assert status == 0
    assert "skwavemort[report]" in err
    assert not Path("out/report.html").exists()


def test_a_basis_gives_each_members_value_and_is_recorded(run, files):
    MEMBERS.to_csv("members.csv", index=False)
    assert run("value members.csv --basis stated.toml --out out")[0] == 0
    expected = by_loop(improving(), increase=0.02).sum(axis=1)
    by_member = pd.read_csv("out/members.csv")
    np.testing.assert_allclose(by_member["value"], expected)
    assert by_member["line"].tolist() == [2, 3, 4]
    row = pd.read_csv("out/valuation.csv").iloc[0]
    assert row["value"] == pytest.approx(expected.sum())
    assert (row["valuation_date"], row["interest"]) == ("2021-06-30", 0.03)
    assert "improved by 1.5% a year" in row["mortality"]
    shocked = pd.read_csv("out/sensitivities.csv", index_col=0)["value"].iloc[-1]
    assert shocked == pytest.approx(by_loop(improving(0.8), increase=0.02).sum())
    assert checksum("stated.toml") in Page().text


@pytest.mark.parametrize(
    "flags",
    [
        f"--sex male --long-term-rate 0.01 --own-deaths --seed 2 --frequency 4 {QUICK}",
        f"--data data.csv --years 1990-2010 --table stated-1-table.csv --base-year 2005 {QUICK}",
    ],
)
def test_the_basis_that_flags_wrote_gives_the_same_files(run, files, flags):
    assert run(f"value members.csv {flags} --out out")[0] == 0
    assert run("", *shlex.split(Page().code[-1])[1:], "--out", "again")[0] == 0
    for name in ("valuation.csv", "members.csv", "sensitivities.csv", "basis.toml"):
        assert Path("out", name).read_text() == Path("again", name).read_text()


def test_flags_replace_the_terms_of_a_basis_and_never_its_mortality(run, files):
    MEMBERS.to_csv("members.csv", index=False)
    assert run("value members.csv --basis stated.toml --rate 0.01 --increase 0 --out out")[0] == 0
    total = pd.read_csv("out/valuation.csv")["value"][0]
    assert total == pytest.approx(by_loop(improving(), interest=0.01).sum())
    assert Basis.read("out/basis.toml").interest == 0.01
    for flag in ("--data data.csv", "--long-term-rate 0.01", "--sex male", "--table-sheet A"):
        status, _, err = run(f"value members.csv --basis stated.toml {flag}")
        assert status == 1
        assert f"{flag.split()[0]} cannot be given with --basis" in err


def test_a_remedy_for_a_file_of_a_basis_is_worded_as_its_key(run, files):
    Path("curve.csv").write_text("term,rate\n1,2.5\n30,3\n")
    Basis(MID_YEAR, "curve.csv", IMPROVING).write("other.toml")
    assert "percent = true" in run("value members.csv --basis other.toml")[2]


def test_the_members_and_the_basis_are_never_replaced(run, files):
    Path("stated.toml").rename("basis.toml")
    Path("report.html").write_text("mine")
    before = {name: checksum(name) for name in ("members.csv", "basis.toml", "report.html")}
    assert run("value members.csv --basis basis.toml --out .")[0] == 0
    assert before == {name: checksum(name) for name in before}
    assert run("value members.csv --basis basis.toml --out . --force")[0] == 0
    assert [name for name in before if checksum(name) != before[name]] == ["report.html"]
    assert "value" in pd.read_csv("members-2.csv")


def test_flags_add_to_the_options_of_a_basis(run, files):
    members = MEMBERS.assign(multiplier=2, Note="x", Section=["A", "A", "B"], Site=["N", "S", "N"])
    members.to_csv("members.csv", index=False)
    Path("curve.csv").write_text("term,rate\n1,3\n30,3\n")
    options = {"ignore": ["multiplier"], "where": {"Section": "A"}}
    Basis(MID_YEAR, "curve.csv", IMPROVING, members=options).write("other.toml")
    flags = "--members-ignore Note --members-where Site=N --curve-percent"
    status, _, err = run(f"value members.csv --basis other.toml {flags} --out out")
    assert (status, err) == (0, "")
    np.testing.assert_allclose(
        pd.read_csv("out/members.csv")["value"], by_loop(improving())[0].sum()
    )


def test_force_replaces_only_the_members_and_the_basis_that_the_command_wrote(run, files):
    Path("members.csv").rename("pensioners.csv")
    for name in ("members.csv", "basis.toml"):
        Path(name).write_text("mine")
    for _ in range(2):
        assert run("value pensioners.csv --basis stated.toml --out . --force")[0] == 0
    assert Path("members.csv").read_text() == Path("basis.toml").read_text() == "mine"
    assert sorted(path.name for path in Path().glob("*-[23].*")) == [
        "basis-2.toml",
        "members-2.csv",
    ]


def test_a_population_beside_the_sex_adds_no_data_to_the_fit(run):
    Path("members.csv").write_text("age,amount,sex,population\n65,100,M,a\n70,200,F,b\n")
    assert run(f"value members.csv --years 1995-2012 {QUICK} --out out")[0] == 0
    assert list(Basis.read("out/basis.toml").mortality) == ["female", "male"]
