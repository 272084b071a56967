"""The planner: the strongest policy that needs no training. It has no proven guarantee.

After each probe it re-optimises the split of the star bound, from where it was, and ranks the edges by how
much both their stars want to probe them first. It looks one probe ahead at the best few. A component that
is small, or a star, is played exactly, and so is a plain matching. round_planning.py says how it plays rounds.
"""

import math

import numpy as np

from baselines.b_matching import heaviest_b_matching
from baselines.bounds.exact.solve import MAX_STATES, solve_component
from baselines.bounds.star.bound import star_bound
from baselines.bounds.star.probe_cost import probe_cost
from baselines.bounds.star.split import Stars, copy_stars, descend, live_edges, restrict, starting_stars, step_scale
from baselines.bounds.star.statistics import StarStatistics, star_statistics
from baselines.policies.edge_scores import probe_priority
from baselines.policies.ranking import RankingPolicy
from baselines.policies.round_planning import plan_round
from stochmatch_env import Instance, RoundPolicy, StochMatchError
from stochmatch_env.array_types import Bools, Floats, Ints
from stochmatch_env.episode import Observation, read_state
from stochmatch_env.runtime.compiled import tight_kernel

ITERATIONS, SAMPLES, LOOK_AHEAD_ITERATIONS = 20, 6, 15
FIRST_STEP, LAST_STEP = 0.1, 0.02
FULL_EFFORT_EDGES = 8000
MAX_EXACT_EDGES = 22
MAX_LOOK_AHEAD_EDGES = 600  # beyond this, the noise of the whole graph drowns the effect of one probe

# What counts for an edge beside its priority. They were set on generated instances.
KEEPS_THE_BOUND = 0.4
SETTLES_CONTENTION = 0.05


class Planner(RankingPolicy, RoundPolicy):
    """The policy `planner`: it follows the star bound from probe to probe, and plays small components exactly.

    Args:
        candidates: How many edges to look ahead at. 1 turns the look-ahead off.
        exact_edges: Components up to this size are played exactly.
    """

    plays_in_parallel = True  # it draws no coins, and `reset` replaces all that an episode changes
    plays_whole_rounds = True  # its own `act` leaves rounds to `RoundPolicy`
    is_random = False

    def __init__(self, candidates: int = 3, exact_edges: int = 14) -> None:
        if candidates < 1 or not 0 <= exact_edges <= MAX_EXACT_EDGES:
            raise StochMatchError(f"candidates must be 1 or more, and exact_edges from 0 to {MAX_EXACT_EDGES}")
        self._candidates, self._exact_edges = int(candidates), int(exact_edges)

    def prepare(self, instance: Instance) -> None:
        if not instance.has_rounds:
            self._first_stars = starting_stars(instance, star_bound(instance).split)

    def reset(self, instance: Instance, rng: np.random.Generator) -> None:
        super().reset(instance, rng)
        if not instance.has_rounds:
            self._stars = copy_stars(self._first_stars)
            self._matching = np.zeros(0, np.int64)

    def act(self, obs: Observation) -> int:
        return RoundPolicy.act(self, obs) if "offered" in obs else RankingPolicy.act(self, obs)

    def choose_round(self, rest: Instance, rounds_played: int = 0) -> Ints:
        return plan_round(rest, self._exact_edges, rounds_played)

    def rank(self, obs: Observation) -> Ints:
        mask, left = read_state(self.instance, obs)
        instance, stars = self.instance, self._stars
        restrict(stars, mask, left)
        ranked = live_edges(stars)
        if len(ranked) <= max(self._exact_edges, 1):
            return self._exactly_first(ranked, left) if len(ranked) else ranked
        if _each_probe_ends_both(instance.edges, instance.prob, ranked, left):
            return self._plain_matching(ranked, mask)
        effort, scale = min(1, FULL_EFFORT_EDGES / len(ranked)), step_scale(stars)
        descend(stars, math.ceil(effort * ITERATIONS), FIRST_STEP * scale, LAST_STEP * scale)
        statistics = star_statistics(stars, math.ceil(effort * SAMPLES), LAST_STEP * scale)
        priority = probe_priority(instance, statistics, ranked)
        order = np.argsort(-priority, kind="stable")
        ranked = ranked[order]
        if len(self._solvable_component(ranked[0])):
            return self._exactly_first(ranked, left)
        if self._candidates > 1 and len(ranked) <= MAX_LOOK_AHEAD_EDGES:
            best_few = ranked[: self._candidates]
            score = priority[order[: self._candidates]] + self._look_ahead(best_few, statistics, mask, left)
            best_few[:] = best_few[np.argsort(-score, kind="stable")]
        return ranked

    def _plain_matching(self, free: Ints, mask: Ints) -> Ints:
        """What remains is a plain matching. Its edges stay best as they are probed, so it is solved once."""
        instance = self.instance
        self._matching = self._matching[mask[self._matching] != 0]
        if not len(self._matching):
            gain, single = instance.weight[free] * instance.prob[free], np.ones(instance.num_vertices, np.int64)
            self._matching = free[heaviest_b_matching(instance.edges[free], gain, single)]
        return self._matching

    def _solvable_component(self, edge: int) -> Ints:
        """The edges of the component of `edge` if it is small or a star, and otherwise none."""
        halves = np.empty(len(self._stars.share), np.int64)
        seen = np.zeros(self.instance.num_vertices, np.bool_)
        count = _gather_component(self._stars, self.instance.edges.ravel(), edge, self._exact_edges, halves, seen)
        found = halves[:count]
        return np.asarray(found[found % 2 == 0] // 2)  # each edge is listed once from each end

    def _exactly_first(self, ranked: Ints, left: Ints) -> Ints:
        """Put the component of the first edge in front, in the order of its exact Q-values."""
        instance, component = self.instance, self._solvable_component(ranked[0])
        values = solve_component(instance, component, left, MAX_STATES, each_edge=True)
        elsewhere = np.ones(instance.num_edges, np.bool_)
        elsewhere[component] = False
        return np.concatenate([component[np.argsort(-values, kind="stable")], ranked[elsewhere[ranked]]])

    def _look_ahead(self, candidates: Ints, statistics: StarStatistics, mask: Ints, left: Ints) -> Floats:
        """Scores the bound after each outcome of each candidate.

        The bound is too hopeful where many edges contend for a vertex, and so drops most when that is settled.
        Judged by the drop alone, the planner would put off just the probes that matter; so they get credit.
        """
        instance, scale = self.instance, step_scale(self._stars)

        def optimize(stars: Stars) -> float:
            return descend(stars, LOOK_AHEAD_ITERATIONS, FIRST_STEP * scale, LAST_STEP * scale / 2)

        bound = optimize(copy_stars(self._stars))
        cost = np.array(
            [probe_cost(instance, self._stars, bound, mask, left, edge, optimize).cost for edge in candidates.tolist()]
        )
        gain = instance.weight[candidates] * instance.prob[candidates]
        contention = np.bincount(instance.edges.ravel(), statistics.chance)[instance.edges[candidates]].sum(axis=1)
        return np.asarray(SETTLES_CONTENTION * contention - KEEPS_THE_BOUND * cost / gain)


@tight_kernel
def _each_probe_ends_both(edges: Ints, prob: Floats, free: Ints, left: Ints) -> bool:
    """Whether every free edge is certain, or the last probe of both its ends."""
    for edge in free:  # noqa: SIM110 (numba compiles no generator)
        if prob[edge] < 1 and (left[edges[edge, 0]] > 1 or left[edges[edge, 1]] > 1):
            return False
    return True


@tight_kernel
def _gather_component(stars: Stars, owner: Ints, edge: int, exact_edges: int, halves: Ints, seen: Bools) -> int:
    """List the halves of a component, breadth first. Gives up with 0 once it is neither small nor a star."""
    vertex = owner[2 * edge]
    count = visited = inner_vertices = 0
    while True:
        if not seen[vertex]:
            seen[vertex] = True
            if stars.stop[vertex] - stars.first[vertex] > 1:
                inner_vertices += 1
            for position in range(stars.first[vertex], stars.stop[vertex]):
                halves[count] = stars.sorted_half[position]
                count += 1
            if inner_vertices > 1 and count > 2 * exact_edges:
                return 0
        if visited == count:
            return count
        vertex = owner[halves[visited] ^ 1]
        visited += 1
