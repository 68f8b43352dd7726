"""Price a pension, and the 99.5% quantile of its value."""

import numpy as np
from _common import load, parser

from skwavemort import WaveletStateSpaceForecaster
from skwavemort.actuarial import annuity_value, life_expectancy
from skwavemort.model_selection import future_years

data = load(parser(__doc__).parse_args().folder, "BEL", "female", ages=(0, 100))
model = WaveletStateSpaceForecaster().fit(*data.to_X_y())
future = future_years(data.years[-1] + 1, data.years[-1] + 50)
forecast, paths = model.predict(future), model.simulate(future, 2000, random_state=0)

print(f"{data.name}, aged 65 in {future.index[0]}")
print(f"Period life expectancy: {life_expectancy(forecast, 65).iloc[0]:.2f}")
print(f"Cohort life expectancy: {life_expectancy(forecast, 65, cohort=True):.2f}")
print(f"Annuity due at 3%:      {annuity_value(forecast, 65, 0.03):.2f}")
print(f"Its 99.5% quantile:     {np.quantile(annuity_value(paths, 65, 0.03), 0.995):.2f}")
