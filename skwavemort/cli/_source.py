"""Reading whichever kind of source the command was given."""

import contextlib
from argparse import Namespace
from collections.abc import Iterable, Iterator

from .._io import sex_of
from .._utils import passing_warnings, warn
from ..datasets import MortalityData, load_denmark, read_hmd, read_table
from ..datasets._internal import holds_hmd_files
from ..exceptions import Message, MissingDataWarning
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
    flags = []
    for name, value in given_options(args, names, argument).items():
        # This switch is False, and not None, when it is left out.
        if name == "regroup" and not value:
            continue
        first_word = as_flags({name: value}, argument).split()[0]
        flags.append(first_word.partition("=")[0])
    return flags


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
    if args.period:
        # Once the years are summed, nothing can show that the last one lacks deaths.
        findings = data.check()
        for message in findings["message"][findings["kind"] == "last year"]:
            warn(f"{data.name}: {message}", MissingDataWarning)
    if args.open_age or args.age_width or args.period:
        data = data.regroup(args.age_width, args.period, open_age=args.open_age)
    return data


def _plain_sex(sex: str | None) -> str | None:
    """Return a sex that was given in any usual spelling as the readers name it."""
    return sex_of(sex) if sex else sex


@about("source")
def load(args: Namespace, country: str | None, sex: str | None) -> MortalityData:
    """Return the data that the arguments name. An option that does not apply is refused."""
    source = args.source
    options = given_options(args, OPTIONS["data"])
    table = is_table(args)
    if options and not table:
        raise ValueError(f"{given_flags(args, options)[0]} applies only to a table file.")
    if args.grouping and (table or source is None):
        raise ValueError("--grouping applies only to HMD files.")
    sex = _plain_sex(sex)
    # Ages are cut last if they are first to be summed or closed.
    needs_all_ages = args.close_from or args.open_age or args.age_width
    years = args.years
    ages = None if needs_all_ages else args.ages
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
    return data.select(ages=args.ages) if needs_all_ages else data


def _listed(text: str | None) -> list[str | None]:
    """Return the names that an argument lists with commas, or else the argument by itself."""
    if text is None or "," not in text:
        return [text]
    return [name.strip() for name in text.split(",")]


def _check_distinct(flag: str, names: list[str | None]) -> None:
    """Refuse a list of names with a gap or a repeat."""
    if len(names) > 1 and ("" in names or len(set(names)) < len(names)):
        raise ValueError(f"{flag} lists an empty name, or one twice.")


def load_each(args: Namespace) -> dict[tuple[str | None, str | None], MortalityData]:
    """Return the data of each country and sex that the arguments list with commas."""
    countries = _listed(args.country)
    sexes = _listed(args.sex)
    if len(countries) > 1 and is_table(args):
        # A table's own name for one population may hold a comma.
        with contextlib.suppress(ValueError):
            return {(args.country, sex): load(args, args.country, sex) for sex in sexes}
    _check_distinct("--country", countries)
    _check_distinct("--sex", [_plain_sex(sex) for sex in sexes])
    return {
        (country, _plain_sex(sex)): load(args, country, sex)
        for country in countries
        for sex in sexes
    }
