"""The mortality that a basis states for each group, with its files read."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._core import ALONE, Key, key_name, key_parts, naming_population
from ..._io import sex_in as sex_in_text
from ..._utils import listing, percent, warn
from ...actuarial import MortalityTable
from ...actuarial._internal import Scale, named_sex
from ...datasets import MortalityData
from ...exceptions import AssumptionWarning, Remedy
from ._keys import File
from ._sources import Sources


@dataclass(frozen=True, eq=False)
class Group:
    """One group's mortality. Its tables have their age rating, and not yet their multiplier."""

    table: MortalityTable | None
    before_retirement: MortalityTable | None
    base_year: int | None
    multiplier: float
    scale: Scale | None
    long_term_rate: float | Mapping[int, float] | None
    #: The population to forecast, and the scheme that follows it.
    data: MortalityData | None
    experience: MortalityData | None
    #: All of that in words.
    description: str

    @property
    def forecast_of(self) -> MortalityData | None:
        """The population whose forecast the group has, or has the improvements of."""
        return self.data if self.experience is None else self.experience

    @property
    def sexes(self) -> dict[str, str]:
        """By what they are, the sex of its scale and its populations, where those say one."""
        found = {"scale": getattr(self.scale, "attrs", {}).get("sex")}
        for data in filter(None, (self.data, self.experience)):
            # The readers end a population's name with its sex.
            name = data.name or ""
            found[f"population {name}"] = "total" if name.endswith(" total") else sex_in_text(name)
        return {what: sex for what, sex in found.items() if sex}


def label_of_sex(key: Key) -> str | None:
    """Return the innermost of a group's labels that names one sex, or else one that names both."""
    labels = [] if key is ALONE else [str(label) for label in reversed(key_parts(key))]
    of_one = [label for label in labels if named_sex(label) in ("female", "male")]
    # A section B or T is likelier than one letter for both sexes.
    of_both = [label for label in labels if named_sex(label) and len(label) > 1]
    return next(iter(of_one or of_both), None)


def sex_in(key: Key) -> str | None:
    """Return the sex that a group's labels name."""
    label = label_of_sex(key)
    return label and named_sex(label)


def _filled(table: MortalityTable, other: MortalityTable, at_old_ages: bool) -> MortalityTable:
    """Return a table with another's rates at the young ages that it lacks, and perhaps the old."""
    first, last = table.ages[[0, -1]].tolist()
    if other.ages[0] < first:
        table = other.joined(table, first)
    if at_old_ages and table.q.iloc[-1] < 1 and last < other.ages[-1]:
        table = table.joined(other, last + 1)
    return table


def _name(given: Any, read: Any, otherwise: str) -> str:
    """Return the name of a table, a scale or a population: its own, or else its file's."""
    own = None if isinstance(read, pd.DataFrame | pd.Series) else read.name
    if isinstance(given, File) and given.path is not None:
        chosen = [given.options.get("sheet"), *dict(given.options.get("columns", {})).values()]
        parts = [str(part) for each in filter(None, chosen) for part in np.ravel(each)]
        return (own or given.path.name) + (f" ({', '.join(parts)})" if parts else "")
    return own or otherwise


def _percent_by_age(rate: float | Mapping[int, float]) -> str:
    if isinstance(rate, Mapping):
        return ", ".join(f"{percent(each)} at {age}" for age, each in sorted(rate.items()))
    return percent(rate)


def _described(settings: Mapping[str, Any], read: Mapping[str, Any]) -> str:
    """Say in words what a group's mortality is. ``read`` holds the contents of its files."""

    def name(key: str) -> str:
        return _name(settings[key], read[key], f"the given {key.replace('_', ' ')}")

    if "table" in settings:
        words = [name("table")]
        if "base_year" in settings:
            words.append(f"for {settings['base_year']}")
        if settings.get("age_rating"):
            words.append(f"rated {settings['age_rating']:+d} years")
        if "before_retirement" in settings:
            words.append(f"with {name('before_retirement')} before retirement")
        if "data" in settings:
            words.append(f"improved as the forecast of {name('data')}")
        elif np.ndim(read.get("improvement", 0)):
            words.append(f"improved by {name('improvement')}")
        elif "improvement" in settings:
            words.append(f"improved by {percent(settings['improvement'])} a year")
        elif "long_term_rate" not in settings:
            words.append("with no improvement")
    elif "experience" in settings:
        words = [f"the forecast of {name('experience')}", f"following {name('data')}"]
    else:
        words = [f"the forecast of {name('data')}"]
    if "long_term_rate" in settings:
        words.append(f"with a long-term rate of {_percent_by_age(settings['long_term_rate'])}")
    multiplier = settings.get("multiplier", 1)
    return (f"{percent(multiplier)} of " if multiplier != 1 else "") + ", ".join(words)


def _read_files(settings: Mapping[str, Any], sex: str | None, sources: Sources) -> dict[str, Any]:
    """Return by key the contents of a group's files."""
    read: dict[str, Any] = {}
    for key, given in settings.items():
        if key in ("table", "before_retirement"):
            read[key] = sources.table(given, sex, settings.get("base_year"), key.replace("_", " "))
        elif key == "improvement":
            read[key] = sources.scale(given, sex)
        elif key == "data":
            read[key] = sources.data(given, sex)
        elif key == "experience":
            read[key] = sources.experience(given, sex)
    return read


def _read_group(key: Key, settings: Mapping[str, Any], sources: Sources) -> Group:
    read = _read_files(settings, sex_in(key), sources)
    table = read.get("table")
    before = read.get("before_retirement")
    whose = "" if key is ALONE else f"{key_name(key)}: "
    with naming_population(key):
        if table is not None and before is not None:
            if before.ages[0] < table.ages[0]:
                sources.notes.append(
                    f"{whose}The table starts at {table.ages[0]}, so below that age pensioners and "
                    "spouses also have the rates before retirement."
                )
            if before.q.iloc[-1] < 1 and before.ages[-1] < table.ages[-1]:
                sources.notes.append(
                    f"{whose}The rates before retirement end at {before.ages[-1]}, so a deferral "
                    "past that age has those of the table, and no extension."
                )
            table, before = _filled(table, before, False), _filled(before, table, True)
        if table is not None and (rating := settings.get("age_rating")):
            table = table.shifted(rating)
            before = None if before is None else before.shifted(rating)
    if not settings.keys() & {"improvement", "long_term_rate", "data"}:
        sources.notes.append(
            f"{whose}No improvement is stated, so the table's rates hold in every year."
        )
    return Group(
        table,
        before,
        settings.get("base_year"),
        settings.get("multiplier", 1.0),
        read.get("improvement"),
        settings.get("long_term_rate"),
        read.get("data"),
        read.get("experience"),
        _described(settings, read),
    )


def warn_of_rates_of_other_sex(group: Group, sex: str | None) -> None:
    """Warn where lives of one sex have the scale or the data of the other, or of both."""
    for what, own_sex in group.sexes.items():
        if sex in ("female", "male") and own_sex != sex:
            whom = "both sexes" if own_sex == "total" else f"{own_sex}s"
            problem = f"The {sex} lives are valued on the {what}, which is of {whom}."
            warn(AssumptionWarning(problem, None, Remedy("Give each sex a group of its own.")))


def _warn_of_shared_data(groups: Mapping[Key, Group]) -> None:
    """Warn where one population serves both sexes, or a sex that it is not of."""
    sexes_served: dict[int, set[str]] = {}
    for key, group in groups.items():
        if group.forecast_of is not None and (sex := sex_in(key)):
            sexes_served.setdefault(id(group.forecast_of), set()).add(sex)
    for key, group in groups.items():
        sexes = sorted(sexes_served.get(id(group.forecast_of), ()))
        if group.forecast_of is None or len(sexes) < 2:
            warn_of_rates_of_other_sex(group, sex_in(key))
        elif sex_in(key) == sexes[0]:
            name = group.forecast_of.name or "one population"
            problem = f"The {listing(sexes)} lives are all valued on the mortality of {name}."
            warn(AssumptionWarning(problem))


def read_groups(stated: Mapping[Key, Mapping[str, Any]], sources: Sources) -> dict[Key, Group]:
    """Read the files of every group."""
    groups = {key: _read_group(key, settings, sources) for key, settings in stated.items()}
    _warn_of_shared_data(groups)
    return groups
