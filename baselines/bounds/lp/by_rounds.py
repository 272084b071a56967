"""The LP by rounds, in which y(e, r) is the chance that edge e is offered in round r.

Each edge is offered at most once. A vertex keeps to its patience, and in each round its offers fit into the places
that its earlier offers are expected to leave.
"""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from baselines.bounds.lp.first_order import approximate
from baselines.bounds.lp.packing import maximize
from stochmatch_env import Instance
from stochmatch_env.array_types import Floats

if TYPE_CHECKING:
    from scipy.sparse import csc_array

SIMPLEX_ENTRIES = 10_000  # past this the interior-point method is several times quicker
INTERIOR_POINT: dict[str, Any] = {"solver": "ipm", "run_crossover": "off"}
LEAST_STEPS, MOST_STEPS = 60, 3000  # of the first-order method


class RoundPrices(NamedTuple):
    """The dual of the LP by rounds. Any prices of 0 or more prove a bound."""

    slot: Floats  # by vertex and round
    probe: Floats  # by vertex


def matrix_entries(num_edges: int, rounds: int) -> int:
    """The size of the constraint matrix, which time and memory follow."""
    return num_edges * rounds * (rounds + 4)


def prices_by_rounds(instance: Instance, rounds: int, exact_entries: int, gap: float, work: float) -> RoundPrices:
    """Solve the LP of an instance whose edges are all useful, and that has no overbooking.

    Past `exact_entries`, a first-order method runs until it proves this `gap`, or it has visited `work` entries.
    """
    gain, matrix, limit = program_by_rounds(instance, rounds)
    if matrix.nnz <= exact_entries:
        options = INTERIOR_POINT if matrix.nnz > SIMPLEX_ENTRIES else {}
        _, price = maximize(gain, matrix, limit, np.full(len(gain), np.inf), **options)
    else:
        steps = int(np.clip(work / matrix.nnz, LEAST_STEPS, MOST_STEPS))
        price = approximate(_SparseMatrix(matrix), gain, limit[:, np.newaxis], gap, steps)[1].ravel()
    slot, probe, _ = np.split(price, np.cumsum([instance.num_vertices * rounds, instance.num_vertices]))
    return RoundPrices(slot.reshape(-1, rounds), probe)


def program_by_rounds(instance: Instance, rounds: int) -> tuple[Floats, "csc_array", Floats]:
    """The gains, the matrix and the limits of that LP."""
    patience = np.minimum(instance.patience, instance.degree)
    limit = np.concatenate([np.repeat(instance.places, rounds), patience, np.ones(instance.num_edges)])
    return np.repeat(instance.weight * instance.prob, rounds), _constraints(instance, rounds), limit


def _constraints(instance: Instance, rounds: int) -> "csc_array":
    """A column for each edge and round. The rows are for each vertex and round, each patience, and each edge."""
    from scipy import sparse

    count, ends = instance.num_edges, instance.edges.ravel()
    starts = np.arange(0, len(ends) + 1, 2)
    incidence = sparse.csc_array((np.ones(len(ends)), ends, starts), (instance.num_vertices, count))
    this_round, earlier_rounds, any_round = np.eye(rounds), np.tri(rounds, k=-1), np.ones((1, rounds))
    slots = sparse.kron(incidence, this_round, "csc") + sparse.kron(incidence * instance.prob, earlier_rounds, "csc")
    once_each = sparse.kron(sparse.identity(count), any_round, "csc")
    return sparse.csc_array(sparse.vstack([slots, sparse.kron(incidence, any_round, "csc"), once_each], "csc"))


class _SparseMatrix:
    """A scipy matrix with the methods of `TiledMatrix`. Arrays by constraint have a single column."""

    order = slice(None)

    def __init__(self, matrix: "csc_array") -> None:
        self._matrix = matrix.astype(np.float32)

    def load(self, y: Floats, out: Floats | None = None) -> Floats:
        out = np.zeros((self._matrix.shape[0], 1)) if out is None else out
        out[:, 0] += self._matrix @ y
        return out

    def cost(self, price: Floats, out: Floats | None = None) -> Floats:
        out = np.zeros(self._matrix.shape[1], np.float32) if out is None else out
        out += self._matrix.T @ price.ravel()
        return out

    def larger_end(self, values: Floats) -> Floats:
        return np.maximum.reduceat(values.astype(np.float32)[self._matrix.indices], self._matrix.indptr[:-1])
