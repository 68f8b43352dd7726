"""What the folders after this one use of it, beyond its public names."""

from ._members import READ_OPTIONS, labels_of_lives, refuse_members
from ._surface import LAST_AGE

__all__ = ["LAST_AGE", "READ_OPTIONS", "labels_of_lives", "refuse_members"]
