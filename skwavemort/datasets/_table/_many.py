"""Reading every population of a table."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import pandas as pd

from ..._core import Key, key_name
from ..._io import (
    Account,
    Cell,
    Options,
    Records,
    Sources,
    TableSource,
    as_list,
    clean,
    each,
    is_number,
    objects,
    read_options,
    read_sexes,
)
from ..._utils import listing, naming_errors
from ...exceptions import ColumnError
from .._data import MortalityData
from ._read import one_population


def _own_text(cell: Cell) -> int | str:
    """Return a key as it was before it was written: a number, or text without its guard."""
    text = clean(cell) if not isinstance(cell, str) else cell
    return int(text) if re.fullmatch(r"0|-?[1-9]\d*", text) else text.removeprefix("'")


def _split_records(records: Records, by: Sequence[Cell]) -> dict[Key, Records]:
    """Return the records under each key that these columns make."""
    if absent := [name for name in by if clean(name) not in records.others]:
        problem = f"it has no column {listing(absent)} to tell populations by."
        raise ColumnError(problem, records.whole)
    columns = [each(_own_text, records.others[clean(name)], object) for name in by]
    keys = list(zip(*columns, strict=True)) if len(by) > 1 else list(columns[0])
    codes, distinct = pd.factorize(objects(keys))
    return {key: _with_values(records.keep(codes == code)) for code, key in enumerate(distinct)}


def _by_columns(
    sources: Sources, by: Sequence[Cell], options: Options
) -> dict[Key, tuple[Sources, Options]]:
    """Return what to read for each population, where some columns' labels are the keys."""
    main = [_split_records(records, by) for records in sources.main]
    exposure = [_split_records(records, by) for records in sources.exposure]
    found = {}
    for key in main[0]:
        own_main = [parts[key] for parts in main if key in parts]
        own_exposure = [parts[key] for parts in exposure if key in parts]
        found[key] = replace(sources, main=own_main, exposure=own_exposure), options
    return found


def _with_values(records: Records) -> Records:
    """Leave out the quantities that one population of a table lacks altogether."""
    empty = [role for role in records.quantities if not any(map(is_number, records.cells[role]))]
    if len(empty) < len(records.quantities):
        kept = {role: cells for role, cells in records.cells.items() if role not in empty}
        return replace(records, cells=kept)
    return records


def _pairs_held(sources: Sources) -> set[tuple[Cell, str]]:
    """Return the pairs of a country and a sex that have any rows."""
    held: set[tuple[Cell, str]] = set()
    for records in sources.main:
        sexes = read_sexes(records.cells["sex"])
        for place, sex in set(zip(records.cells["country"], sexes, strict=True)):
            held.add((_own_text(place), sex))
    return held


def _by_roles(sources: Sources, options: Options) -> dict[Key, tuple[Sources, Options]]:
    """Return what to read for each population, where the country and the sex make the keys."""
    cells = sources.main[0].cells
    places = as_list(options.population)
    sexes = as_list(options.sex)
    if options.population is None and "country" in cells:
        places = list(dict.fromkeys(map(_own_text, pd.unique(cells["country"]).tolist())))
    if options.sex is None and "sex" in cells:
        sexes = list(dict.fromkeys(read_sexes(pd.unique(cells["sex"]))))
        # A total beside both sexes would count everyone twice.
        if {"female", "male", "total"} <= set(sexes):
            sexes.remove("total")
    pairs = list(product(places, sexes))
    if options.sex is None and options.population is None and {"country", "sex"} <= set(cells):
        held = _pairs_held(sources)
        pairs = [pair for pair in pairs if pair in held]
    found = {}
    for place, sex in pairs:
        key: Key
        if len(places) > 1 and len(sexes) > 1:
            key = place, sex
        elif len(places) > 1:
            key = place
        elif len(sexes) > 1:
            key = sex
        else:
            key = place or sex or "population"
        found[key] = sources, replace(options, population=place, sex=sex)
    return found


def read_populations(
    source: TableSource, by: str | Sequence[str] | None, given: Mapping[str, Any]
) -> dict[Key, MortalityData]:
    """Return the populations of a table, which is read once. ``given`` is as for ``read_table``."""
    settings = dict(given)
    exposure = settings.pop("exposure", None)
    regroup = settings.pop("regroup", False)
    options = read_options("data", **settings)
    account = Account("data")
    with account.listening():
        sources = Sources.read(source, exposure, options, account)
    written = [name for name in sources.main[0].others if re.fullmatch(r"key_\d+", name)]
    names = written if by is None else as_list(by)
    parts = _by_columns(sources, names, options) if names else _by_roles(sources, options)
    populations = {}
    for key, (part, chosen) in parts.items():
        with naming_errors(key_name(key)):
            populations[key] = one_population(part, chosen, regroup, account.branch())
        populations[key].name = key_name(key)
    return populations
