"""Reading one population from any kind of source: a table, HMD files, or the bundled data."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .._catalogue import DATA_OPTIONS
from .._io import sex_of
from .._utils import warn
from ..exceptions import InputError, MissingDataWarning, Remedy
from ._data import MortalityData
from ._denmark import load_denmark
from ._hmd import read_hmd
from ._hmd_files import holds_hmd_files
from ._table import read_table


def _of_table(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options that only a table file has."""
    return {name: value for name, value in options.items() if name not in DATA_OPTIONS}


def is_table(source: Path | None, options: Mapping[str, Any]) -> bool:
    """Say whether a source is a table file. An HMD file is one if it is given such options."""
    if source is not None and not source.exists():
        raise FileNotFoundError(f"{source} does not exist.")
    if source is None or source.is_dir():
        return False
    return bool(_of_table(options)) or not holds_hmd_files(source)


def summed(data: MortalityData, options: Mapping[str, Any]) -> MortalityData:
    """Close the old ages and sum ages and years, as far as the options ask."""
    period = options.get("period")
    open_age = options.get("open_age")
    age_width = options.get("age_width")
    if options.get("close_from") is not None:
        data = data.close_old_ages(options["close_from"])
    if period:
        # Once the years are summed, nothing can show that the last one lacks deaths.
        findings = data.check()
        for message in findings["message"][findings["kind"] == "last year"]:
            warn(f"{data.name}: {message}", MissingDataWarning)
    if open_age or age_width or period:
        data = data.regroup(age_width, period, open_age=open_age)
    return data


def read_source(source: Path | None, options: Mapping[str, Any]) -> MortalityData:
    """Return the population that the options choose. With no source it is Denmark's.

    They are the ``DATA_OPTIONS`` and those of ``read_table``. One that does not apply is refused.
    """
    table_options = _of_table(options)
    table = is_table(source, options)
    grouping = options.get("grouping")
    if table_options and not table:
        remedy = Remedy("Leave out", table_options)
        raise InputError("An option was given that applies only to a table file.", None, remedy)
    if grouping and (table or source is None):
        remedy = Remedy("Leave out", {"grouping": grouping})
        raise InputError("A grouping applies only to HMD files.", None, remedy)
    country = options.get("country")
    sex = sex_of(options["sex"]) if options.get("sex") else None
    regroup = options.get("regroup", False)
    years = options.get("years")
    # Ages are cut last if they are first to be summed or closed.
    needs_all_ages = any(options.get(name) for name in ("close_from", "open_age", "age_width"))
    ages = None if needs_all_ages else options.get("ages")
    if source is not None and table:
        data = read_table(
            source,
            sex=sex,
            population=country,
            years=years,
            ages=ages,
            regroup=regroup,
            **table_options,
        )
    elif source is not None:
        data = read_hmd(source, country, sex, years, ages, grouping=grouping, regroup=regroup)
    elif country is None or str(country).upper() in ("DNK", "DK", "DENMARK"):
        data = load_denmark(sex or "total", years, ages)
    else:
        raise ValueError(f"Only Denmark is bundled; for {country}, give a folder of HMD files.")
    data = summed(data, options)
    return data.select(ages=options.get("ages")) if needs_all_ages else data
