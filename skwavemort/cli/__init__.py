"""The ``skwavemort`` command."""

import importlib
import sys
import warnings
from collections.abc import Sequence

from ..exceptions import Message
from ._file_options import as_flags
from ._parser import build_parser

__all__ = ["main"]

# The status with which a shell reports Ctrl-C.
_INTERRUPTED = 130


def _in_one_line(message: object) -> str:
    """Word an error or a warning for the command's user, with flags in its remedies."""
    if isinstance(message, Message):
        text = message.worded(lambda options: as_flags(options, message.argument))
    else:
        text = str(message) or type(message).__name__
    return " ".join(text.split())


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status. A mistake gives one line and no traceback."""
    args = build_parser().parse_args(argv)
    # Imported only now, so that --help and a mistyped argument answer at once.
    command = importlib.import_module(f"._{args.command}", __name__)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("ignore", DeprecationWarning)
        try:
            command.run(args)
        except (ValueError, OSError, ImportError, MemoryError, OverflowError) as error:
            print(f"skwavemort: error: {_in_one_line(error)}", file=sys.stderr)
            return 1
        except KeyboardInterrupt:
            return _INTERRUPTED
    for text in dict.fromkeys(_in_one_line(each.message) for each in caught):
        print(f"skwavemort: warning: {text}", file=sys.stderr)
    return 0
