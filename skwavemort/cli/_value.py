"""The command ``value``."""

import datetime
import re
import sys
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._core import split_populations
from .._utils import Array, as_generator, check_integer, without_warnings
from ..actuarial import (
    LAST_AGE,
    MortalityTable,
    portfolio_cash_flows,
    read_members,
    read_scale,
    value_portfolio,
)
from ..datasets import MortalityPanel, make_scheme
from ..forecasting import LongTermRateForecaster
from ..model_selection import OneYearVaR, future_years, one_year_var, simulate_in_blocks
from ..plotting import plain, plot_liability
from ._basis import Published, files_by_sex, from_near, read_published, sexes_in
from ._choosing import model_for
from ._output import Output
from ._printing import heading, show, show_worst_findings
from ._source import load

_QUANTILES = (0.005, 0.05, 0.5, 0.95, 0.995)
_SYNTHETIC = "SYNTHETIC scheme: its members are invented"


def _members(args: Namespace, year: int | None) -> pd.DataFrame:
    if args.members is not None:
        file = {name: getattr(args, f"members_{name}") for name in ("sheet", "decimal", "encoding")}
        try:
            return read_members(args.members, year=year, day_first=args.day_first, **file)
        except ValueError as error:
            advice = re.sub(r"\b(decimal|sheet)=", r"members_\1=", str(error))
            raise ValueError(
                re.sub(r"(?i)(pass) encoding", r"\1 --members-encoding", advice)
            ) from None
    records = make_scheme(600, random_state=0)
    # Its ages are those of 2013, whenever it is valued.
    return read_members(records[records["exit"].isna()], year=2013)


def _tables(
    args: Namespace, sexes: Sequence[str | None], youngest: int
) -> dict[Any, MortalityTable]:
    tables = {}
    for sex, path in files_by_sex(args.table, sexes, "--table").items():
        whole = read_published(path, sex)
        tables[sex] = MortalityTable(whole.q.loc[min(youngest, whole.ages[-2]) :], whole.name)
        print(f"Table{f' for {sex}s' * bool(sex)}: {whole.name}, for {args.base_year}")
    return tables


class _Valuation:
    """The members' value on any forecast or paths."""

    def __init__(self, args: Namespace, members: pd.DataFrame, year: int) -> None:
        self.members, self.rate, self.year = members, args.rate, year
        self.terms = {
            "year": year,
            "timing": args.timing,
            "frequency": args.frequency,
            "increase": args.increase,
        }
        self.youngest = int(members.filter(["age", "spouse_age"]).min(axis=None))
        self.published: Published | None = None
        #: The one sex, if rates come with no key.
        self.only: Any = None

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
        return split_populations(forecast) or {self.only: forecast}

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
    sexes = sexes_in(valuation.members, args)
    scales, rates = files_by_sex(args.improvement, sexes, "--improvement"), {}
    for sex, table in _tables(args, sexes, valuation.youngest).items():
        rates[sex] = table.project(
            read_scale(scales[sex], sex=sex),
            args.base_year,
            valuation.years(max(table.ages[-1], LAST_AGE)),
        )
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
    loaded = {sex: load(args, args.country, sex) for sex in sexes}
    first = int(max(data.years[-1] + data.periods[-1] for data in loaded.values()))
    if (year := args.valuation_year or first) < first:
        raise ValueError(
            f"--valuation-year must be {first} or later, after the data. Cut that with --years."
        )
    valuation = _Valuation(args, _members(args, year), year)
    valuation.only = sexes[0]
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
    X, y = (MortalityPanel(loaded) if len(loaded) > 1 else loaded[sexes[0]]).to_X_y()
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
            split_populations(past) or {sexes[0]: past},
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
        if args.table or len(sexes) == 1
        else {"liability": valuation.members, "rate": args.rate, **valuation.terms}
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


def run(args: Namespace) -> None:
    """Value the members: best estimate, run-off quantiles, one-year capital and cash flows."""
    output = Output(args, ["valuation.csv", "cash_flows.csv"], "valuation.png")
    check_integer("--seed", args.seed, 0)
    if bool(args.table) != bool(args.base_year) or (args.improvement and not args.table):
        raise ValueError("--table and --base-year go together, and --improvement needs both.")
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
    print(
        f"{len(members):,} members with pensions of {members['amount'].sum():,.0f} a year, valued "
        f"at {100 * args.rate:g}% on 1 January {valuation.year}\n"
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
