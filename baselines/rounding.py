"""Dependent rounding on bipartite graphs (Gandhi, Khuller, Parthasarathy and Srinivasan).

Each edge becomes 1 with probability y. Each degree stays between the floor and the ceiling of its
fractional value. The edges at any one vertex are negatively correlated.
"""

import numpy as np
from numpy.typing import ArrayLike

from baselines.graph import adjacency, closes_odd_cycle, components
from stochmatch_env import StochMatchError
from stochmatch_env.array_types import Bools, Floats, Ints
from stochmatch_env.runtime.compiled import kernel, part_kernel, tight_kernel
from stochmatch_env.runtime.draws import KEY_LIMIT, uniform

ONE = 2**40  # masses are whole multiples of 1 / ONE, so shifting them loses nothing
NOISE = 2**10  # a degree up to 1e-9 above a whole number counts as that number
LOOK_AHEAD = 8  # edges that are compared for the next step of a path
TOLERANCE = 1e-9  # by this much a y may lie outside [0, 1]
NONE = -1  # no half, no edge, or the position of a vertex that is not on the path


def dependent_round(edges: ArrayLike, y: ArrayLike, rng: np.random.Generator) -> Bools:
    """Round each y to 0 or 1 at random, so that each vertex keeps its sum of y, rounded up or down.

    Each edge becomes 1 with probability y, and the edges at any one vertex are negatively correlated.

    Args:
        edges: A bipartite graph, as an (m, 2) array. Both sides share one set of vertex numbers.
        y: A number in [0, 1] for each edge.
        rng: The source of the coins.

    Returns:
        For each edge, whether it became 1.

    Raises:
        StochMatchError: If the graph is not bipartite, or a y is outside [0, 1].
    """
    return Rounder(edges, y).draw(rng.integers(KEY_LIMIT, size=1))[0]  # type: ignore[no-any-return]


class Rounder:
    """Rounds one y many times."""

    def __init__(self, edges: ArrayLike, y: ArrayLike) -> None:
        pairs, y = np.asarray(edges), np.asarray(y, np.float64)
        if y.ndim != 1 or (pairs.shape != (len(y), 2) and (pairs.size or y.size)):
            raise StochMatchError("edges must be an (m, 2) array, and y must hold m numbers")
        if pairs.size and (pairs.dtype.kind not in "iu" or pairs.min() < 0):
            raise StochMatchError("vertices are numbered from 0")
        is_in_range = (y >= -TOLERANCE) & (y <= 1 + TOLERANCE)
        if not is_in_range.all():
            edge = np.flatnonzero(~is_in_range)[0]
            raise StochMatchError(f"y is {y[edge]:g} on edge {edge}, outside [0, 1]")
        if pairs.size and pairs.max() > 4 * pairs.size:  # sparse ids would waste memory
            pairs = np.unique(pairs, return_inverse=True)[1]
        self._edges = np.array(pairs.reshape(-1, 2), np.int32, order="C")
        num_vertices = int(self._edges.max(initial=-1)) + 1
        _, side = components(self._edges, num_vertices)
        on_odd_cycle = np.flatnonzero(closes_odd_cycle(self._edges, side))
        if len(on_odd_cycle):
            raise StochMatchError(f"the graph is not bipartite: edge {on_odd_cycle[0]} lies on an odd cycle")
        self._first, self._halves = adjacency(self._edges, num_vertices)
        self._mass = _to_fixed_point(np.clip(y, 0, 1), self._first, self._halves)

    def draw(self, keys: Ints) -> Bools:
        """One row of booleans for each key."""
        return _round_each(self._edges, self._first, self._halves, self._mass, keys)


@kernel
def _to_fixed_point(y: Floats, first: Ints, halves: Ints) -> Ints:
    """Turn y into whole masses. A degree that is within `NOISE` above a whole number is cut back to it."""
    mass = np.floor(y * ONE).astype(np.int64)
    for vertex in range(len(first) - 1):
        excess = 0
        for half in halves[first[vertex] : first[vertex + 1]]:
            excess = (excess + mass[half >> 1]) % ONE
        if excess <= NOISE:
            for half in halves[first[vertex] : first[vertex + 1]]:
                cut = min(excess, mass[half >> 1] % ONE)
                mass[half >> 1] -= cut
                excess -= cut
    return mass


@kernel
def _round_each(edges: Ints, first: Ints, halves: Ints, start_mass: Ints, keys: Ints) -> Bools:
    num_vertices = len(first) - 1
    rounded = np.empty((len(keys), len(edges)), np.bool_)
    path = np.empty(num_vertices + 1, np.int64)
    via = np.empty(num_vertices + 1, np.int64)
    position = np.full(num_vertices, NONE, np.int64)
    ends = edges.ravel()
    for row in range(len(keys)):
        mass = start_mass.copy()
        _walk(ends, first[:-1].copy(), first[1:], halves.copy(), mass, keys[row], path, via, position)
        for edge in range(len(edges)):
            rounded[row, edge] = mass[edge] == ONE
    return rounded


@part_kernel
def _walk(
    ends: Ints, begin: Ints, end: Ints, halves: Ints, mass: Ints, key: int, path: Ints, via: Ints, position: Ints
) -> None:
    """Grow a path of fractional edges until it closes a cycle or is maximal, shift mass, and go on.

    `path[i]` is a vertex, `via[i]` the edge from it to the next, and `position` the inverse of `path`.
    What survives a shift is kept, so that no part of the graph is searched twice.
    """
    shifts = 0
    for root in range(len(begin)):
        top = 0
        path[0], position[root] = root, 0
        while True:
            came_by = via[top - 1] if top else NONE
            half = _next_half(ends, begin, end, halves, mass, position, path[top], came_by)
            if half != NONE:
                via[top], other = half >> 1, ends[half ^ 1]
                if position[other] == NONE:
                    top += 1
                    path[top], position[other] = other, top
                    continue
                since, until = position[other], top + 1  # a cycle
            elif top == 0:  # the path's only vertex is done
                position[path[0]] = NONE
                if path[0] == root:
                    break
                path[0], position[root] = root, 0
                continue
            elif _next_half(ends, begin, end, halves, mass, position, path[0], via[0]) != NONE:
                _reverse(path, via, position, top)  # a dead end: the path must grow at its other end
                continue
            else:
                since, until = 0, top  # a maximal path
            settled = _shift(mass, via, since, until, uniform(key, shifts))
            shifts += 1
            while top > settled:
                position[path[top]] = NONE
                top -= 1


@part_kernel
def _next_half(
    ends: Ints, begin: Ints, end: Ints, halves: Ints, mass: Ints, position: Ints, vertex: int, came_by: int
) -> int:
    """A fractional edge at `vertex` other than `came_by`, or NONE. It prefers to close a short cycle."""
    best, seen = NONE, 0
    best_position = NONE - 1  # below every position, even that of a vertex off the path
    for index in range(begin[vertex], end[vertex]):
        half = halves[index]
        if mass[half >> 1] % ONE == 0:  # it is whole, and leaves the vertex's list
            halves[index] = halves[begin[vertex]]
            begin[vertex] += 1
        elif half >> 1 != came_by:
            if position[ends[half ^ 1]] > best_position:
                best, best_position = half, position[ends[half ^ 1]]
            seen += 1
            if seen == LOOK_AHEAD:
                break
    return best


@tight_kernel
def _reverse(path: Ints, via: Ints, position: Ints, top: int) -> None:
    for index in range((top + 1) // 2):
        path[index], path[top - index] = path[top - index], path[index]
        via[index], via[top - 1 - index] = via[top - 1 - index], via[index]
    for index in range(top + 1):
        position[path[index]] = index


@tight_kernel
def _shift(mass: Ints, via: Ints, since: int, until: int, coin: float) -> int:
    """Move mass between alternate edges, keeping every mean. Returns the first position that became whole."""
    up = down = ONE
    for index in range(since, until):
        slack = mass[via[index]] if index & 1 else ONE - mass[via[index]]
        up, down = min(up, slack), min(down, ONE - slack)
    step = up if coin * (up + down) < down else -down
    settled = until
    for index in range(since, until):
        mass[via[index]] += -step if index & 1 else step
        if mass[via[index]] % ONE == 0:
            settled = min(settled, index)
    return settled
