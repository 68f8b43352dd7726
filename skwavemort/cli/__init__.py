"""The ``skwavemort`` command."""

import importlib
import sys
import warnings
from collections.abc import Sequence

from ._parser import build_parser
from ._remedies import in_options

__all__ = ["main"]


def _say(kind: str, message: object) -> None:
    print(f"skwavemort: {kind}: {in_options(' '.join(str(message).split()))}", file=sys.stderr)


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
            _say("error", str(error) or type(error).__name__)
            return 1
        except KeyboardInterrupt:
            return 130
    for message in dict.fromkeys(str(each.message) for each in caught):
        _say("warning", message)
    return 0
