"""The container for several populations."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._core import Container, Key, join_X_y, key_name, key_parts
from .._io import Cell, Selection, TableSource, as_text, exact_text
from .._utils import (
    Array,
    FilePath,
    listing,
    naming_errors,
    naming_warnings,
    span,
    without_warnings,
    write_files,
)
from ..exceptions import RangeWarning
from ._data import MortalityData, long_table
from ._hmd import read_hmd
from ._hmd_files import find_countries
from ._table import read_populations


class MortalityPanel(Container, Mapping[Key, MortalityData]):
    """The mortality of several populations, each under a key. It is a read-only mapping.

    Populations may differ in years and ages.

    Parameters
    ----------
    mapping : dict of MortalityData
        A key is any label, or a tuple such as ``("BEL", "male")``. Each place in the tuples is a
        grouping: populations that share a label there have something in common.

    See Also
    --------
    skwavemort.JointStateSpaceForecaster : Forecasts them together.

    Examples
    --------
    >>> from skwavemort.datasets import load_denmark
    >>> panel = MortalityPanel({sex: load_denmark(sex) for sex in ("female", "male")})
    >>> X, y = panel.to_X_y()
    >>> X["male"].shape, y["deaths"]["male"].shape
    ((39, 100), (39, 100))
    """

    # A mapping's keys are invariant, so dict[str, ...] would not pass for Mapping[Key, ...].
    def __init__(self, mapping: Mapping[Any, MortalityData]) -> None:
        if not isinstance(mapping, Mapping) or not mapping:
            raise ValueError(
                "A panel needs a dict of at least one MortalityData, each under a key."
            )
        self._populations = {
            key if len(key_parts(key)) > 1 else key_parts(key)[0]: data
            for key, data in mapping.items()
        }
        self._check_populations()

    def _check_populations(self) -> None:
        """Refuse keys that cannot label columns, and a year that starts periods of two lengths."""
        lengths: dict[int, int] = {}
        for key, data in self.items():
            if not isinstance(data, MortalityData):
                raise ValueError(f"{key!r} must be MortalityData; got {type(data).__name__}.")
            if key_parts(key)[0] in ("deaths", "exposure") or any(map(pd.isna, key_parts(key))):
                raise ValueError(f"{key!r} cannot be a key: it is missing, or names a block of y.")
            for year, length in zip(data.years, data.periods, strict=True):
                if lengths.setdefault(year, length) != length:
                    raise ValueError(
                        f"The row {year} spans {length} years for {key!r} and {lengths[year]} for "
                        "another population. Regroup them to the same periods."
                    )
        if len({len(key_parts(key)) for key in self}) > 1:
            raise ValueError(
                f"The keys must all be labels, or tuples of one length; got {listing(self)}."
            )

    @classmethod
    def from_hmd(
        cls,
        folder: FilePath,
        countries: str | Sequence[str] | None = None,
        sexes: str | Sequence[str] = ("female", "male"),
        years: Selection = None,
        ages: Selection = None,
        **options: Any,
    ) -> "MortalityPanel":
        """Read many populations of the Human Mortality Database, keyed by (country, sex).

        Parameters
        ----------
        folder : path
        countries : list of str, optional
            By default all in the folder.
        sexes : list of str, default=("female", "male")
        years, ages : (first, last), optional
            As for :meth:`select`.
        **options
            As for :func:`read_hmd`.
        """
        if countries is None:
            countries = find_countries(Path(folder).expanduser())
        if isinstance(countries, str):
            countries = [countries]
        if isinstance(sexes, str):
            sexes = [sexes]
        populations = {
            (country, sex): read_hmd(folder, country, sex, **options)
            for country, sex in product(countries, sexes)
        }
        return cls(populations).select(years, ages)

    @classmethod
    def from_table(
        cls, source: TableSource, by: str | Sequence[str] | None = None, **options: Any
    ) -> "MortalityPanel":
        """Read every population of a table, or a file that :meth:`to_csv` wrote.

        Parameters
        ----------
        source : path or DataFrame
        by : str or list of str, optional
            The columns whose labels make the keys. By default the country and the sex, as far as
            they vary, without the total of both sexes.
        **options
            As for :func:`read_table`, but ``sex`` and ``population`` may be lists.
        """
        return cls(read_populations(source, by, options))

    def __getitem__(self, key: Key) -> MortalityData:
        return self._populations[key]

    def __iter__(self) -> Iterator[Key]:
        return iter(self._populations)

    def __len__(self) -> int:
        return len(self._populations)

    def __repr__(self) -> str:
        return f"MortalityPanel({listing(map(key_name, self), 4)}; years {span(self.years)})"

    @property
    def years(self) -> Array:
        """The years that any population has, ascending."""
        return np.unique(np.concatenate([data.years for data in self.values()]))

    def select(self, years: Selection = None, ages: Selection = None) -> "MortalityPanel":
        """Return some years and ages of each population, as far as it has them.

        Arguments are those of :meth:`MortalityData.select`.
        """
        chosen = {}
        for key, data in self.items():
            with naming_errors(key_name(key)), without_warnings(RangeWarning):
                own = years
                if isinstance(years, list | range | np.ndarray | pd.Index):
                    own = [year for year in years if year in data.years]
                chosen[key] = data.select(own, ages)
        return MortalityPanel(chosen)

    def to_X_y(self) -> tuple[pd.DataFrame, pd.DataFrame | None]:
        """Return the curves and the counts of all populations, side by side.

        Returns
        -------
        X : DataFrame
            Log rates, with the key above the age in the columns, so that ``X[key]`` is one
            population's. A year that it lacks is NaN.
        y : DataFrame or None
            ``y["deaths"]`` and ``y["exposure"]``, each labelled as ``X``. It is NaN for a
            population with only rates, and None if all have only rates.
        """
        rates = {}
        counts = {}
        for key, data in self.items():
            with naming_warnings(key_name(key)):
                rates[key], counts[key] = data.to_X_y()
        return join_X_y(rates, counts)

    def to_csv(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Write a long table that :meth:`from_table` reads back. Keys are text or whole numbers.

        The file is written whole or not at all, and replaces another only with ``overwrite``.
        """
        table = stack_populations(
            {key: long_table(data).reset_index() for key, data in self.items()}
        )
        text = table.to_csv(index=False, na_rep="NA", float_format=exact_text, lineterminator="\n")
        write_files({path: text.encode()}, overwrite, "overwrite=True")


def _written(label: Key) -> Cell:
    """Return one label of a key as a file should hold it."""
    # The guard that keeps a formula text also keeps the text "7" from becoming a number.
    if isinstance(label, str) and re.fullmatch(r"-?\d+|'.*", label):
        return f"'{label}"
    return as_text(label)


def stack_populations(tables: Mapping[Key, pd.DataFrame]) -> pd.DataFrame:
    """Put long tables one below another, with their keys in the columns key_1, key_2 and so on."""
    keyed = []
    for key, table in tables.items():
        labels = {
            f"key_{number}": _written(label) for number, label in enumerate(key_parts(key), 1)
        }
        keyed.append(pd.concat([pd.DataFrame(labels, table.index), table], axis=1))
    return pd.concat(keyed, ignore_index=True)
