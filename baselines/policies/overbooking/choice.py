"""How `planner` and `learned` overbook. Both know how to choose a round that keeps to the places, and start from that.

The last round has an exact value, and is found by local search. An earlier round is the best of a few candidates, by
rollouts. The constants were set on generated instances.
"""

import functools
from collections.abc import Callable

import numpy as np

from baselines.bounds.lp.solve import quick_lp
from baselines.overbooking import with_places_priced, without_idle_costs, without_overbooking
from baselines.policies.overbooking.exchanges import best_single_round, without_losing_offers
from baselines.policies.overbooking.rollouts import MOST_CAUTION, OverbookingRollouts, Rule, worth_the_risk
from baselines.policies.overbooking.rule_of_thumb import rule_of_thumb_round
from baselines.policies.rounds import matching_round
from stochmatch_env import Instance
from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.remainder import subinstance

CAUTIONS = (1, 2.5, 6, 20)
PRICE_SHARE = 0.9  # of the LP's price of a place. At the whole price, the edges that set it would be worth nothing.
FIRST_WORK, LATER_WORK = 400_000, 40_000  # of the rollouts; later states are many, and each is less at stake
FIRST_RESTARTS, LATER_RESTARTS = 100_000, 0  # of the local search, times the edges
SMALL = 16  # on so few edges one wrong offer costs much, and a closer look little
CLEAR_GAIN = 0.001  # as a share of the cautious round's value
LEAST_USE = 0.01  # the LP has a use for an edge that it offers with this chance

ChooseRound = Callable[[Instance], Ints]


def overbooked_round(rest: Instance, within_places: ChooseRound, rounds_played: int) -> Ints:
    """Choose a round in which no offer is expected to lose.

    Args:
        rest: What remains to be played.
        within_places: Chooses a round on an instance without overbooking.
        rounds_played: How many rounds came before.
    """
    rest = without_idle_costs(rest)
    kept = np.flatnonzero(rest.useful)
    is_worth_checking = 1 < len(kept) <= SMALL  # even with no overbooking left, since a network can err there
    if not (rest.has_overbooking or is_worth_checking):
        return within_places(rest)
    rest = subinstance(rest, kept, renumber_vertices=True)
    if rest.deadline == 1:
        return kept[_last_round(rest, LATER_RESTARTS if rounds_played else FIRST_RESTARTS)]
    offers = _earlier_round(rest, within_places, LATER_WORK if rounds_played else FIRST_WORK)
    return kept[without_losing_offers(rest, offers)]


def _last_round(rest: Instance, work: int) -> Ints:
    y = quick_lp(rest).y
    used = np.flatnonzero(y > LEAST_USE)
    likeliest_used_first = used[np.lexsort((-rest.weight[used], y[used] < 0.5))]
    orders = [*_orders(rest), likeliest_used_first]
    starts = [*(worth_the_risk(rest, order) for order in orders), *_simple_rounds(rest)]
    return best_single_round(rest, starts, restarts=min(work // rest.num_edges, rest.num_edges))


def _earlier_round(rest: Instance, within_places: ChooseRound, work: int) -> Ints:
    usual = within_places(without_overbooking(rest))
    heaviest_first = _heaviest_first(rest, np.arange(rest.num_edges))
    lacks_place = (rest.capacity[rest.edges[heaviest_first]] == 0).any(axis=1)  # so the usual round cannot hold it
    cautious = worth_the_risk(rest, np.concatenate([usual, heaviest_first[lacks_place]]), MOST_CAUTION)
    rollouts = OverbookingRollouts(rest, Rule(heaviest_first), work)
    if not rollouts.are_affordable:  # so many rounds are left that little is gained by a risk
        return worth_the_risk(rest, np.concatenate([cautious, heaviest_first]), MOST_CAUTION)

    simple = _simple_rounds(rest)
    rules = _rules(rest, matching=simple[0])
    if rest.num_edges > SMALL:
        rules = [max(rules, key=lambda rule: rollouts.best_value(rollouts.first_round(rule), [rule]))]
    at_a_price = within_places(with_places_priced(rest, _price_of_places(rest)))
    orders = (np.concatenate([usual, heaviest_first]), _heaviest_first(rest, at_a_price), rules[0].order)
    risky = [worth_the_risk(rest, order, caution) for order in orders for caution in CAUTIONS]
    candidates = [*simple, *map(rollouts.first_round, rules), *risky]
    return _best_by_rollouts(rollouts, rules, cautious, candidates, may_hold_back=rest.num_edges <= SMALL)


def _best_by_rollouts(
    rollouts: OverbookingRollouts, rules: list[Rule], cautious: Ints, candidates: list[Ints], may_hold_back: bool
) -> Ints:
    """The best candidate, if it is clearly better than the cautious round."""

    @functools.cache
    def value(offers: frozenset[int]) -> float:
        return rollouts.best_value(np.array(sorted(offers)), rules) if offers else -np.inf

    best = max((frozenset(offers.tolist()) for offers in candidates), key=value)
    if may_hold_back:
        best = _without_needless_offers(best, value)
    is_clearly_better = value(best) > (1 + CLEAR_GAIN) * value(frozenset(cautious.tolist()))
    return np.array(sorted(best)) if is_clearly_better else cautious


def _without_needless_offers(offers: frozenset[int], value: Callable[[frozenset[int]], float]) -> frozenset[int]:
    """Hold back one offer after another, for as long as that is worth more."""
    while (best := max([offers, *(offers - {edge} for edge in sorted(offers))], key=value)) != offers:
        offers = best
    return offers


def _simple_rounds(rest: Instance) -> list[Ints]:
    return [matching_round(rest), rule_of_thumb_round(rest)]


def _rules(rest: Instance, matching: Ints) -> list[Rule]:
    """How the rollouts may play on. The last two resemble `greedy-weight` and `matching`, and put off every risk."""
    by_weight = np.argsort(-rest.weight, kind="stable")
    matching_first = np.concatenate([matching, np.setdiff1d(by_weight, matching, assume_unique=True)])
    return [*map(Rule, _orders(rest)), Rule(by_weight, MOST_CAUTION), Rule(matching_first, MOST_CAUTION)]


def _orders(rest: Instance) -> list[Ints]:
    """By weight, which suits scarce places; by weight x prob, which suits scarce offers; and by the two combined."""
    net_weight = rest.weight - _price_of_places(rest)
    by_gain = (np.argsort(-weight * rest.prob, kind="stable") for weight in (rest.weight, net_weight))
    return [_heaviest_first(rest, np.arange(rest.num_edges)), *by_gain]


def _price_of_places(rest: Instance) -> Floats:
    """For each edge, about what the places are worth that it takes at ends that may be overbooked."""
    price = np.where(rest.overbooking < np.inf, quick_lp(rest).match_price, 0)
    return np.asarray(PRICE_SHARE * price[rest.edges].sum(axis=1))


def _heaviest_first(rest: Instance, edges: Ints) -> Ints:
    return edges[np.lexsort((-rest.prob[edges], -rest.weight[edges]))]
