"""What the folders after this one use of it, beyond its public names."""

from ._curve import smooth_closed_ages
from ._shrinkage import shrink_toward_typical
from ._whittaker import smooth_on_root_age

__all__ = ["shrink_toward_typical", "smooth_closed_ages", "smooth_on_root_age"]
