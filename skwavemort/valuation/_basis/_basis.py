"""The assumptions of a valuation."""

import datetime
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sklearn.base import BaseEstimator, clone

from ..._catalogue import DEFAULT_MODEL, JOINT_MODELS, MODELS, OPTIONS
from ..._utils import (
    FilePath,
    HasMethods,
    check_choice,
    check_integer,
    check_number,
    naming_errors,
    write_files,
)
from ...actuarial._internal import Members, Payments, check_increase
from ...exceptions import InputError
from ...regression import RiskFactorRegressor
from ._keys import (
    TERMS,
    groups_of,
    read_date,
    read_file_options,
    read_interest,
    read_section,
    refuse_unknown,
)
from ._liability import Liability
from ._toml import read_toml
from ._valuing import value_on
from ._writing import basis_files

_VERSION = 1
_NEEDED = ("valuation_date", "interest", "mortality")


class Basis:
    """All that a valuation assumes, so that someone else can read it and run it again.

    The parameters are also the keys of its TOML file. A basis is not changed once it is made;
    :meth:`replace` gives another.

    Parameters
    ----------
    valuation_date : date or str
        Any day, such as "2021-06-30".
    interest : float, sequence, Series or file
        One rate; or spot rates by term, as for :func:`~skwavemort.actuarial.annuity_value`.
    mortality : dict
        The keys below, for all lives; or such a dict for each group, by the members' sex or
        population, or by one within the other. A group also has the keys that stand outside it.

        - ``table``, a :class:`MortalityTable` or a file, and ``base_year``, the year it is for;
        - ``multiplier``, a factor on q, and ``age_rating``, the years to add to each age;
        - ``before_retirement``, another table for the years of a deferral;
        - ``improvement``, a scale, its file, or one yearly rate;
        - ``data``, a population to forecast. With a table, only its improvements are used;
        - ``experience``, the scheme's own records or counts, which then follow that population;
        - ``long_term_rate``, to which the improvements move. It may be a dict by age.

        A file is a path, or a dict with ``file`` and any options of its reader.
    increase : float, default=0.0
        The yearly rise of pensions in payment, unless a member has their own.
    deferred_increase : float, default=0.0
        The yearly rise until a pension starts.
    frequency, timing, fractional
        As for :func:`~skwavemort.actuarial.annuity_value`. The first date is that of the valuation.
    ages : {"exact", "nearest"}, default="exact"
        What dates of birth give.
    model : str or estimator, default="state-space"
        The forecaster of ``data``. Only a name, as the command takes it, can be written to a file.
    n_paths : int, default=5000
        The paths for the run-off; 0 leaves it out.
    n_simulations : int, default=1000
        The refits for the one-year capital at 99.5%; 0 leaves it out.
    own_deaths : bool or "run-off", default=False
        Draw the members' own deaths in the run-off and the one-year capital, or in the first only.
    seed : int, default=0
    members : dict, optional
        How to read the members, as for :func:`~skwavemort.actuarial.read_members`.

    See Also
    --------
    skwavemort.valuation.Liability : What :meth:`value` returns.
    value_portfolio : Values members on rates that you already have.

    Examples
    --------
    >>> from skwavemort.actuarial import MortalityTable
    >>> table = MortalityTable({65: 0.25, 66: 0.5, 67: 1.0})
    >>> basis = Basis("2021-01-01", 0.0, {"table": table, "multiplier": 0.9})
    >>> round(basis.value({"age": [66], "amount": [100]}).best_estimate)
    155
    """

    valuation_date: datetime.date
    interest: Any
    mortality: Mapping[str, Any]
    increase: float
    deferred_increase: float
    frequency: int
    timing: str
    fractional: str
    ages: str
    model: str | BaseEstimator
    n_paths: int
    n_simulations: int
    own_deaths: bool | str
    seed: int
    members: Mapping[str, Any]

    def __init__(
        self,
        valuation_date: datetime.date | str | None = None,
        interest: Any = None,
        mortality: Mapping[str, Any] | None = None,
        *,
        increase: float = 0.0,
        deferred_increase: float = 0.0,
        frequency: int = 1,
        timing: str = "due",
        fractional: str = "smooth",
        ages: str = "exact",
        model: str | BaseEstimator = DEFAULT_MODEL,
        n_paths: int = 5000,
        n_simulations: int = 1000,
        own_deaths: bool | str = False,
        seed: int = 0,
        members: Mapping[str, Any] | None = None,
        **unknown: object,
    ) -> None:
        refuse_unknown(unknown, TERMS)
        for name, value in zip(_NEEDED, (valuation_date, interest, mortality), strict=True):
            if value is None:
                raise InputError(f"A basis needs {name}.")
        here = Path()
        Payments(timing, frequency, fractional)
        check_choice("ages", ages, ("exact", "nearest"))
        settings = {
            "valuation_date": read_date(valuation_date),
            "interest": read_interest(interest, here),
            "mortality": read_section(mortality, here),
            "increase": check_increase(increase),
            "deferred_increase": check_number(
                "deferred_increase (0.02 for 2%)", deferred_increase, -0.5, 0.5
            ),
            "frequency": int(frequency),
            "timing": timing,
            "fractional": fractional,
            "ages": ages,
            "model": _checked_model(model),
            "n_paths": check_integer("n_paths", n_paths, 0),
            "n_simulations": check_integer("n_simulations", n_simulations, 0),
            "own_deaths": _checked_own_deaths(own_deaths),
            "seed": check_integer("seed", seed, 0),
            "members": read_file_options(members or {}, OPTIONS["members"], here, "members"),
        }
        self.__dict__.update(settings)
        groups_of(self.mortality)
        if own_deaths and not n_paths and (own_deaths is not True or not n_simulations):
            raise InputError("own_deaths draws deaths on each path, so n_paths cannot be 0.")

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A basis is not changed; use replace({name}=...) to get another.")

    def __repr__(self) -> str:
        groups = ", ".join(map(str, self.mortality))
        return f"Basis({self.valuation_date}, mortality: {groups})"

    @classmethod
    def read(cls, path: FilePath) -> "Basis":
        """Read a TOML file. The paths in it start from its own folder."""
        path = Path(path)
        settings = read_toml(path)
        with naming_errors(str(path)):
            refuse_unknown(settings, ["version", *TERMS])
            version = settings.pop("version", None)
            if version != _VERSION or isinstance(version, bool):
                found = "has none" if version is None else f"has {version!r}"
                raise InputError(f"This release reads version = {_VERSION}, and the file {found}.")
            if "interest" in settings:
                settings["interest"] = read_interest(settings["interest"], path.parent)
            if "mortality" in settings:
                settings["mortality"] = read_section(settings["mortality"], path.parent)
            return cls(**settings)

    def replace(self, **changes: Any) -> "Basis":
        """Return a basis with other values for some parameters."""
        return type(self)(**(vars(self) | changes))

    def files(self, path: FilePath) -> dict[Path, bytes]:
        """Return the contents of the files that :meth:`write` would write, by their paths."""
        if not isinstance(self.model, str):
            raise ValueError(
                f"A file can hold only the name of a model, and not a {type(self.model).__name__}."
            )
        return basis_files({"version": _VERSION, **vars(self)}, Path(path))

    def write(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Write a TOML file that :meth:`read` reads back, with paths that start from its folder.

        A table, a scale or a population that has no file is written beside it, as CSV.
        """
        write_files(self.files(path), overwrite, "overwrite=True")

    def value(
        self,
        members: Members,
        *,
        risk_factors: RiskFactorRegressor | None = None,
        sensitivities: bool = True,
        n_jobs: int | None = None,
        progress: bool = False,
    ) -> Liability:
        """Value some members. The files that the basis names are read now.

        Parameters
        ----------
        members : DataFrame or path
            As for :func:`~skwavemort.actuarial.value_portfolio`. Ages are those on the day of the
            valuation, and need not be whole. ``amount`` is the pension before any further rise.
        risk_factors : RiskFactorRegressor, optional
            A model that was fitted with this basis's table as its ``base``. It gives each member a
            multiplier, from the members' columns that it was fitted to.
        sensitivities : bool, default=True
        n_jobs : int, optional
            The joblib workers for the one-year capital. Results do not depend on it.
        progress : bool, default=False
            Show a bar for those refits.

        Returns
        -------
        Liability
        """
        # The copy is checked anew, in case one of its dicts was edited in place.
        return value_on(self.replace(), members, risk_factors, sensitivities, n_jobs, progress)


def _checked_model(model: str | BaseEstimator) -> str | BaseEstimator:
    if isinstance(model, str):
        check_choice("model", model, tuple(MODELS | JOINT_MODELS))
        return model
    HasMethods("fit", "predict")("model", model)
    return clone(model)


def _checked_own_deaths(own_deaths: object) -> bool | str:
    if isinstance(own_deaths, bool) or own_deaths == "run-off":
        return own_deaths
    raise InputError(f'own_deaths must be true, false or "run-off"; got {own_deaths!r}.')
