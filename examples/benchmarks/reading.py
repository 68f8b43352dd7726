"""The time to read a CSV of a million rows, beside that of pandas.read_csv on the same file."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from _panel import seconds, show

from skwavemort.actuarial import read_members
from skwavemort.datasets import MortalityData, make_scheme, read_table

ROWS = 1_000_000


def regions():
    """Return invented counts for 100 regions, two sexes, 50 years and 100 ages."""
    labels = [[f"R{n}" for n in range(100)], ["female", "male"], range(1970, 2020), range(100)]
    index = pd.MultiIndex.from_product(labels, names=["region", "sex", "year", "age"])
    rng, table = np.random.default_rng(0), index.to_frame(index=False)
    table["exposure"] = rng.uniform(2e4, 3e4, ROWS).round(2)
    return table.assign(deaths=rng.poisson(table["exposure"] * 3e-5 * 1.1 ** table["age"]))


def cases():
    """Yield the name of each file, its table, its format of dates, and how to read it."""
    scheme = make_scheme(ROWS, random_state=0)
    records = scheme[["birth", "entry", "exit", "died"]]
    members = scheme[["birth", "sex", "amount", "spouse_age", "spouse_share", "spouse_sex"]]
    ids = np.arange(ROWS) + 10_000_000
    count = partial(MortalityData.from_records, end=2012)
    value = partial(read_members, year=2013)
    yield "records", records, "%d/%m/%Y", partial(count, repeats="merge")
    yield "records with ids", records.assign(id=ids), "%Y-%m-%d", count
    yield "members", members, "%Y-%m-%d", value
    yield (
        "members with ids and names",
        members.assign(id=ids, name=[f"N{n}" for n in ids]),
        "%d/%m/%Y",
        value,
    )
    yield (
        "counts, one population of 200",
        regions(),
        None,
        partial(read_table, population="R7", sex="male"),
    )


def main():
    """Print the table."""
    rows = {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "million.csv"
        for name, table, date_format, read in cases():
            table.to_csv(path, index=False, date_format=date_format)
            ours, theirs = seconds(partial(read, path), 5), seconds(partial(pd.read_csv, path), 5)
            rows[name] = {"seconds": ours, "pandas.read_csv": theirs, "multiple": ours / theirs}
    show("A million rows", pd.DataFrame(rows).T)


if __name__ == "__main__":
    main()
