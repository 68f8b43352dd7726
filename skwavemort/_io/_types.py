"""The types of what the readers take."""

import datetime
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import pandas as pd
from numpy.typing import ArrayLike

from .._utils import Array, FilePath

#: What a table holds in one place, or a label of it: text, a number, a date or nothing.
Cell: TypeAlias = object
#: A table to read: a file, a frame, or its columns by name.
TableSource: TypeAlias = FilePath | pd.DataFrame | Mapping[str, ArrayLike]
#: Years or ages to keep: a range (first, last) in which None leaves an end free, a list, or all.
Selection: TypeAlias = tuple[int | None, int | None] | Sequence[int] | Array | int | None
#: A time: a date, its text, or a year.
Moment: TypeAlias = datetime.date | str | float
