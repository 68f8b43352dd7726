"""What the folders after this one use of it, beyond its public names."""

from ._interest import Interest
from ._keys import populations_of
from ._members import READ_OPTIONS, labels_of_lives, refuse_members
from ._surface import extended_ages
from ._types import Members, Scale

__all__ = [
    "READ_OPTIONS",
    "Interest",
    "Members",
    "Scale",
    "extended_ages",
    "labels_of_lives",
    "populations_of",
    "refuse_members",
]
