"""What the folders after this one use of it, beyond its public names."""

from ._learners import weight_keyword
from ._long_term import AgeCurve, Convergence, check_long_term_rate
from ._many_populations import common_after
from ._state_space import implied_counts, refuse_follower
from ._training import read_training

__all__ = [
    "AgeCurve",
    "Convergence",
    "check_long_term_rate",
    "common_after",
    "implied_counts",
    "read_training",
    "refuse_follower",
    "weight_keyword",
]
