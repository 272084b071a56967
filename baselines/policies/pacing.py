"""Two rules for a policy that lets offers wait, so that waiting neither loses a heavy edge nor goes on for ever.

An edge that waits keeps its slots from far lighter offers. And the share of a round that may be left empty falls with
each round, so that with no deadline the process still ends soon.
"""

import math

import numpy as np

from stochmatch_env import Instance
from stochmatch_env.runtime.compiled import Floats, Ints, kernel

LAST_WAIT = 12  # from this round on, every offer that fits is made
LAST_EXACT = 16  # exact play may take a round for each edge, so with no deadline it ends here
FAR_LIGHTER = 10.0  # a weight this many times below another edge's weight x prob
DOUBT_PER_WEIGHT = 0.25  # among edges that could wait, this much less worth counts as a weight e times lower


def may_play_exactly(rest: Instance, rounds_played: int) -> bool:
    return rest.deadline is not None or rounds_played < LAST_EXACT


def paced(
    edges: Ints, weight: Floats, gain: Floats, slots: Ints, chosen: Ints, worth: Floats, rounds_played: int
) -> Ints:
    """The round to send, which is never empty.

    Args:
        gain: Weight x prob.
        slots: How many offers each vertex can take.
        chosen: The offers that the policy would make.
        worth: What it thinks of offering each edge now, as a multiple of its gain.
    """
    claim = gain.copy()
    claim[chosen] = FAR_LIGHTER * weight[chosen]
    is_kept = np.zeros(len(edges), np.bool_)
    is_kept[all_that_fit(edges, slots, np.argsort(-claim, kind="stable"))] = True
    sent = chosen[is_kept[chosen]]
    least_share = min(rounds_played / (LAST_WAIT - 1), 1) ** 2
    if len(sent) and not least_share:
        return sent
    priority = np.log(weight) + np.clip(worth / DOUBT_PER_WEIGHT, -math.log(FAR_LIGHTER), 0)
    priority[sent] = np.inf
    full_round = all_that_fit(edges, slots, np.argsort(-priority, kind="stable"))
    waiting = full_round[len(sent) :]
    missing = max(math.ceil(least_share * len(full_round)), 1) - len(sent)
    least_harmful = waiting[np.argsort(-worth[waiting], kind="stable")][: max(missing, 0)]
    return np.sort(np.concatenate([sent, least_harmful]))


@kernel
def all_that_fit(edges: Ints, slots: Ints, order: Ints) -> Ints:
    """The edges of `order` that fit at their turn."""
    slots, fitting, count = slots.copy(), np.empty(len(order), np.int64), 0
    for edge in order:
        u, v = edges[edge, 0], edges[edge, 1]
        if slots[u] > 0 and slots[v] > 0:
            slots[u] -= 1
            slots[v] -= 1
            fitting[count] = edge
            count += 1
    return fitting[:count]
