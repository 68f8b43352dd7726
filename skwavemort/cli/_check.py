"""The command ``check``."""

from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

from .._core import period_labels
from ..datasets import age_labels, long_table
from ..plotting import plain, plot_curves
from ._output import Output
from ._printing import heading, show, some
from ._remedies import in_options
from ._source import load


def run(args: Namespace) -> None:
    """Show what was read, and all that looks wrong in it."""
    output = Output(args, ["data.csv", "findings.csv"], "data.png")
    data = load(args, args.country, args.sex)
    findings, years, ages = data.check(), some(data.years, 5), some(np.arange(len(data.ages)), 6)
    print(heading(data))
    print(
        "Deaths and exposure" if data.has_counts else "Rates only",
        f"in {len(data.years)} rows and {len(data.ages)} age groups\n",
    )
    part = data.select(list(years))
    columns: dict[str, Any] = {"year": period_labels(part.years, part.periods)}
    if data.has_counts:
        columns |= {
            "deaths": part.deaths.sum(axis=1).to_numpy(),
            "exposure": part.exposure.sum(axis=1).to_numpy(),
        }
    labels = age_labels(data.ages, data.open_ended)
    columns |= {
        f"rate at {labels[n]}": part.rates.iloc[:, n].map("{:.5f}".format).to_numpy() for n in ages
    }
    show(pd.DataFrame(columns))
    print(f"\n{len(findings) or 'No'} finding{'s' * (len(findings) != 1)}")
    for message in findings["message"]:
        print(f"  {in_options(message)}")
    output.write(
        [long_table(data).reset_index(), findings],
        lambda ax: plot_curves(data, ax=ax).set_title(plain(heading(data))),
    )
