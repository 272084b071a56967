"""Online contention resolution in random order.

Each edge is active with probability z, and z sums to at most 1 at each vertex. A scheme sees the edges
one at a time and keeps a matching. If they come in uniformly random order, it keeps each active edge with
probability at least `guarantee`:
    MatchingScheme   0.432, on any graph (Corollary 5)
    RankOneScheme    1 - 1/e, on a star (Corollary 6)
    TimedScheme      1 - 1/e, on a star (Lee and Singla)
    PaddedScheme     0.474, on any graph (MacRury, Ma and Grammel)
"""

import abc
import math

import numpy as np
from numpy.typing import ArrayLike

from baselines.contention import attenuation
from baselines.graph import vertex_sums
from stochmatch_env import FixedOrderPolicy, Instance, StochMatchError, evaluate
from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.episode import Episode
from stochmatch_env.runtime.draws import uniform_table

Seed = np.random.Generator | int | None

TOLERANCE = 1e-9  # by this much probabilities may sum to more than 1
FULL_LOAD = 1 - 1e-12  # a vertex with this load needs no padding
CYCLE_LENGTH = 7


class Scheme(abc.ABC):
    """An online contention resolution scheme: it sees the edges one at a time, and keeps a matching of active ones.

    Args:
        edges: Pairs of vertex numbers, or of text labels.
        z: The probability that each edge is active. It sums to at most 1 at each vertex.
        rng: A generator or a seed, for the scheme's own coins.

    Attributes:
        guarantee: The least probability with which it keeps an active edge.
        graph: The edges as an instance, with z as their prob.
        matching: The indices of the edges that are kept so far.

    Raises:
        StochMatchError: If z sums to more than 1 at a vertex.
    """

    guarantee: float

    def __init__(self, edges: ArrayLike, z: ArrayLike, rng: Seed = None) -> None:
        self.graph = Instance(edges, 1, z)
        load = vertex_sums(self.graph.edges, self.graph.prob, self.graph.num_vertices)
        overloaded = np.flatnonzero(load > 1 + TOLERANCE)
        if len(overloaded):
            vertex = overloaded[0]
            name = self.graph.vertex_name(vertex)
            raise StochMatchError(f"z is outside the polytope: it sums to {load[vertex]:.10g} at vertex {name}")
        self._played = self._graph_to_play(np.minimum(load, 1))
        self._rng = np.random.default_rng(rng)
        self.reset()

    @abc.abstractmethod
    def acceptance(self, z: Floats, time: Floats | float) -> Floats:
        """Give the chance of keeping an edge that is active and free. A new scheme overrides this.

        Args:
            z: The probability that the edge is active, or an array of them.
            time: When it arrives, in [0, 1].

        Returns:
            The chance for each z.
        """

    def reset(self) -> None:
        """Begin a new trial with an empty matching."""
        own, count = self.graph.num_edges, self._played.num_edges
        self.matching: list[int] = []
        self._episode = Episode(self._played)
        self._offered: set[int] = set()
        self._time = 0.0
        times = self._rng.random(count).tolist()
        # The simulated edges with their arrival times, the next one last.
        self._simulated = sorted(zip(times[own:], range(own, count), strict=True), reverse=True)

    def offer(self, edge: int, active: bool = True, time: float | None = None) -> bool:
        """Show the scheme the next edge.

        Args:
            edge: The index of the edge.
            active: Whether it is active. Only an active edge can be kept.
            time: Its arrival time in [0, 1]. Without it, times are simulated. `TimedScheme` and `PaddedScheme` must
                then be offered the inactive edges too, since those tell the time.

        Returns:
            Whether the edge joins the matching.

        Raises:
            StochMatchError: If the edge does not exist or was already offered in this trial, or if the time is before
                the last one or above 1.
        """
        if not 0 <= edge < self.graph.num_edges or edge in self._offered:
            raise StochMatchError(f"edge {edge} does not exist, or was already offered in this round")
        if time is None:  # the least of the arrival times that remain
            remaining = self.graph.num_edges - len(self._offered)
            time = min(self._time + (1 - self._time) * (1 - self._rng.random() ** (1 / remaining)), 1)
        if not self._time <= time <= 1:
            raise StochMatchError(f"the time {time:g} must lie between the last one, {self._time:g}, and 1")
        self._offered.add(edge)
        self._time = time
        while self._simulated and self._simulated[-1][0] < time:
            arrival, simulated = self._simulated.pop()
            if self._rng.random() < self._played.prob[simulated]:
                self._consider(simulated, arrival)
        kept = bool(active) and self._consider(edge, time)
        if kept:
            self.matching.append(edge)
        return kept

    def selection_rates(self, rounds: int = 100_000, seed: int = 0) -> Floats:
        """Measure how often each edge is kept when it is active, in uniformly random order.

        Args:
            rounds: How many trials to simulate.
            seed: Fixes the trials.

        Returns:
            The measured chance for each edge.
        """
        return evaluate(_SchemeAsPolicy(self), self._played, rounds, seed).probe_rate[: self.graph.num_edges]

    def _graph_to_play(self, load: Floats) -> Instance:
        """The given graph, followed by any edges that the scheme simulates. `load` is each vertex's sum of z."""
        return self.graph

    def _keep_chance(self, edge: int, time: float) -> float:
        return float(self.acceptance(self._played.prob[edge], time))

    def _consider(self, edge: int, time: float) -> bool:
        if not self._episode.mask[edge] or self._rng.random() >= self._keep_chance(edge, time):
            return False
        self._episode.probe(edge, True)
        return True


class MatchingScheme(Scheme):
    """Keeps each active edge of any graph with probability 0.432, in random order (Corollary 5).

    It is Algorithm 1 with prob = z, y = 1 and no patience.

    Args:
        edges: Pairs of vertex numbers, or of text labels.
        z: The probability that each edge is active. It sums to at most 1 at each vertex.
        rng: A generator or a seed, for the scheme's own coins.
    """

    guarantee = attenuation.WITHOUT_PATIENCE

    def acceptance(self, z: Floats, time: Floats | float) -> Floats:
        return attenuation.exponential(z)


class RankOneScheme(Scheme):
    """Keeps at most one element, and each active one with probability 1 - 1/e, in random order (Corollary 6).

    It never looks at the time. Element i is the edge from the centre of a star to i.

    Args:
        z: The probability that each element is active. It sums to at most 1.
        rng: A generator or a seed, for the scheme's own coins.
    """

    guarantee = attenuation.ONE_MINUS_1_OVER_E

    def __init__(self, z: ArrayLike, rng: Seed = None) -> None:
        super().__init__([("centre", str(element)) for element in range(np.size(z))], z, rng)

    def acceptance(self, z: Floats, time: Floats | float) -> Floats:
        return attenuation.star(z)


class TimedScheme(RankOneScheme):
    """Lee and Singla's scheme keeps at most one element, and each active one with probability 1 - 1/e.

    It needs a random order, and grows more reluctant as time passes.

    Args:
        z: The probability that each element is active. It sums to at most 1.
        rng: A generator or a seed, for the scheme's own coins.
    """

    def acceptance(self, z: Floats, time: Floats | float) -> Floats:
        return np.asarray(np.exp(-time * z))


class PaddedScheme(Scheme):
    """MacRury, Ma and Grammel's scheme keeps each active edge of any graph with probability 0.474, in random order.

    It fills each vertex's load up to 1 with a simulated 7-cycle, so that its neighbours meet contention too.

    Args:
        edges: Pairs of vertex numbers, or of text labels.
        z: The probability that each edge is active. It sums to at most 1 at each vertex.
        rng: A generator or a seed, for the scheme's own coins.
    """

    guarantee = 0.474

    def acceptance(self, z: Floats, time: Floats | float) -> Floats:
        return (1 - (3 - math.e) * z) ** 2

    def _graph_to_play(self, load: Floats) -> Instance:
        short = np.flatnonzero(load < FULL_LOAD)
        added = len(load) + np.arange((CYCLE_LENGTH - 1) * len(short)).reshape(-1, CYCLE_LENGTH - 1)
        cycles = np.column_stack([short, added, short])
        edges = np.stack([cycles[:, :-1], cycles[:, 1:]], axis=2).reshape(-1, 2)
        # Around the cycle z is (1 - load) / 2 and (1 + load) / 2 in turn, which fills each of its vertices.
        z = (1 - np.outer(load[short], (-1) ** np.arange(CYCLE_LENGTH))) / 2
        return Instance(np.concatenate([self.graph.edges, edges]), 1, np.concatenate([self.graph.prob, z.ravel()]))


class _SchemeAsPolicy(FixedOrderPolicy):
    """Probing an edge stands for being ready to keep it if it is active."""

    def __init__(self, scheme: Scheme) -> None:
        self._scheme = scheme

    def orders(self, keys: Ints) -> Ints:
        time, coin = np.split(uniform_table(keys, 2 * self.instance.num_edges), 2, axis=1)
        ready = coin < self._scheme.acceptance(self.instance.prob, time)
        order = np.argsort(np.where(ready, time, np.inf), axis=1)
        return np.where(np.take_along_axis(ready, order, axis=1), order, -1)
