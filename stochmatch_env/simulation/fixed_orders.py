"""Play episodes of a `FixedOrderPolicy` wholly in compiled code."""

import numpy as np

from stochmatch_env import dynamics
from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.instance import Instance
from stochmatch_env.policy import FixedOrderPolicy, PolicyLike, checked_orders
from stochmatch_env.rounds_episode import RoundsEpisode, start_episode
from stochmatch_env.runtime.compiled import kernel
from stochmatch_env.runtime.draws import seed_key, subkey
from stochmatch_env.runtime.threads import core_count, thread_map
from stochmatch_env.simulation.result import Evaluation, Progress

NO_ROUNDS = 0  # as a number of rounds: one probe at a time
ORDER_CELLS = 2**18  # orders are drawn in blocks that stay in the processor's cache


def runs_compiled(policy: PolicyLike) -> bool:
    """Whether it is a `FixedOrderPolicy` that keeps to its order."""
    methods = (getattr(type(policy), name, None) is getattr(FixedOrderPolicy, name) for name in ("act", "reset"))
    return all(methods)


def play_compiled(
    policy: FixedOrderPolicy,
    instance: Instance,
    payoffs: Floats,
    episodes: int,
    seed: int,
    rng: np.random.Generator,
    progress: Progress,
) -> Evaluation:
    policy.use(instance)
    policy_keys = policy.draw_keys(rng, episodes)
    run_key = seed_key(seed)
    start = start_episode(instance)
    returns = np.empty(episodes)
    if isinstance(start, RoundsEpisode):
        places, rounds = start.places, start.rounds_left.item()
    else:
        places, rounds = start.left, NO_ROUNDS  # the kernel then ignores `places`, but needs an array of its type
    block = max(1, ORDER_CELLS // max(1, instance.num_edges))

    def play_blocks(firsts: range) -> Ints:
        probe_counts = np.zeros(instance.num_edges, np.int64)
        for first in firsts:
            rows = slice(first, first + block)
            orders, skips = checked_orders(policy, policy_keys[rows])
            _play_orders(
                edges=instance.edges,
                prob=instance.prob,
                payoffs=payoffs,
                first_left=start.left,
                first_places=places,
                rounds=rounds,
                orders=orders,
                skips=skips,
                run_key=run_key,
                first_episode=first,
                returns=returns[rows],
                probe_counts=probe_counts,
            )
            progress(len(returns[rows]))
        return probe_counts

    blocks = range(0, episodes, block)
    threads = min(core_count(), len(blocks))
    counts = thread_map(play_blocks, [blocks[thread::threads] for thread in range(threads)])
    return Evaluation(returns, np.sum(counts, axis=0) / episodes)


@kernel
def _play_orders(
    edges: Ints,
    prob: Floats,
    payoffs: Floats,
    first_left: Ints,
    first_places: Ints,
    rounds: int,
    orders: Ints,
    skips: Ints,
    run_key: int,
    first_episode: int,
    returns: Floats,
    probe_counts: Ints,
) -> None:
    status, left = np.empty(len(edges), np.int8), np.empty_like(first_left)
    places, slots = np.empty_like(left), np.empty_like(left)
    for row in range(len(returns)):
        status[:] = dynamics.UNPROBED
        for vertex in range(len(left)):
            left[vertex] = first_left[vertex]
        own = min(row, len(orders) - 1)  # one order may serve all episodes
        order, key = orders[own], subkey(run_key, first_episode + row)
        if rounds != NO_ROUNDS:
            for vertex in range(len(left)):
                places[vertex] = first_places[vertex]
            returns[row] = dynamics.play_order_in_rounds(
                edges, prob, payoffs, status, left, places, slots, rounds, order, key, probe_counts
            )
        else:
            returns[row] = dynamics.play_order(edges, prob, payoffs, status, left, order, skips[own], key, probe_counts)
