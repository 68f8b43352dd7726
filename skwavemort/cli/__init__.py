"""The ``skwavemort`` command."""

import importlib
import sys
import warnings
from collections.abc import Sequence

from ._parser import build_parser
from ._wording import in_one_line

__all__ = ["main"]

# The status with which a shell reports Ctrl-C.
_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status. A mistake gives one line and no traceback."""
    words = sys.argv[1:] if argv is None else list(argv)
    args = build_parser().parse_args(words)
    # Imported only now, so that --help and a mistyped argument answer at once.
    from ._report import Report

    command = importlib.import_module(f"._{args.command}", __name__)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("ignore", DeprecationWarning)
        report = Report(words, args, caught)
        try:
            command.run(args, report)
        except (ValueError, OSError, ImportError, MemoryError, OverflowError) as error:
            print(f"skwavemort: error: {in_one_line(error, args)}", file=sys.stderr)
            return 1
        except KeyboardInterrupt:
            return _INTERRUPTED
    for text in report.warnings():
        print(f"skwavemort: warning: {text}", file=sys.stderr)
    return 0
