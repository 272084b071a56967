"""Improve a round along alternating paths: make an offer, take back one that is in its way, and so on.

The search is breadth first and gets a fixed amount of work, so it may miss a gain.
"""

from typing import NamedTuple

import numpy as np

from stochmatch_env.array_types import Bools, Floats, Ints
from stochmatch_env.runtime.compiled import inline_kernel, kernel, tight_kernel

MAX_SWEEPS = 6
# Work is counted in edges that are looked at. All searches together get LEAST_WORK, plus WORK_PER_EDGE for each edge.
WORK_PER_SEARCH = 4000
WORK_PER_EDGE = 150
LEAST_WORK = 100_000
ROUNDING = 1e-12  # a gain counts if it is more than this share of the scores that it is made of
NONE = -1  # no edge, vertex, step or search


class Round(NamedTuple):
    """The offers so far. `first` and `halves` are those of `baselines.graph.adjacency`."""

    edges: Ints
    score: Floats
    first: Ints
    halves: Ints
    slots: Ints  # by vertex: how many more offers fit
    is_offered: Bools


class Paths(NamedTuple):
    """A tree of paths from one start. Each step offers one edge, and takes back another at its far end."""

    # By step:
    parent: Ints  # the step before it
    offered: Ints
    withdrawn: Ints
    vertex: Ints  # where it has freed a slot
    gain: Floats  # what the whole path up to here adds to the score
    size: Floats  # the largest score on that path
    # By vertex:
    best_gain: Floats  # the largest gain of any path that arrives there with an offer
    search_of: Ints  # the search that `best_gain` belongs to, so that it never needs clearing


@kernel
def exchange_offers(round_: Round) -> None:
    """Start a search at each free slot and each offer, until none gains or the work is spent."""
    steps, vertices = min(WORK_PER_SEARCH, 4 * len(round_.edges)) + 1, len(round_.slots)
    paths = Paths(
        parent=np.empty(steps, np.int64),
        offered=np.empty(steps, np.int64),
        withdrawn=np.empty(steps, np.int64),
        vertex=np.empty(steps, np.int64),
        gain=np.empty(steps),
        size=np.empty(steps),
        best_gain=np.empty(vertices),
        search_of=np.full(vertices, NONE),
    )
    work_left = LEAST_WORK + WORK_PER_EDGE * len(round_.edges)
    search = 0
    for _ in range(MAX_SWEEPS):
        has_gained = False
        for vertex in range(vertices):
            # One turn for a start at a free slot, and then one for taking back each offer of this vertex.
            free_slot_turn = round_.first[vertex] - 1
            for position in range(free_slot_turn, round_.first[vertex + 1]):
                if position == free_slot_turn:
                    withdrawn = NONE
                    may_start = round_.slots[vertex] > 0
                else:
                    withdrawn = round_.halves[position] >> 1
                    may_start = round_.is_offered[withdrawn]
                if may_start and work_left > 0:
                    is_better, work = _search(round_, paths, search, vertex, withdrawn)
                    has_gained |= is_better
                    work_left -= work
                    search += 1
        if not has_gained:
            return


@tight_kernel
def _search(round_: Round, paths: Paths, search: int, start: int, withdrawn: int) -> tuple[bool, int]:
    """Apply the first path that gains. Returns whether there was one, and the work done.

    A path is followed only while it is ahead after each offer. Any path that gains has such a part.
    """
    edges, score, first, halves, slots, is_offered = round_
    if withdrawn == NONE:  # the path uses up a free slot of `start`
        lost = 0.0
        freed, filled = NONE, start
    else:  # the path frees a slot at the other end of the withdrawn offer
        lost = score[withdrawn]
        freed, filled = edges[withdrawn, 0] + edges[withdrawn, 1] - start, NONE
    _write_step(paths, 0, NONE, NONE, withdrawn, start, -lost, lost)
    count = 1  # the steps in the tree, of which those before `step` have been extended
    step = work = 0
    while step < count and work < WORK_PER_SEARCH:
        near = paths.vertex[step]
        work += first[near + 1] - first[near]
        for half in halves[first[near] : first[near + 1]]:
            edge, far = half >> 1, edges[half >> 1, 1 - (half & 1)]
            gain, size = paths.gain[step] + score[edge], max(paths.size[step], score[edge])
            is_beaten = paths.search_of[far] == search and gain <= paths.best_gain[far]
            if is_offered[edge] or gain <= ROUNDING * size or is_beaten or _is_on_path(paths, step, edge):
                continue
            free_slots = slots[far] + (far == freed) - (far == filled)
            if free_slots > 0:
                _apply(round_, paths, step, edge, NONE)
                return True, work
            paths.search_of[far], paths.best_gain[far] = search, gain
            work += first[far + 1] - first[far]
            for rival_half in halves[first[far] : first[far + 1]]:
                rival = rival_half >> 1
                if not is_offered[rival] or _is_on_path(paths, step, rival):
                    continue
                if gain - score[rival] > ROUNDING * size:
                    _apply(round_, paths, step, edge, rival)
                    return True, work
                if count < len(paths.parent):
                    rival_end = edges[rival, 1 - (rival_half & 1)]
                    _write_step(
                        paths, count, step, edge, rival, rival_end, gain - score[rival], max(size, score[rival])
                    )
                    count += 1
        step += 1
    return False, work


@inline_kernel
def _write_step(
    paths: Paths, step: int, parent: int, offered: int, withdrawn: int, vertex: int, gain: float, size: float
) -> None:
    paths.parent[step], paths.offered[step], paths.withdrawn[step] = parent, offered, withdrawn
    paths.vertex[step], paths.gain[step], paths.size[step] = vertex, gain, size


@inline_kernel
def _is_on_path(paths: Paths, step: int, edge: int) -> bool:
    """Whether the path up to `step` has already changed this edge. An odd cycle can lead it back to one."""
    while step != NONE and edge != paths.offered[step] and edge != paths.withdrawn[step]:
        step = paths.parent[step]
    return step != NONE


@tight_kernel
def _apply(round_: Round, paths: Paths, step: int, offered: int, withdrawn: int) -> None:
    """Make the changes of the path up to `step`, and of one more step that offers and withdraws these edges."""
    while True:
        for edge in (offered, withdrawn):
            if edge != NONE:
                toggle(round_, edge)
        if step == NONE:
            return
        offered, withdrawn, step = paths.offered[step], paths.withdrawn[step], paths.parent[step]


@inline_kernel
def toggle(round_: Round, edge: int) -> None:
    """Make an offer, or take it back."""
    round_.is_offered[edge] = not round_.is_offered[edge]
    for end in range(2):
        round_.slots[round_.edges[edge, end]] += -1 if round_.is_offered[edge] else 1
