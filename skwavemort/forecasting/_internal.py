"""What the folders after this one use of it, beyond its public names."""

from ._many_populations import is_joint
from ._state_space import implied_counts
from ._training import read_training

__all__ = ["implied_counts", "is_joint", "read_training"]
