"""What the command and a basis know by name: models, smoothers, and the options of readers.

Nothing heavy is imported until a model is built, so that ``--help`` answers at once.
"""

import importlib
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sklearn.base import BaseEstimator

Builder = Callable[[], "BaseEstimator"]


def _build(name: str, *args: object, **kwargs: object) -> "BaseEstimator":
    """Import one of the package's estimators by its name, and build it."""
    return getattr(importlib.import_module("skwavemort"), name)(*args, **kwargs)


def _boosting() -> "BaseEstimator":
    """Build gradient boosting on top of Lee-Carter."""
    from sklearn.ensemble import HistGradientBoostingRegressor

    regressor = HistGradientBoostingRegressor(random_state=0)
    return _build("CellRegressorForecaster", regressor, _build("LeeCarterForecaster"))


def _ensemble() -> "BaseEstimator":
    """Build the plain mean of the classical models that suit all ages."""
    return _build("EnsembleForecaster", [(name, MODELS[name]()) for name in _ENSEMBLE])


_ENSEMBLE = ("lee-carter", "lee-carter-2", "apc", "plat", "hyndman-ullah", "random-walk", "wang")
DEFAULT_MODEL = "state-space"
MODELS: dict[str, Builder] = {
    DEFAULT_MODEL: partial(_build, "WaveletStateSpaceForecaster"),
    "wavelet-trend": partial(_build, "WaveletTrendForecaster"),
    "lee-carter": partial(_build, "LeeCarterForecaster"),
    "lee-carter-svd": partial(_build, "LeeCarterForecaster", "svd"),
    "lee-carter-2": partial(_build, "LeeCarterForecaster", n_factors=2),
    "renshaw-haberman": partial(_build, "RenshawHabermanForecaster"),
    "apc": partial(_build, "APCForecaster"),
    "cbd": partial(_build, "CBDForecaster"),
    "m6": partial(_build, "M6Forecaster"),
    "m7": partial(_build, "M7Forecaster"),
    "m8": partial(_build, "M8Forecaster"),
    "plat": partial(_build, "PlatForecaster"),
    "hyndman-ullah": partial(_build, "HyndmanUllahForecaster"),
    "random-walk": partial(_build, "RandomWalkForecaster"),
    "wang": partial(_build, "WangTransformForecaster"),
    "boosting": _boosting,
    "ensemble": _ensemble,
}
JOINT_MODELS: dict[str, Builder] = {
    DEFAULT_MODEL: partial(_build, "JointStateSpaceForecaster"),
    "li-lee": partial(_build, "LiLeeForecaster"),
    "product-ratio": partial(_build, "ProductRatioForecaster"),
}
OLD_AGE_MODELS = ("cbd", "m6", "m7", "m8")
LAWS = ("gompertz", "makeham", "kannisto", "beard", "siler", "heligman-pollard")
SMOOTHERS: dict[str, Builder] = {
    "wavelet": partial(_build, "WaveletSmoother"),
    "surface": partial(_build, "SurfaceSmoother"),
    "wavelet-threshold": partial(_build, "WaveletSmoother", threshold="auto"),
    "whittaker": partial(_build, "WhittakerSmoother"),
    "kernel": partial(_build, "KernelSmoother", infants_apart=True),
    **{law: partial(_build, "LawSmoother", law) for law in LAWS},
}

# The options of every kind of file.
_OF_ANY = (
    "columns",
    "ignore",
    "where",
    "sheet",
    "skip",
    "header",
    "separator",
    "decimal",
    "encoding",
)
# The options of both data and published tables.
_BY_AGE = ("values", "labels", "missing", "zero", "per", "age_basis", "open_ended", "use_titles")
#: The options of each kind of file.
OPTIONS = {
    "data": (*_OF_ANY, *_BY_AGE, "exposure", "year", "period_length", "scale", "population_at"),
    "table": (
        *_OF_ANY,
        "part",
        *_BY_AGE,
        "cohort",
        "abridged",
        "age_shift",
        "years",
        "ages",
        "sex",
        "population",
    ),
    "scale": (*_OF_ANY, "percent", "falls", "labels", "missing", "zero", "sex", "population"),
    "members": (*_OF_ANY, "labels", "day_first"),
    "records": (*_OF_ANY, "start", "end", "died", "repeats", "age_basis", "day_first"),
    "curve": (*_OF_ANY, "percent"),
}
#: The options that choose and sum data, whatever its source.
DATA_OPTIONS = (
    "country", "sex", "years", "ages", "close_from", "open_age", "age_width", "period", "regroup",
    "grouping",
)  # fmt: skip
