"""The regressor of the hazard on age and rating factors."""

from collections.abc import Hashable, Mapping
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri, xlogy
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._utils import (
    Array,
    Choice,
    Flag,
    Instance,
    Number,
    Rule,
    check_integer,
    check_number,
    check_parameters,
    listing,
    one_blas_thread,
    warn,
)
from ..actuarial import MortalityTable, SelectTable
from ..actuarial._internal import Rates, rates_by_key
from ..exceptions import UnusedInputWarning
from ._base import base_hazards, places_in_base
from ._factors import Age, Coded, Extras, Factor, Labels, Numbers, Part
from ._fit import Design, Fit, fit_poisson
from ._multipliers import equivalent_multipliers
from ._pairs import Pair, find_pairs
from ._rows import check_columns, holds_numbers, read_counts, read_factors, warn_of_doubtful_rows

# An effect fades no further in the ages that hold this share of the deaths at either end.
_TAIL = 0.01
_LAST_AGE = 110
_MEMBERS_PER_BLOCK = 10_000


class RiskFactorRegressor(RegressorMixin, BaseEstimator):
    """A Poisson regression of the hazard on age and on any other columns, with no tuning.

    Fit it as ``PoissonRegressor`` is fitted: ``fit(X, deaths / exposure, sample_weight=exposure)``,
    where ``X`` is a frame with the column ``age``. Its other columns may hold numbers, flags or
    text, and may have missing values. The log hazard is a smooth curve in age, plus an effect of
    each column. How far each effect is shrunk, bends, fades and interacts is learned.

    With those four extras off, it is a plain Poisson GLM on Gompertz's law.

    Parameters
    ----------
    base : MortalityTable, SelectTable, DataFrame or dict, default=None
        Standard rates, as for :func:`~skwavemort.actuarial.experience_study`. The curve in age is
        then their hazard times a smooth ratio. A dict needs the column ``sex``, projected rates
        need ``year``, and a select table needs ``duration``.
    shrink : bool, default=True
        Pull each effect toward none, as far as its evidence is weak.
    bend : bool, default=True
        Let the curve in age, and the effect of each number, depart from a straight line. Beyond the
        values that the fit saw, the effect of a number then stays as it is at the end.
    fade : bool, default=True
        Let each effect shrink or grow with age.
    interact : bool, default=True
        Add up to three pairs of columns whose effects clearly do not just multiply.
    dispersion : float, default=None
        The variance of the deaths over their mean, where they are weighed by amounts or counted
        for each policy. An experience study gives it. None is Poisson's 1.

    Attributes
    ----------
    years_ : tuple or None
        The first and the last ``year`` of the fit, if it had that column.
    effects_ : DataFrame
        What :meth:`effects` returns by default.
    reference_age_ : float
        The median age at death, for which ``effects_`` holds.
    interactions_ : list of tuple
        The pairs of columns that were added.
    n_parameters_ : float
        The effective number of coefficients.
    n_iter_ : int
        The steps of Newton's method.

    See Also
    --------
    skwavemort.datasets.split_exposure : Makes the rows from members' records.
    skwavemort.model_selection.compare_regressors : Sets any other regressor beside it.

    References
    ----------
    Wood, S. N. and Fasiolo, M. (2017). A generalized Fellner-Schall method for smoothing parameter
    optimization. Biometrics 73(4).

    Examples
    --------
    >>> from skwavemort.datasets import make_scheme, split_exposure
    >>> rows = split_exposure(make_scheme(5000, random_state=0), end=2012)
    >>> hazards = rows["deaths"] / rows["exposure"]
    >>> model = RiskFactorRegressor().fit(rows[["age", "sex"]], hazards, rows["exposure"])
    >>> bool(model.effects_.loc[("sex", "female"), "upper"] < 1)
    True
    """

    parameter_rules: ClassVar[dict[str, Rule]] = {
        "base": Choice(
            None, otherwise=Instance(MortalityTable, SelectTable, pd.DataFrame, pd.Series, Mapping)
        ),
        "shrink": Flag(),
        "bend": Flag(),
        "fade": Flag(),
        "interact": Flag(),
        "dispersion": Choice(None, otherwise=Number(strict=True)),
    }

    _base: dict[Any, Rates] | None

    def __init__(
        self,
        base: Any = None,
        *,
        shrink: bool = True,
        bend: bool = True,
        fade: bool = True,
        interact: bool = True,
        dispersion: float | None = None,
    ) -> None:
        self.base = base
        self.shrink = shrink
        self.bend = bend
        self.fade = fade
        self.interact = interact
        self.dispersion = dispersion

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.string = True
        tags.input_tags.categorical = True
        tags.target_tags.positive_only = True
        return tags

    def _coded(self, X: pd.DataFrame) -> dict[Hashable, Coded]:
        return {name: each.code_for_prediction(X[name]) for name, each in self._factors.items()}

    def _design(self, X: pd.DataFrame, coded: Mapping[Hashable, Coded]) -> Design:
        """Return the rows of the factors that are ``coded``, and of any pairs."""
        parts: list[Part] = [*(self._factors[name] for name in coded), *self._pairs]
        levels = [*coded.values(), *(pair.code(coded) for pair in self._pairs)]
        ages = X["age"].to_numpy(float).clip(*self._fading_ages)
        return Design(parts, levels, (ages - self.reference_age_) / 10)

    def _fit_factors(self, X: pd.DataFrame, deaths: Array, expected: Array) -> Fit:
        """Fit the age alone, which is quick; then all factors; and then any pairs of them."""
        self._pairs: list[Pair] = []
        coded = {name: factor.code(X[name]) for name, factor in self._factors.items()}
        level = np.log([deaths.sum() / expected.sum()])
        fit = fit_poisson(self._design(X, {"age": coded["age"]}), deaths, expected, level)
        fit = fit_poisson(self._design(X, coded), deaths, expected, fit.coefficients)
        if self.interact:
            self._pairs = find_pairs(self._factors, coded, deaths, fit.fitted)
        if self._pairs:
            fit = fit_poisson(self._design(X, coded), deaths, expected, fit.coefficients)
        return fit

    @one_blas_thread()
    def fit(
        self, X: pd.DataFrame, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> "RiskFactorRegressor":
        """Fit the model.

        Parameters
        ----------
        X : DataFrame
        y : array
            Deaths over exposure.
        sample_weight : array, optional
            The exposure in years of life. Its scale matters, since the intervals and the shrinkage
            go by the number of deaths.
        """
        check_parameters(self)
        self.__dict__.pop("effects_", None)
        X = read_factors(X)
        check_columns(X)
        deaths, exposure = read_counts(X, y, sample_weight)
        warn_of_doubtful_rows(X, deaths, exposure, self.dispersion is not None)
        deaths = deaths / (self.dispersion or 1)
        exposure = exposure / (self.dispersion or 1)
        if not deaths.any():
            raise ValueError("There are no deaths to fit.")
        self.feature_names_in_ = np.asarray(X.columns, object)
        self.n_features_in_ = X.shape[1]
        if not exposure.all():
            is_exposed = exposure > 0
            X = X[is_exposed]
            deaths = deaths[is_exposed]
            exposure = exposure[is_exposed]

        self._base = None if self.base is None else rates_by_key(self.base, np.zeros(1, int))
        has_years = "year" in X and holds_numbers(X["year"])
        self.years_ = (X["year"].min(), X["year"].max()) if has_years else None
        self._settle_ages(X["age"].to_numpy(float), deaths)
        extras = Extras(self.shrink, self.bend, self.fade)
        self._factors: dict[Any, Factor] = {
            "age": Age(X["age"], exposure, extras, self.base is not None)
        }
        for name in X.columns.drop("age"):
            kind = Numbers if holds_numbers(X[name]) else Labels
            self._factors[name] = kind(X[name], exposure, extras)

        expected = exposure * base_hazards(X, self._base)
        if deaths[expected == 0].any():
            raise ValueError("base has a rate of zero at an age where there are deaths.")
        fit = self._fit_factors(X, deaths, expected)
        self._coefficients = fit.coefficients
        self._covariance = fit.covariance
        self.n_parameters_ = fit.n_parameters
        self.n_iter_ = fit.n_steps
        self.interactions_ = [pair.names for pair in self._pairs]
        self.effects_ = self._effects(self.reference_age_, 0.95)
        return self

    def _settle_ages(self, ages: Array, deaths: Array) -> None:
        """Find the reference age, and the ages between which effects fade."""
        died = np.flatnonzero(deaths)
        died = died[np.argsort(ages[died])]
        shares = deaths[died].cumsum() / deaths.sum()
        low, middle, high = ages[died[np.searchsorted(shares, [_TAIL, 0.5, 1 - _TAIL])]]
        self.reference_age_ = float(middle)
        self._fading_ages = low, high

    def _read_later(self, X: object) -> pd.DataFrame:
        """Check rows against those of the fit."""
        check_is_fitted(self, "effects_")
        frame = read_factors(X)
        if absent := [name for name in self.feature_names_in_ if name not in frame]:
            raise ValueError(f"X lacks {listing(map(repr, absent))}, which the fit had.")
        if unused := [name for name in frame if name not in self._factors]:
            warn(f"{listing(map(repr, unused))} of X was not in the fit.", UnusedInputWarning)
        for name, factor in self._factors.items():
            is_empty = frame[name].isna().all()
            if isinstance(factor, Numbers) and not is_empty and not holds_numbers(frame[name]):
                raise ValueError(f"{name!r} held numbers in the fit, and does not now.")
        return frame

    def predict(self, X: pd.DataFrame) -> Array:
        """Return each row's hazard: its deaths for each year of exposure."""
        frame = self._read_later(X)
        if not len(frame):
            return np.zeros(0)
        log_ratios = self._design(frame, self._coded(frame)).times(self._coefficients)
        return base_hazards(frame, self._base) * np.exp(log_ratios)

    def score(self, X: pd.DataFrame, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Return D², the share of the Poisson deviance that is explained."""
        deaths, exposure = read_counts(read_factors(X), y, sample_weight)

        def deviance(expected: Array) -> float:
            return float(
                (xlogy(deaths, deaths) - xlogy(deaths, expected) - deaths + expected).sum()
            )

        of_one_rate = deviance(exposure * deaths.sum() / exposure.sum())
        return 1 - deviance(exposure * self.predict(X)) / of_one_rate

    def _effects(self, age: float, level: float) -> pd.DataFrame:
        references = {name: factor.shown[0] for name, factor in self._factors.items()}
        references["age"] = age
        others = [name for name in self._factors if name != "age"]
        labels = [(name, value) for name in others for value in self._factors[name].shown]
        lives = [references, *(references | {name: value} for name, value in labels)]
        frame = pd.DataFrame(lives, dtype=object)
        rows = self._design(frame, self._coded(frame)).dense()
        contrasts = rows[1:] - rows[0]
        log_ratios = contrasts @ self._coefficients
        errors = np.sqrt(((contrasts @ self._covariance) * contrasts).sum(axis=1).clip(min=0))
        half_widths = ndtri((1 + level) / 2) * errors
        with np.errstate(over="ignore"):
            columns = {
                "ratio": np.exp(log_ratios),
                "lower": np.exp(log_ratios - half_widths),
                "upper": np.exp(log_ratios + half_widths),
            }
        levels = [pd.Index([label[n] for label in labels], dtype=object) for n in (0, 1)]
        return pd.DataFrame(columns, pd.MultiIndex.from_arrays(levels, names=["factor", "value"]))

    def effects(self, age: float | None = None, level: float = 0.95) -> pd.DataFrame:
        """Return each factor's effect on the hazard, with its interval, for a typical life.

        Parameters
        ----------
        age : float, optional
            The age at which the effects hold; ``reference_age_`` if None.
        level : float, default=0.95

        Returns
        -------
        DataFrame
            By ``factor`` and ``value``: the hazard's ``ratio`` to that at the factor's first value,
            and its bounds ``lower`` and ``upper``. The first value is the commonest label, or the
            median number, which is followed by the quantiles at 5%, 25%, 75% and 95%. All other
            columns are at their first values, which matters only for ``interactions_``. With a base
            for each sex, the effect of sex is what the data adds to the base's.
        """
        check_is_fitted(self, "effects_")
        check_number("level", level, 0, 1, strict=True)
        return self._effects(
            self.reference_age_ if age is None else check_number("age", age), level
        )

    def curves(self, members: pd.DataFrame, ages: ArrayLike) -> pd.DataFrame:
        """Return hazards, members by ``ages``, with their other columns held as they are."""
        ages = np.atleast_1d(ages)
        members = pd.DataFrame(members)
        rows = members.iloc[np.arange(len(members)).repeat(len(ages))]
        hazards = self.predict(rows.assign(age=np.tile(ages, len(members))))
        columns = pd.Index(ages, name="age")
        return pd.DataFrame(hazards.reshape(len(members), len(ages)), members.index, columns)

    def table(self, member: Mapping[str, Any] | pd.Series) -> MortalityTable:
        """Return the table of q of one member, for any actuarial function.

        It runs from the member's ``age`` to 110, or to the end of a base table. A ``duration`` goes
        on with the age. The member's other columns are held as they are, also a ``year``.
        """
        row = self._read_later(pd.DataFrame([dict(member)]))[self.feature_names_in_]
        first = check_integer("age", int(row["age"].iloc[0]), 0)
        certain_from = None
        if self._base is not None:
            certain_from = list(self._base.values())[
                places_in_base(row, self._base)[0]
            ].certain_from
        ages = np.arange(first, max(certain_from or _LAST_AGE, first + 1) + 1)
        rows = row.iloc[np.zeros(len(ages), int)].assign(age=ages)
        if "duration" in rows and holds_numbers(rows["duration"]):
            rows["duration"] += ages - first
        q = pd.Series(-np.expm1(-self.predict(rows)), ages)
        if certain_from:
            q.iloc[-1] = 1
        return MortalityTable(q)

    def _multipliers(self, members: pd.DataFrame, base: Mapping[Any, Rates]) -> Array:
        """Do the work of :meth:`multipliers` for some members with whole ages."""
        bases = [*base.values(), *(self._base or {}).values()]
        last_age = min((rates.certain_from or _LAST_AGE) - 1 for rates in bases)
        ages = members["age"].to_numpy()
        n_years = np.maximum(last_age - ages, 0) + 1
        member, years_on = np.nonzero(np.arange(n_years.max()) < n_years[:, None])
        rows = members.iloc[member].assign(age=ages[member] + years_on)
        if "duration" in rows and holds_numbers(rows["duration"]):
            rows["duration"] += years_on
        own, standard = np.full((2, len(members), n_years.max()), np.nan)
        own[member, years_on] = -np.expm1(-self.predict(rows[self.feature_names_in_]))
        standard[member, years_on] = -np.expm1(-base_hazards(rows, base))
        return equivalent_multipliers(own, standard)

    def multipliers(self, members: pd.DataFrame, base: Any = None) -> pd.Series:
        """Return for each member a factor on the q of the base, for the column ``multiplier``.

        Effects fade with age, so no one factor gives the member's whole curve. This is the one
        that gives the same life annuity, at 3% interest.

        Parameters
        ----------
        members : DataFrame
            With the columns of the fit; any others are passed over. They are held as they are, as
            in :meth:`table`. If ``year`` is absent, it is the last year of the fit.
        base : MortalityTable, DataFrame or dict, optional
            The rates to be multiplied, where those are not the model's own ``base``.
        """
        check_is_fitted(self, "effects_")
        rates = self._base if base is None else rates_by_key(base, np.zeros(1, int))
        if rates is None:
            raise ValueError("The model has no base, so pass base=, the table to be multiplied.")
        members = pd.DataFrame(members)
        if "year" not in members and self.years_ is not None:
            members = members.assign(year=self.years_[-1])
        ages = self._read_later(members.filter(self.feature_names_in_))["age"]
        rows = members.filter([*dict.fromkeys([*self.feature_names_in_, "sex", "year"])])
        rows = rows.assign(age=np.floor(ages.to_numpy(float)).astype(int))
        # Members who are alike in all these columns are worked out once.
        codes = rows.groupby(list(rows), dropna=False, observed=True).ngroup().to_numpy()
        distinct = rows.iloc[np.unique(codes, return_index=True)[1]]
        found = np.zeros(len(distinct))
        for start in range(0, len(distinct), _MEMBERS_PER_BLOCK):
            block = slice(start, start + _MEMBERS_PER_BLOCK)
            found[block] = self._multipliers(distinct.iloc[block], rates)
        return pd.Series(found[codes], members.index, name="multiplier")
