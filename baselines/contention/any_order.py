"""Ezra, Feldman, Gravin and Tang's scheme keeps each active edge with probability 0.337, in any order of arrival.

It keeps an active edge whose ends are free with chance 0.337 / Pr[both ends are free at its turn]. The order may be
unknown, but must not depend on which edges are active.
"""

import numpy as np
from numpy.typing import ArrayLike

from baselines.contention.schemes import Scheme, Seed
from stochmatch_env import FixedOrderPolicy, StochMatchError, evaluate
from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.runtime.draws import KEY_LIMIT, uniform_table
from stochmatch_env.utils.arguments import require, require_count


class AnyOrderScheme(Scheme):
    """Ezra et al.'s scheme, which keeps each active edge with probability 0.337 in any order of arrival.

    The order must not depend on which edges are active. Offer it the inactive edges too: they tell it the order.

    Args:
        edges: Pairs of vertex numbers, or of text labels.
        z: The probability that each edge is active. It sums to at most 1 at each vertex.
        rng: A generator or a seed, for the scheme's own coins.
        runs: How many simulated runs estimate the chance that an edge's ends are free at its turn. They advance with
            the real one. The rate of an edge is then off by a standard error of at most 0.5 / sqrt(runs).
    """

    guarantee = 0.337

    def __init__(self, edges: ArrayLike, z: ArrayLike, rng: Seed = None, runs: int = 100_000) -> None:
        require_count("runs", runs)
        super().__init__(edges, z, rng)
        self._runs = runs
        self._seed = int(self._rng.integers(KEY_LIMIT))
        self._simulate_anew()

    def acceptance(self, z: Floats, time: Floats | float) -> Floats:
        raise StochMatchError(
            "this scheme's chances depend on the order, not on z and the time; use acceptances(order)"
        )

    def acceptances(self, order: ArrayLike) -> Floats:
        """Work out the scheme's chances for one order of arrival.

        Args:
            order: The index of each edge, once, in the order of arrival.

        Returns:
            For each edge, the chance of keeping it if it is active and free.

        Raises:
            StochMatchError: If edges have been offered since the last `reset`.
        """
        turns, chances = checked_order(order, self.graph.num_edges), np.zeros(self.graph.num_edges)
        require(not self._offered, "a round is under way; call reset() first")
        chances[turns] = [self._chance_at(turn, edge) for turn, edge in enumerate(turns.tolist())]
        return chances

    def offer(self, edge: int, active: bool = True, time: float | None = None) -> bool:
        kept = super().offer(edge, active, time)
        self._chance_at(len(self._offered) - 1, edge)  # the runs advance even if the edge was not considered
        return kept

    def selection_rates(self, rounds: int = 100_000, seed: int = 0, order: ArrayLike | None = None) -> Floats:
        """Measure how often each edge is kept when it is active, in one order of arrival.

        Args:
            rounds: How many trials to simulate.
            seed: Fixes the trials.
            order: The index of each edge, once, in the order of arrival. The default is the order of the edges.

        Returns:
            The measured chance for each edge.
        """
        turns = checked_order(order, self.graph.num_edges)
        return evaluate(_InThisOrder(turns, self.acceptances(turns)[turns]), self.graph, rounds, seed).probe_rate

    def _keep_chance(self, edge: int, time: float) -> float:
        return self._chance_at(len(self._offered) - 1, edge)

    def _chance_at(self, turn: int, edge: int) -> float:
        """The chance of keeping this edge at this turn. The runs are kept while trials repeat the same order."""
        if turn < len(self._order) and self._order[turn] != edge:
            shared = self._order[:turn]
            self._simulate_anew()
            for earlier in shared:
                self._advance_runs(earlier)
        if turn == len(self._order):
            self._advance_runs(edge)
        return self._chances[turn]

    def _simulate_anew(self) -> None:
        self._order: list[int] = []
        self._chances: list[float] = []
        self._matched = [0] * self.graph.num_vertices  # a bit for each run

    def _advance_runs(self, edge: int) -> None:
        u, v = self.graph.edges[edge].tolist()
        blocked = self._matched[u] | self._matched[v]
        chance = self.guarantee / max(1 - blocked.bit_count() / self._runs, self.guarantee)
        wanted = np.random.default_rng([self._seed, edge]).random(self._runs) < self.graph.prob[edge] * chance
        kept = int.from_bytes(np.packbits(wanted).tobytes()) & ~blocked
        self._matched[u] |= kept
        self._matched[v] |= kept
        self._order.append(edge)
        self._chances.append(chance)


def checked_order(order: ArrayLike | None, num_edges: int) -> Ints:
    turns = np.arange(num_edges) if order is None else np.asarray(order)
    is_permutation = turns.shape == (num_edges,) and np.array_equal(np.sort(turns), np.arange(num_edges))
    require(is_permutation, f"an order lists each of the {num_edges} edges once, by its index")
    return turns.astype(np.int64)


class _InThisOrder(FixedOrderPolicy):
    """Probing an edge stands for being ready to keep it if it is active."""

    def __init__(self, order: Ints, chance: Floats) -> None:
        self._turns, self._chance = order, chance

    def orders(self, keys: Ints) -> Ints:
        is_ready = uniform_table(keys, len(self._turns)) < self._chance
        ready_first = np.argsort(~is_ready, axis=1, kind="stable")
        return np.where(np.take_along_axis(is_ready, ready_first, axis=1), self._turns[ready_first], -1)
