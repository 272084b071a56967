"""What the network sees at the start of a round: the edges that the fluid plan has any use for, and its prices.

Checkpoints depend on these inputs, as on those of `features`.
"""

from typing import NamedTuple

import numpy as np

from agents.architecture import CYCLE_INPUTS, PLAIN_INPUTS, QUEUE_INPUTS, ROUND_INPUTS
from agents.network.cycles import write_cycle_inputs
from agents.network.features import PLAIN_TOTALS, Graph, bounded, write_plain_inputs
from agents.network.fluid_plan import MAX_STAGES, FluidPlan, plan_rounds
from agents.network.offers import choose_offers
from agents.network.queues import write_queue_inputs
from baselines.policies.pacing import paced
from stochmatch_env import Instance
from stochmatch_env.array_types import Bools, Floats, Ints
from stochmatch_env.runtime.compiled import kernel

NO_DEADLINE = 10_000  # this many rounds stand for no limit
FAR_DEADLINE = 12  # with more rounds than this, only a long queue feels the deadline
# What the network must see, as a share of the gain, to depart from the offers that a last round would hold. It rises
# from the least to the most with the number of edges and with the certainty. All were set on generated instances.
LEAST_BENEFIT, MOST_BENEFIT = 0.004, 0.3
FEW_EDGES, MANY_EDGES = 10, 24
UNCERTAIN, CERTAIN = 0.84, 0.96
TINY = 1e-100  # a product of two numbers above this does not round to 0
SHOW_ALL_EDGES = 24  # a graph with no more edges is shown whole
LEAST_USE = 0.02  # otherwise the plan must use an edge this much, as a share of the most used edge at one of its ends


class RoundState(NamedTuple):
    """The useful free edges between two rounds."""

    edges: Ints
    weight: Floats
    prob: Floats
    left: Ints
    places: Ints
    rounds: int

    @classmethod
    def of(cls, instance: Instance) -> "RoundState":
        """The edges are those of `instance.useful`. The instance's heaviest edge weighs 1."""
        kept = instance.useful
        weight = np.maximum(instance.weight[kept] / (instance.weight.max(initial=0) or 1), TINY)
        prob = np.maximum(instance.prob[kept], TINY)
        left, places = (np.minimum(limit, instance.degree) for limit in (instance.patience, instance.capacity))
        rounds = min(instance.deadline or NO_DEADLINE, NO_DEADLINE)
        return cls(instance.edges[kept], weight, prob, left.astype(np.int32), places.astype(np.int32), rounds)


class RoundView(NamedTuple):
    """What the network is shown, and what turns its scores into offers. The arrays by edge follow `shown`."""

    shown: Ints
    graph: Graph
    slots: Ints  # by vertex of the graph
    weight: Floats
    gain: Floats  # weight x prob
    stake: Floats  # what the places of a match would be worth in later rounds
    is_myopic: Bools  # the edges that would be offered if this were the last round
    benefit: float  # the benefit of the doubt, which is added to the scores of those edges
    value: float  # the weight that the fluid plan expects to match

    def offers(self, scores: Floats, rounds_played: int = 0) -> Ints:
        """Choose a round, as indices into `shown`.

        A score says what an offer adds in later rounds, as a multiple of its gain.
        """
        worth = 1 + scores.astype(np.float64) + self.benefit * self.is_myopic
        chosen = choose_offers(self.graph.ends, self.gain * worth, self.slots)
        return paced(self.graph.ends, self.weight, self.gain, self.slots, chosen, worth, rounds_played)


def view_round(state: RoundState, sees_queues: bool = False) -> RoundView:
    """Build what the network sees of a state with two rounds or more. `sees_queues` comes from its `Architecture`."""
    if not sees_queues:  # such a network was trained on stages of one round alone
        state = state._replace(rounds=min(state.rounds, MAX_STAGES))
    width = PLAIN_INPUTS + ROUND_INPUTS + CYCLE_INPUTS
    if sees_queues:
        width += QUEUE_INPUTS
    shown, ends, inputs, left, slots, scale, stake, value = _view(*state, width)
    weight, prob = state.weight[shown], state.prob[shown]
    gain, is_myopic = weight * prob, np.zeros(len(shown), np.bool_)
    is_myopic[choose_offers(ends, gain, slots)] = True
    if sees_queues:
        write_queue_inputs(ends, weight, prob, left, slots, state.rounds, is_myopic, inputs)
    graph = Graph(ends, inputs, len(slots), scale)
    benefit = _benefit_of_doubt(ends, prob, gain, left, slots)
    return RoundView(shown, graph, slots, weight, gain, stake, is_myopic, benefit, value)


def _benefit_of_doubt(ends: Ints, prob: Floats, gain: Floats, left: Ints, slots: Ints) -> float:
    """How far the network's scores must lead before it departs from the offers of a last round.

    Where the outcomes are certain, or no offer can follow them, what remains is a plain matching. Whether an edge
    belongs in it can hang on longer paths than the network sees.
    """
    size = np.interp(len(ends), (FEW_EDGES, MANY_EDGES), (0, 1))
    is_last_chance = (left <= slots)[ends].all(axis=1)  # both ends can spend all their patience in this round
    certainty = np.average(np.where(is_last_chance, 1.0, prob), weights=gain)
    return float(LEAST_BENEFIT + size * np.interp(certainty, (UNCERTAIN, CERTAIN), (0, MOST_BENEFIT - LEAST_BENEFIT)))


def last_offers(state: RoundState) -> Ints:
    """Choose the offers of a last round. No later round is left to score, so each offer is worth its gain."""
    return choose_offers(state.edges.astype(np.int64), state.weight * state.prob, np.minimum(state.left, state.places))


@kernel
def _view(
    edges: Ints, weight: Floats, prob: Floats, patience: Ints, capacity: Ints, rounds: int, width: int
) -> tuple[Ints, Ints, Floats, Ints, Ints, float, Floats, float]:
    """Plan the rounds, choose the edges to show, and write all their inputs but those of the queues.

    Returns the shown edges, their ends numbered afresh, and their inputs; the patience and the slots of those ends;
    and the scale, the stakes and the value, as `Graph` and `RoundView` define them.
    """
    degree = np.zeros(len(patience), np.int32)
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
    inputs = np.empty((count, 2, width), np.float32)
    num_vertices, scale = write_plain_inputs(
        own, own_weight, own_prob, left, ends, number, np.zeros((PLAIN_TOTALS, len(left))), inputs
    )
    own_left, slots = np.empty(num_vertices, np.int32), np.empty(num_vertices, np.int32)
    stake, use, value = np.zeros(count), np.empty(count), 0.0
    for index, edge in enumerate(shown):
        for end, vertex in enumerate(edges[edge]):
            stake[index] += plan.place_price[vertex, 1]
            own_left[ends[index, end]], slots[ends[index, end]] = left[vertex], places[vertex]
        use[index] = plan.y[edge].sum()
        value += use[index] * weight[edge] * prob[edge]
        _write_plan_inputs(
            plan, edge, edges[edge], weight[edge], prob[edge], left, places, degree, rounds, inputs[index]
        )
    write_cycle_inputs(ends, num_vertices, use, own_prob, inputs)
    return shown, ends, inputs, own_left, slots, scale, stake, value


@kernel
def _choose_shown(edges: Ints, y: Floats, num_vertices: int) -> Ints:
    use, most = np.empty(len(edges)), np.zeros(num_vertices)
    for edge in range(len(edges)):
        use[edge] = y[edge].sum()
        for vertex in edges[edge]:
            most[vertex] = max(most[vertex], use[edge])
    if len(edges) > SHOW_ALL_EDGES:
        for edge in range(len(edges)):
            use[edge] -= LEAST_USE * min(most[edges[edge, 0]], most[edges[edge, 1]])
    return np.flatnonzero(use >= 0)


@kernel
def _write_plan_inputs(
    plan: FluidPlan,
    edge: int,
    ends: Ints,
    weight: float,
    prob: float,
    left: Ints,
    places: Ints,
    degree: Ints,
    rounds: int,
    rows: Floats,
) -> None:
    """Write one edge's round inputs into `rows`, which has a row for each of its ends."""
    y, reduced, gain = plan.y[edge], plan.reduced[edge], weight * prob
    later = -np.inf  # the best reduced gain of any later stage
    advantage = gain  # what offering it now gains over waiting, if this round's slots cost nothing
    for stage in range(1, len(y)):
        later = max(later, reduced[stage])
    for vertex in ends:
        advantage -= prob * plan.place_price[vertex, 1] + plan.probe_price[vertex]
    advantage -= max(later, 0.0)
    for end, vertex in enumerate(ends):
        row, own_places = rows[end, PLAIN_INPUTS:], places[vertex]
        row[0] = 4 / min(rounds, FAR_DEADLINE) - 1
        row[1] = rounds == 2
        row[2] = rounds == 3
        row[3] = 1 / own_places
        row[4] = own_places == 1
        row[5] = own_places / degree[vertex]
        row[6] = min(left[vertex] / (own_places * rounds), 1.0)
        row[7] = own_places / left[vertex]
        row[8] = 2 * np.sqrt(y[0])
        row[9] = 2 * np.sqrt(y[1])
        row[10] = 2 * y.sum() - 1
        row[11] = 2 * bounded(advantage / gain)
        row[12] = 2 * bounded(reduced[0] / gain)
        row[13] = 2 * bounded(later / gain)
        row[14] = 2 * bounded(plan.place_price[vertex, 1] / weight)
        row[15] = 2 * bounded(plan.probe_price[vertex] / gain)
        row[16] = 2 * bounded((plan.place_price[vertex, 0] - plan.place_price[vertex, 1]) / gain)
        row[17] = min(plan.load[vertex, 0] / own_places, 1.5)
        row[18] = 2 * min(plan.load[vertex, 1] / own_places, 1.5)
        row[19] = min(plan.load[vertex].sum() / left[vertex], 1.5)
