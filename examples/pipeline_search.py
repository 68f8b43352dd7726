"""Search over wavelet families and thresholds by back-testing."""

from _common import load, parser
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

from skwavemort import HardThresholdSelector, WaveletTransformer, WaveletTrendForecaster
from skwavemort.actuarial import life_expectancy
from skwavemort.metrics import deviance_scorer
from skwavemort.model_selection import BacktestSplit, future_years

X, y = load(parser(__doc__).parse_args().folder, "BEL").to_X_y()
pipe = Pipeline(
    [
        ("dwt", WaveletTransformer()),
        ("select", HardThresholdSelector()),
        ("trend", WaveletTrendForecaster()),
    ]
)
grid = {
    "dwt__wavelet": ["db2", "db4", "sym4"],
    "select__threshold": [0.03, 0.12, 0.24],
    "trend__jump_off": ["fitted", "last"],
}
cv = BacktestSplit(n_splits=3, horizon=10, step=5)
search = GridSearchCV(pipe, grid, cv=cv, scoring=deviance_scorer).fit(X, y)

print(search.best_params_)
forecast = search.predict(future_years(X.index[-1] + 1, X.index[-1] + 30))
print(life_expectancy(forecast, age=65).iloc[::5].round(2))
