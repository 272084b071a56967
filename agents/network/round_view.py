"""What the network sees at the start of a round: the edges that the fluid plan has any use for, and its prices.

Checkpoints depend on these inputs, as on those of `features`.
"""

from typing import NamedTuple

import numpy as np

from agents.architecture import CYCLE_INPUTS, PLAIN_INPUTS, ROUND_INPUTS
from agents.network.cycles import describe_cycles
from agents.network.features import Graph, describe_edges
from agents.network.fluid_plan import FluidPlan, plan_rounds
from agents.network.offers import STEPS, choose_offers
from stochmatch_env import Instance
from stochmatch_env.runtime.compiled import Floats, Ints, kernel

HORIZON = 6  # with more rounds left, the agent plays as if there were this many
SHOW_ALL_EDGES, LEAST_USE = 24, 0.02  # of the most that the plan uses an edge at one of its ends


class Remainder(NamedTuple):
    """The useful free edges between two rounds."""

    edges: Ints
    weight: Floats
    prob: Floats
    left: Ints
    places: Ints
    rounds: int

    @classmethod
    def of(cls, instance: Instance) -> "Remainder":
        """The edges are those of `instance.useful`. The instance's heaviest edge weighs 1."""
        kept = instance.useful
        weight = instance.weight[kept] / (instance.weight.max(initial=0) or 1)
        left, places = (np.minimum(limit, instance.degree) for limit in (instance.patience, instance.capacity))
        rounds = instance.deadline or instance.num_edges
        return cls(
            instance.edges[kept], weight, instance.prob[kept], left.astype(np.int32), places.astype(np.int32), rounds
        )


class RoundView(NamedTuple):
    shown: Ints
    graph: Graph
    slots: Ints  # by vertex of the graph
    gain: Floats  # by edge shown: weight x prob
    stake: Floats  # by edge shown: what the places of a match would be worth in later rounds
    value: float  # of the fluid plan

    def offers(self, scores: Floats, steps: int = STEPS) -> Ints:
        """Places in `shown`. A score says what an offer adds in later rounds, as a multiple of its gain."""
        return choose_offers(self.graph.ends, self.gain * (1 + scores), self.slots, steps)


def view_round(state: Remainder) -> RoundView:
    """For two rounds or more."""
    shown, ends, inputs, slots, scale, gain, stake, value = _view(*state)
    return RoundView(shown, Graph(ends, inputs, len(slots), scale), slots, gain, stake, value)


def last_offers(state: Remainder) -> Ints:
    """No later round is left to score. In a small graph one wrong offer costs much, so each is also tried without."""
    edges, gain, slots = state.edges.astype(np.int64), state.weight * state.prob, np.minimum(state.left, state.places)
    tries = [choose_offers(edges, gain, slots, STEPS)]
    for edge in tries[0] if 2 < len(edges) <= SHOW_ALL_EDGES else ():
        tries.append(choose_offers(edges, gain * (np.arange(len(gain)) != edge), slots, STEPS))
    return max(tries, key=lambda offers: gain[offers].sum())


@kernel
def _view(
    edges: Ints, weight: Floats, prob: Floats, patience: Ints, capacity: Ints, rounds: int
) -> tuple[Ints, Ints, Floats, Ints, float, Floats, Floats, float]:
    degree, rounds = np.zeros(len(patience), np.int32), min(rounds, HORIZON)
    for vertex in edges.flat:
        degree[vertex] += 1
    left = np.minimum(patience, degree)
    places = np.minimum(capacity, left)
    plan = plan_rounds(edges, weight, prob, left, places, rounds)
    shown = _choose_shown(edges, plan.y, len(left))
    count = len(shown)
    own, own_weight, own_prob = np.empty((count, 2), np.int32), np.empty(count), np.empty(count)
    for index, edge in enumerate(shown):
        own[index, 0], own[index, 1] = edges[edge, 0], edges[edge, 1]
        own_weight[index], own_prob[index] = weight[edge], prob[edge]
    ends, number = np.empty((count, 2), np.int64), np.zeros(len(left), np.int64)
    inputs = np.empty((count, 2, PLAIN_INPUTS + ROUND_INPUTS + CYCLE_INPUTS), np.float32)
    num_vertices, scale = describe_edges(
        own, own_weight, own_prob, left, ends, number, np.zeros((4, len(left))), inputs
    )
    stake, use, slots, value = np.zeros(count), np.empty(count), np.empty(num_vertices, np.int32), 0.0
    for index, edge in enumerate(shown):
        for end, vertex in enumerate(edges[edge]):
            stake[index] += plan.place_price[vertex, 1]
            slots[ends[index, end]] = places[vertex]
        use[index] = plan.y[edge].sum()
        value += use[index] * weight[edge] * prob[edge]
        _describe_plan(plan, edge, edges[edge], weight[edge], prob[edge], left, places, degree, inputs[index])
    describe_cycles(ends, num_vertices, use, own_prob, inputs)
    return shown, ends, inputs, slots, scale, own_weight * own_prob, stake, value


@kernel
def _choose_shown(edges: Ints, y: Floats, num_vertices: int) -> Ints:
    use, most = np.empty(len(edges)), np.zeros(num_vertices)
    for edge in range(len(edges)):
        use[edge] = y[edge].sum()
        for vertex in edges[edge]:
            most[vertex] = max(most[vertex], use[edge])
    for edge in range(len(edges)):
        use[edge] -= LEAST_USE * min(most[edges[edge, 0]], most[edges[edge, 1]]) * (len(edges) > SHOW_ALL_EDGES)
    return np.flatnonzero(use >= 0)


@kernel
def _describe_plan(
    plan: FluidPlan,
    edge: int,
    ends: Ints,
    weight: float,
    prob: float,
    left: Ints,
    places: Ints,
    degree: Ints,
    rows: Floats,
) -> None:
    y, reduced, gain, rounds = plan.y[edge], plan.reduced[edge], weight * prob, plan.y.shape[1]
    later, advantage = -np.inf, gain
    for now in range(1, rounds):
        later = max(later, reduced[now])
    for vertex in ends:
        advantage -= prob * plan.place_price[vertex, 1] + plan.probe_price[vertex]
    advantage -= max(later, 0.0)
    for end, vertex in enumerate(ends):
        row, room = rows[end, PLAIN_INPUTS:], places[vertex]
        row[0] = 4 / rounds - 1
        row[1] = rounds == 2
        row[2] = rounds == 3
        row[3] = 1 / room
        row[4] = room == 1
        row[5] = room / degree[vertex]
        row[6] = min(left[vertex] / (room * rounds), 1.0)
        row[7] = room / left[vertex]
        row[8] = 2 * np.sqrt(y[0])
        row[9] = 2 * np.sqrt(y[1])
        row[10] = 2 * y.sum() - 1
        row[11] = 2 * _bounded(advantage / gain)
        row[12] = 2 * _bounded(reduced[0] / gain)
        row[13] = 2 * _bounded(later / gain)
        row[14] = 2 * _bounded(plan.place_price[vertex, 1] / weight)
        row[15] = 2 * _bounded(plan.probe_price[vertex] / gain)
        row[16] = 2 * _bounded((plan.place_price[vertex, 0] - plan.place_price[vertex, 1]) / gain)
        row[17] = min(plan.load[vertex, 0] / room, 1.5)
        row[18] = 2 * min(plan.load[vertex, 1] / room, 1.5)
        row[19] = min(plan.load[vertex].sum() / left[vertex], 1.5)


@kernel
def _bounded(value: float) -> float:
    """Itself from -1 to 1, and never beyond 2."""
    return value if abs(value) <= 1 else float(np.sign(value) * (2 - 1 / abs(value)))
