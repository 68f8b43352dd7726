"""Rebuild Tables 1 to 5, 10 and 11 of Hainaut and Denuit (2020)."""

import numpy as np
import pandas as pd
from _common import load, parser, show
from sklearn.pipeline import make_pipeline

from skwavemort import (
    HardThresholdSelector,
    LassoDevianceSelector,
    WaveletTransformer,
    WaveletTrendForecaster,
)
from skwavemort.actuarial import life_expectancy

folder = parser(__doc__).parse_args().folder
FIT = ["log_likelihood", "deviance", "aic", "bic"]


def prepare(country):
    data = load(folder, country, ages=(0, 109)).close_old_ages()
    return data.name, *data.to_X_y()


def at_settings(selectors, coefficients, y, columns):
    """Return the path's row for each selector's choice."""
    path = HardThresholdSelector().fit(coefficients, y).path_.set_index("n_coefficients")
    kept = [selector.fit(coefficients, y).n_coefficients_ for selector in selectors.values()]
    return path.loc[kept, columns].reset_index().set_axis(pd.Index(selectors, name="setting"))


name, X, y = prepare("BEL")
coefficients = WaveletTransformer().fit_transform(X)
last, test = coefficients.iloc[-1:], ["chi2", "chi2_lower", "chi2_upper"]
hard = {f"{t:.2f}": HardThresholdSelector(t) for t in np.arange(0.01, 0.26, 0.02)}
show(f"Table 1: {name}, {last.index[0]}", at_settings(hard, last, y, [*test, "power_ratio"]), 4)
lasso = {alpha: LassoDevianceSelector(alpha) for alpha in (7, 8, 9, 10, 25, 50, 80)}
show("Table 2", at_settings(lasso, last, y, ["threshold", *FIT, "chi2", "accepted"]))
hard = {f"{0.03 * k:.2f}": HardThresholdSelector(0.03 * k) for k in range(1, 11)}
show("Table 3", at_settings(hard, coefficients, y, ["share_accepted", *FIT]))

for number, country in ((5, "BEL"), (10, "USA"), (11, "GBR_NP"))[: 3 if folder else 1]:
    name, X, y = prepare(country)
    pipe = make_pipeline(
        WaveletTransformer(), HardThresholdSelector(n_coefficients=24), WaveletTrendForecaster()
    )
    forecast = pipe.fit(X, y).predict([2016, *range(2020, 2046, 5)])
    if number == 5:
        show("Table 4", pipe[-1].diagnostics_)
    table = {f"age {age}": life_expectancy(forecast, age, "curtate") for age in range(0, 81, 20)}
    show(f"Table {number}: {name}", table)
