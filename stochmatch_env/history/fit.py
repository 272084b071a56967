"""Logistic regression with crossed random effects, whose spreads are estimated from the data (empirical Bayes).

The posterior is approximated by an independent normal distribution for each coefficient (Gaussian variational
approximation). Each iteration takes a Newton step in the means, by conjugate gradients, and updates the spreads by
MacKay's rule. It costs a few passes over the outcomes, however many people there are.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from stochmatch_env.array_types import Bools, Floats, Ints
from stochmatch_env.history.design import Design

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MOST_ITERATIONS, CONJUGATE_STEPS = 100, 6
SETTLED_LOGIT, SETTLED_SPREAD = 0.003, 0.005  # the typical change of a logit, and the relative one of a spread
LONGEST_STEP = 4.0  # in any logit
FIRST_GUESS_WEIGHT = 1.0  # the first guess at a spread counts as much as this many effects that are known exactly
LEAST_PROB = 1e-4
FIT_NODES, PREDICTION_NODES = 7, 25
LARGEST_LOGIT = 30.0  # its exponential fits a float32


class Posterior(NamedTuple):
    mean: Floats  # by column
    variance: Floats
    spread: Floats  # by block


def prior(design: Design) -> Posterior:
    return Posterior(np.zeros(len(design.block)), np.zeros(len(design.block)), design.spread)


def fit(design: Design, rows: Ints, is_yes: Bools, start: Posterior) -> Posterior:
    """Fit the model to the outcomes of these rows."""
    matrix, offset, block = design.matrix[rows], design.offset[rows], design.block
    squares, (mean, variance, spread) = _squares(matrix), start
    logit = offset + matrix @ mean
    for _ in range(MOST_ITERATIONS):
        prob, curvature = _mean_logistic(logit.astype(np.float32), (squares @ variance).astype(np.float32), FIT_NODES)
        precision = spread[block] ** -2
        variance = 1 / (precision + squares.T @ curvature)
        step = _newton_step(matrix, curvature, precision, variance, matrix.T @ (is_yes - prob) - precision * mean)
        change = matrix @ step
        length = LONGEST_STEP / max(np.abs(change).max(initial=0), LONGEST_STEP)
        mean, logit = mean + length * step, logit + length * change

        well_known = np.bincount(block, 1 - precision * variance)  # how many coefficients the outcomes determine
        sizes = np.bincount(block, mean**2) + FIRST_GUESS_WEIGHT * design.spread**2
        spread, before = np.sqrt(sizes / (well_known + FIRST_GUESS_WEIGHT)), spread
        spread[0] = design.spread[0]  # one base rate says nothing about a spread
        if change @ change <= len(rows) * SETTLED_LOGIT**2 and np.allclose(spread, before, rtol=SETTLED_SPREAD):
            break
    return Posterior(mean, variance, spread)


def _newton_step(matrix: "csr_array", curvature: Floats, precision: Floats, variance: Floats, slope: Floats) -> Floats:
    """A rough one, which the next iteration corrects. `variance` is 1 over the diagonal of the Hessian."""
    from scipy.sparse import diags
    from scipy.sparse.linalg import LinearOperator, cg

    transposed = matrix.T

    def times_hessian(vector: Floats) -> Floats:
        return np.asarray(transposed @ (curvature * (matrix @ vector)) + precision * vector)

    hessian = LinearOperator((len(slope), len(slope)), times_hessian, dtype=np.float64)
    return np.asarray(cg(hessian, slope, atol=1e-12, maxiter=CONJUGATE_STEPS, M=diags(variance))[0])


def predict(matrix: "csr_array", offset: Floats, mean: Floats, variance: Floats) -> Floats:
    """Each row's probability, as a mean over what is still uncertain."""
    prob, _ = _mean_logistic(offset + matrix @ mean, _squares(matrix) @ variance, PREDICTION_NODES)
    return np.clip(prob, LEAST_PROB, 1 - LEAST_PROB)


def _squares(matrix: "csr_array") -> "csr_array":
    return type(matrix)((matrix.data**2, matrix.indices, matrix.indptr), matrix.shape)


def _mean_logistic(logit: Floats, variance: Floats, nodes: int) -> tuple[Floats, Floats]:
    """The means of the logistic function and of its slope over normal logits, by Gauss-Hermite quadrature.

    The usual closed approximation is wrong in the tails, and would let the fit diverge where a yes is rare.
    """
    points, weights = np.polynomial.hermite_e.hermegauss(nodes)
    spread, prob, slope = np.sqrt(variance), np.zeros_like(logit), np.zeros_like(logit)
    for point, weight in zip(points.tolist(), (weights / weights.sum()).tolist(), strict=True):
        odds = np.exp(np.clip(logit + point * spread, -LARGEST_LOGIT, LARGEST_LOGIT))
        against = 1 / (1 + odds)
        weighted = weight * odds * against
        prob += weighted
        slope += weighted * against
    return prob.astype(np.float64), slope.astype(np.float64)
