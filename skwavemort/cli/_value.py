"""The command ``value``."""

import sys
from argparse import Namespace

import numpy as np
import pandas as pd

from .._utils import check_integer, listing, percent
from ..actuarial import read_members
from ..datasets import make_scheme
from ..plotting import plot_liability, plot_sensitivities
from ..plotting._internal import plain
from ..valuation import Basis, Liability
from ..valuation._internal import File, Input, shown
from ._basis import basis_of_file, basis_of_flags
from ._drawing import Axes, Drawing
from ._output import Output, as_csv
from ._printing import heading, money
from ._report import Report, command_line

_SYNTHETIC = "SYNTHETIC scheme: its members are invented"
# The synthetic scheme's ages are those of this year, whenever it is valued.
_SYNTHETIC_YEAR = 2013
_MARK_OF_BASIS = "# Written by skwavemort value"


def _synthetic_members() -> pd.DataFrame:
    records = make_scheme(600, random_state=0)
    members = read_members(records[records["exit"].isna()], year=_SYNTHETIC_YEAR)
    del members.attrs["ages_in"]
    return members


def _interest(basis: Basis) -> str:
    """Say in a few words what the interest is."""
    if isinstance(basis.interest, File) and basis.interest.path is not None:
        return f"on {shown(basis.interest.path)}"
    if np.ndim(basis.interest):
        return f"on the spot rates {listing(map(percent, basis.interest), 4)}"
    return f"at {percent(basis.interest)}"


def _increases(liability: Liability) -> str:
    """Say in a few words how the pensions rise."""
    words = f"by {percent(liability.basis.increase)} a year in payment"
    if "increase" in liability.members:
        words += ", unless a member has their own rate"
    if "deferral" in liability.members:
        words += f", and by {percent(liability.basis.deferred_increase)} in deferment"
    return words


def _show_basis(args: Namespace, report: Report, liability: Liability) -> None:
    """Print who is valued, when, and on what."""
    basis = liability.basis
    date = basis.valuation_date
    report.say(
        f"{len(liability.members):,} members with pensions of "
        f"{money(liability.members['amount'].sum())} a year, valued {_interest(basis)} on "
        f"{date.day} {date:%B} {date.year}"
    )
    when = "in advance" if basis.timing == "due" else "in arrears"
    often = "once" if basis.frequency == 1 else f"{basis.frequency} times"
    report.say(f"Pensions are paid {often} a year {when}, and rise {_increases(liability)}.")
    for data in liability.populations.values():
        line = f"Mortality: {heading(data)}; model {basis.model}"
        is_bundled = args.source is None and args.basis is None
        report.say(f"{line}; bundled, as there is no --data" if is_bundled else line)
    for group, words in liability.mortality.items():
        report.say(f"Rates ({group}): {words}")
    for note in liability.notes:
        report.say(note)


def _show_values(report: Report, liability: Liability) -> None:
    """Print the best estimate, and how far the value may stray."""
    summary = liability.summary()
    table = summary.map(money).reset_index()
    table["% of best"] = 100 * summary.to_numpy() / (liability.best_estimate or np.nan)
    report.heading("\nThe liability\n")
    report.table(table)
    report.say(f"\nThe duration is {liability.duration:.2f} years.")
    own_deaths = liability.basis.own_deaths
    if liability.run_off is not None:
        verb = "holds" if own_deaths else "leaves out"
        report.say(f"The run-off {verb} the randomness of the members' own deaths.")
    if liability.one_year is not None:
        verb = "holds" if own_deaths is True else "leaves out"
        report.say(f"The one-year capital {verb} that randomness.")
        if liability.model is not None:
            n_refits = len(liability.one_year.values)
            report.say(f"{liability.one_year.n_failed} of {n_refits} one-year refits failed.")


def _show_sensitivities(report: Report, sensitivities: pd.DataFrame) -> None:
    report.heading("\nSensitivities of the best estimate\n")
    in_words = {name: sensitivities[name].map(money) for name in ("value", "change")}
    report.table(sensitivities.assign(**in_words).reset_index())
    caption = "The change in the best estimate when one assumption changes."
    report.figure(Drawing(lambda ax: plot_sensitivities(sensitivities, ax=ax), caption))


def _valuation_table(liability: Liability, title: str) -> pd.DataFrame:
    """Return the summary, with what it was valued on beside each row."""
    basis = liability.basis
    interest = basis.interest if isinstance(basis.interest, float) else _interest(basis)
    mortality = "; ".join(f"{group}: {words}" for group, words in liability.mortality.items())
    table = liability.summary().reset_index()
    return table.assign(
        members=title,
        valuation_date=basis.valuation_date,
        interest=interest,
        model=None if liability.model is None else basis.model,
        mortality=mortality,
        duration=liability.duration,
    )


def _add_files(args: Namespace, report: Report, output: Output, liability: Liability) -> None:
    """Hand over each member's value, the sensitivities and the basis."""
    by_member = liability.members.rename_axis("line" if args.members else "row").reset_index()
    output.add({output.free_path("members.csv", "(line|row),.*,value"): as_csv(by_member)})
    if liability.sensitivities is not None:
        table = liability.sensitivities.reset_index()
        output.add({output.free_path("sensitivities.csv"): as_csv(table)})
    path = output.free_path("basis.toml", _MARK_OF_BASIS)
    report.basis = liability.basis.files(path)[path].decode()
    output.add({path: f"{_MARK_OF_BASIS}\n{report.basis}".encode()})
    members = [args.members] if args.members else []
    report.command_on_basis = command_line(["value", *members, "--basis", path])


def run(args: Namespace, report: Report) -> None:
    """Value the members: best estimate, run-off, one-year capital, sensitivities and cash flows."""
    output = Output(args, ["valuation.csv", "cash_flows.csv"], "valuation.png", report=report)
    if args.seed is not None:
        check_integer("--seed", args.seed, 0)
    title = _SYNTHETIC if args.members is None else str(args.members)
    report.about(title)
    members = args.members or _synthetic_members()
    if args.basis is None:
        basis = basis_of_flags(args, report, members)
    else:
        basis = basis_of_file(args)
        report.enter([Input("basis", args.basis, None)])
    liability = basis.value(members, n_jobs=args.jobs, progress=sys.stderr.isatty())
    report.enter(liability.inputs)
    report.seed = basis.seed
    if liability.model is not None:
        report.models[str(basis.model)] = liability.model
    for data in liability.populations.values():
        report.check(data, name=data.name)

    def draw(ax: Axes) -> None:
        left, _ = plot_liability(liability.cash_flows, liability.run_off, liability.one_year, ax=ax)
        left.figure.suptitle(plain(title))
        if not ax[1].get_visible():
            # With no spread to show, the cash flows take the whole width.
            ax[0].set_subplotspec(ax[0].get_gridspec()[:])

    _show_basis(args, report, liability)
    _show_values(report, liability)
    caption = "The expected payments by year, and any spread of their present value."
    figure = report.figure(Drawing(draw, caption, columns=2))
    if liability.sensitivities is not None:
        _show_sensitivities(report, liability.sensitivities)
    report.heading("\nExpected cash flows, in every fifth year\n")
    every_fifth_year = liability.cash_flows.iloc[:41:5]
    report.table(every_fifth_year.map(money).reset_index())

    if args.out is not None:
        _add_files(args, report, output, liability)
    output.write([_valuation_table(liability, title), liability.cash_flows.reset_index()], figure)
