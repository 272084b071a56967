"""Two rules for a policy that lets offers wait, so that waiting neither loses a heavy edge nor goes on for ever.

An edge that waits keeps its slots from far lighter offers. And the share of a round that may be left empty falls with
each round, so that with no deadline the process still ends soon.
"""

import math

import numpy as np

from stochmatch_env import Instance
from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.runtime.compiled import kernel

LAST_WAIT = 12  # from this round on, every offer that fits is made
LAST_EXACT = 16  # exact play may take a round for each edge, so with no deadline it ends here
FAR_LIGHTER = 10.0  # a weight this many times below another edge's weight x prob
WEIGHT_PULL = 0.02  # among edges that could wait, a weight e times higher counts as this much worth


def may_play_exactly(rest: Instance, rounds_played: int) -> bool:
    return rest.deadline is not None or rounds_played < LAST_EXACT


def paced(
    edges: Ints, weight: Floats, gain: Floats, slots: Ints, chosen: Ints, worth: Floats, rounds_played: int
) -> Ints:
    """Apply both rules to the offers that a policy would make.

    Args:
        edges: The ends of each edge.
        weight: The weight of each edge.
        gain: Its weight x prob.
        slots: How many offers each vertex can take.
        chosen: The offers that the policy would make.
        worth: What it thinks of offering each edge now, as a multiple of its gain.
        rounds_played: How many rounds came before.

    Returns:
        The round to send, which is never empty.
    """
    sent = _without_far_lighter(edges, weight, gain, slots, chosen)
    least_share = min(rounds_played / (LAST_WAIT - 1), 1) ** 2
    if len(sent) and not least_share:
        return sent
    full_round = _filled_up(edges, weight, gain, slots, sent, worth)
    waiting = full_round[len(sent) :]
    missing = max(math.ceil(least_share * len(full_round)), 1) - len(sent)
    least_harmful = waiting[np.argsort(-worth[waiting], kind="stable")][: max(missing, 0)]
    return np.sort(np.concatenate([sent, least_harmful]))


def _without_far_lighter(edges: Ints, weight: Floats, gain: Floats, slots: Ints, chosen: Ints) -> Ints:
    """The chosen offers that still fit after far heavier edges, though they wait, have claimed their slots."""
    claim = gain.copy()
    claim[chosen] = FAR_LIGHTER * weight[chosen]
    is_kept = np.zeros(len(edges), np.bool_)
    is_kept[all_that_fit(edges, slots, np.argsort(-claim, kind="stable"))] = True
    return chosen[is_kept[chosen]]


def _filled_up(edges: Ints, weight: Floats, gain: Floats, slots: Ints, sent: Ints, worth: Floats) -> Ints:
    """A round to which no offer can be added: first those that are sent, and last those far lighter than a rival."""
    top_gain = np.zeros(len(slots))
    np.maximum.at(top_gain, edges, gain[:, np.newaxis])
    is_far_lighter = FAR_LIGHTER * weight < top_gain[edges].max(axis=1)
    priority = np.clip(worth, -1, 0) + WEIGHT_PULL * np.log(weight)
    priority -= np.where(is_far_lighter, np.ptp(priority) + 1, 0)
    priority[sent] = np.inf
    return all_that_fit(edges, slots, np.argsort(-priority, kind="stable"))


@kernel
def all_that_fit(edges: Ints, slots: Ints, order: Ints) -> Ints:
    """The edges of `order` that fit at their turn."""
    slots = slots.copy()
    fitting, count = np.empty(len(order), np.int64), 0
    for edge in order:
        u, v = edges[edge, 0], edges[edge, 1]
        if slots[u] > 0 and slots[v] > 0:
            slots[u] -= 1
            slots[v] -= 1
            fitting[count] = edge
            count += 1
    return fitting[:count]
