"""Rerun the study behind Tables 2 and 3 of Baeza and Morillas (2011), and graduate real data."""

import pandas as pd
from _common import load, parser, show

from skwavemort import KernelSmoother, WaveletSmoother, WhittakerSmoother
from skwavemort.datasets import make_experience
from skwavemort.metrics import graduation_indicators, smoothness

arguments = parser(__doc__)
arguments.add_argument("--experiences", type=int, default=200)
args = arguments.parse_args()


def graduate(smoothers, law, births):
    data, truth = make_experience(law, births, args.experiences, random_state=2011)
    X, y = data.to_X_y()
    return truth, {name: smoother.fit_transform(X, y) for name, smoother in smoothers.items()}


def indicators(truth, curves, first_age=0):
    tables = {
        name: graduation_indicators(truth, c.loc[:, first_age:]) for name, c in curves.items()
    }
    return pd.concat(tables, names=["smoother"])


def percent_best(table):
    return (
        100
        * (table == table.groupby("year").transform("min")).groupby("smoother", sort=False).mean()
    )


fixed = {
    f"{w}, {n} levels": WaveletSmoother(w, n, threshold=0.25)
    for w in ("db3", "db4")
    for n in (1, 2, 3)
}
show(
    "Table 2: % of experiences won, 100,000 births",
    percent_best(indicators(*graduate(fixed, "gompertz", 100_000))),
    0,
)

paper = {
    "kernel 1": KernelSmoother(1),
    "kernel 2": KernelSmoother(2),
    "db3, 3 levels": fixed["db3, 3 levels"],
}
for first_age in (0, 25):
    table = indicators(*graduate(paper, "gompertz", 100_000), first_age)
    show(f"Table 3: % of experiences won, ages {first_age}-100", percent_best(table), 0)

everything = {**paper, "Whittaker": WhittakerSmoother(), "default wavelet": WaveletSmoother()}
for law in ("gompertz", "heligman-pollard"):
    for births in (10_000, 100_000):
        truth, curves = graduate(everything, law, births)
        means = indicators(truth, curves).groupby("smoother", sort=False).mean()
        table = means / means.loc["kernel 2"]
        if law == "heligman-pollard":
            for feature, (high, low) in {
                "drop, 0 to 5": (0, 5),
                "hump, 20 over 12": (20, 12),
            }.items():
                kept = {name: (c[high] - c[low]).mean() for name, c in curves.items()}
                table[feature] = pd.Series(kept) / (truth[high] - truth[low])
        show(
            f"{law}, {births:,} births: ratios to kernel 2, and features as shares of the truth",
            table,
        )

data = load(args.folder, "ESP", "male", years=(2007, 2009), ages=(25, 100))
X, y = (frame.iloc[-3:] for frame in data.to_X_y())
real = {
    "kernel 2": KernelSmoother(2),
    "db4, 3 levels": WaveletSmoother("db4", 3, 0.35),
    "default wavelet": WaveletSmoother(),
}
curves = {name: smoother.fit_transform(X, y) for name, smoother in real.items()}
sums = {name: X.shape[1] * graduation_indicators(X, c)["IRCM"] for name, c in curves.items()}
show(f"Cuadro 1: {data.name}, IRCM against the observed rates, summed over ages", sums, 3)
show("Sums of squared third differences", {name: smoothness(c) for name, c in curves.items()}, 3)
