"""Logistic regression with crossed random effects, whose spreads are estimated from the data (empirical Bayes).

The posterior is approximated by an independent normal distribution for each coefficient (Gaussian variational
approximation). Each iteration takes a Newton step in the means, by conjugate gradients, and updates the spreads by
MacKay's rule. It costs a few passes over the outcomes, however many people there are.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from stochmatch_env.array_types import Bools, Floats, Ints
from stochmatch_env.history.design import Design

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MOST_ITERATIONS, CONJUGATE_STEPS = 60, 6
SETTLED_LOGIT, SETTLED_SPREAD = 0.003, 0.005  # the typical change of a logit, and the relative one of a spread
LONGEST_STEP = 4.0  # in any logit
FIRST_GUESS_WEIGHT = 1.0  # the first guess at a spread counts as much as this many effects that are known exactly
LEAST_PROB = 1e-4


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
        flattening = _flattening(squares @ variance)
        prob = _logistic(flattening * logit)
        curvature, precision = flattening * prob * (1 - prob), spread[block] ** -2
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
    prob = _logistic(_flattening(_squares(matrix) @ variance) * (offset + matrix @ mean))
    return np.clip(prob, LEAST_PROB, 1 - LEAST_PROB)


def _squares(matrix: "csr_array") -> "csr_array":
    return type(matrix)((matrix.data**2, matrix.indices, matrix.indptr), matrix.shape)


def _flattening(variance: Floats) -> Floats:
    """The mean of the logistic function over a normal logit is about its value at this factor times the mean."""
    return np.asarray(1 / np.sqrt(1 + math.pi / 8 * variance))


def _logistic(logit: Floats) -> Floats:
    from scipy.special import expit

    return np.asarray(expit(logit))
