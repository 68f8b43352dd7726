"""Turning a basis into files."""

import itertools
import math
import os
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ..._io import exact_text
from ...actuarial import MortalityTable
from ...actuarial._internal import read_improvements
from ...datasets import MortalityData
from ...datasets._internal import long_table
from ._keys import BUNDLED, GROUP_KEYS, RANGES, File
from ._toml import Section, toml_text


def _as_csv(value: MortalityTable | MortalityData | pd.DataFrame | pd.Series) -> bytes:
    """Write what Python gave in place of a file, so that its reader returns the same numbers."""
    if isinstance(value, MortalityTable):
        table = value.q.rename("qx")
    elif isinstance(value, MortalityData):
        table = long_table(value)
    else:
        rates, years, ages = read_improvements(value)
        columns = ["improvement"] if years is None else years
        table = pd.DataFrame(rates.T, pd.Index(ages, name="age"), columns)
    return table.to_csv(na_rep="NA", float_format=exact_text, lineterminator="\n").encode()


def _files_named(value: object) -> Iterator[Path]:
    """Yield every file that some settings name."""
    if isinstance(value, Path):
        yield value
    elif isinstance(value, File):
        yield from _files_named({"file": value.path, **value.options})
    elif isinstance(value, dict):
        for each in value.values():
            yield from _files_named(each)


class _Writer:
    """Turns values into those of a file at ``path``, and gathers the files to go beside it."""

    def __init__(self, path: Path, named: Collection[Path]) -> None:
        self._path = path
        #: The files that the basis names, whose places no new file may take.
        self._named = {each.resolve() for each in named}
        self.files: dict[Path, bytes] = {}
        self._names: dict[int, str] = {}

    def _relative(self, target: Path) -> str:
        # Both folders are resolved, since ".." from within a link leads out of its target.
        real = target.parent.resolve() / target.name
        try:
            return Path(os.path.relpath(real, self._path.parent.resolve())).as_posix()
        except ValueError:
            # On Windows, no relative path leads to another drive.
            return real.as_posix()

    def options(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """Return a reader's options."""
        written = dict(options)
        for name in RANGES:
            value = options.get(name)
            if isinstance(value, range) and value.step == 1:
                value = value[0], value[-1]
            if isinstance(value, tuple):
                first, last = value
                written[name] = [
                    -math.inf if first is None else first,
                    math.inf if last is None else last,
                ]
            elif not isinstance(value, int | None):
                raise ValueError(f"To be written, {name} must be a first and a last value.")
        if "exposure" in options:
            written["exposure"] = self._relative(options["exposure"])
        return written

    def _beside(self, value: Any, key: str) -> str:
        """Add a file for what Python gave, and return its name. Each object is written once."""
        if id(value) not in self._names:
            numbers = itertools.count(len(self._names) + 1)
            paths = (self._path.with_name(f"{self._path.stem}-{n}-{key}.csv") for n in numbers)
            path = next(p for p in paths if p not in self.files and p.resolve() not in self._named)
            self._names[id(value)] = path.name
            self.files[path] = _as_csv(value)
        return self._names[id(value)]

    def value(self, value: Any, key: str) -> Any:
        """Return the value of one key."""
        if isinstance(value, File):
            name = BUNDLED if value.path is None else self._relative(value.path)
            return {"file": name, **self.options(value.options)} if value.options else name
        if isinstance(value, MortalityTable):
            return self._beside(value, key)
        if isinstance(value, MortalityData):
            return {"file": self._beside(value, key), "open_ended": value.open_ended}
        if isinstance(value, pd.DataFrame | pd.Series):
            return {"file": self._beside(value, key), "falls": "positive"}
        return value

    def section(self, section: Mapping[str, Any]) -> Section:
        """Return a group, with those within it."""
        written = Section()
        for name, value in section.items():
            written[name] = self.value(value, name) if name in GROUP_KEYS else self.section(value)
        return written


def basis_files(settings: Mapping[str, Any], path: Path) -> dict[Path, bytes]:
    """Return the TOML file of some settings, and a CSV file for each table that has none."""
    document = dict(settings)
    named = list(_files_named(document))
    if path.resolve() in [each.resolve() for each in named]:
        raise ValueError(f"{path} is one of the files that the basis names.")
    writer = _Writer(path, named)
    document["interest"] = writer.value(settings["interest"], "interest")
    members = document.pop("members")
    if members:
        document["members"] = Section(writer.options(members))
    document["mortality"] = writer.section(document.pop("mortality"))
    return {path: toml_text(document).encode(), **writer.files}
