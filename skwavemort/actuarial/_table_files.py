"""Reading a published table of q by age from a file."""

import os
import re
from typing import Any

import numpy as np
import pandas as pd

from .._core import read_meaning
from .._utils import Notes, collect_warnings, listing, span, warn
from ..datasets import MortalityData, header_cells, quantity_of, read_table
from ._xtbml import Document, read_xtbml

_MORTALITY = re.compile(r"mortality|cso|life table|group life|^$", re.IGNORECASE)
_SELECT = re.compile(r"\bdur(ation)?s?(\b|\d|_)|\bselect\b|\bultimate\b|\[x")
_IS_SELECT = "is a select table, whose rates depend on the time since entry"


def _from_xtbml(document: Document, part: Any) -> pd.Series:
    if not _MORTALITY.search(document.content):
        advice = " Use read_scale." * ("Scale" in document.content)
        raise ValueError(
            f"{document.name} is no table of mortality, but of {document.content!r}.{advice}"
        )
    by_age = [n for n, each in enumerate(document.tables) if each.index.names == ["age"]]
    if any("duration" in each.index.names for each in document.tables):
        part = by_age[-1] if part == "ultimate" and by_age else part
        if part not in by_age:
            advice = ' Pass part="ultimate" for its ultimate rates.' * bool(by_age)
            raise ValueError(f"{document.name} {_IS_SELECT}.{advice}")
    table = document.only(part)
    if table.index.names != ["age"]:
        raise ValueError(
            f"{document.name} is by {listing(table.index.names)}, and not by age alone."
        )
    return table


def _one_year(source: Any, options: dict[str, Any]) -> tuple[MortalityData, Notes]:
    """Call read_table, and tell it what a table of q need not say."""
    for phrase, name, value in (
        ("no column for year", "year", 2000),
        ("does not say what it holds", "values", "probability"),
    ) * 2:
        try:
            with collect_warnings() as notes:
                return read_table(source, **options), notes
        except ValueError as error:
            failure = error
            if phrase in str(error):
                options.setdefault(name, value)
    raise failure


def read_probabilities(
    source: Any, part: Any, options: dict[str, Any]
) -> tuple[pd.Series, str | None]:
    """Return q by age, and the table's name."""
    if (document := read_xtbml(source)) is not None:
        if given := [name for name, value in options.items() if value is not None]:
            raise ValueError(f"{given[0]} does not apply to XTbML, which holds one sex's table.")
        return _from_xtbml(document, part), document.name
    if part is not None:
        raise ValueError("part applies only to XTbML. Choose with columns, where or sheet.")
    where = source if isinstance(source, str | os.PathLike) else "The table"
    chosen = options.get("columns") or options.get("where")
    header = header_cells(source, options.get("sheet"), options.get("encoding"))
    if not options.get("columns") and "probability" in map(quantity_of, header):
        # A life table prints m beside q.
        options.setdefault("values", "probability")
    if not chosen and any(map(_SELECT.search, header)):
        raise ValueError(
            f"{where} {_IS_SELECT}. Name the ultimate rates, as in "
            f"columns={{'probability': 'Ultimate'}}."
        )
    data, notes = _one_year(source, options)
    rates = data.rates
    if len(rates) > 1:
        raise ValueError(
            f"{where} has the years {span(data.years)}; choose one, as in years=[{data.years[-1]}]."
        )
    if not read_meaning(rates).from_probabilities:
        raise ValueError(f"{where} holds counts or central rates, and no q. Use read_table.")
    # Fourteen digits undo the rounding on the way through a rate, and give q as it was printed.
    q = pd.Series([float(f"{each:.14g}") for each in -np.expm1(-rates.iloc[0])], data.ages)
    for category, message in notes:
        if "only closes the table" in message:
            q.loc[data.ages[-1] + 1] = 1.0
        elif ones := re.search(r"(\d+) probabilities of 1", message):
            # They came back as missing. If they are not all that is, the gaps are refused later.
            q = q.fillna(1.0) if q.isna().sum() == int(ones[1]) else q
        else:
            warn(message, category)
    return q, data.name
