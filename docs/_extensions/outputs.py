"""Run the code of each Markdown page, and put what it prints and draws under each block.

A page's ``python`` blocks run in order as one program, in an empty temporary folder. In an ``sh``
block, the lines that start with ``skwavemort`` run there too. All pages share Sphinx's process,
because a notebook kernel for each would spend most of the build on importing the same libraries.
"""

import io
import os
import re
import shlex
import sys
import traceback
import warnings
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType

import matplotlib
import pandas as pd
from docutils import nodes
from matplotlib import pyplot
from sphinx.errors import ExtensionError
from sphinx.transforms import SphinxTransform

from skwavemort.cli import main

# The characters that fit in a block at a laptop's width. tests/test_docs.py holds the code to it.
WIDTH = 80
# Code that reads the Human Mortality Database, or starts a Dask cluster, is shown and not run.
NEEDS_MORE = re.compile(r'"hmd"|^skwavemort \w+ hmd\b|^from distributed ', re.MULTILINE)
# A progress bar redraws its line after a carriage return.
PROGRESS_BAR = re.compile(r"\r.*\n?")


@contextmanager
def new_program():
    """Yield the variables of a new module, while an empty folder is the working one."""
    # A page runs as a script does, so that the classes which it defines can be pickled.
    sphinx_main = sys.modules["__main__"]
    module = sys.modules["__main__"] = ModuleType("__main__")
    start = Path.cwd()
    tables = pd.option_context("display.width", WIDTH, "display.max_columns", None)
    # On Windows, the folder cannot be removed while workers of joblib still stand in it.
    empty = TemporaryDirectory(ignore_cleanup_errors=True)
    with empty as folder, tables, matplotlib.rc_context():
        os.chdir(folder)
        try:
            yield vars(module)
        finally:
            os.chdir(start)
            sys.modules["__main__"] = sphinx_main


def print_warning(message, category, *where):
    """Show a warning as Python does, but without the path of the file that gave it."""
    print(f"{category.__name__}: {message}")


def run_python(code, variables):
    """Run a block, and return its figures as pairs of PNG data and a description."""
    exec(compile(code, "<block>", "exec"), variables)
    pictures = []
    for number in pyplot.get_fignums():
        figure = pyplot.figure(number)
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi=130, bbox_inches="tight")
        pictures.append((png.getvalue(), describe(figure)))
    pyplot.close("all")
    return pictures


def run_commands(code):
    """Run a block's calls of the command, and return the pictures that they wrote."""
    before = set(Path().rglob("*.png"))
    for line in re.findall(r"(?m)^skwavemort (.*)", code.replace("\\\n", " ")):
        if main(shlex.split(line)) != 0:
            raise RuntimeError(f"The command failed: skwavemort {line}")
    written = sorted(set(Path().rglob("*.png")) - before)
    return [(path.read_bytes(), f"The figure {path.as_posix()}") for path in written]


def describe(figure):
    """Return a figure's alternative text, from the labels of its first axes."""
    ax = figure.axes[0]
    labels = (ax.get_title(), ax.get_ylabel(), ax.get_xlabel())
    return "A figure: " + "; ".join(label for label in labels if label)


class ShowOutputs(SphinxTransform):
    """Add the printed text and the figures of each block after it."""

    default_priority = 400

    def apply(self):
        if not self.document["source"].endswith(".md"):
            return
        blocks = [
            block
            for block in self.document.findall(nodes.literal_block)
            if block.get("language") in ("python", "sh") and not NEEDS_MORE.search(block.astext())
        ]
        with new_program() as variables:
            for number, block in enumerate(blocks):
                text, pictures = self.run(block, variables)
                shown = []
                if text:
                    shown.append(
                        nodes.literal_block(text, text, language="none", classes=["output"])
                    )
                for count, (png, description) in enumerate(pictures):
                    shown.append(self.image(png, description, f"{number}-{count}"))
                after = block.parent.index(block) + 1
                block.parent[after:after] = shown

    def run(self, block, variables):
        """Return what a block prints and draws, or stop the build if it fails."""
        printed = io.StringIO()
        try:
            with redirect_stdout(printed), redirect_stderr(printed), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                warnings.simplefilter("default", UserWarning)
                warnings.simplefilter("default", RuntimeWarning)
                warnings.filterwarnings("error", "(?s).*fits failed")
                warnings.showwarning = print_warning
                if block["language"] == "python":
                    pictures = run_python(block.astext(), variables)
                else:
                    pictures = run_commands(block.astext())
        except (Exception, SystemExit) as error:
            raise ExtensionError(
                f"The block at {self.env.docname}.md:{block.line} failed.\n"
                f"{printed.getvalue()}{traceback.format_exc()}"
            ) from error
        return PROGRESS_BAR.sub("", printed.getvalue()).rstrip(), pictures

    def image(self, png, description, label):
        """Save a picture among the build's own files, and return the node that shows it."""
        page = self.env.docname.replace("/", "-")
        path = Path(self.env.doctreedir, "outputs", f"{page}-{label}.png")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(png)
        # To Sphinx, a leading slash means the folder of the sources.
        uri = "/" + Path(os.path.relpath(path, self.env.srcdir)).as_posix()
        return nodes.image(uri=uri, alt=description, classes=["output"])


def setup(app):
    matplotlib.use("agg")
    app.add_transform(ShowOutputs)
    return {"parallel_read_safe": True}
