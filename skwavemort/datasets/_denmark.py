"""The bundled Danish data."""

from importlib.resources import files

import pandas as pd

from .._io import SEXES, Selection
from .._utils import check_choice
from ._data import MortalityData

DENMARK_FILE = files(__package__) / "data" / "denmark.csv"


def load_denmark(
    sex: str = "total", years: Selection = None, ages: Selection = None
) -> MortalityData:
    """Deaths and person-years in Denmark, 1974-2012, at ages 0 to 99+.

    Source: Statistics Denmark (www.statistikbanken.dk), which allows reuse with credit. The
    tabulation is ``M.dk`` of the R package Epi, by Bendix Carstensen and others.

    Parameters
    ----------
    sex : {"total", "female", "male"}
    years, ages : (first, last), optional
        As for :meth:`MortalityData.select`.

    Examples
    --------
    >>> load_denmark("female")
    MortalityData('Denmark female', years 1974-2012, ages 0-99+)
    """
    check_choice("sex", sex, SEXES)
    with DENMARK_FILE.open() as stream:
        table = pd.read_csv(stream)
    if sex != "total":
        table = table[table["sex"] == sex]
    wide = table.groupby(["year", "age"])[["deaths", "exposure"]].sum().unstack()
    data = MortalityData(wide["deaths"], wide["exposure"], open_ended=True, name=f"Denmark {sex}")
    return data.select(years, ages)
