"""The wavelet state-space model."""

from ._follower import Follower, onto_ages
from ._forecaster import WaveletStateSpaceForecaster, history_of
from ._inputs import implied_counts, yearly_counts
from ._model import NEAR_HORIZON, Model
from ._normals import quick_normals
from ._outlook import History
from ._paths import Normals, PathMaker, noise_shapes
from ._reference import borrowed_shares
from ._volatility import past_errors

__all__ = [
    "NEAR_HORIZON",
    "Follower",
    "History",
    "Model",
    "Normals",
    "PathMaker",
    "WaveletStateSpaceForecaster",
    "borrowed_shares",
    "history_of",
    "implied_counts",
    "noise_shapes",
    "onto_ages",
    "past_errors",
    "quick_normals",
    "yearly_counts",
]
