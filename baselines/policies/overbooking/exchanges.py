"""Improve one round by adding, dropping and exchanging offers, with the exact cost of overbooking.

An offer's *margin* is its worth less what it adds to the round's cost. That is its prob, times the cost at each end,
times the chance that the other offers fill that end. Half h is end `h % 2` of edge `h // 2`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from baselines.graph import adjacency
from stochmatch_env import Instance
from stochmatch_env.array_types import Bools, Floats, Ints
from stochmatch_env.overbooking import add_coin, round_gain
from stochmatch_env.remainder import NO_OFFERS, count_at_ends
from stochmatch_env.rounds_episode import allowed_slots
from stochmatch_env.runtime.compiled import kernel

LEAST_PASSES, MOST_PASSES, WORK = 3, 100, 50_000_000
LEAST_GAIN = 1e-9  # as a share of the worth of the offer that comes in; less may be rounding
DROPPED, NOISE = 0.1, 0.05  # a restart drops this share of the offers, and blurs the weights by this share
NONE = -1


class _Round(NamedTuple):
    edges: Ints
    worth: Floats
    prob: Floats
    is_offered: Bools
    slots: Ints  # by vertex
    places: Ints
    cost: Floats  # 0 where a vertex may not be overbooked, since its slots then keep it to its places
    first: Ints  # vertex v owns halves[first[v]:first[v + 1]]
    halves: Ints
    crowding: Floats  # by half: the chance that the other offers fill its vertex


def best_single_round(rest: Instance, starts: Sequence[Ints], restarts: int) -> Ints:
    """Search for the round that earns most by itself. No offer in it is expected to lose.

    Each of `starts` is improved. Then, so many times, the best is improved under slightly wrong weights and again under
    the right ones (iterated local search). The same arguments give the same round.
    """
    found = [_improved(rest, offers, rest.weight) for offers in starts]
    best, rng = max(found, key=lambda offers: round_gain(rest, offers)), np.random.default_rng(0)
    for _ in range(restarts):
        shaken = _improved(
            rest, best[rng.random(len(best)) > DROPPED], rest.weight * rng.lognormal(0, NOISE, rest.num_edges)
        )
        best = max(best, _improved(rest, shaken, rest.weight), key=lambda offers: round_gain(rest, offers))
    return best


def without_losing_offers(rest: Instance, offers: Ints, sent: Ints = NO_OFFERS) -> Ints:
    """Drop the offers of negative margin, the worst first. Each that goes raises the margins of the others.

    Offers that were `sent` earlier and are still open compete for the same places, and cannot be dropped.
    """
    weight = rest.weight.copy()
    weight[sent] = np.finfo(float).max
    return np.setdiff1d(_exchanged(rest, np.append(offers, sent), weight, passes=0), sent)


def _improved(rest: Instance, offers: Ints, weight: Floats) -> Ints:
    offers_at = count_at_ends(rest, offers)
    work_per_pass = rest.num_edges + int((offers_at[rest.overbooking < np.inf] ** 2).sum())
    return _exchanged(rest, offers, weight, min(max(WORK // work_per_pass, LEAST_PASSES), MOST_PASSES))


def _exchanged(rest: Instance, offers: Ints, weight: Floats, passes: int) -> Ints:
    first, halves = adjacency(rest.edges, rest.num_vertices)
    round_ = _Round(
        edges=rest.edges,
        worth=weight * rest.prob,
        prob=rest.prob,
        is_offered=np.zeros(rest.num_edges, np.bool_),
        slots=allowed_slots(rest),
        places=rest.places,
        cost=np.where(rest.overbooking < np.inf, rest.overbooking, 0),
        first=first,
        halves=halves,
        crowding=np.zeros(2 * rest.num_edges),
    )
    round_.is_offered[offers] = True
    _exchange(round_, passes)
    return np.flatnonzero(round_.is_offered)


@kernel
def _exchange(round_: _Round, passes: int) -> None:
    """In each pass, make the best moves that share no vertex. After so many `passes`, offers are only dropped."""
    edges, is_offered = round_.edges, round_.is_offered
    has_changed = np.ones(len(round_.slots), np.bool_)
    while has_changed.any():
        for vertex in range(len(has_changed)):
            if has_changed[vertex] and round_.cost[vertex] > 0:
                _write_crowding(round_, vertex)
        gain, moves = _moves(round_, passes > 0)
        has_changed[:] = False
        for move in moves[np.argsort(-gain)]:
            is_apart = True
            for edge in move:
                is_apart &= edge == NONE or not (has_changed[edges[edge, 0]] or has_changed[edges[edge, 1]])
            for edge in move:
                if is_apart and edge != NONE:
                    is_offered[edge] = not is_offered[edge]
                    has_changed[edges[edge, 0]] = has_changed[edges[edge, 1]] = True
        passes -= 1


@kernel
def _moves(round_: _Round, may_add: bool) -> tuple[Floats, Ints]:
    """The moves that gain, and how much. A move is a row of edges to toggle: one, and any that it ousts at its ends."""
    edges, prob, cost, crowding = round_.edges, round_.prob, round_.cost, round_.crowding
    margin, spare, weakest = round_.worth.copy(), round_.slots.copy(), np.full(len(cost), NONE)
    for edge in range(len(edges)):
        margin[edge] -= prob[edge] * (
            cost[edges[edge, 0]] * crowding[2 * edge] + cost[edges[edge, 1]] * crowding[2 * edge + 1]
        )
        for end in range(2 if round_.is_offered[edge] else 0):
            vertex = edges[edge, end]
            spare[vertex] -= 1
            if weakest[vertex] == NONE or margin[edge] < margin[weakest[vertex] >> 1]:
                weakest[vertex] = 2 * edge + end
    gain, moves, count = np.empty(len(edges)), np.empty((len(edges), 3), np.int64), 0
    for edge in range(len(edges)):
        moves[count, 0], moves[count, 1], moves[count, 2] = edge, NONE, NONE
        if round_.is_offered[edge]:
            gain[count] = -margin[edge]
        elif may_add:
            gain[count] = margin[edge] - LEAST_GAIN * round_.worth[edge]
            for end in range(2):
                vertex = edges[edge, end]
                rival, by_ousting = weakest[vertex], -np.inf
                if rival != NONE:
                    relief = prob[edge] * cost[vertex] * (crowding[2 * edge + end] - crowding[rival])
                    by_ousting = relief - margin[rival >> 1]
                if by_ousting > 0 or not spare[vertex]:
                    gain[count] += by_ousting
                    moves[count, 1 + end] = rival >> 1
        else:
            continue
        count += gain[count] > 0
    return gain[:count], moves[:count]


@kernel
def _write_crowding(round_: _Round, vertex: int) -> None:
    halves, places = round_.halves[round_.first[vertex] : round_.first[vertex + 1]], round_.places[vertex]
    at_least, count = np.zeros(len(halves) + 2), 0
    at_least[0] = 1.0
    for half in halves:
        if round_.is_offered[half >> 1]:
            count += 1
            add_coin(at_least, 0, count, round_.prob[half >> 1])
    for half in halves:
        if round_.is_offered[half >> 1]:
            round_.crowding[half] = _without_coin(at_least[: count + 1], places, round_.prob[half >> 1])
        else:
            round_.crowding[half] = at_least[places]


@kernel
def _without_coin(at_least: Floats, places: int, prob: float) -> float:
    """The chance of at least `places` without one of the coins. It undoes `add_coin`, from the side that is stable."""
    count = len(at_least) - 1
    if places >= count:
        return 0.0
    if prob < 0.5:
        chance = 1.0
        for matches in range(1, places + 1):
            chance = (at_least[matches] - prob * chance) / (1 - prob)
    else:
        chance = 0.0
        for matches in range(count, places, -1):
            chance = (at_least[matches] - (1 - prob) * chance) / prob
    return float(min(max(chance, at_least[places + 1]), at_least[places]))  # rounding must not leave its range
