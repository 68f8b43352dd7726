"""Reading whichever kind of source the command was given."""

import contextlib
import re
from argparse import Namespace
from typing import Any

from ..datasets import MortalityData, Source, describe, load_denmark, read_hmd, read_table, sex_of
from ._remedies import flag_of

_TABLE_OPTIONS = (
    "exposure",
    "values",
    "columns",
    "labels",
    "header",
    "where",
    "year",
    "missing",
    "zero",
    "sheet",
    "separator",
    "decimal",
    "encoding",
    "per",
    "scale",
    "population_at",
    "open_ended",
    "use_titles",
)


def table_options(args: Namespace) -> dict[str, Any]:
    """Return the arguments for ``read_table`` that were given."""
    options = {name: value for name in _TABLE_OPTIONS if (value := getattr(args, name)) is not None}
    options |= {name: dict(options[name]) for name in ("columns", "where") if name in options}
    if "labels" in options:
        options["labels"] = {old: new or None for old, new in options["labels"]}
    if "scale" in options:
        if not all(re.fullmatch(r"\d+\.?\d*", unit) for _, unit in options["scale"]):
            raise ValueError("--scale takes a number, as in --scale population=1000.")
        options["scale"] = {role: float(unit) for role, unit in options["scale"]}
    return options


def is_table(args: Namespace) -> bool:
    """Say whether the source is a table file. An HMD file is one if it is given such options."""
    source = args.source
    if source is not None and not source.exists():
        raise FileNotFoundError(f"{source} does not exist.")
    if source is None or source.is_dir() or source.suffix.lower() == ".zip":
        return False
    return bool(table_options(args)) or not describe(Source(source))


def load(args: Namespace, country: str | None, sex: str | None) -> MortalityData:
    """Return the data that the arguments name. An option that does not apply is refused."""
    source, options, table = args.source, table_options(args), is_table(args)
    if options and not table:
        raise ValueError(
            f"{flag_of(*next(iter(options.items()))).split()[0]} applies only to a table file."
        )
    if args.grouping and (table or source is None):
        raise ValueError("--grouping applies only to HMD files.")
    sex = sex and sex_of(sex)
    # Ages are cut last if they are first to be summed or closed.
    whole = args.close_from or args.open_age or args.age_width
    years, ages = args.years, None if whole else args.ages
    if table:
        data = read_table(
            source,
            sex=sex,
            population=country,
            years=years,
            ages=ages,
            regroup=args.regroup,
            **options,
        )
    elif source is not None:
        data = read_hmd(
            source, country, sex, years, ages, grouping=args.grouping, regroup=args.regroup
        )
    elif country is None or country.upper() in ("DNK", "DK", "DENMARK"):
        data = load_denmark(sex or "total", years, ages)
    else:
        raise ValueError(f"Only Denmark is bundled; for {country}, give a folder of HMD files.")
    if args.close_from is not None:
        data = data.close_old_ages(args.close_from)
    if args.open_age or args.age_width or args.period:
        data = data.regroup(args.age_width, args.period, open_age=args.open_age)
    return data.select(ages=args.ages) if whole else data


def load_each(args: Namespace) -> dict[tuple[str | None, str | None], MortalityData]:
    """Return the data of each country and sex that the arguments list with commas."""
    countries, sexes = (
        [each.strip() for each in text.split(",")] if text and "," in text else [text]
        for text in (args.country, args.sex)
    )
    if len(countries) > 1 and is_table(args):
        # A table's own name for one population may hold a comma.
        with contextlib.suppress(ValueError):
            return {(args.country, sex): load(args, args.country, sex) for sex in sexes}
    for flag, names in (
        ("--country", countries),
        ("--sex", [sex and sex_of(sex) for sex in sexes]),
    ):
        if len(names) > 1 and ("" in names or len(set(names)) < len(names)):
            raise ValueError(f"{flag} lists an empty name, or one twice.")
    return {
        (country, sex and sex_of(sex)): load(args, country, sex)
        for country in countries
        for sex in sexes
    }
