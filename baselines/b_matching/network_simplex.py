"""The heaviest b-matching of a bipartite graph, by the network simplex method in exact arithmetic.

Each edge is an arc from its left to its right end, with a capacity of one unit. Each vertex has an arc to a root.
A left vertex sends as many units as its limit, and those that it does not match go straight to the root. A right
vertex passes on no more than its limit.

The method keeps a spanning tree, and potentials at which no arc of the tree gains anything. A pivot takes an arc that
does gain, sends flow round the cycle that it closes, and swaps it for an arc that blocks the cycle. Every vertex can
always send more flow up the tree to the root, which rules out cycling on ties.

scipy's assignment solvers need a copy of a vertex for each of its places, which is slow at hubs. They and HiGHS also
work in floats, in which a heavy edge hides the light ones.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.b_matching.whole_weights import HIGH, LOW, LOW_BITS, LOW_MASK
from stochmatch_env.array_types import Bools, Ints
from stochmatch_env.runtime.compiled import part_kernel, tight_kernel

# Columns of the table of arcs, after the two words of the weight.
TAIL, HEAD, WAY, FLOW, CAPACITY = range(2, 7)
MAY_RISE, MAY_FALL, IN_TREE = 1, -1, 0  # the values of WAY: how the flow of an arc may change
# Columns of the tree, after the two words of the potential. ARC leads to the parent. The children form a linked list.
PARENT, ARC, DEPTH, CHILD, NEXT, PREVIOUS = range(2, 8)
NONE = -1
STEPS_PER_CALL = 10_000_000  # Ctrl-C gets through between the calls. A step looks at one arc or vertex.
LEAST_BLOCK = 16  # arcs that are compared for one pivot
GOLDEN_SECTION = 0.618
SMALL_HIGH = 4  # a high word up to this size fits into one word together with the low one


class Flow(NamedTuple):
    """What the method ends with.

    Attributes:
        chosen: For each edge, whether it is matched. This keeps to the limits even if the steps ran out.
        potential: Two words for each vertex. Its price is the positive part on the left, the negative on the right.
        is_heaviest: False if the steps ran out.
    """

    chosen: Bools
    potential: Ints
    is_heaviest: bool


def heaviest_flow(edges: Ints, words: Ints, limit: Ints, max_steps: float = math.inf) -> Flow:
    """Solve the b-matching. Each edge lists its left end first, `words` are the weights, and no end has limit 0."""
    arc_of_edge = _scattered(len(edges))
    arcs = _first_arcs(edges, words, limit, arc_of_edge)
    tree = _star(len(limit), len(edges))
    block = max(math.isqrt(len(arcs)), LEAST_BLOCK)
    cursor = steps = 0
    while cursor != NONE and steps < max_steps:
        cursor = _improve(arcs, tree, block, cursor, STEPS_PER_CALL)
        steps += STEPS_PER_CALL
    return Flow(arcs[arc_of_edge, FLOW] == 1, tree[:-1, :PARENT], cursor == NONE)


def _first_arcs(edges: Ints, words: Ints, limit: Ints, arc_of_edge: Ints) -> Ints:
    """The table of arcs with nothing matched: the edges, and then each vertex's arc to the root."""
    count, root = len(edges), len(limit)
    arcs = np.zeros((count + len(limit), CAPACITY + 1), np.int64)
    arcs[arc_of_edge, HIGH : LOW + 1] = words
    arcs[arc_of_edge, TAIL : HEAD + 1] = edges
    arcs[:count, WAY] = MAY_RISE
    arcs[:count, CAPACITY] = 1
    to_root, left = arcs[count:], edges[:, 0]
    to_root[:, TAIL], to_root[:, HEAD] = np.arange(len(limit)), root
    to_root[:, CAPACITY] = limit
    to_root[left, FLOW] = limit[left]
    to_root[left, CAPACITY] = limit[left] + 1  # so that it is never full
    return arcs


def _scattered(count: int) -> Ints:
    """A fixed permutation that parts neighbours. In the order of a file, a block of arcs would share one vertex."""
    stride = int(GOLDEN_SECTION * count)
    while math.gcd(stride, count) != 1:
        stride += 1
    return np.arange(count) * stride % count


def _star(num_vertices: int, first_arc: int) -> Ints:
    """The tree in which every vertex is a child of the root, which is the last row."""
    tree, vertices = np.zeros((num_vertices + 1, PREVIOUS + 1), np.int64), np.arange(num_vertices)
    tree[:-1, PARENT], tree[:-1, ARC], tree[:-1, DEPTH] = num_vertices, first_arc + vertices, 1
    tree[:-1, CHILD], tree[:-1, NEXT], tree[:-1, PREVIOUS] = NONE, vertices + 1, vertices - 1
    tree[num_vertices - 1, NEXT] = NONE
    return tree


@tight_kernel
def _improve(arcs: Ints, tree: Ints, block: int, cursor: int, steps: int) -> int:
    """Pivot on the best arc of each block. Returns the arc to go on from, or NONE once no arc gains."""
    while steps > 0:
        entering, best, seen = NONE, 0.0, 0
        while seen < len(arcs) and (seen < block or entering == NONE):
            gain = arcs[cursor, WAY] * _gain(arcs, tree, cursor)
            if gain > best:
                entering, best = cursor, gain
            cursor = cursor + 1 if cursor + 1 < len(arcs) else 0
            seen += 1
        if entering == NONE:
            return NONE
        steps -= seen + _pivot(arcs, tree, entering)
    return cursor


@part_kernel
def _gain(arcs: Ints, tree: Ints, arc: int) -> float:
    """What one more unit on the arc brings. The size is rough, but the sign is exact."""
    tail, head = arcs[arc, TAIL], arcs[arc, HEAD]
    high = arcs[arc, HIGH] - tree[tail, HIGH] + tree[head, HIGH]
    low = arcs[arc, LOW] - tree[tail, LOW] + tree[head, LOW]
    if abs(high) <= SMALL_HIGH:  # the two words may cancel
        return float((high << LOW_BITS) + low)
    return float(high) * float(1 << LOW_BITS)


@tight_kernel
def _pivot(arcs: Ints, tree: Ints, entering: int) -> int:
    """Send flow from `start` over the entering arc to `end`, up the tree, and down to `start`. Returns the steps."""
    way = arcs[entering, WAY]
    start, end = arcs[entering, TAIL], arcs[entering, HEAD]
    if way == MAY_FALL:
        start, end = end, start

    # Climb from both ends to the top of the cycle. Of the arcs that block it, the last one from the top must leave.
    down, up, steps = start, end, 0
    spare_down = spare_up = arcs[entering, CAPACITY] + 1
    block_down = block_up = NONE
    while down != up:
        if tree[down, DEPTH] > tree[up, DEPTH]:
            arc = tree[down, ARC]
            spare = arcs[arc, FLOW] if arcs[arc, TAIL] == down else arcs[arc, CAPACITY] - arcs[arc, FLOW]
            if spare < spare_down:
                spare_down, block_down = spare, down
            down = tree[down, PARENT]
        else:
            arc = tree[up, ARC]
            spare = arcs[arc, FLOW] if arcs[arc, HEAD] == up else arcs[arc, CAPACITY] - arcs[arc, FLOW]
            if spare <= spare_up:
                spare_up, block_up = spare, up
            up = tree[up, PARENT]
        steps += 1

    amount = min(spare_down, arcs[entering, CAPACITY], spare_up)
    if amount > 0:
        arcs[entering, FLOW] += way * amount
        _send_up(arcs, tree, end, up, amount)
        _send_up(arcs, tree, start, up, -amount)
    # The subtree below the blocking arc is cut off, and hung from the entering arc's other end.
    if spare_up == amount:
        inside, outside, cut = end, start, block_up
    elif arcs[entering, CAPACITY] == amount:  # the entering arc blocks the cycle itself, so the tree stays
        arcs[entering, WAY] = -way
        return steps
    else:
        inside, outside, cut = start, end, block_down
    leaving = tree[cut, ARC]
    arcs[entering, WAY] = IN_TREE
    arcs[leaving, WAY] = MAY_RISE if arcs[leaving, FLOW] == 0 else MAY_FALL
    _rehang(tree, inside, outside, entering, cut)
    return steps + _refresh(arcs, tree, inside)


@tight_kernel
def _send_up(arcs: Ints, tree: Ints, vertex: int, top: int, amount: int) -> None:
    while vertex != top:
        arc = tree[vertex, ARC]
        arcs[arc, FLOW] += amount if arcs[arc, TAIL] == vertex else -amount
        vertex = tree[vertex, PARENT]


@part_kernel
def _rehang(tree: Ints, vertex: int, parent: int, arc: int, cut: int) -> None:
    """Part `cut` from its parent, and hang its subtree from `parent` by `vertex`. The path between them turns over."""
    while True:
        old_parent, old_arc = tree[vertex, PARENT], tree[vertex, ARC]
        before, after = tree[vertex, PREVIOUS], tree[vertex, NEXT]
        if before == NONE:
            tree[old_parent, CHILD] = after
        else:
            tree[before, NEXT] = after
        if after != NONE:
            tree[after, PREVIOUS] = before

        sibling = tree[parent, CHILD]
        if sibling != NONE:
            tree[sibling, PREVIOUS] = vertex
        tree[vertex, PREVIOUS], tree[vertex, NEXT] = NONE, sibling
        tree[vertex, PARENT], tree[vertex, ARC] = parent, arc
        tree[parent, CHILD] = vertex
        if vertex == cut:
            break
        parent = vertex
        vertex, arc = old_parent, old_arc


@part_kernel
def _refresh(arcs: Ints, tree: Ints, top: int) -> int:
    """Set the depths and potentials in the subtree of `top`. Returns its size."""
    parent, arc = tree[top, PARENT], tree[top, ARC]
    sign = 1 if arcs[arc, TAIL] == top else -1
    high = tree[parent, HIGH] + sign * arcs[arc, HIGH] - tree[top, HIGH]
    low = tree[parent, LOW] + sign * arcs[arc, LOW] - tree[top, LOW]
    vertex, size = top, 0
    while True:
        tree[vertex, DEPTH] = tree[tree[vertex, PARENT], DEPTH] + 1
        with_carry = tree[vertex, LOW] + low
        tree[vertex, HIGH] += high + (with_carry >> LOW_BITS)
        tree[vertex, LOW] = with_carry & LOW_MASK
        size += 1
        if tree[vertex, CHILD] != NONE:
            vertex = tree[vertex, CHILD]
            continue
        while vertex != top and tree[vertex, NEXT] == NONE:
            vertex = tree[vertex, PARENT]
        if vertex == top:
            break
        vertex = tree[vertex, NEXT]
    return size
