"""Choosing the records that are wanted. Nothing is ever summed over sexes or populations."""

import re
from dataclasses import replace

import numpy as np

from ..._utils import Array, check_integer, listing, warn
from ...exceptions import (
    AssumptionWarning,
    ChoiceError,
    InputError,
    MissingOptionError,
    Remedy,
    RowError,
    UnusedInputWarning,
)
from .._account import Account, quoted
from .._cells import (
    Grid,
    is_number,
    is_unreadable,
)
from .._choosing import labels_in, matching, rows_where
from .._options import Options
from .._spelling import clean, each
from .._types import Cell, Selection
from .._words import (
    KEYS,
    SEXES,
    age_of,
    is_total,
    is_unknown,
    read_sexes,
    role_of,
    sex_in,
    sex_of,
    time_for,
    time_in,
    time_of,
)
from ._records import Records

#: The year of a published table or scale that has none.
NO_YEAR = 0
# A table with more bad records than this has a wrong column, and the rest would say no more.
_MOST_UNPLACED = 10_000


def _context(records: Records, options: Options) -> list[str]:
    """Return the name of the sheet and the titles, the most telling first."""
    grid = records.grids[0]
    sheet = [] if grid.origin.sheet is None else [grid.label]
    return [*sheet, *records.titles[::-1]] if options.use_titles else []


def _year_of_table(records: Records, texts: list[str], options: Options, account: Account) -> Cell:
    """Return the label of the year of a table that has no column for it."""
    if options.year is not None:
        return options.year
    dated = [text for text in texts if time_in(text)]
    if options.kind == "scale" or (options.kind == "table" and not dated):
        return NO_YEAR
    if not dated:
        raise MissingOptionError(
            "it has no column for year, and no years across or in its title.",
            records.whole,
            Remedy(
                "Name the column with the option columns, or say the year, as in", {"year": 2020}
            ),
            option="year",
        )
    time = time_in(dated[0])
    assert time is not None
    if options.kind == "data" and dated[0] in records.titles and time.length == 1:
        problem = f"the year {time.year} is taken from the title {quoted(dated[0])}."
        remedy = Remedy("Confirm or correct it, as in", {"year": time.year})
        warn(AssumptionWarning(problem, records.whole, remedy))
    elif options.kind == "data":
        account.assume("A table with no column for its years is for those in its name or title.")
    return dated[0]


def with_context(records: Records, options: Options, account: Account) -> Records:
    """Give one table the year and the sex that only its sheet's name or its title says."""
    cells = dict(records.cells)
    texts = _context(records, options)
    if options.use_titles:
        texts += map(records.header_of, records.quantities)
    sexes = [sex for sex in map(sex_in, texts) if sex]
    if "sex" not in cells and sexes:
        cells["sex"] = np.full(len(records.rows), sexes[0], dtype=object)
    if "year" not in cells:
        year = _year_of_table(records, texts, options, account)
        cells["year"] = np.full(len(records.rows), year, dtype=object)
    elif options.year is not None:
        time = time_of(options.year)
        assert time is not None
        remedy = Remedy("Choose among them, as in", {"years": (time.year, time.year)})
        raise InputError("it has its own years, so year does not apply.", records.whole, remedy)
    return replace(records, cells=cells)


def _only_one(records: Records, cells: Array, labels: Array, option: str) -> None:
    """Refuse records that have several labels, of which the ``option`` would choose one."""
    different = labels != labels[0]
    if different.any():
        present = labels_in(cells)
        is_by_sheet = records.grid_of(0) is not records.grid_of(int(different.argmax()))
        where = ", on several such sheets" if is_by_sheet else ""
        raise ChoiceError(
            f"{option} has several values ({listing(present, 12)}){where}.",
            records.place(int(different.argmax())),
            Remedy("Choose one, as in", {option: present[0]}),
            option=option,
            found=present,
        )


def _not_said(records: Records, option: str, wanted: Cell) -> ChoiceError:
    """Return the refusal of a choice that the table has no column for."""
    problem = f"it has no {option} column, so {wanted!r} cannot be chosen."
    remedy = Remedy(f"If all of it is for {wanted!r}, leave out the option {option}.")
    return ChoiceError(problem, records.whole, remedy, option=option)


def _choose_population(records: Records, wanted: Cell) -> Records:
    """Keep the wanted population, or make sure that there is only one."""
    cells = records.cells.get("country")
    if wanted is None:
        if cells is not None:
            _only_one(records, cells, each(clean, cells, object), "population")
        return records
    # Its name may stand beside its code, under any header.
    own = [] if cells is None else [cells]
    columns = own if is_number(wanted) else [*own, *records.others.values()]
    for column in columns:
        found = matching(column, wanted)
        if found.any():
            return records.keep(found)
    if cells is None:
        raise _not_said(records, "population", wanted)
    present = labels_in(cells)
    problem = f"it has no population {wanted!r}; it has {listing(present, 12)}."
    raise ChoiceError(problem, records.whole, option="population", found=present)


def _choose_sex(records: Records, options: Options, account: Account) -> Records:
    """Keep the wanted sex, or make sure that there is only one."""
    cells = records.cells.get("sex")
    wanted = options.sex
    if cells is None:
        if wanted is not None and sex_of(wanted) != "total":
            if options.kind == "data":
                raise _not_said(records, "sex", wanted)
            account.assume(f"It does not say its sex, and is taken for {sex_of(wanted)}s.")
        return records
    labels = read_sexes(cells)
    if wanted is None:
        _only_one(records, cells, labels, "sex")
        return records
    found = labels == sex_of(options.relabel(wanted))
    if not found.any():
        present = labels_in(cells)
        codes = [label for label in present if label and sex_of(label) not in SEXES]
        remedies = [Remedy("Map a code, as in", {"labels": {code: wanted}}) for code in codes[:1]]
        if options.kind != "data" and len(present) == 1 and not codes:
            remedies.append(Remedy("To read it all the same, pass", {"sex": present[0]}))
        problem = f"it has no sex {wanted!r}; it has {listing(present, 12)}."
        raise ChoiceError(problem, records.whole, *remedies, option="sex", found=present)
    return records.keep(found)


def chosen_records(records: Records, options: Options, account: Account) -> Records:
    """Keep one sex and one population, and the rows that ``where`` names."""
    for name, wanted in options.where.items():
        cells = records.others.get(clean(name), records.cells.get(name) if name in KEYS else None)
        if cells is not None:
            is_sex = role_of(name) == "sex"
            records = records.keep(rows_where(cells, name, wanted, records.whole, account, is_sex))
    of_population = _choose_population(records, options.population)
    if len(of_population.rows) < len(records.rows):
        account.set_aside(f"Not chosen: the populations other than {options.population!r}.")
    of_sex = _choose_sex(of_population, options, account)
    if len(of_sex.rows) < len(of_population.rows):
        account.set_aside(f"Not chosen: the sexes other than {options.sex!r}.")
    return of_sex


def _unplaced(records: Records, record: int, key: str) -> InputError:
    """Return the fault of a record whose year or age cannot be read."""
    cell = records.cells[key][record]
    place = records.place(record)
    label = cell if isinstance(cell, str) else clean(cell)
    problem = f"cannot read the {key} {label!r}."
    if is_unreadable(label):
        remedy = Remedy("Open the workbook in a spreadsheet program, mend any errors, and save it.")
        return InputError(f"the {key} {label!r} is a formula or an error.", place, remedy)
    if re.search(r"[-/]", label):
        problem += " Did a spreadsheet turn a range into a date?"
    if not clean(label):
        advice = "If the rows with no label are no data, pass"
        return InputError(problem, place, Remedy(advice, {"skip": list(place.rows)}))
    advice = "Give labels what to read in their place, or leave them out with"
    return InputError(problem, place, Remedy(advice, {"labels": {label: None}}))


def _refuse_unplaced(records: Records, odd: Array, has_year: Array) -> None:
    """Refuse all of these records that hold a value, with a fault for each distinct label."""
    faults: dict[tuple[Grid, str], list[InputError]] = {}
    holds_value = [
        each(lambda cell: is_number(cell) or is_unreadable(cell), records.cells[role][odd])
        for role in records.quantities
    ]
    for record in odd[np.any(holds_value, axis=0)][:_MOST_UNPLACED].tolist():
        key = "age" if has_year[record] else "year"
        grid = records.grid_of(record)
        is_blank = not clean(records.cells[key][record])
        if not (is_blank and is_total(grid.rows[records.rows[record]][0])):
            fault = _unplaced(records, record, key)
            faults.setdefault((grid, fault.problem), []).append(fault)
    joined = []
    for same in faults.values():
        error = RowError.of(same)
        assert error.place is not None
        place = replace(error.place, rows=error.rows)
        joined.append(InputError(error.problem, place, *error.remedies))
    if joined:
        raise RowError.of(joined)


def placed_records(records: Records, account: Account) -> Records:
    """Leave out totals. Refuse any other record that has a value and cannot be placed."""
    year = records.cells["year"]
    age = records.cells["age"]
    has_year = each(lambda cell: bool(time_for(cell)), year)
    placed = has_year & each(lambda cell: bool(age_of(cell) or is_unknown(cell)), age)
    odd = np.flatnonzero(~placed)
    is_sum = each(is_total, year[odd]) | each(is_total, age[odd])
    _refuse_unplaced(records, odd[~is_sum], has_year)
    if is_sum.any():
        account.set_aside("The totals, and any labels that were to be left out.")
    if not placed.any():
        raise InputError("it has no row with a year and an age.", records.whole)
    return records.keep(placed)


def known_ages(records: Records, wanted: Array) -> Array:
    """Mark the records of known age, and warn if the others among those ``wanted`` hold anyone."""
    unknown = each(is_unknown, records.cells["age"])
    values = records.cells[records.quantities[0]]
    rows = np.flatnonzero(unknown & wanted)
    lost = [row for row in rows if is_number(values[row]) and clean(values[row]).strip("0.,")]
    if lost:
        problem = f"{len(lost)} rows of unknown age are left out."
        warn(UnusedInputWarning(problem, records.place(int(lost[0]))))
    if unknown.all():
        raise InputError("it has no row with a known age.", records.whole)
    return ~unknown


def within(labels: Array, wanted: Selection, margin: int = 0) -> Array:
    """Mark the labels in a range or a list, as ``select`` takes them, or near them."""
    if wanted is None:
        return np.ones(len(labels), dtype=bool)
    if isinstance(wanted, tuple) and len(wanted) == 2:
        first, last = wanted
    else:
        listed = np.atleast_1d(np.asarray(wanted))
        first = min(listed, default=None)
        last = max(listed, default=None)
    low = 0 if first is None else check_integer("A range's end", first, 0)
    high = np.inf if last is None else check_integer("A range's end", last, 0)
    inside = (labels >= low - margin) & (labels <= high + margin)
    # An empty choice is for select to refuse, which can say what there is.
    return inside if inside.any() else ~inside
