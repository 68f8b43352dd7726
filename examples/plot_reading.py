"""
Reading and checking an office's files
======================================

Deaths and population come in two tables that do not line up, and one cell has a
slip.
"""

from skwavemort.datasets import load_denmark, read_table
from skwavemort.plotting import plot_curves

denmark = load_denmark("male", years=(2005, 2012))
labels = {age: f"{age} år" for age in range(99)} | {99: "99 år og derover"}
deaths = denmark.deaths.T.rename(index=labels)
deaths.loc["42 år", 2012] *= 20
exposure = denmark.regroup(ages=5, open_age=90).exposure
try:
    read_table(deaths, exposure=exposure)
except ValueError as error:
    print(error)

# %%
# Follow the remedy, and ask what looks wrong.
data = read_table(deaths, exposure=exposure, regroup=True)
print(*data.check()["message"], sep="\n")
ax = plot_curves(data)
