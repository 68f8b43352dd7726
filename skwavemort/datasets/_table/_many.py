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
    Options,
    Records,
    Sources,
    as_list,
    clean,
    each,
    is_number,
    objects,
    read_options,
    read_sexes,
)
from ..._utils import Array, listing, naming_errors
from ...exceptions import ColumnError
from .._data import MortalityData
from ._read import one_population


def _own_text(cell: Any) -> Any:
    """Return a key as it was before it was written: a number, or text without its guard."""
    text = clean(cell) if not isinstance(cell, str) else cell
    return int(text) if re.fullmatch(r"0|-?[1-9]\d*", text) else text.removeprefix("'")


def _by_columns(
    sources: Sources, by: Sequence[str], options: Options
) -> dict[Key, tuple[Sources, Options]]:
    def keys(records: Records) -> Array:
        if absent := [name for name in by if clean(name) not in records.others]:
            problem = f"it has no column {listing(absent)} to tell populations by."
            raise ColumnError(problem, records.whole)
        columns = [each(_own_text, records.others[clean(name)], object) for name in by]
        return objects(list(zip(*columns, strict=True)) if len(by) > 1 else list(columns[0]))

    def parts(records: Records) -> dict[Key, Records]:
        codes, distinct = pd.factorize(keys(records))
        return {key: _with_values(records.keep(codes == n)) for n, key in enumerate(distinct)}

    main, exposure = (
        [parts(records) for records in side] for side in (sources.main, sources.exposure)
    )
    found = {}
    for key in main[0]:
        sides = (
            [each_one[key] for each_one in side if key in each_one] for side in (main, exposure)
        )
        found[key] = replace(sources, main=next(sides), exposure=next(sides)), options
    return found


def _with_values(records: Records) -> Records:
    """Leave out the quantities that one population of a table lacks altogether."""
    empty = [role for role in records.quantities if not any(map(is_number, records.cells[role]))]
    if len(empty) < len(records.quantities):
        return replace(records, cells={k: v for k, v in records.cells.items() if k not in empty})
    return records


def _by_roles(sources: Sources, options: Options) -> dict[Key, tuple[Sources, Options]]:
    cells = sources.main[0].cells
    places, sexes = as_list(options.population), as_list(options.sex)
    if options.population is None and "country" in cells:
        places = list(dict.fromkeys(map(_own_text, pd.unique(cells["country"]).tolist())))
    if options.sex is None and "sex" in cells:
        sexes = list(dict.fromkeys(read_sexes(pd.unique(cells["sex"]))))
        # A total beside both sexes would count everyone twice.
        sexes = [sex for sex in sexes if sex != "total" or not {"female", "male"} <= set(sexes)]
    pairs = list(product(places, sexes))
    if options.sex is None and options.population is None and {"country", "sex"} <= set(cells):
        held = {
            (_own_text(place), sex)
            for records in sources.main
            for place, sex in set(
                zip(records.cells["country"], read_sexes(records.cells["sex"]), strict=True)
            )
        }
        pairs = [pair for pair in pairs if pair in held]
    found = {}
    for place, sex in pairs:
        parts = [part for part, many in ((place, places), (sex, sexes)) if len(many) > 1]
        key = tuple(parts) if len(parts) > 1 else next(iter(parts), place or sex or "population")
        found[key] = sources, replace(options, population=place, sex=sex)
    return found


def read_populations(source: Any, by: Any, given: Mapping[str, Any]) -> dict[Key, MortalityData]:
    """Return the populations of a table, which is read once. ``given`` is as for ``read_table``."""
    settings = dict(given)
    exposure, regroup = settings.pop("exposure", None), settings.pop("regroup", False)
    options, account = read_options("data", **settings), Account("data")
    with account.listening():
        sources = Sources.read(source, exposure, options, account)
    written = [name for name in sources.main[0].others if re.fullmatch(r"key_\d+", name)]
    by = written if by is None else as_list(by)
    populations = {}
    for key, (part, chosen) in (
        _by_columns(sources, by, options) if by else _by_roles(sources, options)
    ).items():
        with naming_errors(key_name(key)):
            populations[key] = one_population(part, chosen, regroup, account.branch())
        populations[key].name = key_name(key)
    return populations
