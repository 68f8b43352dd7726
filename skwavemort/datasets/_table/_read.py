"""``read_table``: the user's own CSV, TSV, xlsx or DataFrame."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._utils import Array, check_choice, check_number, listing
from .._data import MortalityData
from ._assemble import assemble, too_high
from ._cells import chosen_records, data_records, each, pivot
from ._grid import Grid, Row, read_grids
from ._layout import Records, find_layout, read_mapping, read_records
from ._numbers import MISSING, is_number, proved_decimal, read_numbers
from ._words import QUANTITIES, clean, quantity_in, role_of


@dataclass(frozen=True)
class _Reader:
    """The options that apply to each table of one call."""

    mapping: Mapping[str, str]
    sex: Any
    population: Any
    where: Mapping[str, Any]
    separator: str | None
    decimal: str | None
    encoding: str | None
    missing: Collection[str]
    per: float | None

    def grids(self, source: Any, sheet: str | None) -> list[Grid]:
        """Return the table to read, or a workbook's sheets if each is named for its quantity."""

        def header(rows: Sequence[Row]) -> int | None:
            found = find_layout(rows, self.mapping)
            return None if found is None else found[0]

        grids = read_grids(source, sheet, self.separator, self.encoding, header)
        grids = [grid for grid in grids if header(grid.rows) is not None] or grids[:1]
        named = {role_of(grid.label) for grid in grids} & set(QUANTITIES)
        if len(grids) > 1 and len(named) < len(grids):
            sheets = listing((grid.label for grid in grids), 20)
            raise ValueError(f"{source} has tables on several sheets ({sheets}); choose a sheet.")
        return grids

    def tables(
        self, grid: Grid, values: str | None, paired: bool
    ) -> tuple[dict[str, pd.DataFrame], bool]:
        """Return a grid's quantities as tables, and whether its last age is open."""
        everything = data_records(
            _population_as_label(read_records(grid, self.mapping), self.missing)
        )
        records = chosen_records(everything, self.sex, self.population, self.where)
        roles = _roles_to_read(records)
        decimal = self.decimal or proved_decimal(everything.cells[role] for role in roles)

        def read(role: str) -> Array:
            return read_numbers(
                records.cells[role], decimal, grid.separator, self.missing, records.place
            )

        numbers = {role: read(role) for role in roles}
        if "rate" in records.cells and "rate" not in numbers and "exposure" in numbers:
            closed = records.cells["rate"][~(numbers["exposure"] > 0)]
            if len(closed) and each(is_number, closed).any():
                numbers["rate"] = read("rate")
        if "value" in numbers:
            found = numbers.pop("value")
            numbers[values or _guess_quantity(grid, found, paired)] = found
        for role in {"rate", "probability"} & set(numbers):
            numbers[role] = numbers[role] / (self.per or 1)
        tables, is_open = pivot(records, numbers)
        if not ("deaths" in tables and "exposure" in tables):
            self._check_scale(records, numbers, tables)
        return tables, is_open

    def _check_scale(
        self, records: Records, numbers: dict[str, Array], tables: dict[str, pd.DataFrame]
    ) -> None:
        for role in {"rate", "probability"} & set(numbers):
            impossible = role == "probability" and (numbers[role] > 1).any()
            # per=1 is the user's word that the rates really are so high.
            if impossible or (self.per != 1 and too_high(tables[role])):
                worst = int(np.nanargmax(numbers[role]))
                raise ValueError(
                    f"{records.place(worst)}: a {role} of {numbers[role][worst]:g} is too high; "
                    "the values look per thousand, or per some other number. Say which with per."
                )


def _population_as_label(records: Records, missing: Collection[str]) -> Records:
    """A column named population counts people, unless it holds names."""
    cells = records.cells.get("population")
    if cells is not None and "country" not in records.cells:
        texts = {clean(cell) for cell in cells[:1000]} - set(missing)
        if texts and not any(re.match(r"[\d.+-]", text) for text in texts):
            records.cells["country"] = records.cells.pop("population")
    return records


def _roles_to_read(records: Records) -> list[str]:
    """Return the fewest columns that make the data, so that an unused one cannot get in the way."""
    present = records.quantities
    exposure = [role for role in present if role in ("exposure", "population")][:1]
    if exposure and "deaths" in present:
        return ["deaths", *exposure]
    by_preference = ["rate", "probability", "deaths", "value"]
    main = sorted(set(present) & set(by_preference), key=by_preference.index)[:1]
    if not main + exposure:
        raise ValueError(f"{records.grid.name} has no column of deaths, rates or probabilities.")
    return main + exposure


def _guess_quantity(grid: Grid, values: Array, paired: bool) -> str:
    named = quantity_in(grid.label)
    if named is None and paired and (np.nan_to_num(values) % 1 == 0).all():
        return "deaths"
    if named is None:
        raise ValueError(
            f"{grid.name} does not say what it holds; set values to one of {listing(QUANTITIES)}."
        )
    return named


def read_table(
    source: Any,
    *,
    exposure: Any = None,
    values: str | None = None,
    columns: Mapping[str, Any] | None = None,
    sex: Any = None,
    population: Any = None,
    where: Mapping[str, Any] | None = None,
    years: Any = None,
    ages: Any = None,
    sheet: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: Collection[str] = (),
    per: float | None = None,
    population_at: str = "mid-year",
    open_ended: bool | None = None,
) -> MortalityData:
    """Read mortality from a CSV, TSV or xlsx file, or from a DataFrame.

    The table may be long, with a row for each year and age, or wide either way round. It needs
    deaths with exposure or population, or rates or probabilities with or without exposure. Titles,
    notes, blank rows and totals are passed over. Anything ambiguous is refused, with its line.

    Parameters
    ----------
    source : path or DataFrame
    exposure : path or DataFrame, optional
        A second table, of exposure or population, where ``source`` holds one quantity. A workbook
        with sheets named ``deaths`` and ``exposure`` needs none.
    values : {"deaths", "rate", "probability"}, optional
        What a wide table holds, where the name of its file or sheet does not say.
    columns : dict, optional
        Names for the columns that are not recognised, such as ``{"deaths": "Tote"}``. The roles
        are year, age, sex, country, deaths, exposure, population, rate, probability and value.
    sex, population : str, optional
        The one to keep, where there are several.
    where : dict, optional
        Values to keep in other columns, such as ``{"cause": "All"}``.
    years, ages : (first, last), optional
        As for :meth:`MortalityData.select`.
    sheet : str, optional
    separator, decimal, encoding : str, optional
        Detected if None.
    missing : list of str
        More ways in which the table writes a missing value.
    per : float, optional
        Rates or probabilities are per this many lives.
    population_at : {"mid-year", "start"}
        A mid-year population is taken as the exposure. Populations at the start of each year are
        averaged with the next year's.
    open_ended : bool, optional
        Whether the last age is an open group, where its label does not say.

    Returns
    -------
    MortalityData

    Examples
    --------
    >>> table = pd.DataFrame({"Year": 2020, "Age": ["<1", "1-4", "5+"], "Deaths": [40, 9, 900]})
    >>> read_table(table.assign(Population=[10_000, 41_000, 90_000]))
    MortalityData(years 2020, ages 0-5+)
    """
    check_choice("population_at", population_at, ("mid-year", "start"))
    if values is not None:
        values = role_of(values) or values
        check_choice("values", values, ("deaths", "rate", "probability"))
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    if per is not None:
        check_number("per", per, strict=True)
    absent = MISSING | set(map(clean, [missing] if isinstance(missing, str) else missing))
    reader = _Reader(
        read_mapping(columns),
        sex,
        population,
        where or {},
        separator,
        decimal,
        encoding,
        absent,
        per,
    )
    grids = reader.grids(source, sheet)
    parts = [
        reader.tables(g, values if len(grids) == 1 else None, exposure is not None) for g in grids
    ]
    if exposure is not None:
        role = "exposure" if population_at == "mid-year" else "population"
        parts += [reader.tables(grid, role, False) for grid in reader.grids(exposure, None)]
    framed = isinstance(source, pd.DataFrame)
    name = "The DataFrame" if framed else str(source)
    tables: dict[str, pd.DataFrame] = {}
    for part, _ in parts:
        if twice := set(part) & set(tables):
            raise ValueError(f"{name}: {listing(twice)} is given in two tables; give it once.")
        tables.update(part)
    if per is not None and "deaths" in tables and {"exposure", "population"} & set(tables):
        raise ValueError(f"{name} gives deaths and exposure, and per applies only to rates.")
    if open_ended is None:
        said = framed and source.attrs.get("open_age") == next(iter(tables.values())).columns[-1]
        open_ended = bool(said) or any(is_open for _, is_open in parts)
    words = [population or (None if framed else Path(source).stem), sex]
    label = " ".join(str(word) for word in words if word is not None) or None
    return assemble(tables, open_ended, population_at, name, label).select(years, ages)
