"""Optional dependencies, imported when they are used."""

import importlib
from types import ModuleType

_EXTRAS = {
    "matplotlib": "plot",
    "python_calamine": "excel",
    "openpyxl": "excel",
    "xlrd": "excel",
    "jinja2": "report",
    "tomli": "toml",
    "pyarrow": "parquet",
    "statsmodels": "arima",
    "jax": "neural",
    "optax": "neural",
}


def import_extra(module: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ImportError as error:
        extra = _EXTRAS[package]
        raise ImportError(
            f"{purpose} needs {package}. Install the extra skwavemort[{extra}]: "
            f'in a clone, run pip install ".[{extra}]".'
        ) from error
