"""The classes of warnings."""

from ._message import Message


class SkwavemortWarning(Message, UserWarning):
    """A warning with the fields of :class:`Message`."""


class UnusedInputWarning(SkwavemortWarning):
    """A sheet, a column, a row or an argument was given and is not used."""


class AssumptionWarning(SkwavemortWarning):
    """The source leaves something open that changes the result, and one reading was taken."""


class DataWarning(SkwavemortWarning):
    """The data was read, but looks wrong or is not final."""


class MismatchWarning(DataWarning):
    """What a file prints beside its rates does not agree with our reading of them."""


class MissingDataWarning(DataWarning):
    """Some cells have no usable value, and count as missing."""


class RangeWarning(SkwavemortWarning):
    """The years or ages that were asked for reach past the data."""


class ExtrapolationWarning(SkwavemortWarning):
    """Much of a result rests on rates that a law supplied, where the input had none."""


class ImplausibleForecastWarning(SkwavemortWarning):
    """A forecast reaches rates that no population could have."""
