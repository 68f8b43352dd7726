"""The layers of a first-order Sugeno fuzzy system, in the words of Jang (1993).

Each input x_i has a few Gaussian memberships, exp(-z² / 2) with z = (x_i - centre) / width. A rule
takes one membership of each input, and its firing strength w is their product, normalised to sum
to one over the rules. The output is Σ w_r f_r(x), where each consequent f_r is linear in x.

The premises are an array of 2 by inputs by memberships: the centres, and then the log widths.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve
from scipy.special import softmax

from ..._utils import Array

# The ridge penalties among which generalised cross-validation chooses.
_RIDGES = np.logspace(-4, 2, 13)
# Each parameter counts this many times in the cross-validation, which makes it wary of overfitting.
_GCV_INFLATION = 1.4
# Rounding can leave an eigenvalue of a Gram matrix at or below zero.
_LEAST_EIGENVALUE = 1e-12
# Keeps the score of a penalty that leaves no degrees of freedom from a division by zero.
_LEAST_FREEDOM = 1e-9


@dataclass(frozen=True, eq=False)
class FuzzyNetwork:
    """The network on fixed inputs. A target has one value for each sample."""

    #: Samples by inputs.
    inputs: Array
    #: Rules by inputs: the membership that each rule takes for each input.
    rules: Array

    @property
    def design(self) -> Array:
        """The inputs and then a constant, in which each rule's consequent is linear."""
        return np.column_stack([self.inputs, np.ones(len(self.inputs))])

    def _distances(self, premises: Array) -> Array:
        """Return z = (x - centre) / width, samples by inputs by memberships."""
        centres, log_widths = premises
        return (self.inputs[:, :, None] - centres) * np.exp(-log_widths)

    def _incidence(self, premises: Array) -> Array:
        """Return rules by the memberships of all inputs, with a one where the rule takes it."""
        n_memberships = premises.shape[2]
        return np.eye(n_memberships)[self.rules].reshape(len(self.rules), -1)

    def strengths(self, premises: Array) -> Array:
        """Return the normalised firing strengths, samples by rules.

        They are found through logarithms, so that they never all vanish.
        """
        log_memberships = -0.5 * self._distances(premises).reshape(len(self.inputs), -1) ** 2
        return softmax(log_memberships @ self._incidence(premises).T, axis=1)

    def output(self, premises: Array, consequents: Array) -> Array:
        """Return Σ w_r f_r(x) for each sample."""
        return (self.strengths(premises) * (self.design @ consequents.T)).sum(axis=1)

    def _gram(self, strengths: Array) -> tuple[Array, Array | None]:
        """Return the smaller Gram matrix of the features F, in which the output is linear.

        F is samples by the coefficients of all rules. The result is F'F and F, or else FF' and
        None, as FF' can be had without forming F.
        """
        design = self.design
        n_coefficients = strengths.shape[1] * design.shape[1]
        if len(design) <= n_coefficients:
            return (strengths @ strengths.T) * (design @ design.T), None
        features = (strengths[:, :, None] * design[:, None, :]).reshape(len(design), -1)
        return features.T @ features, features

    def consequents(self, strengths: Array, target: Array, ridge: float) -> Array:
        """Return each rule's slopes and intercept, rules by inputs + 1. This is the forward pass.

        They are the ridge estimate (F'F + λI)⁻¹ F'y, which equals F'(FF' + λI)⁻¹ y.
        """
        gram, features = self._gram(strengths)
        gram[np.diag_indices_from(gram)] += ridge
        if features is None:
            by_sample = solve(gram, target, assume_a="pos")
            return strengths.T @ (by_sample[:, None] * self.design)
        return solve(gram, target @ features, assume_a="pos").reshape(len(self.rules), -1)

    def best_ridge(self, premises: Array, target: Array) -> float:
        """Return the penalty with the lowest generalised cross-validation score.

        The score is the residual sum of squares over the squared residual degrees of freedom.
        """
        gram, features = self._gram(self.strengths(premises))
        eigenvalues, eigenvectors = np.linalg.eigh(gram)
        eigenvalues = np.maximum(eigenvalues, _LEAST_EIGENVALUE)
        # The squares of the target along each left singular vector of F.
        if features is None:
            target_squares = (target @ eigenvectors) ** 2
        else:
            target_squares = (target @ features @ eigenvectors) ** 2 / eigenvalues
        shrinkage = eigenvalues / (eigenvalues + _RIDGES[:, None])
        residual_squares = target @ target - (shrinkage * (2 - shrinkage)) @ target_squares
        # The overall linear regression has already been taken out of the target.
        n_parameters = shrinkage.sum(axis=1) + self.design.shape[1]
        freedom = len(target) - _GCV_INFLATION * n_parameters
        scores = residual_squares / np.maximum(freedom, _LEAST_FREEDOM) ** 2
        scores = np.where(freedom > 0, scores, np.inf)
        # Searched from the end, so that a tie goes to the largest penalty.
        return float(_RIDGES[::-1][scores[::-1].argmin()])

    def loss(self, premises: Array, target: Array, ridge: float) -> tuple[float, Array]:
        """Return the penalised mean squared error and its gradient. This is the backward pass.

        The consequents are at their optimum, so they add nothing to the gradient in the premises.
        """
        strengths = self.strengths(premises)
        consequents = self.consequents(strengths, target, ridge)
        rule_outputs = self.design @ consequents.T
        output = (strengths * rule_outputs).sum(axis=1)
        errors = output - target
        penalised_squares = errors @ errors + ridge * (consequents**2).sum()

        # The chain rule for half the squared error, from the output back to the premises.
        distances = self._distances(premises)
        log_widths = premises[1]
        by_log_strength = errors[:, None] * strengths * (rule_outputs - output[:, None])
        by_log_membership = (by_log_strength @ self._incidence(premises)).reshape(distances.shape)
        by_centre = (by_log_membership * distances).sum(axis=0) * np.exp(-log_widths)
        by_log_width = (by_log_membership * distances**2).sum(axis=0)
        gradient = np.array([by_centre, by_log_width])
        return penalised_squares / len(target), 2 * gradient / len(target)
