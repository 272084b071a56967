"""Each edge's turn at its two ends, if the edges queued by weight or by gain.

With time to spare, the heaviest edge should go first, and in the last round that of most gain. These inputs say what
it costs to jump either queue. They are ratios between neighbours, so one very heavy edge flattens no others.
Checkpoints depend on them, as on those of `features`.
"""

import numpy as np

from agents.architecture import PLAIN_INPUTS, ROUND_INPUTS
from agents.network.features import bounded
from stochmatch_env.array_types import Bools, Floats, Ints
from stochmatch_env.runtime.compiled import inline_kernel, kernel

# Where each group of inputs starts: the relative sizes, the turn by weight, that queue's end, and the turn by gain.
FIRST_INPUT = PLAIN_INPUTS + ROUND_INPUTS
BY_WEIGHT, AFTER_QUEUE, BY_GAIN = FIRST_INPUT + 3, FIRST_INPUT + 8, FIRST_INPUT + 10
TIE_DIGITS = np.float32  # rounding to it erases the last bits, in which units differ


def write_queue_inputs(
    ends: Ints, weight: Floats, prob: Floats, left: Ints, places: Ints, rounds: int, is_myopic: Bools, inputs: Floats
) -> None:
    """Write the queue inputs, and replace the two plain ones that depend on the whole graph's scale."""
    gain = weight * prob
    by_gain = np.argsort(-gain.astype(TIE_DIGITS), kind="stable")
    by_weight = by_gain[np.argsort(-weight[by_gain].astype(TIE_DIGITS), kind="stable")]
    _write_relative_sizes(ends, weight, gain, len(left), inputs)
    _write_turns_by_weight(ends, weight, prob, left, places, rounds, by_weight, inputs)
    _write_turns_by_gain(ends, left, places, rounds, by_gain, is_myopic, inputs)


@kernel
def _write_relative_sizes(ends: Ints, weight: Floats, gain: Floats, num_vertices: int, inputs: Floats) -> None:
    """Write each edge's weight and gain relative to the best at its ends and around them."""
    top_weight, top_gain = np.full(num_vertices, -np.inf), np.full(num_vertices, -np.inf)  # logarithms
    log_weight, log_gain = np.log(weight), np.log(gain)
    for edge in range(len(ends)):
        for vertex in ends[edge]:
            top_weight[vertex] = max(top_weight[vertex], log_weight[edge])
            top_gain[vertex] = max(top_gain[vertex], log_gain[edge])
    nearby, count = top_gain.copy(), np.ones(num_vertices)  # sums over a vertex and its neighbours
    for edge in range(len(ends)):
        for end in range(2):
            nearby[ends[edge, end]] += top_gain[ends[edge, 1 - end]]
            count[ends[edge, end]] += 1
    for edge in range(len(ends)):
        u, v = ends[edge, 0], ends[edge, 1]
        scale = np.exp((nearby[u] / count[u] + nearby[v] / count[v]) / 2)
        for end in range(2):
            vertex, row = ends[edge, end], inputs[edge, end]
            row[0] = min(np.log1p(weight[edge] / scale), 3.0)
            row[1] = 2 * min(np.log1p(gain[edge] / scale), 2.0)
            row[FIRST_INPUT] = bounded((top_weight[vertex] - log_weight[edge]) / 2)
            row[FIRST_INPUT + 1] = bounded((top_gain[vertex] - log_gain[edge]) / 2)
            row[FIRST_INPUT + 2] = bounded((log_weight[edge] - log_gain[edge]) / 3)


@kernel
def _write_turns_by_weight(
    ends: Ints, weight: Floats, prob: Floats, left: Ints, places: Ints, rounds: int, order: Ints, inputs: Floats
) -> None:
    """Write how each vertex stands at each edge's turn, if the edges are probed heaviest first.

    It follows that policy in expectation, as if the vertices were independent.
    """
    first = np.cumsum(places) - places
    filled = np.zeros(places.sum())  # for each vertex: the chance of each number of matches that leaves a place
    for vertex in range(len(places)):
        filled[first[vertex]] = 1
    has_place, probes, last_weight = np.ones(len(places)), np.zeros(len(places)), np.zeros(len(places))
    rounds_used = np.zeros(len(places))
    for edge in order:
        u, v = ends[edge, 0], ends[edge, 1]
        is_open = (
            has_place[u] * min(max(left[u] - probes[u], 0.0), 1.0),
            has_place[v] * min(max(left[v] - probes[v], 0.0), 1.0),
        )
        for end in range(2):
            vertex, other_is_open, row = ends[edge, end], is_open[1 - end], inputs[edge, end, BY_WEIGHT:]
            # Going first, a match would push out the heavier edge that takes the last place.
            harm = max(last_weight[vertex] / weight[edge] - (1 - has_place[vertex]), 0.0)
            row[0] = 2 * has_place[vertex] - 1
            row[1] = 2 * is_open[end] - 1
            row[2] = 1.5 * bounded(np.sqrt(harm))
            row[3] = bounded(probes[vertex] / left[vertex])
            row[4] = bounded(rounds_used[vertex] / rounds)
            own = filled[first[vertex] : first[vertex] + places[vertex]]
            takes_last = _add_match(own, prob[edge] * other_is_open)
            probes[vertex] += other_is_open
            rounds_used[vertex] += other_is_open / places[vertex]
            last_weight[vertex] += takes_last * weight[edge]
            has_place[vertex] = max(has_place[vertex] - takes_last, 0.0)
    for edge in order:
        for end in range(2):
            vertex, row = ends[edge, end], inputs[edge, end, AFTER_QUEUE:]
            row[0] = 2 * has_place[vertex] - 1
            row[1] = bounded(rounds_used[vertex] / rounds)


@inline_kernel
def _add_match(filled: Floats, chance: float) -> float:
    """Add one more offer to the chances of each number of matches. Returns the chance that it takes the last place."""
    takes_last = filled[-1] * chance
    for count in range(len(filled) - 1, 0, -1):
        filled[count] += chance * (filled[count - 1] - filled[count])
    filled[0] *= 1 - chance
    return float(takes_last)


@kernel
def _write_turns_by_gain(
    ends: Ints, left: Ints, places: Ints, rounds: int, order: Ints, is_myopic: Bools, inputs: Floats
) -> None:
    """Write how many edges of higher gain are ahead at each end, against its places, its patience and its time."""
    ahead = np.zeros(len(left))
    for edge in order:
        for end in range(2):
            vertex, row = ends[edge, end], inputs[edge, end, BY_GAIN:]
            row[0] = bounded(ahead[vertex] / places[vertex])
            row[1] = bounded(ahead[vertex] / left[vertex])
            row[2] = bounded(ahead[vertex] / (places[vertex] * rounds))
            row[3] = 2 * is_myopic[edge] - 1
            ahead[vertex] += 1
