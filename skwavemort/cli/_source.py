"""Reading whichever kind of source the command was given."""

import contextlib
from argparse import Namespace
from collections.abc import Iterable, Iterator

from .._io import sex_of
from .._utils import passing_warnings
from ..datasets import MortalityData, load_denmark, read_hmd, read_table
from ..datasets._internal import holds_hmd_files
from ..exceptions import Message
from ._file_options import OPTIONS, as_flags, given_options

#: The options that choose and sum data, whatever its source.
DATA_OPTIONS = (
    "country", "sex", "years", "ages", "close_from", "open_age", "age_width", "period", "regroup",
    "grouping",
)  # fmt: skip


@contextlib.contextmanager
def about(argument: str) -> Iterator[None]:
    """Mark errors and warnings as about one of the files, so that their remedies name its flags."""

    def marked(warning: Warning) -> Warning:
        if isinstance(warning, Message):
            warning.argument = warning.argument or argument
        return warning

    try:
        with passing_warnings(marked):
            yield
    except Message as error:
        error.argument = error.argument or argument
        raise


def given_flags(args: Namespace, names: Iterable[str], argument: str | None = None) -> list[str]:
    """Return the flags that were given, of those for some options."""
    given = given_options(args, names, argument)
    return [
        as_flags({name: value}, argument).split()[0].partition("=")[0]
        for name, value in given.items()
        if (name, value) != ("regroup", False)
    ]


def is_table(args: Namespace) -> bool:
    """Say whether the source is a table file. An HMD file is one if it is given such options."""
    source = args.source
    if source is not None and not source.exists():
        raise FileNotFoundError(f"{source} does not exist.")
    if source is None or source.is_dir():
        return False
    return bool(given_options(args, OPTIONS["data"])) or not holds_hmd_files(source)


def summed(data: MortalityData, args: Namespace) -> MortalityData:
    """Close the old ages and sum ages and years, as far as the arguments ask."""
    if args.close_from is not None:
        data = data.close_old_ages(args.close_from)
    if args.open_age or args.age_width or args.period:
        data = data.regroup(args.age_width, args.period, open_age=args.open_age)
    return data


@about("source")
def load(args: Namespace, country: str | None, sex: str | None) -> MortalityData:
    """Return the data that the arguments name. An option that does not apply is refused."""
    source, options, table = args.source, given_options(args, OPTIONS["data"]), is_table(args)
    if options and not table:
        raise ValueError(f"{given_flags(args, options)[0]} applies only to a table file.")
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
    data = summed(data, args)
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
