"""
Reading and checking an office's files
======================================

Deaths and population come in two tables that do not line up, and one cell has a slip.
"""

from skwavemort.datasets import load_denmark, read_table
from skwavemort.plotting import plot_curves

denmark = load_denmark("male", years=(2005, 2012))
deaths = denmark.deaths.T.rename(index=lambda age: f"{age} år" + " og derover" * (age == 99))
deaths.loc["42 år", 2012] *= 20
exposure = denmark.regroup(ages=5, open_age=90).exposure
try:
    read_table(deaths, exposure=exposure)
except ValueError as error:
    print(error)

# %%
# Follow the remedy, and ask what looks wrong.
data = read_table(deaths, exposure=exposure, regroup=True)
print(data.check()["message"].to_list())
ax = plot_curves(data)
