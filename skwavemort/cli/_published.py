"""The published tables and scales that flags name."""

from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from .._catalogue import OPTIONS
from .._io import SEXES, sex_of
from .._utils import about, listing, warn
from ..actuarial import MortalityTable
from ..exceptions import UnusedInputWarning
from ..valuation._internal import read_table_for
from ._file_options import KINDS, given_options
from ._report import Report
from ._source import given_flags

#: "female", "male" or "total"; None where nothing names the sex.
Sex = str | None


def name_options_without(args: Namespace, argument: str) -> None:
    """Warn of the flags for reading a file that was not given."""
    flags = given_flags(args, OPTIONS[KINDS[argument]], argument)
    if flags and not getattr(args, argument):
        warn(
            UnusedInputWarning(
                f"There is no file of the {argument}, so {listing(flags)} is not used."
            )
        )


def files_by_sex(
    report: Report, given: Sequence[str], sexes: Sequence[Sex], flag: str
) -> dict[Sex, Path]:
    """Return each sex's file. One with no sex serves all the rest."""
    named = {}
    for text in given:
        sex, _, name = text.partition("=")
        key, path = (sex_of(sex), name) if name and sex_of(sex) in SEXES else (None, text)
        if key in named:
            raise ValueError(f"{flag} is given twice for the same lives.")
        named[key] = Path(path)
    if absent := [sex for sex in sexes if sex not in named and None not in named]:
        raise ValueError(
            f"{flag} has no file for {absent[0] or 'members with no sex; pass --sex'}."
        )
    is_needed = dict.fromkeys(sex if sex in named else None for sex in sexes)
    if unused := [path for key, path in named.items() if key not in is_needed]:
        report.say(f"Left out: {flag} {listing(unused)}, which is for none of the lives.")
    return {sex: named.get(sex) or named[None] for sex in sexes}


def read_published(
    args: Namespace, argument: str, path: Path, sex: Sex, base_year: int | None = None
) -> MortalityTable:
    """Read a table of q for one sex. Of several years, it is that of ``base_year``."""
    with about(argument):
        return read_table_for(path, sex, base_year, given_options(args, OPTIONS["table"], argument))
