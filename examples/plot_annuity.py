"""
The price of a pension
======================

Value an annuity along a cohort, and on every path, for the quantile that
capital must cover.
"""

import numpy as np
from matplotlib import pyplot

from skwavemort import WaveletStateSpaceForecaster
from skwavemort.actuarial import annuity_value
from skwavemort.datasets import load_denmark
from skwavemort.model_selection import future_years

data = load_denmark("male")
model = WaveletStateSpaceForecaster().fit(*data.to_X_y())
future = future_years(2013, 2062)
paths = model.simulate(future, n_paths=4000, random_state=0)
values = annuity_value(paths, age=65, rate=0.03)
unimproved = annuity_value(data, age=65, rate=0.03, year=2012, cohort=False)
marks = {
    "Rates of 2012 for life": unimproved,
    "Forecast": annuity_value(model.predict(future), 65, 0.03),
    "99.5% quantile": np.quantile(values, 0.995),
}

ax = pyplot.subplots(layout="constrained")[1]
ax.hist(values, bins=60, color="0.8")
colours = ["#009E73", "#0072B2", "#D55E00"]
for (name, value), colour in zip(marks.items(), colours, strict=True):
    ax.axvline(value, color=colour, label=f"{name}: {value:.2f}")
ax.set_xlabel("Value of 1 a year for a man aged 65 in 2013, at 3%")
ax.set_ylabel("Paths")
legend = ax.legend(loc="upper left", framealpha=1)
