"""What every forecaster promises."""

import copy
from functools import cached_property

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import NotFittedError

from .._core import needs_panel
from .._utils import Array, final_step
from ..datasets import MortalityData, MortalityPanel, load_denmark

_HELD_OUT = 6
_N_PATHS = 3000
# The share of paths on either side of the interval that is checked.
_TAIL = 0.1
# Over four standard errors of a tail's share, even if the intervals too are taken from paths.
_TAIL_TOLERANCE = 0.04
# Log rates that differ by less than this differ by rounding alone.
_ROUNDING = 1e-9
# Two runs of the same calculation agree to this,
_SAME_RUN = 1e-7
# and two fits that stop their iterations at slightly different places to this.
_SAME_FIT = 1e-5
# An interval narrower than this has no width.
_NO_WIDTH = 1e-6
# A median error of log rates above this is no poor forecast, but a mislabelled one.
_LARGEST_ERROR = 0.75
# A forecast lies inside its own interval in more than this share of the cells.
_LEAST_INSIDE = 0.9


def _require(condition: object, message: str) -> None:
    """Raise an AssertionError unless the condition holds."""
    # Not assert, which python -O removes.
    if not condition:
        raise AssertionError(message)


def _values(result: object) -> Array:
    """Return a result as an array, with the paths of several populations side by side."""
    if isinstance(result, dict):
        return np.concatenate([np.asarray(paths) for paths in result.values()], axis=-1)
    return np.asarray(result)


def _same(one: object, other: object, tolerance: float = _SAME_RUN) -> bool:
    """Say whether two results have the same shape and values."""
    first = _values(one)
    second = _values(other)
    if first.shape != second.shape:
        return False
    return np.allclose(first, second, rtol=0, atol=tolerance, equal_nan=True)


class _Case:
    """An estimator, its data, and its fit to all but the last years."""

    def __init__(self, estimator: BaseEstimator, X: pd.DataFrame, y: pd.DataFrame | None) -> None:
        self.estimator = clone(estimator)
        unseeded = [
            name
            for name, value in self.estimator.get_params().items()
            if name.endswith("random_state") and value is None
        ]
        self.estimator.set_params(**dict.fromkeys(unseeded, 0))
        self.X = X
        self.y = y
        self.train = X.index[:-_HELD_OUT]
        self.test = X.index[-_HELD_OUT:]
        self.future = pd.DataFrame(index=self.test)

    def rows(self, years: pd.Index) -> tuple[pd.DataFrame, pd.DataFrame | None]:
        """Return copies of some years of X and y."""
        y = None if self.y is None else self.y.loc[years].copy()
        return self.X.loc[years].copy(), y

    def fit(self, X: pd.DataFrame, y: pd.DataFrame | None) -> BaseEstimator:
        """Fit a clone."""
        return clone(self.estimator).fit(X, y)

    @cached_property
    def model(self) -> BaseEstimator:
        """The fit to the training years."""
        return self.fit(*self.rows(self.train))

    @cached_property
    def forecast(self) -> pd.DataFrame:
        """Its forecast of the test years, which was given none of their values."""
        return self.model.predict(self.future)


def _nothing_is_changed(case: _Case) -> None:
    """Check that no method changes its input or the parameters, or keeps a view of the input."""
    model = clone(case.estimator)
    X, y = case.rows(case.train)
    X_test, _ = case.rows(case.test)
    given = {"X of fit": X, "y": y, "X of predict": X_test}
    before = copy.deepcopy(given)
    parameters = model.get_params(deep=False)

    _require(model.fit(X, y) is model, "fit must return the estimator itself.")
    forecaster = final_step(model)
    forecast = model.predict(X_test).copy()
    forecaster.predict_interval(X_test)
    forecaster.simulate(X_test, 2, 0)

    for name, now in given.items():
        then = before[name]
        if now is not None and then is not None:
            intact = now.equals(then) and now.attrs == then.attrs
            _require(intact, f"The caller's input was changed: the {name}.")
    for name, value in model.get_params(deep=False).items():
        _require(value is parameters[name] or name == "steps", f"fit changed the parameter {name}.")
    X.iloc[:, :] = -1.0
    _require(_same(model.predict(X_test), forecast), "The forecast changed with no new fit.")


def _results_are_labelled(case: _Case) -> None:
    """Check that years asked for out of order come back under their own labels."""
    years = case.test[[3, 0]]
    forecaster = final_step(case.model)
    results = {
        "predict": case.model.predict(pd.DataFrame(index=years)),
        "predict_interval": forecaster.predict_interval(pd.DataFrame(index=years))[0],
    }
    for method, result in results.items():
        _require(isinstance(result, pd.DataFrame), f"{method} must give labelled DataFrames.")
        _require(list(result.index) == list(years), f"{method} labels its years wrongly.")
        _require(list(result.columns) == list(case.X.columns), f"{method} labels its ages wrongly.")
        kept = result.attrs.get("open_age") == case.X.attrs.get("open_age")
        _require(kept, f"{method} loses the label of the open age group, attrs['open_age'].")
        _require(np.isfinite(result.to_numpy()).all(), f"{method} gives NaN or infinity.")
    same = _same(results["predict"], case.forecast.loc[years])
    _require(same, "A year's forecast depends on the other years asked for, and not on its label.")
    errors = (case.forecast - case.X.loc[case.test]).abs().to_numpy()
    _require(
        np.nanmedian(errors) < _LARGEST_ERROR,
        "The forecast is far from the log rates of its labels.",
    )


def _no_test_value_leaks(case: _Case) -> None:
    """Check that the rates and the counts of the test years change no result."""
    X, y = case.rows(case.X.index)
    forecaster = final_step(case.model)
    bounds = forecaster.predict_interval(case.future)
    paths = forecaster.simulate(case.future, 3, 0)
    for given in (X.loc[case.test], X.loc[case.test] - 1):
        for method, found, expected in (
            ("predict", case.model.predict(given), case.forecast),
            ("predict_interval", forecaster.predict_interval(given), bounds),
            ("simulate", forecaster.simulate(given, 3, 0), paths),
        ):
            _require(
                _same(found, expected), f"A leak: {method} reads the values of the test years."
            )
    if y is not None:
        same = _same(case.fit(X.loc[case.train], y).predict(case.future), case.forecast)
        _require(same, "A leak: fit reads counts of years that are not in X.")


def _check_tail(case: _Case, outside: Array, varies: Array, side: str) -> None:
    """Check the share of paths beyond one bound, in each year and at each age.

    ``outside`` is paths by years by ages, and ``varies`` marks the cells that have a tail.
    """
    excess = outside.mean(axis=0) - np.where(varies, _TAIL, 0.0)
    for axis, what, labels in ((1, "year", case.test), (0, "age", case.X.columns)):
        means = excess.mean(axis=axis)
        worst = np.abs(means).argmax()
        _require(
            abs(means[worst]) < _TAIL_TOLERANCE,
            f"Paths disagree with the intervals: at the {what} {labels[worst]}, "
            f"{means[worst] + _TAIL:.0%} lie {side} the 80% interval, and not {_TAIL:.0%}.",
        )


def _paths_agree_with_intervals(case: _Case) -> None:
    """Check that paths are seeded, and fall outside the intervals as often as they should."""
    forecaster = final_step(case.model)
    paths = _values(forecaster.simulate(case.future, _N_PATHS, random_state=1))
    shape = (_N_PATHS, *case.forecast.shape)
    _require(paths.shape == shape, f"simulate must give the shape {shape}; got {paths.shape}.")
    _require(np.isfinite(paths).all(), "simulate gives NaN or infinity.")
    twice = [forecaster.simulate(case.future, 5, random_state=2) for _ in range(2)]
    _require(_same(twice[0], twice[1]), "simulate gives other paths for the same random_state.")
    bounds = forecaster.predict_interval(case.future, 1 - 2 * _TAIL)
    lower, upper = (bound.to_numpy() for bound in bounds)
    # A bound that all paths lie on holds them by rights, and has no tail to measure.
    varies = np.ptp(paths, axis=0) > _ROUNDING
    widest_flat = (upper - lower)[~varies].max(initial=0)
    _require(widest_flat < _NO_WIDTH, "Paths are flat inside wide intervals.")
    _check_tail(case, paths < lower - _ROUNDING, varies, "below")
    _check_tail(case, paths > upper + _ROUNDING, varies, "above")
    centre = case.forecast.to_numpy()
    inside = (centre >= lower - _ROUNDING) & (centre <= upper + _ROUNDING)
    _require(
        inside.mean() > _LEAST_INSIDE, "The forecast lies outside its own paths and intervals."
    )


def _rows_are_read_by_label(case: _Case) -> None:
    """Check that the order of rows and columns does not matter, nor how a gap is written."""
    X, y = case.rows(case.train)
    turned = case.fit(X.iloc[::-1, ::-1], y).predict(case.future)[case.X.columns]
    _require(_same(turned, case.forecast, _SAME_FIT), "fit reads X by position, and not by label.")
    gap = case.train[len(case.train) // 2]
    dropped = case.fit(X.drop(gap), y).predict(case.future)
    X.loc[gap] = np.nan
    same = _same(case.fit(X, y).predict(case.future), dropped, _SAME_FIT)
    _require(same, "A year that is empty gives another forecast than one that is dropped.")


def _fits_leave_no_trace(case: _Case) -> None:
    """Check that nothing is known before a fit, and nothing of one fit after the next."""
    try:
        clone(case.estimator).predict(case.future)
    except NotFittedError:
        pass
    else:
        raise AssertionError("predict before fit must raise NotFittedError.")
    again = case.fit(*case.rows(case.X.index)).fit(*case.rows(case.train))
    same = _same(copy.deepcopy(again).predict(case.future), case.forecast)
    _require(same, "A leak: a second fit remembers the first, or is not reproducible.")


def _danish_data(estimator: BaseEstimator) -> MortalityData | MortalityPanel:
    """Return Denmark's old ages: both sexes together, or apart for a joint model."""
    ages = (55, 99)
    if needs_panel(estimator):
        return MortalityPanel({sex: load_denmark(sex, ages=ages) for sex in ("female", "male")})
    return load_denmark(ages=ages)


def check_forecaster(
    estimator: BaseEstimator, data: MortalityData | MortalityPanel | None = None
) -> None:
    """Test a forecaster against the contract that all of this package's keep.

    It must change none of its input, label its results, read no value of the years that it
    forecasts, draw seeded paths that agree with its intervals at each age and horizon, read years
    and ages by their labels, and forget one fit in the next. Whether its intervals hold real
    rates is a matter for :func:`~skwavemort.model_selection.backtest`.

    Parameters
    ----------
    estimator : forecaster or pipeline
        It is cloned, and any ``random_state`` that is None is set.
    data : MortalityData or MortalityPanel, optional
        By default Denmark, 1974-2012, at ages 55-99+, and for a joint model its two sexes. The
        last six years are forecast.

    Raises
    ------
    AssertionError
        Naming the first promise that is broken.

    Examples
    --------
    >>> from skwavemort import RandomWalkForecaster
    >>> check_forecaster(RandomWalkForecaster())
    """
    if data is None:
        data = _danish_data(estimator)
    X, y = data.to_X_y()
    case = _Case(estimator, X, y)
    for check in (
        _nothing_is_changed,
        _no_test_value_leaks,
        _results_are_labelled,
        _paths_agree_with_intervals,
        _rows_are_read_by_label,
        _fits_leave_no_trace,
    ):
        try:
            check(case)
        except Exception as error:
            cause = str(error) if isinstance(error, AssertionError) else f"It raised {error!r}"
            promise = check.__name__.strip("_").replace("_", " ")
            raise AssertionError(
                f"{type(estimator).__name__} fails '{promise}'. {cause}"
            ) from error
