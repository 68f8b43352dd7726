"""A table that is fitted to an experience study."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from .._core import ALONE, Key
from .._io import SEXES, read_sexes
from ..actuarial import MortalityTable
from ..actuarial._internal import Rates
from ._regressor import RiskFactorRegressor


def table_from_study(
    cells: pd.DataFrame, bases: Mapping[Key, MortalityTable], ending: str
) -> pd.DataFrame:
    """Return q by any sex and by age: each base table times a smooth ratio.

    ``cells`` is a study by ``age`` and perhaps by ``sex``, and ``ending`` chooses lives or amounts.
    The ratio is that of its actual to its expected deaths, whatever improvements those held. Deaths
    are counted in units of their dispersion, so that amounts do not seem surer than they are.
    """
    cells = cells[cells[f"expected{ending}"] > 0]
    expected = cells[f"expected{ending}"].to_numpy()
    dispersion = np.average(cells[f"dispersion{ending}"], weights=expected)
    X = cells[["age"]]
    keys = np.full(len(cells), ALONE)
    if "sex" in cells:
        sexes = read_sexes(cells["sex"].to_numpy())
        if set(sexes) <= set(SEXES):
            X = X.assign(sex=sexes)
            keys = sexes
    tables = {key: bases.get(key) or bases[ALONE] for key in dict.fromkeys(keys)}

    hazards = np.empty(len(cells))
    for key, table in tables.items():
        hazards[keys == key] = Rates(table).by_age[0, X["age"][keys == key]]
    exposure = expected / hazards
    model = RiskFactorRegressor(tables.get(ALONE) or tables, dispersion=dispersion)
    model.fit(X, cells[f"actual{ending}"].to_numpy() / exposure, exposure)

    parts = []
    for key, table in tables.items():
        labels = {} if key is ALONE else {"sex": key}
        q = model.table({"age": table.ages[0], **labels}).q.loc[: table.ages[-1]]
        parts.append(pd.DataFrame({**labels, "age": q.index, "q": q.to_numpy()}))
    return pd.concat(parts, ignore_index=True)
