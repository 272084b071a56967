"""The rules of probing. Every environment and simulator calls these kernels.

A state is two arrays: `status`, for each edge, and `left`, the probes that each vertex still tolerates.
In rounds, each vertex also has `places`, its capacity left, and `slots`, the offers that still fit in this round.
A vertex whose `cost` is finite may be overbooked: places do not limit its offers, and it pays for each match past them.
`mask` has 1 for each legal action, and `active` says which edges exist.
The rules look at the first `len(status)` edges only, so a caller may cut the padding off `status` to save time.

The loops over edges join their conditions with `&` and `|`. Free of branches, they run on vector instructions.
"""

import numpy as np

from stochmatch_env.array_types import Bools, Floats, Ints
from stochmatch_env.runtime.compiled import inline_kernel, part_kernel
from stochmatch_env.runtime.draws import edge_exists
from stochmatch_env.runtime.prefetch import AHEAD, prefetch

UNPROBED, FAILED, MATCHED, PADDING, OFFERED = range(5)
HIDDEN = (UNPROBED, OFFERED)  # whether such an edge exists has not been shown

MAX_PATIENCE = 2**24  # trainers turn observations into float32, which counts exactly up to here
CACHED_EDGES = 30_000  # past this, playing an order is mostly waiting for memory


@inline_kernel
def start(edges: Ints, num_edges: int, patience: Floats, status: Ints, left: Ints) -> None:
    """Write the first state of an episode. The state's arrays may be padded.

    Unlimited patience starts at the degree plus 1: finite, and 0 only once the vertex is matched.
    """
    any_unlimited = False
    for vertex in range(len(left)):
        limit = patience[vertex] if vertex < len(patience) else 0.0
        left[vertex] = 1 if limit == np.inf else min(limit, MAX_PATIENCE)
        any_unlimited |= limit == np.inf
    for edge in range(len(status)):
        status[edge] = UNPROBED if edge < num_edges else PADDING
    if any_unlimited:
        for half in range(2 * num_edges):
            end = edges.flat[half]
            left[end] += patience[end] == np.inf


@inline_kernel
def is_free(edges: Ints, status: Ints, left: Ints, edge: int) -> bool:
    """An edge may be probed once, while both its ends are unmatched and have patience left."""
    u, v = np.uint32(edges[edge, 0]), np.uint32(edges[edge, 1])  # unsigned indices need no wrap-around check
    return bool((status[edge] == UNPROBED) & (left[u] > 0) & (left[v] > 0))


@inline_kernel
def probe(edges: Ints, status: Ints, left: Ints, edge: int, exists: bool) -> None:
    """Probe a free edge. If it exists its ends are matched for good; if not, each loses one probe."""
    status[edge] = MATCHED if exists else FAILED
    for end in range(2):
        vertex = edges[edge, end]
        left[vertex] = 0 if exists else left[vertex] - 1


@inline_kernel
def payoff(weight: float, prob: float, exists: bool, pay_expected: bool) -> float:
    """The reward of a probe: the weight if the edge exists, or with `pay_expected` always weight x prob."""
    return weight * (prob if pay_expected else exists)


@inline_kernel
def write_mask(edges: Ints, status: Ints, left: Ints, mask: Ints) -> None:
    """Mark the free edges, and the last action, stop."""
    for edge in range(len(status)):
        mask[edge] = is_free(edges, status, left, edge)
    mask[len(mask) - 1] = 1


@inline_kernel
def _narrow_mask(edges: Ints, status: Ints, left: Ints, mask: Ints) -> None:
    """Unmark the edges that are no longer free. Unlike `write_mask`, it does not bring back one that was given up."""
    for edge in range(len(status)):
        mask[edge] &= is_free(edges, status, left, edge)


@inline_kernel
def advance(edges: Ints, status: Ints, left: Ints, mask: Ints, edge: int, exists: bool) -> None:
    """Probe a free edge and bring the mask up to date."""
    probe(edges, status, left, edge, exists)
    mask[edge] = 0
    u, v = edges[edge, 0], edges[edge, 1]
    if left[u] == 0 or left[v] == 0:
        # Comparing with the closed ends runs on vector instructions; looking up each edge's ends would not.
        # If only one end has closed, `first` and `second` are both that end.
        first = u if left[u] == 0 else v
        second = v if left[v] == 0 else u
        ends = edges.flat
        for other in range(len(status)):
            a, b = ends[2 * other], ends[2 * other + 1]
            mask[other] &= (a != first) & (b != first) & (a != second) & (b != second)


@inline_kernel
def advance_all(edges: Ints, status: Ints, left: Ints, mask: Ints, order: Ints, active: Bools) -> None:
    """Probe each edge of `order` that is free at its turn, and bring the mask up to date once, at the end."""
    for edge in order:
        if mask[edge] and is_free(edges, status, left, edge):
            probe(edges, status, left, edge, active[edge])
    _narrow_mask(edges, status, left, mask)


@part_kernel
def _any_marked(mask: Ints, num_edges: int) -> bool:
    marked = np.int8(0)
    for edge in range(num_edges):
        marked |= mask[edge]
    return bool(marked)


@inline_kernel
def take_action(
    edges: Ints,
    weight: Floats,
    prob: Floats,
    active: Bools,
    status: Ints,
    left: Ints,
    mask: Ints,
    action: int,
    pay_expected: bool,
    illegal_so_far: int,
) -> tuple[float, bool, bool, bool]:
    """One step of StochMatch-v0. Returns the reward, and whether it was illegal, terminal and truncating."""
    stop = len(mask) - 1
    illegal = not mask[action]
    reward = 0.0
    if action != stop and not illegal:
        advance(edges, status, left, mask, action, active[action])
        reward = payoff(weight[action], prob[action], active[action], pay_expected)
    terminated = not _any_marked(mask, len(status)) or action == stop
    truncated = not terminated and illegal_so_far + illegal >= len(mask)
    return reward, illegal, terminated, truncated


@inline_kernel
def play_order(
    edges: Ints,
    prob: Floats,
    payoffs: Floats,
    status: Ints,
    left: Ints,
    order: Ints,
    skips: Ints,
    key: int,
    probe_counts: Ints,
) -> float:
    """Probe each edge of `order` that is free at its turn, up to the first -1.

    After an edge that is not free, `skips[turn]` more are passed over; `skips` may be empty. `key` decides which edges
    exist. Returns the sum of `payoffs[edge, exists]` over the probes.
    """
    total, turn = 0.0, 0
    while turn < len(order) and order[turn] >= 0:
        edge = order[turn]
        if len(edges) > CACHED_EDGES and turn + AHEAD < len(order):
            # An edge's ends must have been loaded before their patience can be, so that is fetched for a nearer edge.
            later = order[turn + AHEAD]
            sooner = max(order[turn + AHEAD // 2], 0)
            prefetch(edges, later)
            prefetch(status, later)
            prefetch(prob, later)
            prefetch(payoffs, later)
            prefetch(probe_counts, later)
            prefetch(left, edges[sooner, 0])
            prefetch(left, edges[sooner, 1])
        if is_free(edges, status, left, edge):
            exists = edge_exists(key, edge, prob[edge])
            probe(edges, status, left, edge, exists)
            probe_counts[edge] += 1
            total += payoffs[edge, int(exists)]
        elif len(skips):
            turn += skips[turn]
        turn += 1
    return total


@inline_kernel
def _cost_at(cost: Floats | None, vertex: int) -> float:
    """A `cost` of None is infinite everywhere. The compiler then drops all that overbooking adds."""
    if cost is None:
        return np.inf
    return float(cost[vertex])


@inline_kernel
def _close_if_full(left: Ints, places: Ints, cost: Floats | None, vertex: int) -> None:
    """A vertex without a place has no patience, unless it may be overbooked."""
    left[vertex] = left[vertex] if (places[vertex] > 0) | (_cost_at(cost, vertex) < np.inf) else 0


@inline_kernel
def open_round(left: Ints, places: Ints, cost: Floats | None, rounds_left: int, slots: Ints) -> None:
    """Write the slots of a new round: a vertex's patience, and no more than its places unless it may be overbooked.

    Given `slots` instead of `left`, `is_free` says whether an edge fits in the round.
    """
    for vertex in range(len(left)):
        most = left[vertex] if _cost_at(cost, vertex) < np.inf else min(left[vertex], places[vertex])
        slots[vertex] = most if rounds_left > 0 else 0


@inline_kernel
def open_first_round(left: Ints, places: Ints, cost: Floats, rounds: int, slots: Ints) -> None:
    """As `open_round`, where some vertices may have a capacity of 0."""
    for vertex in range(len(left)):
        _close_if_full(left, places, cost, vertex)
    open_round(left, places, cost, rounds, slots)


@inline_kernel
def settle(edges: Ints, status: Ints, left: Ints, places: Ints, cost: Floats | None, edge: int, exists: bool) -> float:
    """Record an offer's outcome. It takes a probe at each end, and a match also a place.

    Returns what the ends are charged that had no place for the match.
    """
    status[edge] = MATCHED if exists else FAILED
    charge = 0.0
    for end in range(2):
        vertex = edges[edge, end]
        charge += _cost_at(cost, vertex) if exists & (places[vertex] == 0) else 0.0
        places[vertex] = max(places[vertex] - exists, 0)
        left[vertex] = max(left[vertex] - 1, 0)
        _close_if_full(left, places, cost, vertex)
    return charge


@inline_kernel
def offer(edges: Ints, status: Ints, slots: Ints, mask: Ints, edge: int) -> None:
    """Add an edge that fits to this round. It uses up slots just as a failed probe uses up patience."""
    advance(edges, status, slots, mask, edge, False)
    status[edge] = OFFERED


@inline_kernel
def offer_all(edges: Ints, status: Ints, slots: Ints, offered: Ints, mask: Ints, order: Ints) -> int:
    """Offer the edges of `order`, up to the first that does not fit. Returns how many were offered."""
    count = 0
    for edge in order:
        if not (mask[edge] and is_free(edges, status, slots, edge)):
            break
        probe(edges, status, slots, edge, False)
        status[edge] = OFFERED
        offered[edge] = 1
        count += 1
    _narrow_mask(edges, status, slots, mask)
    return count


@inline_kernel
def take_round_action(
    edges: Ints,
    weight: Floats,
    prob: Floats,
    active: Bools,
    status: Ints,
    left: Ints,
    places: Ints,
    cost: Floats,
    slots: Ints,
    rounds_left: Ints,
    offered: Ints,
    mask: Ints,
    action: int,
    pay_expected: bool,
    illegal_so_far: int,
) -> tuple[float, bool, bool, bool]:
    """One step of StochMatchRounds-v0. Returns the reward, and whether it was illegal, terminal and truncating.

    With `pay_expected` the reward lacks the cost of overbooking. `overbooking.expected_cost` gives its mean.
    """
    send = len(mask) - 1
    reward = 0.0
    if action != send:
        if not mask[action]:
            truncated = illegal_so_far + 1 >= len(mask)
            return reward, True, False, truncated
        offer(edges, status, slots, mask, action)
        offered[action] = 1
        return reward, False, False, False
    any_sent = False
    for edge in range(len(status)):
        if offered[edge]:
            charge = settle(edges, status, left, places, cost, edge, active[edge])
            reward += payoff(weight[edge], prob[edge], active[edge], pay_expected) - (0.0 if pay_expected else charge)
            offered[edge] = 0
            any_sent = True
    rounds_left[0] = rounds_left[0] - 1 if any_sent else 0
    open_round(left, places, cost, rounds_left[0], slots)
    write_mask(edges, status, slots, mask)
    terminated = not _any_marked(mask, len(status))
    return reward, False, terminated, False


@inline_kernel
def play_order_in_rounds(
    edges: Ints,
    prob: Floats,
    payoffs: Floats,
    status: Ints,
    left: Ints,
    places: Ints,
    slots: Ints,
    rounds: int,
    order: Ints,
    key: int,
    probe_counts: Ints,
) -> float:
    """Play rounds that each take the edges of `order` that fit the places. Returns the sum of their `payoffs`."""
    total = 0.0
    for rounds_left in range(rounds, 0, -1):
        open_round(left, places, None, rounds_left, slots)
        any_sent = False
        for edge in order:
            if edge < 0:
                break
            if is_free(edges, status, slots, edge):  # slots were fixed when the round opened, so no outcome shows early
                any_sent = True
                exists = edge_exists(key, edge, prob[edge])
                probe(edges, status, slots, edge, False)
                settle(edges, status, left, places, None, edge, exists)
                probe_counts[edge] += 1
                total += payoffs[edge, int(exists)]
        if not any_sent:
            break
    return total


@inline_kernel
def play_round_in_columns(
    edges: Ints,
    exists: Ints,
    unprobed: Ints,
    left: Ints,
    places: Ints,
    slots: Ints,
    open_slots: Ints,
    order: Ints,
    probe_counts: Ints,
) -> int:
    """Play one round of `play_order_in_rounds` in many episodes, on vector instructions. Returns the number of offers.

    No vertex is overbooked. Each column is an episode. `exists` and `unprobed` have a row of 0 and 1 for each edge;
    `left`, `places` and `slots` have a row for each vertex. `open_slots` is scratch, for the sums of `slots` by row.
    """
    episodes, offers = exists.shape[1], 0
    for vertex in range(len(left)):
        total = 0
        for column in range(episodes):
            slots[vertex, column] = min(left[vertex, column], places[vertex, column])
            left[vertex, column] -= slots[vertex, column]  # the slots that stay empty are given back below
            total += slots[vertex, column]
        open_slots[vertex] = total
    for edge in order:
        u, v = edges[edge, 0], edges[edge, 1]
        count = np.int16(0)  # a narrow type lets one instruction serve more columns
        if probe_counts[edge] == episodes or not open_slots[u] or not open_slots[v]:
            continue
        for column in range(episodes):
            fits = unprobed[edge, column] & (slots[u, column] > 0) & (slots[v, column] > 0)
            unprobed[edge, column] -= fits
            slots[u, column] -= fits
            slots[v, column] -= fits
            places[u, column] -= fits & exists[edge, column]
            places[v, column] -= fits & exists[edge, column]
            count = np.int16(count + fits)
        open_slots[u] -= count
        open_slots[v] -= count
        probe_counts[edge] += count
        offers += int(count)
    for vertex in range(len(left)):
        for column in range(episodes):
            left[vertex, column] += slots[vertex, column]
    return offers
