"""Writing files whole or not at all."""

import os
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TypeVar

from ._types import FilePath

Target = TypeVar("Target", bound=FilePath)


def check_writable(paths: Iterable[FilePath], overwrite: bool, how: str) -> None:
    """Refuse to replace a file unless ``overwrite``; ``how`` tells the user how to allow it."""
    for path in map(Path, paths):
        if path.is_dir():
            raise IsADirectoryError(f"{path} is a folder; expected the name of a file.")
        if os.path.lexists(path) and not overwrite:
            raise FileExistsError(f"{path} exists; use {how} to replace it.")
        for parent in path.parents:
            if parent.exists() and not parent.is_dir():
                raise NotADirectoryError(f"{parent} is a file; expected a folder.")


def write_files(contents: Mapping[Target, bytes], overwrite: bool, how: str) -> None:
    """Write every file beside its target first, and move them into place only then."""
    check_writable(contents, overwrite, how)
    with ExitStack() as stack:
        staged = {}
        for path, content in contents.items():
            target = Path(path)
            target.parent.mkdir(parents=True, exist_ok=True)
            folder = tempfile.TemporaryDirectory(prefix=".skwavemort-", dir=target.parent)
            staged[target] = Path(stack.enter_context(folder)) / target.name
            staged[target].write_bytes(content)
        for target, source in staged.items():
            os.replace(source, target)
