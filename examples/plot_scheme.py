"""
From member records to capital
==============================

A synthetic scheme has too few deaths for a forecast of its own, so it follows
its nation. Its records give its exposure, and its members in force give the
liability.
"""

import numpy as np

from skwavemort import JointStateSpaceForecaster
from skwavemort.actuarial import portfolio_cash_flows, value_portfolio
from skwavemort.datasets import (
    MortalityData,
    MortalityPanel,
    load_denmark,
    make_scheme,
)
from skwavemort.model_selection import one_year_var
from skwavemort.plotting import plot_liability

records = make_scheme(6000, random_state=0).query("sex == 'male'")
scheme = MortalityData.from_records(records, start=2003, end=2012)

# %%
# The scheme's records stop at the age of its oldest member. Empty cells up to
# the nation's last age let its forecast reach the end of life.
nation = load_denmark("male", ages=(60, 99))
scheme = scheme.with_ages_of(nation)
panel = MortalityPanel({"scheme": scheme, "nation": nation})
model = JointStateSpaceForecaster(parents={"scheme": "nation"}).fit(panel)
print(model.ratios_["scheme"].loc[2012, [65, 75, 85, 95]].round(2))

# %%
# The value on each path, with the members' own deaths drawn, and the capital
# for one year.
in_force = records[records["exit"].isna()]
members = in_force[["birth", "amount"]].assign(population="scheme")
future = range(2013, 2053)
paths = model.simulate(future, n_paths=1000, random_state=0)
run_off = value_portfolio(members, paths, 0.03, own_deaths=True, random_state=0)
risk = one_year_var(
    model,
    panel,
    None,
    members,
    0.03,
    n_simulations=400,
    random_state=0,
    progress=False,
)
print(f"best estimate {risk.best_estimate:,.0f}")
print(f"run-off 99.5% {np.quantile(run_off, 0.995):,.0f}")
print(f"one-year capital {risk.capital:,.0f} ± {risk.standard_error:,.0f}")
flows = portfolio_cash_flows(members, model.predict(future))
ax, spread = plot_liability(flows, run_off, risk)
