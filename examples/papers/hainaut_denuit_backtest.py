"""Rebuild Tables 6 to 9 of Hainaut and Denuit (2020), with two more models."""

import pandas as pd
from _common import load, parser, show
from sklearn.pipeline import make_pipeline

import skwavemort as swm
from skwavemort.model_selection import BacktestSplit, backtest

folder = parser(__doc__).parse_args().folder


def wavelet(reconstruction="exact", jump_off="fitted"):
    return make_pipeline(
        swm.WaveletTransformer(reconstruction=reconstruction),
        swm.HardThresholdSelector(n_coefficients=24),
        swm.WaveletTrendForecaster(jump_off=jump_off),
    )


classical = {
    "LC": swm.LeeCarterForecaster(),
    "RH 2D": swm.LeeCarterForecaster(n_factors=2),
    "RH cohort": swm.RenshawHabermanForecaster(),
    "CBD": swm.CBDForecaster(),
    "M7": swm.M7Forecaster(),
}
models = {
    "wavelet": wavelet(),
    "wavelet, linear": wavelet("linear"),
    **classical,
    "wavelet, last": wavelet(jump_off="last"),
    "state space": swm.WaveletStateSpaceForecaster(),
}
for number, country in ((6, "BEL"), (8, "USA"), (9, "GBR_NP"))[: 3 if folder else 1]:
    data = load(folder, country)
    results = backtest(models, data, BacktestSplit(1, horizon=10), level=None, progress=False)
    table = results.pivot(index="year", columns="model", values="sse")[list(models)]
    table.loc["total"] = table.sum()
    show(f"Table {number}: {data.name}, sums of squared errors", table)

# The paper's row for wavelets is the smoothed surface, with 24 coefficients in each year.
X, y = (frame.iloc[:-10] for frame in load(folder, "BEL").to_X_y())
row = wavelet().fit(X, y)[1].path_.set_index("n_coefficients").loc[24]
fits = {"wavelet": [row["log_likelihood"], row["deviance"], row["aic"], 24 * len(X)]}
for name, model in classical.items():
    model.fit(X, y)
    fits[name] = [model.log_likelihood_, model.deviance_, model.aic_, model.n_parameters_]
show("Table 7", pd.DataFrame(fits, ["log-likelihood", "deviance", "AIC", "parameters"]).T, 0)
