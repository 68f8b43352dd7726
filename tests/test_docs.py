"""The code in the README, the docs and the examples runs."""

import importlib
import re
import shlex
from pathlib import Path

import pytest

import skwavemort
from skwavemort.cli import main
from skwavemort.model_selection import compare_regressors

from .outside import outside
from .programs import ROOT, run_code, run_file, run_process

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md"]
PAGES += sorted([*ROOT.glob("docs/*.md"), *ROOT.glob("docs/papers/*.md")])
EXAMPLES = sorted(ROOT.glob("examples/papers/[a-z]*.py"))
GALLERY = sorted(ROOT.glob("examples/plot_*.py"))
# The characters that fit in a block of the site, in a window 1280 pixels wide.
WIDTH = 80
QUICK = {"graduation": ["--experiences", "5"]}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def commands(page):
    """Return the arguments of each call of the command on a page."""
    script = "".join(blocks(page, "sh")).replace("\\\n", " ")
    return [shlex.split(line) for line in re.findall(r"(?m)(?:^|/)skwavemort (.*)", script)]


def command_cases():
    for page in PAGES:
        calls = commands(page)
        if bundled := [call for call in calls if "hmd" not in call]:
            yield pytest.param(bundled, id=page.stem)
        if with_hmd := [call for call in calls if "hmd" in call]:
            yield pytest.param(with_hmd, id=f"{page.stem} with the HMD")


def page_cases():
    for page in PAGES:
        code = blocks(page, "python")
        bundled = [block for block in code if '"hmd"' not in block]
        if bundled:
            yield pytest.param(bundled, id=page.stem)
        if bundled != code:
            yield pytest.param(code, id=f"{page.stem} with the HMD")


@pytest.mark.slow
@pytest.mark.parametrize("code", list(page_cases()))
def test_python_in_the_docs(code):
    assert run_code("\n".join(code))


@pytest.mark.slow
@pytest.mark.parametrize("example", GALLERY, ids=lambda path: path.stem)
def test_the_gallery_draws(example):
    assert run_file(example)["ax"].has_data()


def test_every_public_name_has_a_page():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8").split()
    packages = [getattr(skwavemort, name) for name in skwavemort._SUBPACKAGES]
    assert {name for each in packages for name in each.__all__} - set(page) == {"Rule", "Sampler"}


@pytest.mark.slow
@pytest.mark.parametrize("calls", list(command_cases()))
def test_commands_in_the_docs(calls):
    for call in calls:
        assert main([str(outside("hmd")) if word == "hmd" else word for word in call]) == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_code_in_the_docs_fits_the_page(page):
    # The README's shell commands are single lines, to be pasted whole.
    languages = "python" if page.name == "README.md" else "(?:python|sh|text)"
    lines = "".join(blocks(page, languages)).splitlines()
    assert [line for line in lines if len(line) > WIDTH] == []


@pytest.mark.parametrize("example", GALLERY, ids=lambda path: path.stem)
def test_the_gallery_fits_the_page(example):
    lines = example.read_text(encoding="utf-8").splitlines()
    assert [line for line in lines if len(line) > WIDTH] == []


def build_site(*python_blocks):
    """Build a site of one page with the manual's extension, and return the page's HTML."""
    pytest.importorskip("myst_parser")
    Path("conf.py").write_text(
        f"import sys; sys.path.insert(0, {str(ROOT / 'docs' / '_extensions')!r})\n"
        "extensions = ['myst_parser', 'outputs']"
    )
    fenced = [f"```python\n{block}\n```" for block in python_blocks]
    Path("index.md").write_text("\n\n".join(["# A page", *fenced]))
    run_process("-m", "sphinx", "-W", ".", "site")
    return Path("site/index.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_site_shows_what_blocks_print_and_draw():
    html = build_site(
        "import tqdm, warnings; total = sum(tqdm.trange(1000))",
        "print(total); warnings.warn('Look out')",
        "from matplotlib import pyplot; pyplot.plot([1, 2]); pyplot.xlabel('Age')",
        'raise SystemExit("hmd")',
    )
    assert "499500\nUserWarning: Look out" in html
    assert "it/s" not in html
    assert 'alt="A figure: Age"' in html
    assert len(list(Path("site/_images").glob("*.png"))) == 1


@pytest.mark.slow
def test_a_block_that_fails_stops_the_site():
    with pytest.raises(AssertionError, match=r"block at index\.md:3 failed"):
        build_site("1 / 0")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_to_files(page):
    links = re.findall(r"\]\((?!http|gallery/)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.slow
@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
@pytest.mark.parametrize("source", ["bundled", "hmd"])
def test_the_papers_tables(example, source):
    arguments = list(QUICK.get(example.stem, []))
    if source == "hmd":
        arguments.append(outside("hmd"))
        if example.stem == "lee_carter_anfis":
            arguments += ["--macro", outside("reference/macro.csv")]
    assert re.search(r"\d", run_process(example, *arguments))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["panel", "state_space"])
def test_accuracy_benchmarks_on_one_country(name):
    script = ROOT / "examples" / "benchmarks" / f"{name}.py"
    assert "| state space |" in run_process(script, outside("hmd"), "--countries", "ESP")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "arguments", "printed"),
    [
        ("networks", ["--countries", "ESP", "BEL", "--networks", "0"], "| joint state space |"),
        ("comparing", ["--countries", "ISL", "--parts", "ensembles"], "| classical, learned |"),
        ("scheme", ["--ends", "2000", "--draws", "1"], "| 2000 | 6 |"),
    ],
)
def test_benchmarks_of_many_populations_in_small(name, arguments, printed):
    assert printed in run_process(
        ROOT / "examples" / "benchmarks" / f"{name}.py", outside("hmd"), *arguments
    )


@pytest.mark.slow
def test_benchmarks_of_real_lives_beat_a_glm(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples" / "benchmarks")
    lives = importlib.import_module("lives")
    models = {name: lives.MODELS[name] for name in ("ours", "Poisson GLM")}
    for read in (lives.oldmort, lives.flchain, lives.canlifins):
        assert compare_regressors(models, *read(outside("lives"))).index[0] == "ours"


@pytest.mark.slow
def test_benchmarks_on_other_populations_meet_their_targets():
    printed = run_process(
        ROOT / "examples" / "benchmarks" / "no_tuning.py",
        *(outside("hmd"), outside("populations"), "--parts", "world", "districts", "portfolios"),
    )
    cells = [line.strip("| ").split(" | ") for line in printed.splitlines() if " | " in line]
    rows = {name: list(map(float, figures)) for name, *figures in cells if name != "data"}
    sse, deviance, coverage = rows["the world"]
    assert (sse <= 0.33, deviance <= 0.41, coverage >= 0.9) == (True, True, True)
    deviance, distance, _ = rows["all districts"]
    assert (deviance <= 1.02, distance < 2) == (True, True)
    for name, most in {"pensioners": 0.84, "assured": 0.75}.items():
        deviance, _, coverage = rows[name]
        assert deviance <= most
        assert 0.85 <= coverage <= 0.98
