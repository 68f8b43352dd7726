"""What the folders after this one use of it, beyond its public names."""

from ._interest import Interest
from ._keys import check_sexes_of_tables, name_unused_groups, populations_of
from ._members import READ_OPTIONS, labels_of_lives, refuse_members
from ._surface import extended_ages
from ._types import Members, Scale

__all__ = [
    "READ_OPTIONS",
    "Interest",
    "Members",
    "Scale",
    "check_sexes_of_tables",
    "extended_ages",
    "labels_of_lives",
    "name_unused_groups",
    "populations_of",
    "refuse_members",
]
