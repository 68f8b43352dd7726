"""The account of one run. A command prints through it, so that the report has all it printed."""

import shlex
from argparse import Namespace
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple
from warnings import WarningMessage

import pandas as pd
from sklearn.base import BaseEstimator

from .._io import Reading
from ..datasets import MortalityData
from ..datasets._internal import DENMARK_FILE
from ..valuation._internal import Input
from ._drawing import Drawing
from ._printing import show, show_remarks, show_worst_findings
from ._wording import in_one_line


class Heading(NamedTuple):
    """The title of the results that follow it."""

    text: str


class Table(NamedTuple):
    """A table of results, whose numbers are shown with so many decimals."""

    frame: pd.DataFrame
    digits: int


def command_line(words: Iterable[object]) -> str:
    """Return the command with these arguments, as a shell takes it."""
    return shlex.join(["skwavemort", *map(str, words)])


def files_of(entry: Input) -> list[Path]:
    """Return the files that an input was read from. An archive stands for its members."""
    if entry.path is None:
        return [Path(str(DENMARK_FILE))] if entry.role == "data" else []
    named = [entry.path, *map(Path, entry.reading.sources if entry.reading else ())]
    files = [file for path in named for file in (path, *path.parents) if file.is_file()]
    return list({file.resolve(): file for file in files}.values())


class Report:
    """What a run read, assumed, found and was warned of."""

    def __init__(
        self, words: Sequence[str], args: Namespace, caught: Sequence[WarningMessage]
    ) -> None:
        self.args = args
        self._caught = caught
        self.command = command_line(words)
        #: What the run is about, under the report's title.
        self.subject = ""
        #: Paragraphs, headings, tables and figures, in their order.
        self.results: list[str | Heading | Table | Drawing] = []
        self.inputs: list[Input] = []
        #: What the results should be read with, beside the warnings and the findings.
        self.caveats: list[str] = []
        #: By the name of each population, what looks wrong in its data.
        self.findings: dict[str, list[str]] = {}
        #: By name, the estimators that gave the results.
        self.models: dict[str, BaseEstimator] = {}
        self.seed: int | None = getattr(args, "seed", None)
        #: A valuation's basis as TOML, and the command that values on that file.
        self.basis = ""
        self.command_on_basis = ""

    def warnings(self) -> list[str]:
        """Return each warning so far, once."""
        return list(dict.fromkeys(in_one_line(each.message, self.args) for each in self._caught))

    def about(self, subject: str) -> None:
        """Print and keep what the run is about."""
        print(subject)
        self.subject = subject

    def say(self, text: str) -> None:
        """Print and keep a paragraph."""
        print(text)
        self.results.append(text.strip())

    def heading(self, text: str) -> None:
        """Print and keep a title, with its blank lines."""
        print(text)
        self.results.append(Heading(text.strip()))

    def table(self, frame: pd.DataFrame, digits: int = 2) -> None:
        """Print and keep a table."""
        show(frame, digits)
        self.results.append(Table(frame, digits))

    def figure(self, drawing: Drawing) -> Drawing:
        """Keep this place among the results for a figure, and return that."""
        self.results.append(drawing)
        return drawing

    def caveat(self, text: str) -> None:
        """Print what the last result should be read with, and count it as a warning."""
        print(f"\n{text}")
        self.caveats.append(text)

    def enter(self, inputs: Iterable[Input]) -> None:
        """Keep some inputs, and print what their readers left out or assumed."""
        new = [entry for entry in dict.fromkeys(inputs) if entry not in self.inputs]
        self.inputs += new
        show_remarks(entry.reading for entry in new if entry.reading and entry.path)

    def read(self, role: str, path: Path | None, *results: object) -> None:
        """Enter the results of reading one source. Data with no path is the bundled data."""
        self.enter(Input(role, path, Reading.of(result)) for result in results)

    def check(self, data: MortalityData, name: str | None = None, quietly: bool = False) -> None:
        """Keep all that looks wrong in a population's data, and print the worst."""
        findings = data.check()
        if len(findings):
            self.findings.setdefault(str(data.name), []).extend(findings["message"])
        if not quietly:
            show_worst_findings(findings, name)
