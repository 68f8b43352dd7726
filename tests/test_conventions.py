"""Rules that hold for the whole package: imports, parameters and docstrings."""

import ast
import inspect
import re
from pathlib import Path

import pytest
from sklearn.base import clone
from sklearn.linear_model import Ridge

import skwavemort as swm
from skwavemort.datasets import MortalityPanel, load_denmark
from skwavemort.forecasting import BasePanelForecaster

from .forecasting.zoo import COVARIATES
from .programs import run_process

ORDER = [
    "_catalogue",
    "exceptions",
    "_utils",
    "_kalman",
    "_core",
    "_io",
    "metrics",
    "datasets",
    "wavelets",
    "actuarial",
    "selection",
    "smoothing",
    "regression",
    "forecasting",
    "valuation",
    "model_selection",
    "plotting",
    "testing",
    "cli",
]
REQUIRED = {
    "estimator": swm.RandomWalkForecaster(),
    "estimators": [("walk", swm.RandomWalkForecaster())],
    "regressor": Ridge(),
    "covariates": COVARIATES,
    "long_term_rate": 0.015,
}


def parameters(name):
    return inspect.signature(getattr(swm, name)).parameters


def section(name, title):
    found = re.search(
        rf"(?ms)^{title}\n-+\n(.*?)(?=^\w[\w ]+\n-+$|\Z)", inspect.getdoc(getattr(swm, name))
    )
    return found[1] if found else ""


def test_a_folder_imports_only_the_front_of_those_before_it():
    root = Path(swm.__file__).parent
    for path in root.glob("*/**/*.py"):
        parts = path.relative_to(root).parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level and node.module:
                folder, _, inner = node.module.partition(".")
                assert inner in ("", "_internal"), path
                assert not any(alias.name.startswith("_") for alias in node.names), path
                # Basis is public in actuarial, which imports it only when it is used.
                is_lazy = parts == ("actuarial", "__init__.py") and folder == "valuation"
                if node.level == len(parts) and not is_lazy:
                    assert ORDER.index(folder) < ORDER.index(parts[0]), path


@pytest.mark.parametrize("name", swm._SUBPACKAGES)
def test_a_public_subpackage_holds_only_its_public_names(name):
    package = getattr(swm, name)
    assert {each for each in dir(package) if not each.startswith("_")} == set(package.__all__)


def test_help_loads_no_heavy_library_and_names_load_when_used():
    code = (
        "import sys, skwavemort.cli as c; c.build_parser().format_help();"
        "print([m for m in ('numpy', 'pandas', 'sklearn') if m in sys.modules])"
    )
    assert run_process("-c", code).strip() == "[]"
    assert all(getattr(swm, name).__name__ == name for name in swm.__all__)
    assert "datasets" in dir(swm)
    assert not hasattr(swm, "nothing")


@pytest.mark.parametrize("name", swm.__all__)
def test_every_parameter_is_checked_at_fit(name):
    required = {key: REQUIRED[key] for key, p in parameters(name).items() if p.default is p.empty}
    estimator, data = getattr(swm, name)(**required), load_denmark(ages=(60, 89))
    joint = isinstance(estimator, BasePanelForecaster)
    X, y = (MortalityPanel({"a": data, "b": data}) if joint else data).to_X_y()
    for key in parameters(name):
        with pytest.raises(ValueError, match=key):
            clone(estimator).set_params(**{key: "False"}).fit(X, y)


def test_a_parameter_that_this_model_does_not_use_is_checked_too():
    with pytest.raises(ValueError, match="clip must be a whole number of at least 0"):
        swm.CBDForecaster(clip=-5).fit(load_denmark())


@pytest.mark.parametrize("name", swm.__all__)
def test_every_docstring_is_whole(name):
    assert [t for t in ("Attributes", "See Also", "Examples") if not section(name, t)] == []
    described = dict(re.findall(r"(?m)^(\w+) : (.*)\n    \S", section(name, "Parameters")))
    assert list(described) == list(parameters(name))
    for key, parameter in parameters(name).items():
        if parameter.default is not parameter.empty:
            assert described[key].endswith(f"default={parameter.default!r}".replace("'", '"')), key
