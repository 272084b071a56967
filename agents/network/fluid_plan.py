"""A plan for all rounds that are left, by the LP in which each edge has a chance y of being offered in each round.

In a round, a vertex's offers fit into the places that its earlier offers are expected to leave. Its patience covers all
rounds. An entropy term makes y a softmax of the reduced gains, so that a few steps of Sinkhorn's kind find the prices,
and edges that are nearly as good as the best get a share: they stand in for it when it is taken.
"""

from typing import NamedTuple

import numpy as np

from stochmatch_env.runtime.compiled import Floats, Ints, kernel

STEPS, FIRST_TEMPERATURE, LAST_TEMPERATURE = 30, 0.3, 0.06  # as shares of the best gains at an edge's ends
DISCOUNT = 0.95  # without it, waiting would look free until the deadline presses
LARGEST_STEP = 3.0


class FluidPlan(NamedTuple):
    y: Floats  # by edge and round
    reduced: Floats  # by edge and round: the gain less the prices
    load: Floats  # by vertex and round: the sum of y
    place_price: Floats  # by vertex and round, and one more: of a place from that round on
    probe_price: Floats  # by vertex


@kernel
def plan_rounds(edges: Ints, weight: Floats, prob: Floats, left: Ints, places: Ints, rounds: int) -> FluidPlan:
    count, vertices = len(edges), len(left)
    y, reduced = np.empty((count, rounds)), np.empty((count, rounds))
    load, matches = np.empty((vertices, rounds)), np.empty((vertices, rounds))
    price, place_price = np.zeros((vertices, rounds)), np.zeros((vertices, rounds + 1))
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
            for now in range(rounds):
                room = max(places[vertex] - taken, 0.05 * places[vertex])
                price[vertex, now] = _adjusted(price[vertex, now], rate, load[vertex, now] / room)
                taken, probes = (
                    taken + matches[vertex, now] * min(room / load[vertex, now], 1.0),
                    probes + load[vertex, now],
                )
            if left[vertex] < rounds * places[vertex]:
                probe_price[vertex] = _adjusted(probe_price[vertex], rate / 2, probes / left[vertex])
            for now in range(rounds - 1, -1, -1):
                place_price[vertex, now] = place_price[vertex, now + 1] + price[vertex, now]
        load[:], matches[:] = 1e-12, 0.0
        for edge in range(count):
            u, v, p = edges[edge, 0], edges[edge, 1], prob[edge]
            gain, coldness, total = weight[edge] * p, 2 / (temperature * (unit[u] + unit[v])), 1.0
            for now in range(rounds):
                cost = price[u, now] + price[v, now] + p * (place_price[u, now + 1] + place_price[v, now + 1])
                reduced[edge, now] = gain - cost - probe_price[u] - probe_price[v]
                exponent = reduced[edge, now] * coldness
                y[edge, now] = np.exp(np.float32(exponent)) if exponent > -12 else 0.0
                gain, total = gain * DISCOUNT, total + y[edge, now]
            for now in range(rounds):
                y[edge, now] /= total
                for vertex in (u, v):
                    load[vertex, now] += y[edge, now]
                    matches[vertex, now] += p * y[edge, now]
    return FluidPlan(y, reduced, load, place_price, probe_price)


@kernel
def _adjusted(price: float, rate: float, use: float) -> float:
    """A price rises if more than all of its resource is used, and otherwise falls."""
    if price == 0 and use <= 1:
        return 0.0
    return max(price + rate * min(max(np.log(np.float32(use)), -LARGEST_STEP), LARGEST_STEP), 0.0)
