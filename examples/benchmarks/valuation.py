"""The speed of valuing paths, as multiples of one np.exp of them; and of capital and records."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from _panel import parser, seconds, show

from skwavemort import WaveletStateSpaceForecaster
from skwavemort.actuarial import (
    Basis,
    MortalityTable,
    annuity_value,
    life_expectancy,
    value_portfolio,
)
from skwavemort.datasets import MortalityData, load_denmark, make_scheme, read_hmd
from skwavemort.model_selection import one_year_var

PEAK = (
    "import resource, sys; from skwavemort.cli import main; main(sys.argv[1:]); "
    "print(resource.getrusage(0).ru_maxrss)"
)


def paths_and_capital(data):
    """Return each task's seconds, and those of its yardstick."""
    X, y = data.to_X_y()
    model, rng = WaveletStateSpaceForecaster().fit(X, y), np.random.default_rng(0)
    future = data.years[-1] + np.arange(1, 51)
    paths = model.simulate(future, 10_000, random_state=0)
    members = pd.DataFrame(
        {"age": rng.integers(65, 100, 100_000), "amount": rng.lognormal(9, 1, 100_000)}
    )
    married = members.assign(
        spouse_age=(members["age"] + rng.integers(-4, 5, 100_000)).clip(lower=62), spouse_share=0.5
    )
    rated = members.assign(multiplier=rng.lognormal(0, 0.4, 100_000))
    exp, normal = seconds(lambda: np.exp(paths)), seconds(lambda: rng.standard_normal(paths.shape))
    fits = 100 * seconds(lambda: WaveletStateSpaceForecaster().fit(X, y))
    tasks = {
        "life expectancy in every year": (lambda: life_expectancy(paths), "np.exp", exp),
        "one annuity": (lambda: annuity_value(paths, 65, 0.03), "np.exp", exp),
        "100,000 members": (lambda: value_portfolio(members, paths, 0.03), "np.exp", exp),
        "100,000 members with spouses": (
            lambda: value_portfolio(married, paths, 0.03),
            "np.exp",
            exp,
        ),
        "100,000 members with multipliers": (
            lambda: value_portfolio(rated, paths, 0.03),
            "np.exp",
            exp,
        ),
        "100,000 members with spouses and multipliers": (
            lambda: value_portfolio(married.assign(multiplier=rated["multiplier"]), paths, 0.03),
            "np.exp",
            exp,
        ),
        "simulating the paths": (
            lambda: model.simulate(future, 10_000, 0),
            "one normal a cell",
            normal,
        ),
        "1,000 one-year revaluations": (
            lambda: one_year_var(model, X, y, members, 0.03, progress=False),
            "100 fits",
            fits,
        ),
    }
    rows = {}
    for name, (work, yardstick, unit) in tasks.items():
        taken = seconds(work)
        rows[name] = {"seconds": taken, "yardstick": yardstick, "multiple": taken / unit}
    error = error_with_multipliers(rated, paths, future, X.columns)
    print(f"The greatest error with multipliers is {error:.5%}.")
    return pd.DataFrame(rows).T


def error_with_multipliers(members, paths, years, ages):
    """Compare the values on some paths with the exact sums, which one set of rates gives."""
    values = value_portfolio(members, paths, 0.03)
    errors = []
    for number in (1, 2, 3, values.argmin(), values.argmax()):
        rates = pd.DataFrame(np.asarray(paths[number]), years, ages)
        errors.append(abs(values[number] / value_portfolio(members, rates, 0.03) - 1))
    return max(errors)


def million_members(n_members=1_000_000):
    """Return the time and the peak memory, by Linux's count, of a best estimate with sensitivities.

    Each member has a date of birth and a multiplier, half have a spouse, and some are deferred.
    """
    import resource

    rng = np.random.default_rng(0)
    days = rng.integers(50 * 365, 100 * 365, n_members)
    is_male = rng.random(n_members) < 0.5
    members = pd.DataFrame(
        {
            "birth": np.datetime64("2021-06-30") - days,
            "sex": pd.Categorical.from_codes(is_male.astype(int), ["female", "male"]),
            "amount": rng.lognormal(9, 1, n_members),
            "multiplier": rng.lognormal(0, 0.4, n_members),
            "deferral": (65 - days // 365).clip(0),
            "spouse_age": days // 365 + rng.integers(-4, 5, n_members),
            "spouse_sex": pd.Categorical.from_codes(1 - is_male, ["female", "male"]),
            "spouse_share": 0.5 * rng.integers(0, 2, n_members),
        }
    )
    table = MortalityTable({age: min(1, 0.002 * 1.1 ** (age - 50)) for age in range(40, 121)})
    mortality = {"table": table, "base_year": 2010, "improvement": 0.015}
    basis = Basis("2021-06-30", 0.03, mortality | {"female": {"age_rating": -3}, "male": {}})
    taken = seconds(lambda: basis.value(members), 1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    return pd.Series({"seconds": taken, "peak, MB": peak}, name="a million members")


def records():
    """Return the seconds for a million records, from a frame and from text."""
    frame = make_scheme(100_000, random_state=0)[["birth", "entry", "exit", "died"]]
    frame = pd.concat([frame] * 10, ignore_index=True)
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(path := Path(folder) / "records.csv", index=False, date_format="%d/%m/%Y")
        sources = {"DataFrame": frame, "CSV": path}
        return pd.Series(
            {
                name: seconds(
                    lambda each=each: MortalityData.from_records(each, end=2012, repeats="keep"), 1
                )
                for name, each in sources.items()
            },
            name="seconds",
        )


def million_paths():
    """Return the time and the peak memory of the commands. The memory is Linux's count."""
    rows = {}
    for command in ("value", "forecast"):
        start = time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-c", PEAK, command, "--paths", "1000000"],
            capture_output=True,
            check=True,
        )
        rows[command] = {
            "seconds": time.perf_counter() - start,
            "peak, MB": int(done.stdout.split()[-1]) / 1000,
        }
    return pd.DataFrame(rows).T


def main():
    """Print the tables."""
    arguments = parser(__doc__)
    arguments.add_argument(
        "--million", action="store_true", help="only run the commands on a million paths"
    )
    arguments.add_argument("--basis", action="store_true", help="only value a million members")
    args = arguments.parse_args()
    if args.basis:
        return show("A best estimate with all sensitivities", million_members(), 1)
    if args.million:
        return show("A million paths", million_paths(), 0)
    data = (
        load_denmark()
        if args.folder is None
        else read_hmd(args.folder, "BEL", "male", (1965, 2015), (0, 100))
    )
    show("10,000 paths of 50 years", paths_and_capital(data))
    show("A million records", records())


if __name__ == "__main__":
    main()
