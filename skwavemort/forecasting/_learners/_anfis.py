"""An adaptive network-based fuzzy inference system (Jang, 1993)."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.linalg import solve
from scipy.optimize import minimize
from scipy.special import softmax
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted, validate_data

from ..._utils import Array, Choice, Integer, Number, Rule, check_parameters, one_blas_thread, warn

MAX_RULES = 1024
_MAX_SYSTEM = 5000
_RIDGES = np.logspace(-4, 2, 13)


@dataclass(frozen=True, eq=False)
class Network:
    """The five layers on fixed inputs. Premises are centres and log widths, inputs by labels."""

    inputs: Array
    #: Rules by inputs: the label that each rule takes for each input.
    rules: Array

    @property
    def design(self) -> Array:
        """The inputs and a constant: what each rule's consequent is linear in."""
        return np.column_stack([self.inputs, np.ones(len(self.inputs))])

    def _distances(self, premises: Array) -> Array:
        return (self.inputs[:, :, None] - premises[0]) * np.exp(-premises[1])

    def _incidence(self, n_labels: int) -> Array:
        return np.eye(n_labels)[self.rules].reshape(len(self.rules), -1)

    def strengths(self, premises: Array) -> Array:
        """Return normalised firing strengths, through logarithms so that they never all vanish."""
        logs = -0.5 * self._distances(premises).reshape(len(self.inputs), -1) ** 2
        return softmax(logs @ self._incidence(premises.shape[2]).T, axis=1)

    def _gram(self, strengths: Array) -> tuple[Array, Array | None]:
        """Return the smaller Gram matrix, and the features unless it is the one over samples."""
        design = self.design
        if len(design) <= strengths.shape[1] * design.shape[1]:
            return (strengths @ strengths.T) * (design @ design.T), None
        features = (strengths[:, :, None] * design[:, None, :]).reshape(len(design), -1)
        return features.T @ features, features

    def consequents(self, strengths: Array, target: Array, ridge: float) -> Array:
        """The forward pass: ridge least squares for each rule's linear function."""
        gram, features = self._gram(strengths)
        gram[np.diag_indices_from(gram)] += ridge
        if features is None:
            return strengths.T @ (solve(gram, target, assume_a="pos")[:, None] * self.design)
        return solve(gram, target @ features, assume_a="pos").reshape(len(self.rules), -1)

    def best_ridge(self, premises: Array, target: Array) -> float:
        """Choose the penalty by generalised cross-validation, which is inflated to be wary."""
        gram, features = self._gram(self.strengths(premises))
        values, vectors = np.linalg.eigh(gram)
        values = np.maximum(values, 1e-12)
        along = (
            (target @ vectors) ** 2
            if features is None
            else (target @ features @ vectors) ** 2 / values
        )
        kept = values / (values + _RIDGES[:, None])
        squares = target @ target - (kept * (2 - kept)) @ along
        free = len(target) - 1.4 * (kept.sum(axis=1) + self.design.shape[1])
        scores = np.where(free > 0, squares / np.maximum(free, 1e-9) ** 2, np.inf)
        return float(_RIDGES[::-1][scores[::-1].argmin()])

    def loss(self, premises: Array, target: Array, ridge: float) -> tuple[float, Array]:
        """The backward pass: the penalised error at the best consequents, and its gradient."""
        strengths = self.strengths(premises)
        consequents = self.consequents(strengths, target, ridge)
        by_rule = self.design @ consequents.T
        output = (strengths * by_rule).sum(axis=1)
        errors = output - target
        by_log_strength = errors[:, None] * strengths * (by_rule - output[:, None])
        distances = self._distances(premises)
        by_label = (by_log_strength @ self._incidence(premises.shape[2])).reshape(distances.shape)
        centres = (by_label * distances).sum(axis=0) * np.exp(-premises[1])
        gradient = np.array([centres, (by_label * distances**2).sum(axis=0)])
        value = errors @ errors + ridge * (consequents**2).sum()
        return value / len(target), 2 * gradient / len(target)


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

    def _count_labels(self, n_samples: int, n_inputs: int) -> int:
        if isinstance(self.n_memberships, str):
            labels = 3 if n_inputs <= 2 else 2
        else:
            labels = int(self.n_memberships)
        if labels**n_inputs > MAX_RULES:
            raise ValueError(
                f"{labels} memberships for each of {n_inputs} inputs make {labels}**{n_inputs} "
                f"rules; the limit is {MAX_RULES}. Use fewer inputs or memberships."
            )
        if min(n_samples, labels**n_inputs * (n_inputs + 1)) > _MAX_SYSTEM:
            raise ValueError(
                f"The samples and the rules' coefficients both number over {_MAX_SYSTEM}, which is "
                "the limit. Use fewer inputs or memberships."
            )
        return labels

    @one_blas_thread()
    def fit(self, X: Any, y: Any) -> "ANFISRegressor":
        """Learn the memberships and the rules."""
        check_parameters(self)
        X, y = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        labels = self._count_labels(*X.shape)
        self._low, self._range = (
            X.min(axis=0),
            np.where(np.ptp(X, axis=0) > 0, np.ptp(X, axis=0), 1),
        )
        self._rules = np.array(list(np.ndindex(*[labels] * X.shape[1])))
        network = Network(self._standardise(X), self._rules)
        self._linear = np.linalg.lstsq(network.design, y, rcond=None)[0]
        left = y - network.design @ self._linear
        scale = max(float(left.std()), 1e-9 * float(np.abs(y).max()), 1e-300)

        spacing = 2 / max(labels - 1, 1)
        start = np.empty((2, X.shape[1], labels))
        start[0], start[1] = np.linspace(-1, 1, labels), np.log(spacing / 2)
        if isinstance(self.alpha, str):
            self.alpha_ = network.best_ridge(start, left / scale)
        else:
            self.alpha_ = float(self.alpha)
        self._premises = self._learn_premises(network, start, spacing, left / scale)
        strengths = network.strengths(self._premises)
        self._consequents = scale * network.consequents(strengths, left / scale, self.alpha_)

        self.n_rules_ = len(self._rules)
        self.centers_ = self._low[:, None] + (self._premises[0] + 1) * self._range[:, None] / 2
        self.widths_ = np.exp(self._premises[1]) * self._range[:, None] / 2
        whole = self._consequents + self._linear
        slopes = 2 * whole[:, :-1] / self._range
        self.coef_ = np.column_stack(
            [slopes, whole[:, -1] - slopes @ (self._low + self._range / 2)]
        )
        return self

    def _learn_premises(
        self, network: Network, start: Array, spacing: float, target: Array
    ) -> Array:
        def loss(flat: Array) -> tuple[float, Array]:
            value, gradient = network.loss(flat.reshape(start.shape), target, self.alpha_)
            return value, gradient.ravel()

        # Memberships keep their order, and cannot shrink onto single samples.
        reach = np.broadcast_to(np.array([spacing / 2, np.log(3)])[:, None, None], start.shape)
        result = minimize(
            loss,
            start.ravel(),
            jac=True,
            method="L-BFGS-B",
            bounds=np.column_stack([(start - reach).ravel(), (start + reach).ravel()]),
            options={"maxiter": self.max_iter, "ftol": self.tol},
        )
        self.n_iter_, self.converged_ = max(result.nit, 1), result.status != 1
        if not self.converged_:
            message = f"ANFISRegressor did not converge in {result.nit} iterations; raise max_iter."
            warn(message, ConvergenceWarning)
        return result.x.reshape(start.shape)

    def _standardise(self, X: Array) -> Array:
        return 2 * (X - self._low) / self._range - 1

    def predict(self, X: Any) -> Array:
        """Return the output of the fuzzy system."""
        check_is_fitted(self)
        inputs = self._standardise(validate_data(self, X, dtype=np.float64, reset=False))
        inside = Network(inputs.clip(-1, 1), self._rules)
        local = (inside.strengths(self._premises) * (inside.design @ self._consequents.T)).sum(
            axis=1
        )
        return inputs @ self._linear[:-1] + self._linear[-1] + local
