"""What a table says about its numbers: their quantity, unit, date and standing."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from ..._utils import Array, warn
from ...exceptions import (
    AssumptionWarning,
    ChoiceError,
    MissingOptionError,
    Remedy,
)
from .._account import quoted
from .._cells import (
    HEAD,
    flags_of,
    is_number,
)
from .._choosing import labels_in
from .._options import Options
from .._spelling import clean, each, fold
from .._types import Cell
from .._words import (
    PARTIAL,
    PROVISIONAL,
    age_basis_in,
    date_in,
    is_expectancy,
    is_life_table_column,
    mentions,
    quantity_in,
    role_of,
    symbol_of,
    time_in,
)
from ._records import Records

_THOUSANDS = re.compile(
    r"\b(thousands?|tausend|tsd|milliers|miles|migliaia|duizend\w*|tusental|tusen|tusinde?|"
    r"tuhatta|ths(_per)?)\b"
    r"|(\bin|\bx|\() ?1[ ,.']?000\b(?![ ,.']?\d)|\(?'?\b000'?s\b|[(']000\)"
)
_PER = re.compile(r"\b(?:per|je|pro|pour|por|pr\.?) (1(?:[ ,.']?0)+|thousand|mille|mil|cent)\b|(‰)")
_UNIT_COLUMNS = re.compile(r"unit|uom|scalar.factor|einheit|unidad|unita|eenheid|enhet")
_FLAG_COLUMNS = re.compile(r"flag|status")
_PERCENT = re.compile(r"\(%\)|\[%\]|\bin %|%$|\bpercent\b|\bper cent\b")
_PARTS_OF_A_YEAR = re.compile(r"\b(months|days)\b")
_PER_WORDS = {"cent": 100, "thousand": 1000, "mille": 1000, "mil": 1000}
_OF_A_LIFE_TABLE = ("rate", "probability", "survivors", "expectancy")
_COHORT_TITLE = re.compile(r"\b(cohort|kohorten?|generationen)")
#: The quantities that are so many per life, and no counts.
PER_LIFE = ("rate", "probability", "survival", "force", "improvement")


Item = TypeVar("Item")
# A column with this many labels or more is none that names quantities.
_TOO_MANY_MEASURES = 30


def constant_texts(records: Records) -> list[str]:
    """Return the text of each other column that is the same in every record."""
    columns = (c for c in records.others.values() if isinstance(c[0], str) and len(c[0]) > 1)
    return [cells[0] for cells in columns if (cells == cells[0]).all() and not is_number(cells[0])]


def _measure_of(cell: Cell) -> str | None:
    """Return the quantity that a label in a column of measures names, if it is one to read."""
    if len(clean(cell)) < 2 or re.search(r"margin|error|interval|\bci\b", fold(cell)):
        return None
    if is_expectancy(cell):
        return "expectancy"
    if symbol_of(cell) == "l" or re.search(r"[Ss]urvivors", str(cell)):
        return "survivors"
    if is_life_table_column(cell):
        return None
    return quantity_in(str(cell))


def split_by_measure(records: Records) -> list[Records]:
    """Split a column of values by another that says which quantity each is."""
    if records.quantities != ["value"]:
        return [records]
    for cells in records.others.values():
        if not isinstance(cells[0], str):
            continue
        distinct = pd.unique(cells)
        if not 1 < len(distinct) < _TOO_MANY_MEASURES:
            continue
        kinds = {label: _measure_of(label) for label in distinct}
        if set(kinds.values()) <= {None, "expectancy"} or sum(map(is_number, distinct)):
            continue
        if "survivors" in kinds.values():
            kinds = {k: v for k, v in kinds.items() if v in _OF_A_LIFE_TABLE}
        if list(kinds.values()).count("expectancy") > 1:
            kinds = {label: kind for label, kind in kinds.items() if kind != "expectancy"}
        found = [kind for kind in kinds.values() if kind]
        if len(set(found)) == len(found):
            return [
                as_quantity(records.keep(cells == label), kind)
                for label, kind in kinds.items()
                if kind
            ]
    return [records]


def as_quantity(records: Records, role: str, former: str = "value") -> Records:
    """Say what a column of plain values holds, or one that had another role."""

    def renamed(by_role: Mapping[str, Item]) -> dict[str, Item]:
        return {role if key == former else key: item for key, item in by_role.items()}

    origins = [replace(origin, values=renamed(origin.values)) for origin in records.all_origins]
    return replace(records, all_origins=origins, cells=renamed(records.cells))


def stated_quantity(records: Records, options: Options) -> tuple[str, str] | None:
    """Return what plain values hold, and the text that says so."""
    grid = records.grids[0]
    sheet = [grid.label] if role_of(grid.label) else []
    texts = [records.header_of("value"), *sheet]
    if options.use_titles:
        texts += [*records.titles[::-1], *constant_texts(records), grid.label]
    for text in texts:
        if quantity := quantity_in(text):
            return quantity, text
    return None


def _describing(records: Records, role: str, options: Options) -> tuple[list[str], list[str]]:
    """Return the texts that are about one quantity, and those about the whole table."""
    if not options.use_titles:
        return [], []
    return [records.header_of(role)], [*records.titles, *constant_texts(records)]


def _stated_per(records: Records, role: str, options: Options) -> float | None:
    """Return the number of lives that the header or the titles say rates are per."""
    own, general = _describing(records, role, options)
    for text in own + general:
        if found := _PER.search(fold(text)):
            words = found[1] or "thousand"
            return _PER_WORDS.get(words) or int(re.sub(r"\D", "", words))
    # A cell with its own sign is read as a percentage, and a spreadsheet stores 1% as 0.01.
    is_text = all(grid.separator or grid.header_rows for grid in records.grids)
    has_signs = each(lambda cell: clean(cell).endswith("%"), records.cells[role][:HEAD]).any()
    if is_text and not has_signs and any(_PERCENT.search(fold(text)) for text in own):
        return 100
    return None


def lives_per(records: Records, role: str, options: Options) -> Array:
    """Return for each record the number of lives that its rate is per. Sheets may differ."""
    per = np.full(
        len(records.rows), options.per or _stated_per(records, role, options) or 1.0, float
    )
    if options.per is None and len(records.grids) > 1:
        for on_sheet in map(records.on_sheet, records.grids):
            if own := _stated_per(records.keep(on_sheet), role, options):
                per[on_sheet] = own
    return per


def _warn_of_unit_in_notes(records: Records, role: str, options: Options) -> None:
    """Warn if only a footnote says that a count is in thousands."""
    if options.scale or not options.use_titles:
        return
    for note in records.notes:
        if mentions(role, note) and _THOUSANDS.search(_PER.sub("", fold(note))):
            problem = f"a note says {quoted(note)}, but {role} is read as it is printed."
            remedy = Remedy("Give its unit, with", {"scale": {role: 1000}}, {"scale": {role: 1}})
            warn(AssumptionWarning(problem, records.whole, remedy))


def unit_of_counts(records: Records, role: str, options: Options, others: Sequence[str]) -> float:
    """Return the people that a count of 1 stands for. ``others`` are the table's other counts."""
    own, general = _describing(records, role, options)
    if role == "exposure" and "initial" in fold(records.header_of(role)):
        problem = "its exposure is said to be initial, and is read as central."
        warn(
            AssumptionWarning(
                problem, records.whole, Remedy("Take half of the deaths off it first.")
            )
        )
    if role in options.scale or role == "survivors":
        return options.scale.get(role, 1)
    found = _PARTS_OF_A_YEAR.search(fold(records.header_of(role)))
    if role == "exposure" and found:
        unit = 1 / 12 if found[0] == "months" else 1 / 365.25
        problem = f"its exposure is in {found[0]}, and is turned into years."
        warn(
            AssumptionWarning(
                problem, records.whole, Remedy("Confirm it with", {"scale": {role: unit}})
            )
        )
        return unit
    for name, cells in records.others.items():
        if _UNIT_COLUMNS.search(name):
            in_thousands = each(lambda cell: bool(_THOUSANDS.search(fold(cell))), cells)
            if in_thousands.any() and not in_thousands.all():
                remedy = Remedy("Choose as in", {"where": {name: labels_in(cells)[0]}})
                problem = f"{name} is thousands in some rows only."
                raise ChoiceError(problem, records.whole, remedy, option="where")
    said = [text for text in own + general if _THOUSANDS.search(_PER.sub("", fold(text)))]
    if not said:
        _warn_of_unit_in_notes(records, role, options)
        return 1
    if said[0] not in own and others:
        headers = (fold(records.header_of(other)) for other in others)
        if options.scale or any(map(_THOUSANDS.search, headers)):
            return 1
        people = next(each for each in (role, *others) if each != "deaths")
        raise MissingOptionError(
            f"it says {quoted(said[0])}, but not which columns are in thousands.",
            records.whole,
            Remedy("Say so, as in", {"scale": {people: 1000}}),
            option="scale",
        )
    problem = f"it says {quoted(said[0])}, so {role} is multiplied by 1000."
    remedy = Remedy("Confirm it with", {"scale": {role: 1000}})
    warn(AssumptionWarning(problem, records.whole, remedy))
    return 1000


def _header_texts(records: Records, key: str) -> list[str]:
    """Return the header of a key's column, or where it runs across, that of the whole table."""
    origin = records.origins[0]
    columns = [origin.keys[key]] if key in origin.keys else origin.layout.columns
    return [str(label) for column in columns for label in column.labels]


def stated_age_basis(records: Records, options: Options) -> tuple[str, str] | None:
    """Return how the header or the titles say that ages are counted, and the text that says so."""
    titles = (
        [*records.titles, *constant_texts(records), *records.notes] if options.use_titles else []
    )
    for text in [*_header_texts(records, "age"), *titles]:
        if basis := age_basis_in(text):
            return basis, text
    return None


def years_of_birth_in(records: Records, options: Options) -> str | None:
    """Return the text which says that the table's years are years of birth, if one does."""
    origin = records.origins[0]
    if "year" in origin.keys:
        column = origin.keys["year"]
        return str(column.name) if mentions("cohort", column.name) and not column.chosen else None
    runs_across = any("year" in column.across for column in origin.values.values())
    if not (runs_across and options.use_titles):
        return None
    # Offices' titles say "by year of birth" of the ages that they count people at.
    has_counts = bool({"deaths", "exposure", "population"} & set(records.quantities))
    titles = [] if has_counts else [text for text in records.titles if "period" not in fold(text)]
    texts = [*_header_texts(records, "year"), *titles]
    return next((text for text in texts if mentions("cohort", text)), None)


def cohort_title_in(records: Records, options: Options) -> str | None:
    """Return the title, or the sheet's name, which says that the table follows a cohort."""
    sheets = [grid.label for grid in records.grids if grid.origin.sheet is not None]
    texts = [*sheets, *records.titles] if options.use_titles else []
    for text in texts:
        if _COHORT_TITLE.search(fold(text)) and "period" not in fold(text):
            return text
    return None


def counted_on(records: Records, options: Options) -> tuple[int, int] | None:
    """Return the month and day of a population's count, if its header or title names them."""
    own, general = _describing(records, "population", options)
    for text in own + general:
        if "population size" in fold(text) and "last modified" in fold(text):
            return 1, 1
        dated = not re.search(
            r"releas|updat|modif|stand|extract|publi|query|creat|erstellt",
            re.sub(r"\w+stand", "", fold(text)),
        )
        is_of_population = text in own or mentions("population", text)
        date = date_in(text)
        if dated and is_of_population and date:
            return date
    return None


def _remarks(label: Cell, notes: Sequence[str]) -> str:
    """Return a year's label together with the footnote that its mark points to."""
    text = fold(label)
    mark = re.search(r"(?:\*+|†|\(?\b\w\)|\[.*\])$", text)
    footnotes = [
        fold(note)
        for note in notes
        if mark and fold(note).lstrip("([").startswith(mark[0].lstrip("(["))
    ]
    return " ".join([re.sub(r"(?<=\d) ?\(?p\)?$", " provisional", text), *footnotes])


def standing(records: Records, years: Array, role: str) -> tuple[Array, Array]:
    """Mark the records that are said to be of a partial year, and to be provisional."""
    notes = records.notes + records.titles
    remarks = each(lambda cell: _remarks(cell, notes), records.cells["year"], object)
    provisional = each(lambda text: bool(PROVISIONAL.search(text)), remarks)
    if records.cells[role].dtype == object:
        provisional |= each(lambda cell: "p" in flags_of(cell), records.cells[role])
    for name, cells in records.others.items():
        if _FLAG_COLUMNS.search(name):
            provisional |= each(
                lambda c: bool(
                    re.fullmatch(r"[bdeu]?p[bdeu]?(:.*)?", clean(c)) or PROVISIONAL.search(fold(c))
                ),
                cells,
            )
    for shape in dict.fromkeys(origin.layout.shape for origin in records.origins):
        for title in shape.titles:
            if PROVISIONAL.search(fold(title)):
                time = time_in(title)
                is_meant = years == time.year if time and time.length == 1 else True
                provisional |= records.on_sheet(shape.grid) & is_meant
    return each(lambda text: bool(PARTIAL.search(text)), remarks), provisional
