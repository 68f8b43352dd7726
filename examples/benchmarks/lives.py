"""The regressor of risk factors on real lives, the coverage of a study, and the speed of both.

It needs a folder with oldmort.csv, flchain.csv and canlifins.csv. docs/experience.md gives their
sources.
"""

import argparse
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
from _panel import seconds, show
from sklearn.ensemble import HistGradientBoostingRegressor

from skwavemort import RiskFactorRegressor
from skwavemort.actuarial import MortalityTable, experience_study
from skwavemort.datasets import MortalityData, load_denmark, make_scheme, split_exposure
from skwavemort.model_selection import compare_regressors

MODELS = {
    "ours": RiskFactorRegressor(),
    "Poisson GLM": RiskFactorRegressor(shrink=False, bend=False, fade=False, interact=False),
    "default boosting": HistGradientBoostingRegressor(loss="poisson", random_state=0),
    "boosting of depth 3": HistGradientBoostingRegressor(
        loss="poisson",
        max_depth=3,
        learning_rate=0.05,
        max_iter=150,
        min_samples_leaf=200,
        early_stopping=False,
    ),
}


def oldmort(folder):
    """Return the rows and the features of Sundsvall's old people."""
    rows = split_exposure(folder / "oldmort.csv", at="age")
    return rows, ["sex", "civ", "ses.50", "birthplace", "imr.birth", "region", "year"]


def flchain(folder):
    """Return those of Olmsted County's residents."""
    columns = {"entry_age": "age", "days_observed": "futime"}
    rows = split_exposure(
        folder / "flchain.csv", at="age", columns=columns, age_basis="exact", repeats="keep"
    )
    assays = ["kappa", "lambda", "creatinine"]
    rows[assays] = np.log(rows[assays])
    return rows, ["sex", *assays, "mgus", "duration"]


def canlifins(folder):
    """Return those of Canadian couples, with a spell before and after being widowed."""
    couples = pd.read_csv(folder / "canlifins.csv").drop_duplicates()
    observed = couples["AnnuityExpiredM"]
    spells = []
    for own, other in ("MF", "FM"):
        age = couples[f"EntryAge{own}"]
        death, widowing = (couples[f"DeathTime{each}"].replace(0, np.inf) for each in (own, other))
        stop = np.minimum(death, observed)
        lives = pd.DataFrame(
            {
                "id": own + couples.index.astype(str),
                "sex": own,
                "gap": age - couples[f"EntryAge{other}"],
                "late": observed < observed.max(),
            }
        )
        is_widowed = widowing < stop
        dies = death <= observed
        married = {"entry_age": age, "exit_age": age + np.minimum(widowing, stop)}
        spells.append(lives.assign(**married, died=dies & ~is_widowed, widowed=False))
        alone = {"entry_age": age + widowing, "exit_age": age + stop}
        spells.append(lives.assign(**alone, died=dies, widowed=True)[is_widowed])
    return split_exposure(pd.concat(spells), at="age"), ["sex", "gap", "late", "widowed"]


def accuracy(args):
    """Held-out gain in log-likelihood over Gompertz's law, as the mean of three deals of folds."""
    gains = {}
    for read in (oldmort, flchain, canlifins):
        rows, features = read(args.folder)
        deals = [compare_regressors(MODELS, rows, features, random_state=n) for n in range(3)]
        gains[read.__name__] = sum(each["gain"] for each in deals)[list(MODELS)] / len(deals)
    return pd.DataFrame(gains).T.rename_axis("lives").round(0)


def simulated_study(rng, n_lives, spread):
    """Say whether a study's intervals hold the truth. The rich die less, as they do in life."""
    ages = rng.integers(60, 95, n_lives)
    sizes = rng.normal(size=n_lives)
    amounts = np.exp(9 + spread * sizes)
    table = MortalityTable({age: 0.005 * 1.1 ** (age - 60) for age in range(60, 111)})
    hazards = -np.log1p(-table.q[ages].to_numpy())
    ratios = np.exp(-0.15 * sizes)
    lived = rng.exponential(1 / (ratios * hazards))
    records = {
        "entry_age": ages,
        "years_observed": lived.clip(max=1),
        "died": lived < 1,
        "amount": amounts,
    }
    study = experience_study(records, table, amount="amount", age_basis="exact").iloc[0]
    expected = hazards * lived.clip(max=1)
    held = []
    for ending, weights in {"": expected, "_amount": expected * amounts}.items():
        truth = np.average(ratios, weights=weights)
        held.append(study[f"lower{ending}"] <= truth <= study[f"upper{ending}"])
    return study["actual"], *held


def coverage(args):
    """The share of 95% intervals that hold, in 1,000 simulated schemes with lognormal amounts."""
    rng = np.random.default_rng(0)
    rows = {}
    for n_lives in (500, 5000):
        for spread in (0.6, 1.2, 1.8):
            trials = [simulated_study(rng, n_lives, spread) for _ in range(1000)]
            rows[f"{n_lives} lives, log deviation {spread}"] = np.mean(trials, axis=0)
    return pd.DataFrame(rows, ["deaths", "by lives", "by amounts"]).T.rename_axis("scheme")


def megabytes(work):
    """Return the peak memory of some work."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def speed(args):
    """Seconds and megabytes for a tenth of a million, and for a million, records or rows."""
    nation = {sex: load_denmark(sex) for sex in ("female", "male")}
    scheme = make_scheme(1_000_000, random_state=0).assign(id=np.arange(1_000_000))
    every_row = split_exposure(scheme[:130_000], at="age", end=2012)
    features = ["age", "year", "duration", "sex", "amount", "spouse_age", "spouse_share"]
    table = {}
    for size in (100_000, 1_000_000):
        records = scheme[:size]
        rows = every_row[:size].astype({"sex": "category"})
        fit = rows[features], rows["deaths"] / rows["exposure"], rows["exposure"]
        tasks = {
            "from_records": lambda r=records: MortalityData.from_records(r, end=2012),
            "a study": lambda r=records: experience_study(r, nation, end=2012),
            "by sex, age and amounts": lambda r=records: experience_study(
                r, nation, "sex", "amount", bands={"age": 5}, end=2012
            ),
            "RiskFactorRegressor": lambda fit=fit: RiskFactorRegressor().fit(*fit),
            "default boosting": lambda fit=fit: MODELS["default boosting"].fit(*fit),
        }
        table[f"s, {len(rows):,}"] = {name: seconds(work) for name, work in tasks.items()}
        table[f"MB, {len(rows):,}"] = {name: megabytes(work) for name, work in tasks.items()}
    return pd.DataFrame(table).rename_axis("task")


PARTS = {part.__name__: part for part in (accuracy, coverage, speed)}


def main():
    """Print a table for each part."""
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("folder", type=Path, help="the folder of the three CSV files")
    arguments.add_argument("--parts", nargs="+", choices=list(PARTS), default=list(PARTS))
    args = arguments.parse_args()
    for name in args.parts:
        show(PARTS[name].__doc__.rstrip("."), PARTS[name](args), 3)


if __name__ == "__main__":
    main()
