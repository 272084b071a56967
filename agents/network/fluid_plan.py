"""A plan for all rounds that are left, by the LP in which each edge has a chance y of being offered in each round.

In a round, a vertex's offers fit into the places that its earlier offers are expected to leave. Its patience covers all
rounds. An entropy term makes y a softmax of the reduced gains, so that a few steps of Sinkhorn's kind find the prices,
and edges that are nearly as good as the best get a share: they stand in for it when it is taken.

The plan has six stages at most. Each is one round, unless more are left: then the later stages span several.
"""

from typing import NamedTuple

import numpy as np

from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.runtime.compiled import inline_kernel, kernel

STEPS, FIRST_TEMPERATURE, LAST_TEMPERATURE = 30, 0.3, 0.06  # as shares of the best gains at an edge's ends
DISCOUNT = 0.95  # without it, waiting would look free until the deadline presses
LARGEST_STEP = 3.0
STAGE_ENDS = (1, 2, 4, 8, 24)  # of all stages but the last, where the deadline is far
MAX_STAGES = len(STAGE_ENDS) + 1


class FluidPlan(NamedTuple):
    y: Floats  # by edge and stage
    reduced: Floats  # by edge and stage: the gain less the prices
    load: Floats  # by vertex and stage: the sum of y
    place_price: Floats  # by vertex and stage, and one more: of a place from that stage on
    probe_price: Floats  # by vertex


@kernel
def plan_rounds(edges: Ints, weight: Floats, prob: Floats, left: Ints, places: Ints, rounds: int) -> FluidPlan:
    count, vertices, pace = len(edges), len(left), _paces(rounds)
    stages = len(pace)
    y, reduced = np.empty((count, stages)), np.empty((count, stages))
    # By vertex and stage, the sums over its edges of y times: 1, prob, the slots held, and their square.
    sums = np.empty((4, vertices, stages))
    load, matches, held, held_squared = sums[0], sums[1], sums[2], sums[3]
    price, place_price = np.zeros((vertices, stages)), np.zeros((vertices, stages + 1))
    probe_price, unit = np.zeros(vertices), np.zeros(vertices)
    for edge in range(count):
        for end in range(2):
            unit[edges[edge, end]] = max(unit[edges[edge, end]], weight[edge] * prob[edge])
    for step in range(STEPS + 1):
        cooled = min(1.5 * step / STEPS, 1.0)
        temperature = FIRST_TEMPERATURE * (LAST_TEMPERATURE / FIRST_TEMPERATURE) ** cooled
        for vertex in range(vertices if step else 0):
            if not unit[vertex]:
                continue
            rate, taken, probes = temperature * unit[vertex] / 2, 0.0, 0.0
            for now in range(stages):
                places_left = max(places[vertex] - taken, 0.05 * places[vertex])
                # Where each offer holds only a small share of a slot, the price must move further to matter.
                own_rate = rate * held[vertex, now] / held_squared[vertex, now]
                price[vertex, now] = _adjusted(price[vertex, now], own_rate, held[vertex, now] / places_left)
                taken += matches[vertex, now] * min(places_left / held[vertex, now], 1.0)
                probes += load[vertex, now]
            if left[vertex] < rounds * places[vertex]:
                probe_price[vertex] = _adjusted(probe_price[vertex], rate / 2, probes / left[vertex])
            for now in range(stages - 1, -1, -1):
                place_price[vertex, now] = place_price[vertex, now + 1] + price[vertex, now]
        sums[:] = 1e-12
        for edge in range(count):
            u, v, p = edges[edge, 0], edges[edge, 1], prob[edge]
            gain, coldness, total = weight[edge] * p, 2 / (temperature * (unit[u] + unit[v])), 1.0
            for now in range(stages):
                cost = _slots_held(p, pace[now]) * (price[u, now] + price[v, now])
                cost += p * (place_price[u, now + 1] + place_price[v, now + 1])
                reduced[edge, now] = gain - cost - probe_price[u] - probe_price[v]
                exponent = reduced[edge, now] * coldness
                y[edge, now] = np.exp(np.float32(exponent)) if exponent > -12 else 0.0
                gain, total = gain * DISCOUNT, total + y[edge, now]
            for now in range(stages):
                y[edge, now] /= total
                chance, slots = y[edge, now], _slots_held(p, pace[now])
                for vertex in (u, v):
                    load[vertex, now] += chance
                    matches[vertex, now] += chance * p
                    held[vertex, now] += chance * slots
                    held_squared[vertex, now] += chance * slots * slots
    return FluidPlan(y, reduced, load, place_price, probe_price)


@kernel
def _paces(rounds: int) -> Floats:
    """For each stage, 1 over the number of its rounds."""
    stages = min(rounds, MAX_STAGES)
    pace, start = np.empty(stages), 0
    for stage in range(stages):
        later_stages = stages - 1 - stage
        end = min(STAGE_ENDS[stage], rounds - later_stages) if later_stages else rounds
        pace[stage], start = 1 / (end - start), end
    return pace


@inline_kernel
def _slots_held(prob: float, pace: float) -> float:
    """How much of a slot an offer holds in the last round of its stage: it is made then, or has matched earlier."""
    return pace + (1 - pace) * prob


@kernel
def _adjusted(price: float, rate: float, use: float) -> float:
    """A price rises if more than all of its resource is used, and otherwise falls."""
    if price == 0 and use <= 1:
        return 0.0
    return max(price + rate * min(max(np.log(np.float32(use)), -LARGEST_STEP), LARGEST_STEP), 0.0)
