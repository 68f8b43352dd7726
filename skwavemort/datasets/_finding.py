"""One thing that looks wrong in a population's data."""

from typing import NamedTuple

#: A cell's severity is its departure on the log scale. That of a year counts this many times.
YEAR_WEIGHT = 4


class Finding(NamedTuple):
    """One row of the table that ``check`` returns."""

    kind: str
    year: int | None
    age: int | None
    observed: float
    expected: float
    severity: float
    message: str
