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
from baselines.contention.schemes import TOLERANCE, MatchingScheme, Scheme, Seed
from baselines.estimation.estimate import Estimate
from baselines.graph import vertex_sums
from stochmatch_env import Instance, StochMatchError
from stochmatch_env.array_types import Floats, Ints


class ProphetSecretary:
    """Matches edges that arrive in uniformly random order, and earns 0.432 of the prophet's value (Corollary 3).

    Each edge shows its weight as it arrives, and is matched at once or lost. The prophet sees all weights beforehand.

    Args:
        edges: Pairs of vertex numbers, or of text labels.
        distributions: For each edge, `{weight: probability}`. Any probability left over is on weight 0.
        rng: A generator or a seed, for the algorithm's own coins.

    Attributes:
        guarantee: The share of the prophet's value that it provably earns.
        ex_ante_value: The ex-ante LP. It bounds the prophet, and the guarantee holds against it too.
    """

    guarantee = MatchingScheme.guarantee
    _scheme_type: type[Scheme] = MatchingScheme

    def __init__(self, edges: ArrayLike, distributions: Sequence[Mapping[float, float]], rng: Seed = None) -> None:
        graph = self._graph = Instance(edges, 1, 1)
        if len(distributions) != graph.num_edges:
            raise StochMatchError(f"give one distribution for each of the {graph.num_edges} edges")
        self._distributions = [_checked(graph.edge_name(edge), given) for edge, given in enumerate(distributions)]
        atoms = [(edge, *atom) for edge, given in enumerate(self._distributions) for atom in given.items()]
        owner, weight, prob = np.array(atoms).reshape(-1, 3).T.copy()
        owner = owner.astype(np.int64)
        taken, self.ex_ante_value = _solve_ex_ante_lp(graph.edges[owner], weight, prob, graph.num_vertices)
        # An edge that draws a weight is active with the chance that the LP takes it at that weight.
        self._activation = {
            (edge, drawn): own_taken / own_prob
            for (edge, drawn, own_prob), own_taken in zip(atoms, taken, strict=True)
            if own_taken > 0
        }
        self._rng = np.random.default_rng(rng)
        self._scheme = self._scheme_type(edges, np.minimum(np.bincount(owner, taken, graph.num_edges), 1), self._rng)

    @property
    def matching(self) -> list[int]:
        """The indices of the edges that are matched so far."""
        return self._scheme.matching

    def reset(self) -> None:
        """Begin a new trial with an empty matching."""
        self._scheme.reset()

    def offer(self, edge: int, weight: float) -> bool:
        """Show the algorithm the next edge.

        Args:
            edge: The index of the edge.
            weight: The weight that it drew.

        Returns:
            Whether the edge is matched.

        Raises:
            StochMatchError: If the edge cannot have that weight, does not exist, or was already offered in this trial.
        """
        if 0 <= edge < self._graph.num_edges and weight not in self._distributions[edge]:
            raise StochMatchError(f"edge {self._graph.edge_name(edge)} cannot have the weight {weight:g}")
        return self._scheme.offer(edge, self._rng.random() < self._activation.get((edge, weight), 0))

    def simulate(self, rounds: int = 10_000, seed: int = 0) -> Estimate:
        """Estimate the algorithm's expected weight.

        Args:
            rounds: How many trials to simulate.
            seed: Fixes the weights and the orders.

        Returns:
            The mean weight, with its standard error.
        """
        return self._simulate(rounds, seed, lambda rng: rng.permutation(self._graph.num_edges))

    def prophet_value(self, rounds: int = 10_000, seed: int = 0) -> Estimate:
        """Estimate the prophet's value: the expected weight of a heaviest matching.

        Args:
            rounds: How many trials to simulate.
            seed: Fixes the weights, which are those that `simulate` draws under this seed.

        Returns:
            The mean weight, with its standard error.
        """
        draws = self._draw_weights(np.random.default_rng(seed), rounds)
        return Estimate.of(np.array([heaviest_matching(self._graph.edges, weights) for weights in draws]))

    def _simulate(self, trials: int, seed: int, draw_order: Callable[[np.random.Generator], Ints]) -> Estimate:
        rng, totals = np.random.default_rng(seed), np.zeros(trials)
        for trial, weights in enumerate(self._draw_weights(rng, trials).tolist()):
            self.reset()
            totals[trial] = sum(weights[edge] for edge in draw_order(rng).tolist() if self.offer(edge, weights[edge]))
        self.reset()
        return Estimate.of(totals)

    def _draw_weights(self, rng: np.random.Generator, trials: int) -> Floats:
        columns = [rng.choice(list(given), trials, p=list(given.values())) for given in self._distributions]
        return np.array(columns, np.float64).reshape(-1, trials).T


class ProphetInequality(ProphetSecretary):
    """Matches edges that arrive in any order, and earns 0.337 of the prophet's value (Ezra et al.).

    The order must not depend on the weights. Offer the edges of weight 0 too: they tell it the order.

    Args:
        edges: Pairs of vertex numbers, or of text labels.
        distributions: For each edge, `{weight: probability}`. Any probability left over is on weight 0.
        rng: A generator or a seed, for the algorithm's own coins.
    """

    guarantee = AnyOrderScheme.guarantee
    _scheme_type = AnyOrderScheme

    def simulate(self, rounds: int = 10_000, seed: int = 0, order: ArrayLike | None = None) -> Estimate:
        """Estimate the algorithm's expected weight in one order of arrival.

        Args:
            rounds: How many trials to simulate.
            seed: Fixes the weights.
            order: The index of each edge, once, in the order of arrival. The default is the order of the edges.

        Returns:
            The mean weight, with its standard error.
        """
        turns = checked_order(order, self._graph.num_edges)
        return self._simulate(rounds, seed, lambda _: turns)


def _solve_ex_ante_lp(ends: Ints, weight: Floats, prob: Floats, num_vertices: int) -> tuple[Floats, float]:
    """Given a row for each weight that an edge can draw: the chance that it is drawn and taken, and the LP's value."""
    from scipy.sparse import csc_array

    starts = np.arange(0, ends.size + 1, 2)
    matrix = csc_array((np.ones(ends.size), ends.ravel(), starts), (num_vertices, len(ends)))
    program = (weight, matrix, np.ones(num_vertices), prob)
    taken, price = maximize(*program)
    excess = np.maximum(vertex_sums(ends, taken, num_vertices), 1)[ends].max(axis=1)  # the solver's tolerance
    return taken / excess, dual_bound(*program, price)


def _checked(name: str, distribution: Mapping[float, float]) -> dict[float, float]:
    total = sum(distribution.values())
    if not all(0 <= weight < np.inf and prob >= 0 for weight, prob in distribution.items()) or total > 1 + TOLERANCE:
        raise StochMatchError(f"edge {name}: weights must be 0 or more, with probabilities that sum to at most 1")
    return {**distribution, 0.0: distribution.get(0.0, 0) + max(1 - total, 0)}
