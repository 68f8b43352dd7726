"""An adaptive network-based fuzzy inference system (Jang, 1993)."""

from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted, validate_data

from ..._utils import Array, Choice, Integer, Number, Rule, check_parameters, one_blas_thread, warn
from ._fuzzy_network import FuzzyNetwork

#: The most rules. Their number grows exponentially with the inputs.
MAX_RULES = 1024
# The most rows of the linear system that each step solves.
_MAX_SYSTEM = 5000
# A membership's width stays within this factor of its start, and cannot shrink onto one sample.
_WIDTH_FACTOR = 3
# Residuals below this share of the target's size are rounding, and are not scaled up to be learned.
_ROUNDING = 1e-9
# The least scale of the residuals, for a target that is all zero.
_TINY = 1e-300
# The status with which L-BFGS-B says that it ran out of iterations.
_OUT_OF_ITERATIONS = 1


def _starting_premises(n_inputs: int, n_memberships: int) -> tuple[Array, Array]:
    """Return memberships spread evenly over [-1, 1], and how far each premise may move.

    Both are 2 by inputs by memberships. A centre moves at most halfway to the next, so that the
    memberships keep their order.
    """
    half_spacing = 1 / max(n_memberships - 1, 1)
    start = np.empty((2, n_inputs, n_memberships))
    start[0] = np.linspace(-1, 1, n_memberships)
    start[1] = np.log(half_spacing)
    leeway = np.empty_like(start)
    leeway[0] = half_spacing
    leeway[1] = np.log(_WIDTH_FACTOR)
    return start, leeway


class ANFISRegressor(RegressorMixin, BaseEstimator):
    """A first-order Sugeno fuzzy system with Gaussian memberships and hybrid learning.

    There is a rule for each combination of the inputs' memberships. Consequents are found by
    least squares, and premises by gradients (L-BFGS), in turn.

    Two things keep it stable. Each rule's linear function is shrunk toward the overall linear
    regression. Outside the range of the training inputs the rules stay as they were at its edge,
    and only the overall regression goes on.

    Parameters
    ----------
    n_memberships : int or "auto", default="auto"
        For each input. "auto" is 3 for one or two inputs, as in Jaber, Yaacob and Alwadi, and
        otherwise 2. More than 1,024 rules are refused.
    alpha : float or "auto", default="auto"
        The ridge penalty on the rules; "auto" uses generalised cross-validation.
    max_iter : int, default=200
        The most gradient steps.
    tol : float, default=0.0001
        Stop when a step gains less than this share of what the linear regression leaves.

    Attributes
    ----------
    centers_, widths_ : ndarray
        Each membership's mean and deviation in the input's units, inputs by memberships.
    coef_ : ndarray
        Each rule's slopes and then its intercept, in the data's units.
    n_rules_, n_iter_ : int
        The number of rules, and of steps taken.
    alpha_ : float
        The penalty given or chosen.
    converged_ : bool
        Whether the steps stopped before ``max_iter``.

    See Also
    --------
    LeeCarterANFISForecaster : Uses it to explain the Lee-Carter index.

    References
    ----------
    Jang, J.-S. R. (1993). ANFIS: adaptive-network-based fuzzy inference system. IEEE Transactions
    on Systems, Man, and Cybernetics 23(3).

    Examples
    --------
    >>> x = np.linspace(-3, 3, 60)[:, None]
    >>> ANFISRegressor().fit(x, np.sin(2 * x[:, 0])).score(x, np.sin(2 * x[:, 0])) > 0.95
    True
    """

    parameter_rules: ClassVar[dict[str, Rule]] = {
        "n_memberships": Choice("auto", otherwise=Integer()),
        "alpha": Choice("auto", otherwise=Number(strict=True)),
        "max_iter": Integer(),
        "tol": Number(),
    }

    def __init__(
        self,
        n_memberships: int | str = "auto",
        alpha: float | str = "auto",
        max_iter: int = 200,
        tol: float = 1e-4,
    ) -> None:
        self.n_memberships = n_memberships
        self.alpha = alpha
        self.max_iter = max_iter
        self.tol = tol

    def _count_memberships(self, n_samples: int, n_inputs: int) -> int:
        """Return the number of memberships of each input, unless the system would be too large."""
        if isinstance(self.n_memberships, str):
            count = 3 if n_inputs <= 2 else 2
        else:
            count = int(self.n_memberships)
        n_rules = count**n_inputs
        if n_rules > MAX_RULES:
            raise ValueError(
                f"{count} memberships for each of {n_inputs} inputs make {count}**{n_inputs} "
                f"rules; the limit is {MAX_RULES}. Use fewer inputs or memberships."
            )
        if min(n_samples, n_rules * (n_inputs + 1)) > _MAX_SYSTEM:
            raise ValueError(
                f"The samples and the rules' coefficients both number over {_MAX_SYSTEM}, which is "
                "the limit. Use fewer inputs or memberships."
            )
        return count

    @one_blas_thread()
    def fit(self, X: ArrayLike, y: ArrayLike) -> "ANFISRegressor":
        """Learn the memberships and the rules."""
        check_parameters(self)
        inputs, target = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        n_samples, n_inputs = inputs.shape
        n_memberships = self._count_memberships(n_samples, n_inputs)
        self._low = inputs.min(axis=0)
        ranges = np.ptp(inputs, axis=0)
        self._range = np.where(ranges > 0, ranges, 1)
        self._rules = np.array(list(np.ndindex((n_memberships,) * n_inputs)))
        network = FuzzyNetwork(self._standardise(inputs), self._rules)

        # The rules learn only what a linear regression leaves, and so are shrunk toward it.
        self._linear = np.linalg.lstsq(network.design, target, rcond=None)[0]
        residuals = target - network.design @ self._linear
        scale = max(float(residuals.std()), _ROUNDING * float(np.abs(target).max()), _TINY)
        scaled = residuals / scale

        start, leeway = _starting_premises(n_inputs, n_memberships)
        if isinstance(self.alpha, str):
            self.alpha_ = network.best_ridge(start, scaled)
        else:
            self.alpha_ = float(self.alpha)
        self._premises = self._learn_premises(network, start, leeway, scaled)
        strengths = network.strengths(self._premises)
        self._consequents = scale * network.consequents(strengths, scaled, self.alpha_)
        self._describe_in_data_units()
        return self

    def _learn_premises(
        self, network: FuzzyNetwork, start: Array, leeway: Array, target: Array
    ) -> Array:
        """Return the premises of least loss within ``leeway`` of ``start``, in the same shape."""

        def loss(flat: Array) -> tuple[float, Array]:
            value, gradient = network.loss(flat.reshape(start.shape), target, self.alpha_)
            return value, gradient.ravel()

        result = minimize(
            loss,
            start.ravel(),
            jac=True,
            method="L-BFGS-B",
            bounds=np.column_stack([(start - leeway).ravel(), (start + leeway).ravel()]),
            options={"maxiter": self.max_iter, "ftol": self.tol},
        )
        self.n_iter_ = max(result.nit, 1)
        self.converged_ = result.status != _OUT_OF_ITERATIONS
        if not self.converged_:
            message = f"ANFISRegressor did not converge in {result.nit} iterations; raise max_iter."
            warn(message, ConvergenceWarning)
        return result.x.reshape(start.shape)

    def _describe_in_data_units(self) -> None:
        """Set the attributes that show the fit, undoing the standardisation of the inputs."""
        centres, log_widths = self._premises
        half_range = self._range / 2
        self.n_rules_ = len(self._rules)
        self.centers_ = self._low[:, None] + (centres + 1) * half_range[:, None]
        self.widths_ = np.exp(log_widths) * half_range[:, None]
        coefficients = self._consequents + self._linear
        slopes = coefficients[:, :-1] / half_range
        intercepts = coefficients[:, -1] - slopes @ (self._low + half_range)
        self.coef_ = np.column_stack([slopes, intercepts])

    def _standardise(self, inputs: Array) -> Array:
        """Map each column of samples by inputs so that its training range becomes [-1, 1]."""
        return 2 * (inputs - self._low) / self._range - 1

    def predict(self, X: ArrayLike) -> Array:
        """Return the output of the fuzzy system."""
        check_is_fitted(self)
        inputs = self._standardise(validate_data(self, X, dtype=np.float64, reset=False))
        linear = inputs @ self._linear[:-1] + self._linear[-1]
        within_range = FuzzyNetwork(inputs.clip(-1, 1), self._rules)
        return linear + within_range.output(self._premises, self._consequents)
