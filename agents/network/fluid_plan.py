"""A plan for all rounds that are left, by the LP in which each edge has a chance y of being offered in each round.

In a round, a vertex's offers fit into the places that its earlier offers are expected to leave. Its patience covers all
rounds. An entropy term makes y a softmax of the reduced gains, so that a few steps of Sinkhorn's kind find the prices,
and edges that are nearly as good as the best get a share: they stand in for it when it is taken.

The plan has six stages at most. Each is one round, unless more are left: then the later stages span several.
"""

from typing import NamedTuple

import numpy as np

from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.runtime.compiled import inline_kernel, kernel, part_kernel

STEPS = 30
FIRST_TEMPERATURE, LAST_TEMPERATURE = 0.3, 0.06  # as shares of the best gains at an edge's ends
LEAST_PLACES = 0.05  # the share of its places that a vertex is always taken to have left
LEAST_EXPONENT = -12  # below this, a y counts as 0
DISCOUNT = 0.95  # without it, waiting would look free until the deadline presses
LARGEST_STEP = 3.0  # a price moves by at most this many times its rate
STAGE_ENDS = (1, 2, 4, 8, 24)  # where the deadline is far, the round with which each stage but the last ends
MAX_STAGES = len(STAGE_ENDS) + 1


class FluidPlan(NamedTuple):
    y: Floats  # by edge and stage
    reduced: Floats  # by edge and stage: the gain less the prices
    load: Floats  # by vertex and stage: the sum of y
    place_price: Floats  # by vertex and stage, plus a last 0: what a place costs from that stage on
    probe_price: Floats  # by vertex


@kernel
def plan_rounds(edges: Ints, weight: Floats, prob: Floats, left: Ints, places: Ints, rounds: int) -> FluidPlan:
    """Alternate between the y that the prices call for and the prices that y calls for, as the temperature falls."""
    count, vertices, pace = len(edges), len(left), _paces(rounds)
    stages = len(pace)
    y, reduced = np.empty((count, stages)), np.empty((count, stages))
    # By vertex and stage, the sums over its edges of y times: 1, prob, the slots held, and their square.
    sums = np.empty((4, vertices, stages))
    slot_price, place_price = np.zeros((vertices, stages)), np.zeros((vertices, stages + 1))
    plan = FluidPlan(y, reduced, sums[0], place_price, np.zeros(vertices))
    best_gain = np.zeros(vertices)
    for edge in range(count):
        for end in range(2):
            best_gain[edges[edge, end]] = max(best_gain[edges[edge, end]], weight[edge] * prob[edge])
    for step in range(STEPS + 1):
        cooled = min(1.5 * step / STEPS, 1.0)  # the last third of the steps runs at the last temperature
        temperature = FIRST_TEMPERATURE * (LAST_TEMPERATURE / FIRST_TEMPERATURE) ** cooled
        if step > 0:
            _update_prices(left, places, rounds, temperature, best_gain, sums, slot_price, plan)
        sums[:] = 1e-12  # not 0, because they are divided by
        _update_chances(edges, weight, prob, pace, temperature, best_gain, sums, slot_price, plan)
    return plan


@part_kernel
def _update_prices(
    left: Ints,
    places: Ints,
    rounds: int,
    temperature: float,
    best_gain: Floats,
    sums: Floats,
    slot_price: Floats,
    plan: FluidPlan,
) -> None:
    """Move each vertex's prices towards those at which its slots and its patience are just used up."""
    load, matches, held, held_squared = sums[0], sums[1], sums[2], sums[3]
    place_price, probe_price, stages = plan.place_price, plan.probe_price, slot_price.shape[1]
    for vertex in range(len(left)):
        if not best_gain[vertex]:
            continue
        rate = temperature * best_gain[vertex] / 2
        taken = probes = 0.0
        for stage in range(stages):
            places_left = max(places[vertex] - taken, LEAST_PLACES * places[vertex])
            # Where each offer holds only a small share of a slot, the price must move further to matter.
            own_rate = rate * held[vertex, stage] / held_squared[vertex, stage]
            use = held[vertex, stage] / places_left
            slot_price[vertex, stage] = _adjusted(slot_price[vertex, stage], own_rate, use)
            taken += matches[vertex, stage] * min(places_left / held[vertex, stage], 1.0)
            probes += load[vertex, stage]
        if left[vertex] < rounds * places[vertex]:  # otherwise its patience cannot run out
            probe_price[vertex] = _adjusted(probe_price[vertex], rate / 2, probes / left[vertex])
        for stage in range(stages - 1, -1, -1):
            place_price[vertex, stage] = place_price[vertex, stage + 1] + slot_price[vertex, stage]


@part_kernel
def _update_chances(
    edges: Ints,
    weight: Floats,
    prob: Floats,
    pace: Floats,
    temperature: float,
    best_gain: Floats,
    sums: Floats,
    slot_price: Floats,
    plan: FluidPlan,
) -> None:
    """Set each edge's y to a softmax of its reduced gains, over the stages and no offer at all. Add it to `sums`."""
    load, matches, held, held_squared = sums[0], sums[1], sums[2], sums[3]
    y, reduced, _, place_price, probe_price = plan
    for edge in range(len(edges)):
        u, v, p = edges[edge, 0], edges[edge, 1], prob[edge]
        gain = weight[edge] * p
        coldness = 2 / (temperature * (best_gain[u] + best_gain[v]))
        total = 1.0  # the term of no offer, whose reduced gain is 0
        for stage in range(len(pace)):
            cost = _slots_held(p, pace[stage]) * (slot_price[u, stage] + slot_price[v, stage])
            cost += p * (place_price[u, stage + 1] + place_price[v, stage + 1])
            reduced[edge, stage] = gain - cost - probe_price[u] - probe_price[v]
            exponent = reduced[edge, stage] * coldness
            y[edge, stage] = np.exp(np.float32(exponent)) if exponent > LEAST_EXPONENT else 0.0
            total += y[edge, stage]
            gain *= DISCOUNT
        for stage in range(len(pace)):
            y[edge, stage] /= total
            chance, slots = y[edge, stage], _slots_held(p, pace[stage])
            for vertex in (u, v):
                load[vertex, stage] += chance
                matches[vertex, stage] += chance * p
                held[vertex, stage] += chance * slots
                held_squared[vertex, stage] += chance * slots * slots


@kernel
def _paces(rounds: int) -> Floats:
    """For each stage, 1 over the number of its rounds."""
    stages = min(rounds, MAX_STAGES)
    pace, start = np.empty(stages), 0
    for stage in range(stages):
        later_stages = stages - 1 - stage
        end = min(STAGE_ENDS[stage], rounds - later_stages) if later_stages else rounds
        pace[stage] = 1 / (end - start)
        start = end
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
