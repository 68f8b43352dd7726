"""The one or two tables of a call, from their records to one population."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..._utils import listing, warn
from .._cells import HEAD, Grid, clean, read_grids
from .._check import gross_errors
from .._data import MortalityData
from ._assemble import assemble
from ._columns import NoTable
from ._layout import find_layout
from ._options import Options
from ._parts import Found, add_tables, file_records
from ._records import Records


@dataclass(frozen=True, eq=False)
class Sources:
    """The records of a table and of its exposure, before any population is chosen."""

    main: list[Records]
    exposure: list[Records]
    #: The path of the first, unless it is a frame.
    path: Path | None

    @classmethod
    def read(
        cls,
        source: Any,
        exposure: Any,
        sheet: str | None,
        separator: str | None,
        encoding: str | None,
        options: Options,
    ) -> "Sources":
        """Read one or two files or frames."""

        def records(table: Any, sheet: str | None, options: Options) -> list[Records]:
            def header_row(grid: Grid) -> int | None:
                try:
                    return find_layout(grid, options).shape.header[-1]
                except ValueError as error:
                    return None if isinstance(error, NoTable) else HEAD - 1

            return file_records(read_grids(table, sheet, separator, encoding, header_row), options)

        path = Path(source) if isinstance(source, str | os.PathLike) else None
        if exposure is None:
            return cls(records(source, sheet, options), [], path)
        # Each of two tables is given the names of its own quantity.
        own, other = (
            {name: role for name, role in options.columns.items() if role not in foreign}
            for foreign in (
                ("exposure", "population"),
                ("deaths", "rate", "probability", "survivors"),
            )
        )
        second = replace(options, columns=other, header=None)
        return cls(
            records(source, sheet, replace(options, columns=own)),
            records(exposure, None, second),
            path,
        )

    def data(self, options: Options, regroup: bool) -> MortalityData:
        """Return the one population that the options choose."""
        found, name = Found(), str(self.path or "The DataFrame")
        for records in self.main:
            add_tables(found, records, options, "paired" if self.exposure else "alone")
        for records in self.exposure:
            add_tables(found, records, options, "exposure")
        for column in options.where:
            if clean(column) not in found.columns:
                raise ValueError(
                    f"{name} has no {column} column; it has {listing(sorted(found.columns), 20)}."
                )
        if len(found.sexes) > 1:
            raise ValueError(
                f"{name}: the two tables are for different sexes, {listing(sorted(found.sexes))}."
            )
        if options.per is not None and not {"rate", "probability"} & set(found.tables):
            raise ValueError(f"{name} gives counts, and per applies only to rates.")
        try:
            data = assemble(found.tables, options, regroup, name)
        except ValueError as error:
            raise ValueError(f"{error}{found.hint if ' has only ' in str(error) else ''}") from None
        words = [options.population or (self.path and self.path.stem), options.sex]
        data.name = " ".join(str(word) for word in words if word is not None) or None
        data.notes = tuple(found.notes)
        data = data.select(options.years, options.ages)
        for message in gross_errors(data):
            warn(f"{name}: {message}")
        return data
