"""Rerun Tables 2 to 5 of Jaber, Yaacob and Alwadi as an 80/20 back-test.

With HMD files, give --macro: a CSV with the columns country, year, gdp_current_usd,
inflation_percent and unemployment_percent. The bundled data has no economic series, so there the
size of the population stands in as the covariate.
"""

import numpy as np
import pandas as pd
from _common import load, parser, show

from skwavemort import LeeCarterANFISForecaster, LeeCarterForecaster, LeeCarterMODWTForecaster
from skwavemort.forecasting import screen_covariates
from skwavemort.metrics import mean_absolute_error, mean_absolute_percentage_error, mean_error

COUNTRIES = {"AUS": "AUS", "GBRTENW": "GBR", "FRATNP": "FRA", "JPN": "JPN", "USA": "USA"}
arguments = parser(__doc__)
arguments.add_argument("--macro")
args = arguments.parse_args()
if args.folder and not args.macro:
    arguments.error("HMD files need --macro")


def covariates_of(code, data):
    if args.folder is None:
        return np.log(data.exposure.sum(axis=1)).to_frame("log population")
    table = pd.read_csv(args.macro).set_index(["country", "year"]).loc[COUNTRIES[code]]
    table = table.dropna(axis=1).rename(columns=lambda name: name.split("_")[0])
    return table.assign(gdp=np.log(table["gdp"]))


screens, filters, errors = {}, {}, {"ME": {}, "MAE": {}, "MAPE": {}}
for code in COUNTRIES if args.folder else ["DNK"]:
    data = load(args.folder, code, years=(1960, 2016), ages=(0, 95))
    covariates, (X, y) = covariates_of(code, data), data.to_X_y()
    train, test = X.iloc[: round(0.8 * len(X))], X.iloc[round(0.8 * len(X)) :]

    screen = screen_covariates(LeeCarterForecaster("svd").fit(train).period_index_, covariates)
    screens[code] = {
        **screen.correlations["index"].iloc[1:],
        "R2": screen.r2,
        "F": screen.f_statistic,
    }
    filters[code] = {
        str(wavelet): mean_absolute_percentage_error(
            y, LeeCarterMODWTForecaster(wavelet).fit(train).predict(test)
        )
        for wavelet in ("haar", "d4", "la8", "bl14", "c6", None)
    }
    models = {
        "LC": LeeCarterForecaster("svd"),
        "LC-ANFIS": LeeCarterANFISForecaster(covariates, wavelet=None),
        "LC-WT-ANFIS": LeeCarterANFISForecaster(covariates),
        "LC-WT-ANFIS, future known": LeeCarterANFISForecaster(covariates, scenario=covariates),
    }
    forecasts = {name: model.fit(train).predict(test) for name, model in models.items()}
    for table, metric in zip(
        errors.values(),
        (mean_error, mean_absolute_error, mean_absolute_percentage_error),
        strict=True,
    ):
        table[code] = {name: metric(y, forecast) for name, forecast in forecasts.items()}

show("Tables 2 and 3: correlations with the index, and its regression", pd.DataFrame(screens).T, 3)
show("Table 4: MAPE of log rates with MODWT and ARIMA(5,1,0)", pd.DataFrame(filters).T)
for name, table in errors.items():
    table = pd.DataFrame(table).T
    table.loc["mean"] = table.mean()
    show(f"Table 5: {name} of log rates", table, 3)
