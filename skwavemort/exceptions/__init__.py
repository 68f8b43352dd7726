"""The package's errors and warnings. Each carries its problem, its place and its remedies."""

from ._errors import (
    ChoiceError,
    ColumnError,
    FormatError,
    InputError,
    LimitError,
    MissingFileError,
    MissingOptionError,
    RowError,
    SkwavemortError,
)
from ._message import Message, Place, Remedy
from ._warnings import (
    AssumptionWarning,
    DataWarning,
    ExtrapolationWarning,
    ImplausibleForecastWarning,
    MismatchWarning,
    MissingDataWarning,
    RangeWarning,
    SkwavemortWarning,
    UnusedInputWarning,
)

__all__ = [
    "AssumptionWarning",
    "ChoiceError",
    "ColumnError",
    "DataWarning",
    "ExtrapolationWarning",
    "FormatError",
    "ImplausibleForecastWarning",
    "InputError",
    "LimitError",
    "Message",
    "MismatchWarning",
    "MissingDataWarning",
    "MissingFileError",
    "MissingOptionError",
    "Place",
    "RangeWarning",
    "Remedy",
    "RowError",
    "SkwavemortError",
    "SkwavemortWarning",
    "UnusedInputWarning",
]
