"""Reading the files that a basis names, and keeping the account of them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ..._catalogue import OPTIONS
from ..._io import Reading, is_summed, read_options, sex_of
from ..._utils import about, listing, warn
from ...actuarial import MortalityTable, read_scale, read_yield_curve
from ...actuarial._internal import named_sex
from ...datasets import MortalityData
from ...datasets._internal import is_table, read_source
from ...exceptions import AssumptionWarning, ChoiceError, ColumnError, InputError, Remedy
from ._keys import FILE_OPTIONS, File

_STORAGE = ("sheet", "separator", "decimal", "encoding")


class Input(NamedTuple):
    """Something that a result rests on: what it served as, any file of it, and how it was read."""

    role: str
    path: Path | None
    reading: Reading | None


def shown(path: Path) -> Path:
    """Return a path from the working folder if it lies within that, as messages should have it."""
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def warn_of_other_sex(table: MortalityTable, sex: str | None) -> None:
    """Warn if a table says that it is for the other sex."""
    if {sex and sex_of(sex), table.sex} == {"female", "male"}:
        name = f"The table {table.name}" if table.name else "The table"
        problem = f"{name} is for {table.sex}s, and is used for {sex}s."
        warn(AssumptionWarning(problem, None, Remedy("Give each sex a table of its own.")))


def read_table_for(
    path: Path, sex: str | None, base_year: int | None, options: Mapping[str, Any]
) -> MortalityTable:
    """Read a table of q for one sex. Of several years, it is that of ``base_year``."""
    is_xtbml = path.suffix.lower() == ".xml"
    given: dict[str, Any] = {"sex": None if is_xtbml else sex, **options}
    try:
        table = MortalityTable.read(path, **given)
    except ChoiceError as error:
        if error.option != "years" or "years" in given or base_year not in error.found:
            raise
        table = MortalityTable.read(path, years=[base_year], **given)
    warn_of_other_sex(table, sex)
    return table


def _refuse_options(options: Mapping[str, Any], known: tuple[str, ...], what: str) -> None:
    if unusable := [name for name in options if name not in known]:
        raise InputError(f"The experience is {what}, so {listing(unusable)} cannot apply.")


class Sources:
    """Reads what a basis names. What Python gave in place of a file comes back as it is."""

    def __init__(self) -> None:
        self.inputs: list[Input] = []
        #: What was assumed or left out, beside what the readers say.
        self.notes: list[str] = []
        self._data: dict[str, MortalityData] = {}

    def enter(self, role: str, path: Path | None, result: object) -> None:
        """Add a result to the account, unless the same reading is there."""
        entry = Input(role, path, Reading.of(result))
        if entry not in self.inputs:
            self.inputs.append(entry)

    def interest(self, given: Any) -> Any:
        """Return the interest, for ``spot_rates``."""
        if not isinstance(given, File) or given.path is None:
            return given
        with about("curve"):
            curve = read_yield_curve(shown(given.path), **given.options)
        self.enter("interest", given.path, curve)
        return curve

    def table(
        self, given: Any, sex: str | None, base_year: int | None, role: str
    ) -> MortalityTable:
        """Return a table of q."""
        if not isinstance(given, File) or given.path is None:
            warn_of_other_sex(given, sex)
            return given
        with about("table"):
            table = read_table_for(shown(given.path), sex, base_year, given.options)
        self.enter(role, given.path, table)
        return table

    def scale(self, given: Any, sex: str | None) -> pd.DataFrame | pd.Series | float | None:
        """Return the improvements, if there are any."""
        if not isinstance(given, File) or given.path is None:
            return given
        options: dict[str, Any] = {"sex": sex, **given.options}
        with about("improvement"):
            scale = read_scale(shown(given.path), **options)
        self.enter("improvement", given.path, scale)
        return scale

    def _read_once(self, role: str, path: Path | None, options: dict[str, Any]) -> MortalityData:
        """Read a population, so that all the groups which name it get the one object."""
        name = repr((path, sorted(options.items())))
        if name not in self._data:
            self._data[name] = read_source(path and shown(path), options)
            self.enter(role, path, self._data[name])
        return self._data[name]

    def data(self, given: Any, sex: str | None, role: str = "data") -> MortalityData:
        """Return a population of the group's sex, or the one that a file has if it names none."""
        if not isinstance(given, File):
            return given
        options = {"sex": sex, **given.options}
        with about("source"):
            try:
                return self._read_once(role, given.path, options)
            except ChoiceError as error:
                if error.option != "sex" or error.found or given.path is None:
                    raise
            data = self._read_once(role, given.path, options | {"sex": None})
        self.notes.append(
            f"{shown(given.path)} does not say its sex, and is taken for that of the members."
        )
        return data

    def _counted(self, path: Path, sex: str | None, options: dict[str, Any]) -> MortalityData:
        """Count the deaths and exposure in records: of one sex, unless they have no such column."""
        _refuse_options(options, OPTIONS["records"], "members' records")
        name = f"{path.stem} {sex or ''}".strip()
        if sex is None:
            return MortalityData.from_records(path, name=name, **options)
        try:
            by_sex = MortalityData.from_records(path, by="sex", name=path.stem, **options)
        except ColumnError:
            # Any other fault of the columns is raised again here.
            data = MortalityData.from_records(path, name=name, **options)
            problem = f"{path} has no column sex, so all its lives are taken to be {sex}."
            remedy = Remedy("If it has another name, pass", {"columns": {"sex": "NAME"}})
            warn(AssumptionWarning(problem, None, remedy))
            return data
        labels = [label for label in by_sex if named_sex(label) == sex]
        unknown = [label for label in by_sex if named_sex(label) is None]
        if len(labels) != 1 or unknown:
            raise InputError(
                f"{path} must have one label for {sex}s, and none that names no sex; it has "
                f"{listing(map(repr, by_sex))}."
            )
        return by_sex[labels[0]]

    def experience(self, given: Any, sex: str | None) -> MortalityData:
        """Return a scheme's deaths and exposure, from its records or from a table of those."""
        if not isinstance(given, File) or given.path is None:
            return given
        path = shown(given.path)
        options = dict(given.options)
        storage = read_options("records", **{name: options.get(name) for name in _STORAGE})
        with about("source"):
            has_counts = "exposure" in options or not is_table(path, {})
            if has_counts or is_summed(path, storage, set(options.get("columns", ()))):
                _refuse_options(options, FILE_OPTIONS["data"], "already summed")
                return self.data(given, sex, "experience")
            name = repr((path, sex, sorted(options.items())))
            if name not in self._data:
                self._data[name] = self._counted(path, sex, options)
        self.enter("experience", given.path, self._data[name])
        return self._data[name]
