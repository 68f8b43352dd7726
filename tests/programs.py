"""Running the code of pages and examples."""

import os
import runpy
import subprocess
import sys
import warnings
from pathlib import Path

from matplotlib import pyplot

from .outside import outside

ROOT = Path(__file__).parents[1]


def run_process(*arguments):
    """Run Python in a process of its own, and return what it prints."""
    environment = {**os.environ, "PYTHONPATH": str(ROOT), "PYTHONUTF8": "1"}
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "fits failed" not in done.stderr
    return done.stdout


def run_file(path):
    """Run a script in this process, which saves the imports, and return its variables."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.filterwarnings("error", ".*fits failed")
        try:
            return runpy.run_path(str(path), run_name="__main__")
        finally:
            pyplot.close("all")


def run_code(code):
    """Run a page's code in the working folder, and return a true value if it did something."""
    if '"hmd"' in code:
        code = code.replace('"hmd"', repr(str(outside("hmd"))))
    Path("page.py").write_text(code, encoding="utf-8")
    if "distributed" in code:
        # Dask's workers import the main module again.
        return run_process("page.py") is not None
    return [name for name in run_file("page.py") if not name.startswith("_")]
