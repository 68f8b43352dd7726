"""Tables by age, long or wide: from their grids to quantities by years and ages."""

from ._choice import NO_YEAR, within
from ._found import Found
from ._records import Records
from ._scale import scale_table
from ._sheets import header_names, table_grids
from ._sources import Sources
from ._units import too_high

__all__ = [
    "NO_YEAR",
    "Found",
    "Records",
    "Sources",
    "header_names",
    "scale_table",
    "table_grids",
    "too_high",
    "within",
]
