"""Memoised search over the states of one connected graph of at most 64 edges.

A state is a bit set of free edges and the patience left. It is split into components, a component that is
a star is solved directly, and patience beyond a vertex's free degree is forgotten, so that many histories
share one entry.
"""

from typing import NoReturn

import numpy as np

from baselines.bounds.star.single_star import NO_EDGE, solve_star
from stochmatch_env import NotApplicableError
from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.runtime.bits import count_bits, leading_zeros, trailing_zeros
from stochmatch_env.runtime.compiled import part_kernel, tight_kernel

MAX_EDGES = 64
OVER_BUDGET = -1.0  # stands for a value once the budget is spent, or the memo must grow

# Few arrays make for cheap calls, and the search is little else. So all whole numbers are rows of one table:
END_U, END_V = 0, 1  # by edge
NEIGHBOURS = 2  # by edge: the bit set of the edges that share an end with it, itself included
INCIDENT = 3  # by vertex: the bit set of its edges
LEFT = 4  # by vertex: its probes left
KEY_SHIFT, IN_KEY = 5, 6  # by vertex: where its patience lies in the memo's key, and 1 if it is there at all
COUNTERS = 7  # its columns are STATES (visited so far), BUDGET and VERTICES
NEEDS = 8  # scratch for `solve_star`
ORDER = 9  # from here on, one row for each depth: the free edges by falling gain
STATES, BUDGET, VERTICES = range(3)
# The real numbers are rows of another:
WEIGHT, PROB = 0, 1  # by edge
STAR_WEIGHT, STAR_PROB, BEST = 2, 3, 4  # scratch for `solve_star`
GAIN = 5  # from here on, one row for each depth: what a success of each edge in ORDER brings in all

# The memo is a hash table with these columns. A row with no free edges is empty.
FREE, PATIENCE, VALUE_BITS = range(3)
MEMO_COLUMNS = 3
MAX_FIRST_MEMO_BITS, MEMO_GROWTH = 18, 4
MAX_FILLED_EIGHTHS = 5


class TooLargeError(NotApplicableError):
    """The instance is too large for an exact solver's budget."""


class Search:
    """The search on one component. Its `edges` must be sorted by falling weight."""

    def __init__(self, edges: Ints, weight: Floats, prob: Floats, left: Ints, budget: int) -> None:
        count = self._count = len(edges)
        if count > MAX_EDGES:
            self._refuse(f"{MAX_EDGES} edges")
        self._everything = -1 if count == MAX_EDGES else (1 << count) - 1  # -1 sets all 64 bits
        size = count + 3
        self._table, self._numbers = np.zeros((ORDER + size, size), np.int64), np.zeros((GAIN + size, size))
        self._numbers[WEIGHT, :count], self._numbers[PROB, :count] = weight, prob
        vertices = np.array(list(dict.fromkeys(edges.ravel().tolist())))  # renumbered as they first appear
        self._table[END_U : END_V + 1, :count] = (edges.T[..., np.newaxis] == vertices).argmax(axis=2)
        self._table[LEFT, : len(vertices)] = left[vertices]
        self._table[COUNTERS, BUDGET], self._table[COUNTERS, VERTICES] = budget, len(vertices)
        _index_graph(self._table, count)
        self._memo = np.zeros((1 << min(count // 2 + 4, MAX_FIRST_MEMO_BITS), MEMO_COLUMNS), np.int64)

    def value(self, free: int | None = None) -> float:
        """The optimum over a bit set of free edges, by default all of them."""
        free = self._everything if free is None else free
        while (value := _value(self._table, self._numbers, self._memo, free, 0)) == OVER_BUDGET:
            if self._table[COUNTERS, STATES] >= self._table[COUNTERS, BUDGET]:
                self._refuse(f"{self._table[COUNTERS, BUDGET]:,} states")
            larger = np.zeros((MEMO_GROWTH * len(self._memo), MEMO_COLUMNS), np.int64)
            _move_memo(self._memo, larger)
            self._memo = larger
        return value

    def first_probe_values(self) -> Floats:
        success, failure = np.empty((2, self._count))
        for edge in range(self._count):
            success[edge] = self.value(self._everything & ~self._table.item(NEIGHBOURS, edge))
            failure[edge] = self.value(_spend_probe(self._table, self._everything, edge))
            _refund_probe(self._table, edge)
        weight, prob = self._numbers[WEIGHT : PROB + 1, : self._count]
        return np.asarray(prob * (weight + success) + (1 - prob) * failure)

    def _refuse(self, limit: str) -> NoReturn:
        raise TooLargeError(
            f"a component of {self._count:,} edges is past the exact solver's budget of {limit}; "
            "star_bound and the planner handle any size"
        )


@tight_kernel
def _index_graph(table: Ints, num_edges: int) -> None:
    for edge in range(num_edges):
        table[INCIDENT, table[END_U, edge]] |= np.int64(1) << edge
        table[INCIDENT, table[END_V, edge]] |= np.int64(1) << edge
    for edge in range(num_edges):
        table[NEIGHBOURS, edge] = table[INCIDENT, table[END_U, edge]] | table[INCIDENT, table[END_V, edge]]
    shift = 0
    for vertex in range(table[COUNTERS, VERTICES]):
        # Elsewhere the free edges already tell the patience. These fields take at most a bit per edge.
        if 1 < table[LEFT, vertex] < count_bits(table[INCIDENT, vertex]):
            table[IN_KEY, vertex], table[KEY_SHIFT, vertex] = 1, shift
            shift += 64 - leading_zeros(table[LEFT, vertex] - 1)


@tight_kernel
def _move_memo(memo: Ints, larger: Ints) -> None:
    for row in range(len(memo)):
        if memo[row, FREE]:
            target = _find(larger, memo[row, FREE], memo[row, PATIENCE])
            for column in range(MEMO_COLUMNS):
                larger[target, column] = memo[row, column]


@tight_kernel
def _find(memo: Ints, free: int, patience: int) -> int:
    """The row of the memo that holds this state, or else the empty row where it belongs."""
    mixed = np.uint64(free) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(patience) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0x94D049BB133111EB)
    row = int(np.int64(mixed >> np.uint64(32))) & (len(memo) - 1)
    while memo[row, FREE] and (memo[row, FREE] != free or memo[row, PATIENCE] != patience):
        row = (row + 1) & (len(memo) - 1)
    return row


@part_kernel
def _patience_key(table: Ints, free: int) -> int:
    """The patience that can still bind at each vertex, packed into one number."""
    key = 0
    for vertex in range(table[COUNTERS, VERTICES]):
        left = min(table[LEFT, vertex], count_bits(free & table[INCIDENT, vertex]))
        key |= (max(left - 1, 0) * table[IN_KEY, vertex]) << table[KEY_SHIFT, vertex]
    return key


@part_kernel
def _component(table: Ints, free: int) -> int:
    """The component of the lowest free edge."""
    found = fresh = free & -free
    while fresh and found != free:
        reached = table[NEIGHBOURS, trailing_zeros(fresh)] & free & ~found
        fresh = (fresh & (fresh - 1)) | reached
        found |= reached
    return found


@part_kernel
def _star_value(table: Ints, numbers: Floats, free: int, centre: int) -> float:
    count = 0
    while free:
        edge = trailing_zeros(free)
        numbers[STAR_WEIGHT, count], numbers[STAR_PROB, count] = numbers[WEIGHT, edge], numbers[PROB, edge]
        free &= free - 1
        count += 1
    weight, prob = numbers[STAR_WEIGHT, :count], numbers[STAR_PROB, :count]
    return solve_star(weight, prob, table[LEFT, centre], NO_EDGE, numbers[BEST], table[NEEDS])


@tight_kernel
def _spend_probe(table: Ints, free: int, edge: int) -> int:
    """The free edges after `edge` fails. `_refund_probe` takes it back."""
    free &= ~int(np.int64(1) << edge)
    for vertex in (table[END_U, edge], table[END_V, edge]):
        table[LEFT, vertex] -= 1
        if table[LEFT, vertex] == 0:
            free &= ~table[INCIDENT, vertex]
    return free


@tight_kernel
def _refund_probe(table: Ints, edge: int) -> None:
    table[LEFT, table[END_U, edge]] += 1
    table[LEFT, table[END_V, edge]] += 1


@part_kernel
def _insert_by_gain(order: Ints, gain: Floats, count: int, edge: int, own_gain: float) -> None:
    """Insert an edge among the first `count`, which are sorted by falling gain."""
    position = count
    while position and gain[position - 1] < own_gain:
        order[position], gain[position] = order[position - 1], gain[position - 1]
        position -= 1
    order[position], gain[position] = edge, own_gain


@part_kernel
def _ceiling(numbers: Floats, order: Ints, gain: Floats, count: int, remaining: int) -> float:
    """A bound on the value of `remaining`. Failures only take options away, so a success brings at most its gain."""
    ceiling = 0.0
    for rank in range(count - 1, -1, -1):
        if (remaining >> order[rank]) & 1:
            ceiling += numbers[PROB, order[rank]] * (gain[rank] - ceiling)
    return ceiling


@tight_kernel
def _value(table: Ints, numbers: Floats, memo: Ints, rest: int, depth: int) -> float:
    """The optimum over the bit set of edges `rest`, as the sum over its components, or OVER_BUDGET."""
    total = 0.0
    order, gain = table[ORDER + depth], numbers[GAIN + depth]
    while rest:
        free = _component(table, rest)
        rest &= ~free
        lowest = trailing_zeros(free)
        u, v = table[END_U, lowest], table[END_V, lowest]
        centre = v if free & ~table[INCIDENT, u] else u
        is_star = not free & ~table[INCIDENT, centre]
        if is_star:
            total += _star_value(table, numbers, free, centre)
            continue
        patience = _patience_key(table, free)
        row = _find(memo, free, patience)
        if memo[row, FREE]:
            total += np.int64(memo[row, VALUE_BITS]).view(np.float64)
            continue

        # Successes first: they leave small states. Rank the edges by what a success would bring in all.
        count, untried = 0, free
        while untried:
            edge = trailing_zeros(untried)
            untried &= untried - 1
            after = _value(table, numbers, memo, free & ~table[NEIGHBOURS, edge], depth + 1)
            if after == OVER_BUDGET:
                return OVER_BUDGET
            _insert_by_gain(order, gain, count, edge, after + numbers[WEIGHT, edge])
            count += 1

        best = 0.0
        for rank in range(count):
            edge = order[rank]
            prob = numbers[PROB, edge]
            remaining = _spend_probe(table, free, edge)
            ceiling = _ceiling(numbers, order, gain, count, remaining)
            after = 0.0  # a failure is searched only if this edge could then beat the best so far
            if prob < 1 and gain[rank] > best and prob * gain[rank] + (1 - prob) * ceiling > best:
                after = _value(table, numbers, memo, remaining, depth + 1)
            _refund_probe(table, edge)
            if after == OVER_BUDGET:
                return OVER_BUDGET
            best = max(best, prob * gain[rank] + (1 - prob) * after)

        if table[COUNTERS, STATES] >= min(table[COUNTERS, BUDGET], len(memo) * MAX_FILLED_EIGHTHS // 8):
            return OVER_BUDGET
        table[COUNTERS, STATES] += 1
        row = _find(memo, free, patience)
        memo[row, FREE], memo[row, PATIENCE] = free, patience
        memo[row, VALUE_BITS] = np.float64(best).view(np.int64)
        total += best
    return total
