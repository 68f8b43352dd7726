"""How often the check for an unmarked open group cries wolf, and how often it misses."""

import warnings

import numpy as np
import pandas as pd
from _panel import ALL_COUNTRIES, parser, show

from skwavemort.actuarial import life_expectancy
from skwavemort.datasets import read_hmd


def warns(values):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = life_expectancy(values, 65)
    return any("stands clear" in str(each.message) for each in caught), result


def cases(data):
    deaths, exposure = data.deaths.loc[1950:].to_numpy(), data.exposure.loc[1950:].to_numpy()
    for age in range(80, 101):
        for is_open in (False, True):
            counts = [table[:, : age + 1].copy() for table in (deaths, exposure)]
            if is_open:
                counts[0][:, age], counts[1][:, age] = (
                    t[:, age:].sum(axis=1) for t in (deaths, exposure)
                )
            log_rates = np.log(
                np.maximum(counts[0], 0.5) / np.where(counts[1] > 0, counts[1], np.nan)
            )
            for table, values in (("All years", log_rates), ("Last year", log_rates[-1:])):
                warned, read_as_closed = warns(values)
                missed = is_open and not warned
                cost = (
                    (life_expectancy(values, 65, open_ended=True) - read_as_closed).iloc[-1]
                    if missed
                    else np.nan
                )
                yield {
                    "table": table,
                    "last age": f"{min(age // 5 * 5, 95)}-{100 if age > 94 else age // 5 * 5 + 4}",
                    "false alarms, %": np.nan if is_open else 100 * warned,
                    "misses, %": 100 * missed if is_open else np.nan,
                    "mean cost of a miss": abs(cost),
                    "worst cost": abs(cost),
                }


if __name__ == "__main__":
    folder = parser(__doc__).parse_args().folder
    series = (read_hmd(folder, code, sex) for code in ALL_COUNTRIES for sex in ("female", "male"))
    groups = pd.DataFrame(case for data in series for case in cases(data)).groupby(
        ["table", "last age"]
    )
    show(
        "Costs are years of life expectancy at 65",
        groups.mean().assign(**{"worst cost": groups["worst cost"].max()}),
    )
