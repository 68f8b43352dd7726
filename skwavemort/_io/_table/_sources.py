"""The one or two tables of a call, from their grids to the quantities of one population."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..._utils import listing
from ...exceptions import ColumnError, InputError, Place
from .._account import Account
from .._cells import Grid
from .._choosing import name_absent_ignored
from .._options import Options
from .._spelling import clean
from .._types import TableSource
from .._words import KEYS
from ._found import Found, add_tables
from ._records import Records
from ._sheets import file_records, table_grids

_OF_EXPOSURE = ("exposure", "population")


@dataclass(frozen=True, eq=False)
class Sources:
    """The records of a table and of its exposure, before any population is chosen."""

    main: list[Records]
    exposure: list[Records]

    @classmethod
    def of(cls, grids: Sequence[Grid], options: Options, account: Account) -> "Sources":
        """Read the grids of one file or frame."""
        sources = cls(file_records(grids, options, account), [])
        sources._check_names(options)
        return sources

    @classmethod
    def read(
        cls, source: TableSource, exposure: TableSource | None, options: Options, account: Account
    ) -> "Sources":
        """Read one or two files or frames."""
        if exposure is None:
            return cls.of(table_grids(source, options, account), options, account)
        # Each of two tables is given the names of its own quantity.
        own = [pair for pair in options.columns if pair[1] not in _OF_EXPOSURE]
        other = [pair for pair in options.columns if pair[1] in (*KEYS, *_OF_EXPOSURE, "value")]
        first = replace(options, columns=own)
        second = replace(options, columns=other, header=None, sheet=None, skip=())
        sources = cls(
            file_records(table_grids(source, first, account), first, account),
            file_records(table_grids(exposure, second, account), second, account),
        )
        sources._check_names(options)
        return sources

    @property
    def place(self) -> Place:
        """The place of the first table."""
        first = self.main[0].whole
        return first if len(self.main) == 1 else Place(first.source)

    def _check_names(self, options: Options) -> None:
        """Make sure that ``where`` and ``ignore`` name columns that are there."""
        tables = [*self.main, *self.exposure]
        names = {name for records in tables for name in records.others}
        keys = {key for records in tables for key in records.cells if key in KEYS}
        for column in options.where:
            if clean(column) not in names and column not in keys:
                problem = f"it has no {column} column; it has {listing(sorted(names), 20)}."
                raise ColumnError(problem, self.place)
        layouts = dict.fromkeys(origin.layout for records in tables for origin in records.origins)
        name_absent_ignored(options, [layout.headers for layout in layouts], self.place)

    def quantities(self, options: Options, account: Account) -> Found:
        """Return the quantities of the one population that the options choose."""
        found = Found(self.place)
        for records in self.main:
            add_tables(found, records, options, "paired" if self.exposure else "alone", account)
        for records in self.exposure:
            add_tables(found, records, options, "exposure", account)
        if len(found.sexes) > 1:
            problem = f"the two tables are for different sexes, {listing(sorted(found.sexes))}."
            raise InputError(problem, self.place)
        if options.per is not None and not {"rate", "probability"} & set(found.tables):
            raise InputError("it gives counts, and per applies only to rates.", self.place)
        return found
