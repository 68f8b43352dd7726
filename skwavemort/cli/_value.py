"""The command ``value``."""

import datetime
import sys
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._core import split_populations
from .._io import sex_of
from .._utils import Array, as_generator, check_integer, listing, warn, without_warnings
from ..actuarial import (
    MortalityTable,
    portfolio_cash_flows,
    read_members,
    read_scale,
    read_yield_curve,
    value_portfolio,
)
from ..actuarial._internal import LAST_AGE
from ..datasets import MortalityPanel, make_scheme
from ..exceptions import UnusedInputWarning
from ..forecasting import LongTermRateForecaster
from ..model_selection import OneYearVaR, future_years, one_year_var, simulate_in_blocks
from ..plotting import plot_liability
from ..plotting._internal import plain
from ._basis import (
    Published,
    by_sex_alone,
    files_by_sex,
    from_near,
    load_for,
    name_options_without,
    read_published,
    sexes_in,
)
from ._choosing import model_for
from ._file_options import OPTIONS, given_options
from ._models import DEFAULT_MODEL
from ._output import Output
from ._printing import heading, show, show_remarks, show_worst_findings
from ._source import DATA_OPTIONS, about, given_flags

_QUANTILES = (0.005, 0.05, 0.5, 0.95, 0.995)
_USUAL_RATE = 0.03
_SYNTHETIC = "SYNTHETIC scheme: its members are invented"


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


def _members(args: Namespace, year: int | None) -> pd.DataFrame:
    if args.members is not None:
        options = given_options(args, OPTIONS["members"], "members")
        return by_sex_alone(read_members(args.members, year=year, **options))
    records = make_scheme(600, random_state=0)
    # Its ages are those of 2013, whenever it is valued.
    members = read_members(records[records["exit"].isna()], year=2013)
    del members.attrs["ages_in"]
    return members


def _tables(
    args: Namespace, sexes: Sequence[str | None], youngest: int
) -> dict[Any, MortalityTable]:
    paths = files_by_sex(args.table, sexes, "--table")
    whole = {
        sex: read_published(args, "table", path, sex, args.base_year) for sex, path in paths.items()
    }
    show_remarks(*whole.values())
    tables = {}
    for sex, table in whole.items():
        with without_warnings():
            tables[sex] = MortalityTable(table.q.loc[min(youngest, table.ages[-2]) :], table.name)
        tables[sex].cohort, tables[sex].year = table.cohort, table.year
        print(f"Table{f' for {sex}s' * bool(sex)}: {table.name}, for {args.base_year}")
    return tables


class _Valuation:
    """The members' value on any forecast or paths."""

    def __init__(self, args: Namespace, members: pd.DataFrame, year: int) -> None:
        if args.members is not None:
            show_remarks(members)
        self.members, self.rate, self.year = members, _interest(args), year
        self.terms = {
            "year": year,
            "timing": args.timing,
            "frequency": args.frequency,
            "increase": args.increase,
        }
        self.youngest = int(members.filter(["age", "spouse_age"]).min(axis=None))
        self.published: Published | None = None
        self.sexes = sexes_in(members, args)

    def years(self, oldest: int) -> Array:
        """Return the years until the youngest life has passed an age."""
        return self.year + np.arange(max(oldest - self.youngest, 0) + 2)

    def rates(self, forecast: Any) -> Any:
        """Return the members' rates under a forecast."""
        if self.published is not None:
            return self.published.rates(
                forecast,
                self.years(max(LAST_AGE, *(t.ages[-1] for t in self.published.tables.values()))),
            )
        return split_populations(forecast) or dict.fromkeys(self.sexes, forecast)

    def __call__(self, forecast: Any, **more: Any) -> Any:
        return value_portfolio(self.members, self.rates(forecast), self.rate, **self.terms, **more)

    def cash_flows(self, forecast: Any) -> pd.Series:
        """Return the expected payments by year."""
        return portfolio_cash_flows(self.members, self.rates(forecast), **self.terms)


def _prescribed(args: Namespace) -> tuple[_Valuation, Any, Array | None, None]:
    """Value on published tables and scales, which have no uncertainty of their own."""
    if args.valuation_year is None or args.source or args.long_term_rate is not None:
        raise ValueError(
            "--improvement needs --valuation-year, and takes no --data or --long-term-rate."
        )
    valuation = _Valuation(args, _members(args, args.valuation_year), args.valuation_year)
    of_a_forecast = [*OPTIONS["data"], *DATA_OPTIONS, "jobs"]
    unused = given_flags(args, [name for name in of_a_forecast if name != "sex"])
    if args.model != DEFAULT_MODEL:
        unused.append("--model")
    if args.sex and valuation.sexes != [sex_of(args.sex)]:
        unused.append("--sex")
    if unused:
        warn(
            UnusedInputWarning(
                f"With --improvement nothing is forecast, so {listing(unused, 20)} is not used."
            )
        )
    options = given_options(args, OPTIONS["scale"], "improvement")
    with about("improvement"):
        scales = {
            sex: read_scale(path, **{"sex": sex} | options)
            for sex, path in files_by_sex(
                args.improvement, valuation.sexes, "--improvement"
            ).items()
        }
    show_remarks(*scales.values())
    rates = {}
    for sex, table in _tables(args, valuation.sexes, valuation.youngest).items():
        years = valuation.years(max(table.ages[-1], LAST_AGE))
        rates[sex] = table.project(scales[sex], args.base_year, years)
    print("A published scale has no paths, so there is no capital for the trend.")
    return (
        valuation,
        rates,
        valuation(rates, own_deaths=True, n_draws=args.paths, random_state=args.seed)
        if args.own_deaths
        else None,
        None,
    )


def _modelled(args: Namespace) -> tuple[_Valuation, Any, Array, OneYearVaR]:
    """Value on a forecast, or on published tables with its improvements."""
    # Only the sexes matter yet; the year may depend on the data.
    with without_warnings():
        sexes = sexes_in(_members(args, args.valuation_year or datetime.date.today().year), args)
    loaded = load_for(args, sexes)
    show_remarks(*loaded.values())
    first = int(max(data.years[-1] + data.periods[-1] for data in loaded.values()))
    if (year := args.valuation_year or first) < first:
        raise ValueError(
            f"--valuation-year must be {first} or later, after the data. Cut that with --years."
        )
    valuation = _Valuation(args, _members(args, year), year)
    if not args.ages:
        loaded = {sex: from_near(data, valuation.youngest) for sex, data in loaded.items()}
    for data in loaded.values():
        show_worst_findings(data, name=data.name)
        print(
            f"Mortality: {heading(data)}; model {args.model}"
            + "; bundled, as there is no --data" * (args.source is None)
        )
    model = model_for(args, list(loaded.values()))
    model = (
        model if args.long_term_rate is None else LongTermRateForecaster(model, args.long_term_rate)
    )
    X, y = (MortalityPanel(loaded) if len(loaded) > 1 else next(iter(loaded.values()))).to_X_y()
    model.fit(X, y)
    oldest = max(
        data.ages[-1] if data.open_ended else max(data.ages[-1] + 5, LAST_AGE)
        for data in loaded.values()
    )
    if args.table:
        past = model.predict(range(min(args.base_year, first - 1), first))
        valuation.published = Published(
            _tables(args, sexes, valuation.youngest),
            args.base_year,
            split_populations(past) or dict.fromkeys(sexes, past),
        )
        oldest = max(LAST_AGE, *(table.ages[-1] for table in valuation.published.tables.values()))
    future, rng = future_years(first, valuation.years(oldest)[-1]), as_generator(args.seed)
    central = model.predict(future)
    run_off = [
        valuation(block, own_deaths=args.own_deaths, random_state=rng)
        for block in simulate_in_blocks(model, future, args.paths, rng)
    ]
    liability = (
        {"liability": valuation}
        if args.table or len(loaded) == 1
        else {"liability": valuation.members, "rate": valuation.rate, **valuation.terms}
    )
    risk = one_year_var(
        model,
        X,
        y,
        n_simulations=args.simulations,
        horizon=len(future),
        n_jobs=args.jobs,
        random_state=args.seed,
        progress=sys.stderr.isatty(),
        **liability,
    )
    return valuation, central, np.concatenate(run_off), risk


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
    valuation, central, run_off, risk = (_prescribed if args.improvement else _modelled)(args)
    best, flows, members = valuation(central), valuation.cash_flows(central), valuation.members
    rows = {"best estimate": best}
    if run_off is not None:
        rows |= {
            f"run-off {100 * level:g}%": value
            for level, value in zip(_QUANTILES, np.quantile(run_off, _QUANTILES), strict=True)
        }
    if risk is not None:
        rows |= {
            "one-year 99.5%": risk.quantile,
            "one-year capital": risk.capital,
            "its sampling error": risk.standard_error,
        }
    table = pd.DataFrame({"measure": list(rows), "value": list(rows.values())})
    interest = f"on {args.curve}" if args.curve else f"at {100 * valuation.rate:g}%"
    print(
        f"{len(members):,} members with pensions of {members['amount'].sum():,.0f} a year, valued "
        f"{interest} on 1 January {valuation.year}\n"
    )
    show(
        table.assign(
            value=table["value"].map("{:,.0f}".format), **{"% of best": 100 * table["value"] / best}
        )
    )
    if run_off is not None:
        print(
            f"\nThe run-off {'holds' if args.own_deaths else 'leaves out'} the randomness of the "
            "members' own deaths."
        )
    if risk is not None:
        print(f"{risk.n_failed} of {len(risk.values)} one-year refits failed.")
    print("\nExpected cash flows\n")
    show(flows.iloc[:41:5].map("{:,.0f}".format).reset_index())

    def draw(ax: Any) -> None:
        plot_liability(flows, run_off, risk, ax=ax)[0].figure.suptitle(plain(title))

    output.write([table.assign(members=title), flows.reset_index()], draw, columns=2)
