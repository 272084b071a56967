"""Prophet inequalities under edge arrivals: 0.432 of the prophet's value in uniformly random order (Corollary 3),
and 0.337 in any order (Ezra et al.).

Each edge has an independent weight from a known discrete distribution. The edges arrive one by one and show their
weights, and each is matched at once or lost. The prophet sees all beforehand.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from baselines.bounds.hindsight import heaviest_matching
from baselines.bounds.lp.packing import dual_bound, maximize
from baselines.contention.any_order import AnyOrderScheme, checked_order
from baselines.contention.schemes import MatchingScheme, Scheme, Seed
from baselines.estimation.estimate import Estimate
from baselines.graph import vertex_sums
from stochmatch_env import Instance, StochMatchError
from stochmatch_env.array_types import Floats, Ints


class ProphetSecretary:
    """The edges arrive in uniformly random order.

    Args:
        edges: Pairs of vertex numbers, or of text labels.
        distributions: For each edge, `{weight: probability}`. Any probability left over is on weight 0.
        rng: A generator or a seed, for the algorithm's own coins.

    Attributes:
        ex_ante_value: The ex-ante LP. It bounds the prophet, and the guarantee holds against it too.
    """

    guarantee = MatchingScheme.guarantee
    _scheme_type: type[Scheme] = MatchingScheme

    def __init__(self, edges: ArrayLike, distributions: Sequence[Mapping[float, float]], rng: Seed = None) -> None:
        from scipy.sparse import csc_array

        graph = self._graph = Instance(edges, 1, 1)
        if len(distributions) != graph.num_edges:
            raise StochMatchError(f"give one distribution for each of the {graph.num_edges} edges")
        self._distributions = [_checked(graph.edge_name(edge), given) for edge, given in enumerate(distributions)]
        atoms = [(edge, *atom) for edge, given in enumerate(self._distributions) for atom in given.items()]
        owner, weight, prob = np.array(atoms).reshape(-1, 3).T.copy()
        owner = owner.astype(np.int64)

        ends, count = graph.edges[owner], graph.num_vertices
        matrix = csc_array((np.ones(ends.size), ends.ravel(), np.arange(0, ends.size + 1, 2)), (count, len(ends)))
        program = (weight, matrix, np.ones(count), prob)
        taken, price = maximize(*program)
        taken = taken / np.maximum(vertex_sums(ends, taken, count), 1)[ends].max(axis=1)
        self.ex_ante_value = dual_bound(*program, price)

        self._activation = {atom[:2]: x / atom[2] for atom, x in zip(atoms, taken, strict=True) if x > 0}
        self._rng = np.random.default_rng(rng)
        self._scheme = self._scheme_type(edges, np.minimum(np.bincount(owner, taken, graph.num_edges), 1), self._rng)

    @property
    def matching(self) -> list[int]:
        return self._scheme.matching

    def reset(self) -> None:
        """Begin a new round with an empty matching."""
        self._scheme.reset()

    def offer(self, edge: int, weight: float) -> bool:
        """Show the next edge, by its index, with the weight that it drew. Returns whether it is matched."""
        if 0 <= edge < self._graph.num_edges and weight not in self._distributions[edge]:
            raise StochMatchError(f"edge {self._graph.edge_name(edge)} cannot have the weight {weight:g}")
        return self._scheme.offer(edge, self._rng.random() < self._activation.get((edge, weight), 0))

    def simulate(self, rounds: int = 10_000, seed: int = 0) -> Estimate:
        """The algorithm's expected weight. `seed` draws the weights and the orders."""
        return self._simulate(rounds, seed, lambda rng: rng.permutation(self._graph.num_edges))

    def prophet_value(self, rounds: int = 10_000, seed: int = 0) -> Estimate:
        """The expected heaviest matching, on the weights that `simulate` draws under this seed."""
        draws = self._draw_weights(np.random.default_rng(seed), rounds)
        return Estimate.of(np.array([heaviest_matching(self._graph.edges, weights) for weights in draws]))

    def _simulate(self, rounds: int, seed: int, draw_order: Callable[[np.random.Generator], Ints]) -> Estimate:
        rng, totals = np.random.default_rng(seed), np.zeros(rounds)
        for number, weights in enumerate(self._draw_weights(rng, rounds).tolist()):
            self.reset()
            totals[number] = sum(weights[edge] for edge in draw_order(rng).tolist() if self.offer(edge, weights[edge]))
        self.reset()
        return Estimate.of(totals)

    def _draw_weights(self, rng: np.random.Generator, rounds: int) -> Floats:
        columns = [rng.choice(list(given), rounds, p=list(given.values())) for given in self._distributions]
        return np.array(columns, np.float64).reshape(-1, rounds).T


class ProphetInequality(ProphetSecretary):
    """The edges arrive in any order that does not depend on their weights. Offer those of weight 0 too."""

    guarantee = AnyOrderScheme.guarantee
    _scheme_type = AnyOrderScheme

    def simulate(self, rounds: int = 10_000, seed: int = 0, order: ArrayLike | None = None) -> Estimate:
        """The algorithm's expected weight when the edges arrive in `order`, by default as they are listed."""
        turns = checked_order(order, self._graph.num_edges)
        return self._simulate(rounds, seed, lambda _: turns)


def _checked(name: str, distribution: Mapping[float, float]) -> dict[float, float]:
    total = sum(distribution.values())
    if not all(0 <= weight < np.inf and prob >= 0 for weight, prob in distribution.items()) or total > 1 + 1e-9:
        raise StochMatchError(f"edge {name}: weights must be 0 or more, with probabilities that sum to at most 1")
    return {**distribution, 0.0: distribution.get(0.0, 0) + max(1 - total, 0)}
