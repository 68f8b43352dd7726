"""What every forecaster promises."""

import copy
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from .._core import needs_panel
from .._io import SEXES
from .._utils import Array, final_step
from ..datasets import MortalityPanel, load_denmark

_HELD_OUT = 6
_N_PATHS = 3000
# Over four standard errors of a tail's share, even if the intervals too are taken from paths.
_TAIL, _TAIL_TOLERANCE = 0.1, 0.04


def _require(condition: Any, message: str) -> None:
    # Not assert, which python -O removes.
    if not condition:
        raise AssertionError(message)


def _values(result: Any) -> Array:
    """Return a result as an array, with the paths of several populations side by side."""
    return (
        np.concatenate(list(map(np.asarray, result.values())), -1)
        if isinstance(result, dict)
        else np.asarray(result)
    )


def _same(one: Any, other: Any, tolerance: float = 1e-7) -> bool:
    one, other = _values(one), _values(other)
    return one.shape == other.shape and np.allclose(one, other, 0, tolerance, equal_nan=True)


class _Case:
    """An estimator, its data, and its fit to all but the last years."""

    def __init__(self, estimator: Any, X: pd.DataFrame, y: Any) -> None:
        self.estimator, self.X, self.y = clone(estimator), X, y
        parameters = self.estimator.get_params()
        unseeded = [k for k, v in parameters.items() if k.endswith("random_state") and v is None]
        self.estimator.set_params(**dict.fromkeys(unseeded, 0))
        self.train, self.test = X.index[:-_HELD_OUT], X.index[-_HELD_OUT:]
        self.future = pd.DataFrame(index=self.test)

    def rows(self, years: Any) -> tuple[pd.DataFrame, Any]:
        """Return copies of some years of X and y."""
        return self.X.loc[years].copy(), None if self.y is None else self.y.loc[years].copy()

    def fit(self, X: pd.DataFrame, y: Any) -> Any:
        """Fit a clone."""
        return clone(self.estimator).fit(X, y)

    @cached_property
    def model(self) -> Any:
        """The fit to the training years."""
        return self.fit(*self.rows(self.train))

    @cached_property
    def forecast(self) -> pd.DataFrame:
        """Its forecast of the test years, which was given none of their values."""
        return self.model.predict(self.future)


def _nothing_is_changed(case: _Case) -> None:
    model, given = clone(case.estimator), [*case.rows(case.train), case.rows(case.test)[0]]
    before, parameters = copy.deepcopy(given), model.get_params(deep=False)
    _require(model.fit(*given[:2]) is model, "fit must return the estimator itself.")
    last = final_step(model)
    first = model.predict(given[2]).copy()
    last.predict_interval(given[2])
    last.simulate(given[2], 2, 0)
    for name, now, then in zip(("X of fit", "y", "X of predict"), given, before, strict=True):
        intact = now is None or (now.equals(then) and now.attrs == then.attrs)
        _require(intact, f"The caller's input was changed: the {name}.")
    for name, value in model.get_params(deep=False).items():
        _require(value is parameters[name] or name == "steps", f"fit changed the parameter {name}.")
    given[0].iloc[:, :] = -1.0
    _require(_same(model.predict(given[2]), first), "The forecast changed with no new fit.")


def _results_are_labelled(case: _Case) -> None:
    years, last = case.test[[3, 0]], final_step(case.model)
    results = {
        "predict": case.model.predict(pd.DataFrame(index=years)),
        "predict_interval": last.predict_interval(pd.DataFrame(index=years))[0],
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
    _require(np.nanmedian(errors) < 0.75, "The forecast is far from the log rates of its labels.")


def _no_test_value_leaks(case: _Case) -> None:
    X, y = case.rows(case.X.index)
    last = final_step(case.model)
    bounds, paths = last.predict_interval(case.future), last.simulate(case.future, 3, 0)
    for given in (X.loc[case.test], X.loc[case.test] - 1):
        for method, found, expected in (
            ("predict", case.model.predict(given), case.forecast),
            ("predict_interval", last.predict_interval(given), bounds),
            ("simulate", last.simulate(given, 3, 0), paths),
        ):
            _require(
                _same(found, expected), f"A leak: {method} reads the values of the test years."
            )
    if y is not None:
        same = _same(case.fit(X.loc[case.train], y).predict(case.future), case.forecast)
        _require(same, "A leak: fit reads counts of years that are not in X.")


def _paths_agree_with_intervals(case: _Case) -> None:
    last = final_step(case.model)
    paths = _values(last.simulate(case.future, _N_PATHS, random_state=1))
    shape = (_N_PATHS, *case.forecast.shape)
    _require(paths.shape == shape, f"simulate must give the shape {shape}; got {paths.shape}.")
    _require(np.isfinite(paths).all(), "simulate gives NaN or infinity.")
    twice = [last.simulate(case.future, 5, random_state=2) for _ in range(2)]
    _require(_same(twice[0], twice[1]), "simulate gives other paths for the same random_state.")
    lower, upper = (each.to_numpy() for each in last.predict_interval(case.future, 1 - 2 * _TAIL))
    # A bound that all paths lie on holds them by rights, and has no tail to measure.
    varies = np.ptp(paths, axis=0) > 1e-9
    _require(
        (upper - lower)[~varies].max(initial=0) < 1e-6, "Paths are flat inside wide intervals."
    )
    for side, outside in (("below", paths < lower - 1e-9), ("above", paths > upper + 1e-9)):
        excess = outside.mean(axis=0) - _TAIL * varies
        for axis, what, labels in ((1, "year", case.test), (0, "age", case.X.columns)):
            means = excess.mean(axis=axis)
            worst = np.abs(means).argmax()
            _require(
                abs(means[worst]) < _TAIL_TOLERANCE,
                f"Paths disagree with the intervals: at the {what} {labels[worst]}, "
                f"{means[worst] + _TAIL:.0%} lie {side} the 80% interval, and not {_TAIL:.0%}.",
            )
    centre = case.forecast.to_numpy()
    inside = (centre >= lower - 1e-9) & (centre <= upper + 1e-9)
    _require(inside.mean() > 0.9, "The forecast lies outside its own paths and intervals.")


def _rows_are_read_by_label(case: _Case) -> None:
    X, y = case.rows(case.train)
    turned = case.fit(X.iloc[::-1, ::-1], y).predict(case.future)[case.X.columns]
    _require(_same(turned, case.forecast, 1e-5), "fit reads X by position, and not by label.")
    gap = case.train[len(case.train) // 2]
    dropped = case.fit(X.drop(gap), y).predict(case.future)
    X.loc[gap] = np.nan
    same = _same(case.fit(X, y).predict(case.future), dropped, 1e-5)
    _require(same, "A year that is empty gives another forecast than one that is dropped.")


def _fits_leave_no_trace(case: _Case) -> None:
    try:
        clone(case.estimator).predict(case.future)
    except NotFittedError:
        pass
    else:
        raise AssertionError("predict before fit must raise NotFittedError.")
    again = case.fit(*case.rows(case.X.index)).fit(*case.rows(case.train))
    same = _same(copy.deepcopy(again).predict(case.future), case.forecast)
    _require(same, "A leak: a second fit remembers the first, or is not reproducible.")


def check_forecaster(estimator: Any, data: Any = None) -> None:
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
        sexes = {sex: load_denmark(sex, ages=(55, 99)) for sex in SEXES}
        data = (
            MortalityPanel({sex: sexes[sex] for sex in SEXES[:2]})
            if needs_panel(estimator)
            else sexes["total"]
        )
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
