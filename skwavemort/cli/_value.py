"""The command ``value``."""

import datetime
import sys
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

import pandas as pd

from .._io import sex_of
from .._utils import check_integer, listing, warn, without_warnings
from ..actuarial import MortalityTable, read_members, read_scale, read_yield_curve
from ..datasets import MortalityData, MortalityPanel, make_scheme
from ..exceptions import UnusedInputWarning
from ..forecasting import LongTermRateForecaster
from ..plotting import plot_liability
from ..plotting._internal import plain
from ..valuation import Liability, select_for_members, value_on_forecast, value_on_scale
from ._basis import (
    Sex,
    by_sex_alone,
    files_by_sex,
    load_for,
    name_options_without,
    one_or_by_sex,
    read_published,
    sexes_in,
    without_sexes,
)
from ._choosing import model_for
from ._file_options import OPTIONS, given_options
from ._models import DEFAULT_MODEL
from ._output import Axes, Drawing, Output
from ._printing import heading, show, show_remarks, show_worst_findings
from ._source import DATA_OPTIONS, about, given_flags

_USUAL_RATE = 0.03
_SYNTHETIC = "SYNTHETIC scheme: its members are invented"
# The synthetic scheme's ages are those of this year, whenever it is valued.
_SYNTHETIC_YEAR = 2013


def _share_options(args: Namespace) -> None:
    """With no --data, give the flags for reading it to the table, or else to the members."""
    argument = "table" if args.table else "members"
    if args.source is not None or not getattr(args, argument):
        return
    for name in set(OPTIONS["data"]) & set(OPTIONS[argument]):
        if getattr(args, name) is not None and getattr(args, f"{argument}_{name}") is None:
            setattr(args, f"{argument}_{name}", getattr(args, name))
            setattr(args, name, None)


def _interest(args: Namespace) -> float | pd.Series:
    if args.curve is None:
        return _USUAL_RATE if args.rate is None else args.rate
    if args.rate is not None:
        raise ValueError("Give --rate or --curve, and not both.")
    with about("curve"):
        curve = read_yield_curve(args.curve, **given_options(args, OPTIONS["curve"], "curve"))
    show_remarks(curve)
    return curve


def _members(args: Namespace, year: int) -> pd.DataFrame:
    """Read the members with their ages at the start of ``year``, or else invent some."""
    if args.members is not None:
        options = given_options(args, OPTIONS["members"], "members")
        return by_sex_alone(read_members(args.members, year=year, **options))
    records = make_scheme(600, random_state=0)
    members = read_members(records[records["exit"].isna()], year=_SYNTHETIC_YEAR)
    del members.attrs["ages_in"]
    return members


def _shown_members(args: Namespace, year: int) -> pd.DataFrame:
    """Return the same, and print what their reader left out or assumed."""
    members = _members(args, year)
    if args.members is not None:
        show_remarks(members)
    return members


def _terms(args: Namespace) -> dict[str, Any]:
    return {"timing": args.timing, "frequency": args.frequency, "increase": args.increase}


def _tables(args: Namespace, sexes: Sequence[Sex]) -> dict[Sex, MortalityTable]:
    """Read each sex's published table, and print its name."""
    tables = {
        sex: read_published(args, "table", path, sex, args.base_year)
        for sex, path in files_by_sex(args.table, sexes, "--table").items()
    }
    show_remarks(*tables.values())
    for sex, table in tables.items():
        title = f"Table for {sex}s" if sex else "Table"
        print(f"{title}: {table.name}, for {args.base_year}")
    return tables


def _name_flags_of_a_forecast(args: Namespace, sexes: Sequence[Sex]) -> None:
    """Warn of the flags that a valuation on a published scale has no use for."""
    of_a_forecast = [*OPTIONS["data"], *DATA_OPTIONS, "jobs"]
    unused = given_flags(args, [name for name in of_a_forecast if name != "sex"])
    if args.model != DEFAULT_MODEL:
        unused.append("--model")
    if args.sex and sexes != [sex_of(args.sex)]:
        unused.append("--sex")
    if unused:
        problem = f"With --improvement nothing is forecast, so {listing(unused, 20)} is not used."
        warn(UnusedInputWarning(problem))


def _on_scale(args: Namespace, rate: float | pd.Series) -> tuple[pd.DataFrame, Liability]:
    """Return the members, and their value on published tables and scales."""
    if args.valuation_year is None or args.source or args.long_term_rate is not None:
        raise ValueError(
            "--improvement needs --valuation-year, and takes no --data or --long-term-rate."
        )
    members = _shown_members(args, args.valuation_year)
    sexes = sexes_in(members, args)
    _name_flags_of_a_forecast(args, sexes)
    options = given_options(args, OPTIONS["scale"], "improvement")
    with about("improvement"):
        scales = {}
        for sex, path in files_by_sex(args.improvement, sexes, "--improvement").items():
            own_options: dict[str, Any] = {"sex": sex} | options
            scales[sex] = read_scale(path, **own_options)
    show_remarks(*scales.values())
    liability = value_on_scale(
        one_or_by_sex(_tables(args, sexes)),
        one_or_by_sex(scales),
        members,
        rate,
        base_year=args.base_year,
        year=args.valuation_year,
        n_draws=args.paths if args.own_deaths else 0,
        random_state=args.seed,
        **_terms(args),
    )
    print("A published scale has no paths, so there is no capital for the trend.")
    return members, liability


def _show_mortality(args: Namespace, data: MortalityData) -> None:
    show_worst_findings(data, name=data.name)
    line = f"Mortality: {heading(data)}; model {args.model}"
    print(f"{line}; bundled, as there is no --data" if args.source is None else line)


def _on_forecast(args: Namespace, rate: float | pd.Series) -> tuple[pd.DataFrame, Liability]:
    """Return the members, and their value on a forecast or on tables that improve as it does."""
    # Only the sexes matter yet; the year may depend on the data.
    with without_warnings():
        sexes = sexes_in(_members(args, args.valuation_year or datetime.date.today().year), args)
    loaded = load_for(args, sexes)
    show_remarks(*loaded.values())
    first = int(max(data.years[-1] + data.periods[-1] for data in loaded.values()))
    year = args.valuation_year or first
    if year < first:
        raise ValueError(
            f"--valuation-year must be {first} or later, after the data. Cut that with --years."
        )
    members = _shown_members(args, year)
    if not args.ages:
        loaded = {sex: select_for_members(data, members, year) for sex, data in loaded.items()}
    for data in loaded.values():
        _show_mortality(args, data)
    model = model_for(args, list(loaded.values()))
    if args.long_term_rate is not None:
        model = LongTermRateForecaster(model, args.long_term_rate)
    is_panel = len(loaded) > 1
    # Where one population serves both sexes, ``load_for`` has said so.
    lives = members if is_panel or args.table else without_sexes(members, sexes)
    liability = value_on_forecast(
        model,
        MortalityPanel(loaded) if is_panel else next(iter(loaded.values())),
        lives,
        rate,
        year=year,
        table=one_or_by_sex(_tables(args, sexes)) if args.table else None,
        base_year=args.base_year,
        n_paths=args.paths,
        own_deaths=args.own_deaths,
        n_simulations=args.simulations,
        n_jobs=args.jobs,
        random_state=args.seed,
        progress=sys.stderr.isatty(),
        **_terms(args),
    )
    return members, liability


def _show_liability(args: Namespace, liability: Liability) -> None:
    summary = liability.summary()
    table = summary.map("{:,.0f}".format).reset_index()
    table["% of best"] = 100 * summary.to_numpy() / liability.best_estimate
    show(table)
    if liability.run_off is not None:
        verb = "holds" if args.own_deaths else "leaves out"
        print(f"\nThe run-off {verb} the randomness of the members' own deaths.")
    if liability.one_year is not None:
        n_refits = len(liability.one_year.values)
        print(f"{liability.one_year.n_failed} of {n_refits} one-year refits failed.")
    print("\nExpected cash flows\n")
    every_fifth_year = liability.cash_flows.iloc[:41:5]
    show(every_fifth_year.map("{:,.0f}".format).reset_index())


@about("members")
def run(args: Namespace) -> None:
    """Value the members: best estimate, run-off quantiles, one-year capital and cash flows."""
    output = Output(args, ["valuation.csv", "cash_flows.csv"], "valuation.png")
    check_integer("--seed", args.seed, 0)
    if bool(args.table) != bool(args.base_year) or (args.improvement and not args.table):
        raise ValueError("--table and --base-year go together, and --improvement needs both.")
    _share_options(args)
    for argument in ("members", "table", "improvement", "curve"):
        name_options_without(args, argument)
    title = _SYNTHETIC if args.members is None else str(args.members)
    print(title)
    rate = _interest(args)
    members, liability = _on_scale(args, rate) if args.improvement else _on_forecast(args, rate)

    interest = f"on {args.curve}" if args.curve else f"at {100 * rate:g}%"
    print(
        f"{len(members):,} members with pensions of {members['amount'].sum():,.0f} a year, valued "
        f"{interest} on 1 January {liability.year}\n"
    )
    _show_liability(args, liability)

    def draw(ax: Axes) -> None:
        left, _ = plot_liability(liability.cash_flows, liability.run_off, liability.one_year, ax=ax)
        left.figure.suptitle(plain(title))

    valuation = liability.summary().reset_index().assign(members=title)
    output.write([valuation, liability.cash_flows.reset_index()], Drawing(draw, columns=2))
