"""A report as one page of HTML that needs no other file."""

import base64
import datetime
import hashlib
import platform
from collections.abc import Mapping, Sequence
from importlib import metadata, resources
from pathlib import Path
from typing import Any

import pandas as pd
from sklearn import config_context

from .. import __version__
from .._utils import import_extra
from ..valuation._internal import Input, shown
from ._drawing import Drawing
from ._printing import in_digits
from ._report import Heading, Report, Table, files_of

_TITLES = {
    "forecast": "Mortality forecast",
    "backtest": "Back-test of mortality models",
    "search": "Search of wavelet pipelines",
    "smooth": "Graduation",
    "experience": "Experience study",
    "value": "Valuation of pensions",
}
_LIBRARIES = ("numpy", "scipy", "pandas", "scikit-learn", "PyWavelets")
# scikit-learn shortens the text of an estimator that is longer than this.
_LONGEST_ESTIMATOR = 100_000


def _cell(value: object, digits: int) -> str:
    if pd.isna(value):
        return "-"
    return in_digits(digits)(value) if isinstance(value, float) else str(value).strip()


def _table(table: Table) -> dict[str, Any]:
    """Return a table's header, its rows as text, and which of its columns hold words."""
    columns = [
        [_cell(value, table.digits) for value in column.tolist()]
        for _, column in table.frame.items()
    ]
    return {
        "header": [str(name).replace("_", " ") for name in table.frame.columns],
        "rows": list(zip(*columns, strict=True)),
        "has_words": [any(cell[:1].isalpha() for cell in cells) for cells in columns],
    }


def _results(report: Report, images: Mapping[Drawing, bytes]) -> list[dict[str, Any]]:
    """Return the results in their order, each with its ``kind``."""
    blocks: list[dict[str, Any]] = []
    for result in report.results:
        if isinstance(result, Heading):
            blocks.append({"kind": "heading", "text": result.text})
        elif isinstance(result, Table):
            blocks.append({"kind": "table", **_table(result)})
        elif isinstance(result, str):
            blocks.append({"kind": "paragraph", "text": result})
        elif result in images:
            png = base64.b64encode(images[result]).decode()
            is_wide = result.columns > 1
            blocks.append(
                {"kind": "figure", "png": png, "text": result.caption, "is_wide": is_wide}
            )
    return blocks


def _input(entry: Input) -> dict[str, Any]:
    """Return an input's role, its files with their sizes and checksums, and its reading."""
    files = []
    for path in files_of(entry):
        content = path.read_bytes()
        name = shown(path) if entry.path else f"{path.name}, which is bundled"
        checksum = hashlib.sha256(content).hexdigest()
        files.append({"name": name, "size": f"{len(content):,}", "checksum": checksum})
    lines = [] if entry.reading is None else str(entry.reading).split("\n  ")
    return {"role": entry.role, "files": files, "reading": lines}


def _arguments(report: Report) -> dict[str, str]:
    """Return each argument that has a value, whether it was given or is the default."""
    arguments = {}
    for name, value in vars(report.args).items():
        if value is not None and value is not False and name != "command":
            values = value if isinstance(value, list) else [value]
            arguments[name.replace("_", "-")] = ", ".join(map(str, values))
    return arguments


def _models(report: Report) -> dict[str, str]:
    """Return each estimator with all its parameters."""
    with config_context(print_changed_only=False):
        texts = {name: model.__repr__(_LONGEST_ESTIMATOR) for name, model in report.models.items()}
    return {name: " ".join(text.split()) for name, text in texts.items()}


def page(report: Report, images: Mapping[Drawing, bytes], written: Sequence[Path]) -> bytes:
    """Return the page, with the figures that were drawn and the names of the run's other files."""
    jinja2 = import_extra("jinja2", "The report")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    source = (resources.files(__package__) / "_page.html").read_text(encoding="utf-8")
    text = environment.from_string(source).render(
        title=_TITLES[report.args.command],
        report=report,
        today=datetime.date.today(),
        results=_results(report, images),
        warnings=list(dict.fromkeys([*report.warnings(), *report.caveats])),
        n_findings=sum(map(len, report.findings.values())),
        inputs=[_input(entry) for entry in report.inputs],
        arguments=_arguments(report),
        models=_models(report),
        version=__version__,
        python=platform.python_version(),
        libraries={name: metadata.version(name) for name in _LIBRARIES},
        written=[path.name for path in written],
    )
    # A file's name may hold bytes that are no text.
    return text.encode(errors="replace")
