"""The code in the README, the docs and the examples runs."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from skwavemort.cli import main

from .outside import outside

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLES = sorted((ROOT / "examples").glob("[a-z]*.py"))
QUICK = {"graduation": ["--experiences", "5"]}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def run(folder, *arguments):
    environment = {**os.environ, "PYTHONPATH": str(ROOT), "PYTHONUTF8": "1"}
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "fits failed" not in done.stderr
    return done.stdout


def page_cases():
    for page in PAGES:
        code = blocks(page, "python")
        bundled = [block for block in code if '"hmd"' not in block]
        if bundled:
            yield pytest.param(bundled, id=page.stem)
        if bundled != code:
            yield pytest.param(code, id=f"{page.stem} with the HMD")


@pytest.mark.parametrize("code", list(page_cases()))
def test_python_in_the_docs(tmp_path, code):
    script = "\n".join(code)
    if '"hmd"' in script:
        script = script.replace('"hmd"', repr(str(outside("hmd"))))
    (tmp_path / "page.py").write_text(script, encoding="utf-8")
    run(tmp_path, "page.py")


@pytest.mark.parametrize(
    "line",
    [
        line
        for page in PAGES
        for block in blocks(page, "sh")
        for line in re.findall(r"(?m)(?:^|/)skwavemort (.*)", block)
    ],
)
def test_commands_in_the_docs(tmp_path, monkeypatch, line):
    arguments = [str(outside("hmd")) if word == "hmd" else word for word in shlex.split(line)]
    monkeypatch.chdir(tmp_path)
    assert main(arguments) == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_to_files(page):
    links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
@pytest.mark.parametrize("source", ["bundled", "hmd"])
def test_examples(tmp_path, example, source):
    arguments = list(QUICK.get(example.stem, []))
    if source == "hmd":
        arguments.append(outside("hmd"))
        if example.stem == "lee_carter_anfis":
            arguments += ["--macro", outside("reference/macro.csv")]
    assert re.search(r"\d", run(tmp_path, example, *arguments))


@pytest.mark.parametrize("name", ["panel", "state_space"])
def test_accuracy_benchmarks_on_one_country(tmp_path, name):
    script = ROOT / "examples" / "benchmarks" / f"{name}.py"
    assert "| state space |" in run(tmp_path, script, outside("hmd"), "--countries", "ESP")
