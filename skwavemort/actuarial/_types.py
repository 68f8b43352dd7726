"""The types of what the actuarial functions take."""

from collections.abc import Mapping
from typing import TypeAlias

import pandas as pd
from numpy.typing import ArrayLike

from .._utils import Array, FilePath

#: A table with a row for each member: a frame, its columns by name, or a file.
Members: TypeAlias = pd.DataFrame | Mapping[str, ArrayLike] | FilePath
#: Improvement rates: years by ages, paths of those, by age alone, or one rate.
Scale: TypeAlias = pd.DataFrame | Array | pd.Series | float
