"""What a table says about its numbers: their quantity, unit, date and standing."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from ..._utils import Array, warn
from .._cells import clean, each, flags_of, fold, is_number
from ._options import Options
from ._records import Records
from ._words import is_life_table_column, mentions, quantity_in, role_of
from ._year_labels import PARTIAL, PROVISIONAL, date_in, time_in

_THOUSANDS = re.compile(
    r"\b(thousands?|tausend|tsd|milliers|miles|migliaia|duizend\w*|tusental|tusen|tusinde?|"
    r"tuhatta|ths(_per)?)\b"
    r"|(\bin|\bx|\() ?1[ ,.']?000\b(?![ ,.']?\d)|\(?'?\b000'?s\b|[(']000\)"
)
_PER = re.compile(r"\b(?:per|je|pro|pour|por|pr\.?) (1(?:[ ,.']?0)+|thousand|mille|mil|cent)\b|(‰)")
_UNIT_COLUMNS = re.compile(r"unit|uom|scalar.factor|einheit|unidad|unita|eenheid|enhet")
_FLAG_COLUMNS = re.compile(r"flag|status")


def constant_texts(records: Records) -> list[str]:
    """Return the text of each other column that is the same in every record."""
    columns = (c for c in records.others.values() if isinstance(c[0], str) and len(c[0]) > 1)
    return [cells[0] for cells in columns if (cells == cells[0]).all() and not is_number(cells[0])]


def _measure_of(cell: Any) -> str | None:
    if len(clean(cell)) < 2 or re.search(r"margin|error|interval|\bci\b", fold(cell)):
        return None
    if is_life_table_column(cell):
        return (
            "survivors"
            if re.search(r"survivors|\(lx\)", str(cell).replace("Surv", "surv"))
            else None
        )
    return quantity_in(str(cell))


def split_by_measure(records: Records) -> list[Records]:
    """Split a column of values by another that says which quantity each is."""
    if records.quantities != ["value"]:
        return [records]
    for cells in records.others.values():
        if not isinstance(cells[0], str) or not 1 < len(distinct := pd.unique(cells)) < 30:
            continue
        kinds = {label: _measure_of(label) for label in distinct}
        if not any(kinds.values()) or sum(map(is_number, distinct)):
            continue
        if "survivors" in kinds.values():
            kinds = {k: v for k, v in kinds.items() if v in ("rate", "probability", "survivors")}
        found = [kind for kind in kinds.values() if kind]
        if len(set(found)) == len(found):
            return [
                as_quantity(records.keep(cells == label), kind)
                for label, kind in kinds.items()
                if kind
            ]
    return [records]


def as_quantity(records: Records, role: str) -> Records:
    """Say what a column of plain values holds."""
    cells = {role if key == "value" else key: value for key, value in records.cells.items()}
    return replace(
        records, cells=cells, headers={**records.headers, role: records.headers.get("value", "")}
    )


def stated_quantity(records: Records, options: Options) -> tuple[str, str] | None:
    """Return what plain values hold, and the text that says so."""
    grid = records.grids[0]
    sheet = [grid.label] if role_of(grid.label) else []
    texts = [records.headers["value"], *sheet]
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
    return [records.headers.get(role, "")], [*records.titles, *constant_texts(records)]


def scale_of(records: Records, role: str, options: Options, others: Sequence[str]) -> float:
    """Return the factor that turns a quantity's numbers into people, or into rates per life."""
    own, general = _describing(records, role, options)
    if role in ("rate", "probability"):
        found = [match for text in own + general if (match := _PER.search(fold(text)))]
        if options.per is not None or not found:
            return 1 / (options.per or 1)
        words = {"cent": "100", "thousand": "1000", "mille": "1000", "mil": "1000", None: "1000"}
        return 1 / int(re.sub(r"\D", "", words.get(found[0][1], found[0][1])))
    if role in options.scale or role == "survivors":
        return options.scale.get(role, 1)
    for name, cells in records.others.items():
        if (
            _UNIT_COLUMNS.search(name)
            and len(set(each(lambda c: bool(_THOUSANDS.search(fold(c))), cells))) > 1
        ):
            raise ValueError(
                f"{records.name}: {name} is thousands in some rows only; choose with where."
            )
    said = [text for text in own + general if _THOUSANDS.search(_PER.sub("", fold(text)))]
    if not said:
        return 1
    if said[0] not in own and others:
        if options.scale or any(
            _THOUSANDS.search(fold(records.headers[other])) for other in others
        ):
            return 1
        counted = next(each for each in (role, *others) if each != "deaths")
        raise ValueError(
            f"{records.name} says {said[0][:80]!r}, but not which columns are in thousands. Say "
            "so, "
            f"as in scale={ {counted: 1000} }."
        )
    warn(
        f"{records.name} says {said[0][:80]!r}, so {role} is multiplied by 1000. Confirm it with "
        f"scale={ {role: 1000} }."
    )
    return 1000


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
        if dated and (text in own or mentions("population", text)) and (date := date_in(text)):
            return date
    return None


def _remarks(label: Any, notes: Sequence[str]) -> str:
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
    remarks = each(
        lambda cell: _remarks(cell, records.notes + records.titles), records.cells["year"], object
    )
    provisional = each(lambda text: bool(PROVISIONAL.search(text)), remarks)
    provisional |= each(lambda cell: "p" in flags_of(cell), records.cells[role])
    for name, cells in records.others.items():
        if _FLAG_COLUMNS.search(name):
            provisional |= each(
                lambda c: bool(
                    re.fullmatch(r"[bdeu]?p[bdeu]?(:.*)?", clean(c)) or PROVISIONAL.search(fold(c))
                ),
                cells,
            )
    for title in records.titles:
        if PROVISIONAL.search(fold(title)):
            named = time_in(title)
            provisional |= years == named.year if named and named.length == 1 else True
    return each(lambda text: bool(PARTIAL.search(text)), remarks), provisional
