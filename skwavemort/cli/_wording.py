"""Wording errors and warnings for the command's user."""

from argparse import Namespace
from collections.abc import Mapping

from ..exceptions import Message
from ._file_options import as_flags


def _as_keys(options: Mapping[str, object]) -> str:
    """Word a reader's options as a basis file has them."""
    # Imported only now, so that --help answers at once.
    from ..valuation._internal import toml_value

    pairs = ", ".join(f"{name} = {toml_value(value)}" for name, value in options.items())
    return f"{pairs} (in the basis, as {{ file = ..., {pairs} }})"


def in_one_line(message: object, args: Namespace) -> str:
    """Word an error or a warning, with flags in its remedies, or keys if a basis names the file."""
    if not isinstance(message, Message):
        text = str(message) or type(message).__name__
    elif getattr(args, "basis", None) and message.argument != "members":
        text = message.worded(_as_keys)
    else:
        text = message.worded(lambda options: as_flags(options, message.argument))
    return " ".join(text.split())
