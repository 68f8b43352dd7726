"""The types of what users pass. Each is read into one form before any work is done."""

from collections.abc import Hashable, Mapping
from typing import TypeAlias

import pandas as pd
from numpy.typing import ArrayLike

from ._frames import Container

#: A population's label, or a tuple of labels such as ("BEL", "male").
Key: TypeAlias = Hashable
#: Values by year and age: a frame, one curve, a container, an array, or another library's table.
TableLike: TypeAlias = pd.DataFrame | pd.Series | Container | ArrayLike
#: The ``y`` of an estimator: deaths and exposure, or None where there are only rates.
CountsLike: TypeAlias = pd.DataFrame | Container | None
#: The years to give results for: a table that is indexed by them, or the years themselves.
YearsLike: TypeAlias = pd.DataFrame | pd.Index | Container | ArrayLike
#: The log rates or the paths of one population, or those of several by key.
RatesLike: TypeAlias = TableLike | Mapping[Key, TableLike]
