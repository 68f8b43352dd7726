"""The wavelet state-space model."""

from ._distribution import History
from ._follower import Follower
from ._forecaster import WaveletStateSpaceForecaster, history_of, refuse_follower
from ._inputs import implied_counts, yearly_counts
from ._model import NEAR_HORIZON, Model
from ._normals import quick_normals
from ._paths import RARE_SHOCK, Normals, PathMaker, noise_shapes
from ._reference import borrowed_shares
from ._spread import past_errors

__all__ = [
    "NEAR_HORIZON",
    "RARE_SHOCK",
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
    "past_errors",
    "quick_normals",
    "refuse_follower",
    "yearly_counts",
]
