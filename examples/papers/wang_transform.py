"""Refit the model of De Jong and Marshall (2007) to Australian females, 1921-2000."""

import pandas as pd
from _common import load, parser, show
from scipy.stats import norm

from skwavemort import WangTransformer, WangTransformForecaster
from skwavemort.actuarial import survival

data = load(parser(__doc__).parse_args().folder, "AUS", "female", (1921, 2000), (0, 100))
X, y = data.to_X_y()
born = data.years[-1]
variants = {
    "default": WangTransformForecaster(),
    "fitted jump-off": WangTransformForecaster(jump_off="fitted"),
    "constant variances": WangTransformForecaster(variances="constant"),
    "average drift": WangTransformForecaster(drift="average"),
}
rows = {}
for name, model in variants.items():
    forecast = model.fit(X, y).predict(range(born + 1, born + 100))
    # The cohort lives its first year under the last observed rates.
    rates = pd.concat([X.loc[[born]], forecast])
    alive = survival(rates, 0, year=born, term=100)[100]
    rows[name] = [model.drift_, model.shock_deviation_, model.theta_, alive]
columns = ["drift", "shock deviation", "theta", f"born {born} reaching 100"]
show(data.name, pd.DataFrame(rows, columns).T, 4)

z = WangTransformer().fit_transform(X)
gain = variants["default"].drift_ * z.apply(norm.pdf).sum(axis=1)
show("Expected yearly gain in life expectancy (equation 5)", gain.rename("years").iloc[9::10])
