"""Three algorithms that round the star LP, by one mechanism. Their guarantees are shares of the star LP.

Vertices arrive at uniform times x in [0, 1], and each walks one of its probe lists. It probes an edge if the other end
can take it and a coin of chance a passes. Otherwise it tosses the edge's own coin in private, and stops if that
succeeds. So each edge comes up with chance y, whatever the other vertices do.

    Derakhshan   bipartite, any patience        0.58·y for each edge
    Gamlath      bipartite, no patience binds   (1 - 1/e)·y for each edge
    Fu           no patience binds              nothing

The constants are the papers', but the coins are reconstructions. So the first two do not quote a constant: they compute
each edge's rate on the instance at hand. The third misses its paper's 8/15, as docs/algorithms.md shows.
"""

import abc
from typing import NamedTuple

import numpy as np

from baselines.bounds.lp.solve import solve_lp
from baselines.bounds.star_lp.probe_lists import ProbeLists, draw_list
from baselines.bounds.star_lp.solve import StarLPSolution, solve_star_lp
from baselines.contention import attenuation
from baselines.contention.arrival_rates import TIME_WEIGHTS, TIMES, Coins, star_rates
from baselines.graph import binding_patience, components, why_not_bipartite, with_patience
from stochmatch_env import FixedOrderPolicy, Instance, NotApplicableError
from stochmatch_env.array_types import Bools, Floats, Ints
from stochmatch_env.runtime.compiled import tight_kernel
from stochmatch_env.runtime.draws import shuffle, subkey, uniform

TIE_DIGITS = 9  # rates that agree to this many digits are equal


class _Walk(NamedTuple):
    owner: Ints  # by half
    prob: Floats  # by edge
    coins: Coins  # by half: those of its edge when its own vertex is the one to be taken
    arriving: Ints
    waits: Bools  # by vertex: whether it can be taken from the start


class VertexArrival(FixedOrderPolicy):
    """The three policies' mechanism. By default all vertices arrive, and each can be taken once it has."""

    plays_rounds = False
    is_secondary = True
    needs_patient_vertices = True

    @abc.abstractmethod
    def coins(self, y: Floats, prob: Floats, patience: Floats) -> Coins:
        """The coin of each edge, given the patience of the end to be taken, which is infinite if it never binds."""

    def solution(self, instance: Instance) -> StarLPSolution:
        """The star LP's solution. Raises `NotApplicableError` where the policy does not apply."""
        instance.require_no_rounds("this algorithm is defined for neither")
        if obstacle := self.obstacle(instance):
            raise NotApplicableError(obstacle)
        return solve_star_lp(instance)

    def obstacle(self, instance: Instance) -> str | None:
        """Why the policy does not apply to this instance, or None."""
        impatient = np.flatnonzero(np.isfinite(binding_patience(instance)))
        if self.needs_patient_vertices and len(impatient):
            vertex = impatient[0]
            return f"it needs that no patience binds, but {with_patience(instance, vertex)} and more edges than that"
        return None

    def waiting(self, instance: Instance) -> Bools:
        """The vertices that do not arrive."""
        return np.zeros(instance.num_vertices, np.bool_)

    def prepare(self, instance: Instance) -> None:
        solution, waits = self.solution(instance), self.waiting(instance)
        self._lists = solution.lists
        self._width = np.count_nonzero(solution.y) + 1
        arriving = np.flatnonzero(~waits & (np.diff(self._lists.first_list) > 0))
        self._walk = _Walk(instance.edges.ravel(), instance.prob, self._coins_by_half(instance), arriving, waits)

    def orders(self, keys: Ints) -> Ints:
        return self.orders_and_skips(keys)[0]

    def orders_and_skips(self, keys: Ints) -> tuple[Ints, Ints]:
        walk, shape = self._walk, (len(keys), self._width)
        orders, skips = np.full(shape, -1, np.int32), np.zeros(shape, np.int32)
        scratch = walk.arriving.copy(), walk.waits.copy(), np.empty(len(walk.prob), np.int64)
        _walk_lists(walk, self._lists, keys, *scratch, orders, skips)
        return orders, skips

    def _coins_by_half(self, instance: Instance) -> Coins:
        y, patience = self.solution(instance).y, binding_patience(instance)[instance.edges.ravel()]
        return self.coins(np.repeat(y, 2), np.repeat(instance.prob, 2), patience)


class Fu(VertexArrival):
    """The policy `fu`, after Fu, Tang, Wu, Wu and Zhang: all vertices arrive, and the coin is a = 3 / (3 + 2z).

    It needs that no patience binds, and has no guarantee. It takes no arguments.
    """

    def coins(self, y: Floats, prob: Floats, patience: Floats) -> Coins:
        return Coins(3 / (3 + 2 * prob * y), np.zeros(len(y)))


class OneSideArrives(VertexArrival):
    """In each component, one side arrives. The side that waits is the one that gives the higher guarantee."""

    _last_rates: tuple[Instance, Floats] | None = None

    def obstacle(self, instance: Instance) -> str | None:
        return why_not_bipartite(instance) or super().obstacle(instance)

    def waiting(self, instance: Instance) -> Bools:
        return self._choose_sides(instance, self._rates_by_half(instance))

    def probe_rates(self, instance: Instance) -> Floats:
        """For each edge, the exact chance that it is probed."""
        rates = self._rates_by_half(instance)
        first_waits = self._choose_sides(instance, rates)[instance.edges[:, 0]]
        return self.solution(instance).y * np.where(first_waits, rates[::2], rates[1::2])

    def star_guarantee(self, instance: Instance) -> float | None:
        """The fraction of the star LP that it provably earns here: the least of its edges' rates over their y."""
        try:
            solution = self.solution(instance)
        except NotApplicableError:
            return None
        used = solution.y > 0
        return float((self.probe_rates(instance)[used] / solution.y[used]).min(initial=1)) * (1 - solution.gap)

    def guarantee(self, instance: Instance) -> float | None:
        share = self.star_guarantee(instance)
        if share is None:
            return None
        lp = solve_lp(instance).value
        if lp == 0:
            return share
        return share * min(self.solution(instance).value / lp, 1)

    def _rates_by_half(self, instance: Instance) -> Floats:
        """For each half, its edge's rate over y if its vertex waits. They are kept for play and the guarantees."""
        if not self._last_rates or self._last_rates[0] is not instance:
            self._last_rates = instance, self._compute_rates(instance)
        return self._last_rates[1]

    def _compute_rates(self, instance: Instance) -> Floats:
        y, coins, owner = self.solution(instance).y, self._coins_by_half(instance), instance.edges.ravel()
        halves = np.flatnonzero(np.repeat(y, 2))
        halves = halves[np.argsort(owner[halves], kind="stable")]
        _, starts = np.unique(owner[halves], return_index=True)
        rates = np.ones(len(owner))
        for own in np.split(halves, starts)[1:]:
            own_coins, patience = Coins(coins.scale[own], coins.decay[own]), instance.patience[owner[own[0]]]
            rates[own] = star_rates(y[own // 2], instance.prob[own // 2], own_coins, patience)
        return rates

    def _choose_sides(self, instance: Instance, rates: Floats) -> Bools:
        """Mark the waiting vertices: the side with the higher least rate, or on a tie the higher expected weight."""
        gain, owner = instance.weight * instance.prob * self.solution(instance).y, instance.edges.ravel()
        component, side = components(instance.edges[gain > 0], instance.num_vertices)
        least, total = np.ones((instance.num_vertices, 2)), np.zeros((instance.num_vertices, 2))
        np.minimum.at(least, (component[owner], side[owner]), rates.round(TIE_DIGITS))
        np.add.at(total, (component[owner], side[owner]), rates * np.repeat(gain, 2))
        better = np.where(least[:, 0] == least[:, 1], total.argmax(axis=1), least.argmax(axis=1))
        return np.asarray(side == better[component])


class Gamlath(OneSideArrives):
    """The policy `gamlath`, after Gamlath, Kale and Svensson: one side arrives, and the coin is a = exp(-x·z).

    That is Lee and Singla's scheme at each waiting vertex. It needs a bipartite graph on which no patience binds. It
    takes no arguments.
    """

    def coins(self, y: Floats, prob: Floats, patience: Floats) -> Coins:
        return Coins(np.ones(len(y)), prob * y)


class Derakhshan(OneSideArrives):
    """The policy `derakhshan`, after Derakhshan, Ghasemi and MacRury: one side arrives, and any patience is allowed.

    Its guarantee is lowest at patience 3. It needs a bipartite graph. It takes no arguments.
    """

    needs_patient_vertices = False

    def coins(self, y: Floats, prob: Floats, patience: Floats) -> Coins:
        z = prob * y
        under_three = np.exp(-2 * TIMES) * (1 + 2 * TIMES + 2 * TIMES**2)  # Pr[Poisson(2x) < 3]
        worst_rate = np.exp(-np.outer(1 - z, TIMES)) @ (under_three * TIME_WEIGHTS)
        scale = np.minimum(attenuation.VERTEX_ARRIVAL / worst_rate, 1)
        # With a patience of 1, or none, the coin decays with time instead.
        is_timed = (patience == 1) | np.isinf(patience)
        decay = np.where(patience == 1, y, z)
        return Coins(np.where(is_timed, 1, scale), np.where(is_timed, decay, 0))


@tight_kernel
def _walk_lists(
    walk: _Walk, lists: ProbeLists, keys: Ints, queue: Ints, is_open: Bools, halves: Ints, orders: Ints, skips: Ints
) -> None:
    """List the edges that would be probed if free. One whose private coin succeeds skips the rest of its list."""
    for row in range(len(keys)):
        for turn, vertex in enumerate(walk.arriving):
            queue[turn] = vertex
            is_open[vertex] = False
        shuffle(subkey(keys[row], 0), queue)
        time, length = 0.0, 0
        for turn, vertex in enumerate(queue):
            key = subkey(keys[row], turn + 1)
            first = length
            time = 1 - (1 - time) * uniform(key, 0) ** (1 / (len(queue) - turn))  # the least of the times that remain
            for position in range(draw_list(lists, vertex, subkey(key, 1), halves)):
                half, other = halves[position], halves[position] ^ 1
                stops = uniform(key, 2 * position + 2) < walk.prob[half >> 1]
                chance = lists.thinning[half] * walk.coins.scale[other] * np.exp(-time * walk.coins.decay[other])
                if is_open[walk.owner[other]] and uniform(key, 2 * position + 3) < chance:
                    orders[row, length], skips[row, length] = half >> 1, stops
                    length += 1
                elif stops:
                    break
            for position in range(first, length):  # only now is it known how many entries follow
                if skips[row, position]:
                    skips[row, position] = length - 1 - position
            is_open[vertex] = True
