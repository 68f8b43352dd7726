import os

import pytest
from hypothesis import settings

from skwavemort.datasets import load_denmark

os.environ["MPLBACKEND"] = "agg"
settings.register_profile("quick", max_examples=30, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture
def denmark():
    """Danish females, whose young ages have cells with no deaths."""
    return load_denmark("female").to_X_y()


@pytest.fixture
def file(tmp_path):
    """Write text to a file, and return its path."""

    def write(text, name="file.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write
