"""The basis of the command ``value``: a file, or what its flags state."""

import datetime
from argparse import Namespace
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from .._catalogue import DATA_OPTIONS, DEFAULT_MODEL, OPTIONS
from .._io import SEXES, sex_of
from .._utils import about, listing, warn, without_warnings
from ..actuarial import read_members
from ..actuarial._internal import Members, labels_of_lives, refuse_members
from ..exceptions import UnusedInputWarning
from ..valuation import Basis, select_for_members
from ..valuation._internal import File, Sources
from ._file_options import KINDS, given_options
from ._published import Sex, files_by_sex, name_options_without
from ._report import Report
from ._source import given_flags, source_options

_USUAL_RATE = 0.03
#: For each flag that is one key of a basis, that key.
_KEYS = {
    "increase": "increase",
    "frequency": "frequency",
    "timing": "timing",
    "model": "model",
    "paths": "n_paths",
    "simulations": "n_simulations",
    "seed": "seed",
}
_OF_MORTALITY = ("table", "base_year", "improvement", "long_term_rate")


def _file(args: Namespace, argument: str, path: Path) -> dict[str, Any]:
    """Return a file with the flags for reading it, as a basis names one."""
    return {"file": path, **given_options(args, OPTIONS[KINDS[argument]], argument)}


def _given_terms(args: Namespace) -> dict[str, Any]:
    """Return the keys of a basis that flags give, apart from its mortality."""
    terms = {key: getattr(args, flag) for flag, key in _KEYS.items()}
    if args.curve is not None and args.rate is not None:
        raise ValueError("Give --rate or --curve, and not both.")
    terms["interest"] = args.rate if args.curve is None else _file(args, "curve", args.curve)
    if args.valuation_year is not None:
        terms["valuation_date"] = datetime.date(args.valuation_year, 1, 1)
    return {key: value for key, value in terms.items() if value is not None}


def _members_options(args: Namespace) -> dict[str, Any]:
    return given_options(args, OPTIONS["members"], "members") if args.members else {}


def _joined(stated: Mapping[str, Any], flags: Mapping[str, Any]) -> dict[str, Any]:
    """Return a reader's options from a basis and from flags. A flag adds to a list or a table."""
    options = {**stated, **flags}
    for name in stated.keys() & flags.keys():
        if isinstance(stated[name], Mapping):
            options[name] = {**stated[name], **flags[name]}
        elif name in ("ignore", "skip"):
            earlier = stated[name] if isinstance(stated[name], list) else [stated[name]]
            options[name] = list(dict.fromkeys([*earlier, *flags[name]]))
    return options


def basis_of_file(args: Namespace) -> Basis:
    """Read --basis. A flag for one of its terms replaces that; one for mortality is refused."""
    flags = given_flags(args, [*_OF_MORTALITY, *DATA_OPTIONS, *OPTIONS["data"]])
    flags += given_flags(args, OPTIONS["table"], "table")
    flags += given_flags(args, OPTIONS["scale"], "improvement")
    if args.source is not None:
        flags.append("--data")
    if flags:
        raise ValueError(
            f"The basis states the mortality, so {listing(flags, 20)} cannot be given with --basis."
            " The flags for reading the members start with --members-."
        )
    name_options_without(args, "members")
    basis = Basis.read(args.basis)
    if isinstance(basis.interest, File) and args.rate is None and args.curve is None:
        options = _joined(basis.interest.options, given_options(args, OPTIONS["curve"], "curve"))
        basis = basis.replace(interest={"file": basis.interest.path, **options})
    else:
        name_options_without(args, "curve")
    if basis.members and args.members is None:
        raise ValueError(f"{args.basis} says how to read the members, so name their file.")
    changes = _given_terms(args) | {"members": _joined(basis.members, _members_options(args))}
    if args.own_deaths:
        changes["own_deaths"] = basis.own_deaths or "run-off"
    return basis.replace(**changes)


def _share_options(args: Namespace) -> None:
    """With no --data, give the flags for reading it to the table, or else to the members."""
    argument = "table" if args.table else "members"
    if args.source is not None or not getattr(args, argument):
        return
    for name in set(OPTIONS["data"]) & set(OPTIONS[argument]):
        if getattr(args, name) is not None and getattr(args, f"{argument}_{name}") is None:
            setattr(args, f"{argument}_{name}", getattr(args, name))
            setattr(args, name, None)


def _preview(args: Namespace, members: Members, year: int) -> pd.DataFrame:
    """Read the members in silence, since the valuation reads them again and warns then."""
    with about("members"), without_warnings():
        return read_members(members, year=year, **_members_options(args))


@about("members")
def _sexes_in(members: pd.DataFrame, args: Namespace) -> list[Sex]:
    """Return the sexes of the members and their spouses; that of --sex if the table names none."""
    if args.sex and "," in args.sex:
        raise ValueError("Give one --sex, or none if the members have their own.")
    if "population" not in members:
        return [args.sex and sex_of(args.sex)]
    if "spouse_share" in members and "spouse_population" not in members:
        has_spouse = (members["spouse_share"] > 0).to_numpy()
        refuse_members(members, has_spouse, "the spouse needs a column spouse_sex.")
    named = labels_of_lives(members.drop(columns="population") if "sex" in members else members)
    return [sex for sex in SEXES if sex in named] or ["female", "male"]


def _name_flags_of_a_forecast(args: Namespace, sexes: Sequence[Sex]) -> None:
    """Warn of the flags that a valuation on a published scale has no use for."""
    of_a_forecast = [*OPTIONS["data"], *DATA_OPTIONS, "jobs"]
    unused = given_flags(args, [name for name in of_a_forecast if name != "sex"])
    if args.model not in (None, DEFAULT_MODEL):
        unused.append("--model")
    if args.sex and sexes != [sex_of(args.sex)]:
        unused.append("--sex")
    if unused:
        problem = f"With --improvement nothing is forecast, so {listing(unused, 20)} is not used."
        warn(UnusedInputWarning(problem))


def _data_and_year(
    args: Namespace, members: Members, lives: pd.DataFrame, sexes: Sequence[Sex]
) -> tuple[dict[Sex, File], int]:
    """Return the data to forecast for each sex, and the year of the valuation.

    The flags may leave the year and the ages to the data and the members. A basis states both.
    """
    path = args.source and args.source.absolute()
    options = source_options(args)
    sources = Sources()
    with without_warnings():
        loaded = {sex: sources.data(File(path, options), sex) for sex in sexes}
    first = int(max(data.years[-1] + data.periods[-1] for data in loaded.values()))
    year = args.valuation_year or first
    if year < first:
        raise ValueError(
            f"--valuation-year must be {first} or later, after the data. Cut that with --years."
        )
    if args.ages:
        return dict.fromkeys(sexes, File(path, options)), year
    if lives.attrs.get("ages_in", year) != year:
        lives = _preview(args, members, year)
    files = {}
    for sex, data in loaded.items():
        with without_warnings():
            first_age = int(select_for_members(data, lives, year).ages[0])
        cut = {"ages": (first_age, None)} if first_age > data.ages[0] else {}
        files[sex] = File(path, options | cut)
    return files, year


def basis_of_flags(args: Namespace, report: Report, members: Members) -> Basis:
    """Return the basis that the flags state for these members."""
    if bool(args.table) != bool(args.base_year) or (args.improvement and not args.table):
        raise ValueError("--table and --base-year go together, and --improvement needs both.")
    _share_options(args)
    for argument in ("members", "table", "improvement", "curve"):
        name_options_without(args, argument)
    terms: dict[str, Any] = {"interest": _USUAL_RATE} | _given_terms(args)
    year = args.valuation_year
    if args.improvement and (year is None or args.source or args.long_term_rate is not None):
        raise ValueError(
            "--improvement needs --valuation-year, and takes no --data or --long-term-rate."
        )
    lives = _preview(args, members, year or datetime.date.today().year)
    sexes = _sexes_in(lives, args)
    groups: dict[Any, Any] = {
        sex: {"base_year": args.base_year, "long_term_rate": args.long_term_rate} for sex in sexes
    }
    for key in ("table", "improvement"):
        if given := getattr(args, key):
            for sex, path in files_by_sex(report, given, sexes, f"--{key}").items():
                groups[sex][key] = _file(args, key, path)
    if args.improvement:
        _name_flags_of_a_forecast(args, sexes)
        terms.pop("model", None)
    else:
        files, year = _data_and_year(args, members, lives, sexes)
        for sex, file in files.items():
            groups[sex]["data"] = file
    terms["valuation_date"] = datetime.date(year, 1, 1)
    return Basis(
        mortality=groups.get(None, groups),
        ages="nearest",
        own_deaths="run-off" if args.own_deaths else False,
        members=_members_options(args),
        **terms,
    )
