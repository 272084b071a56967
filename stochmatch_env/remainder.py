"""What remains of an instance once some edges have been probed. It is an instance itself, so any solver takes it.

A remainder keeps the numbers of all edges and vertices, and an edge that is out of play has prob 0.
`subinstance` then leaves such edges out.
"""

import numpy as np

from stochmatch_env.array_types import Bools, Floats, Ints
from stochmatch_env.episode import Observation, read_state
from stochmatch_env.instance import Instance
from stochmatch_env.utils.arguments import require

NO_OFFERS = np.zeros(0, np.int64)


def remainder(
    instance: Instance,
    in_play: Bools,
    patience: Floats | Ints,
    capacity: Floats | None = None,
    deadline: int | None = None,
) -> Instance:
    """The instance with these limits in place of its own, and with prob 0 outside `in_play`."""
    return Instance.unchecked(
        edges=instance.edges,
        weight=instance.weight,
        prob=instance.prob * in_play,
        patience=patience.astype(np.float64),
        side=instance.side,
        side_names=instance.side_names,
        labels=instance.labels,
        name=instance.name,
        capacity=capacity,
        deadline=deadline,
        overbooking=instance.overbooking if instance.has_overbooking else None,
    )


def remaining_instance(instance: Instance, obs: Observation) -> Instance:
    """The remainder that an observation shows. In rounds, it must be from before the round's first offer."""
    mask, left = read_state(instance, obs, rounds=True)
    is_free, left = mask[: instance.num_edges] != 0, left[: instance.num_vertices]
    if "offered" not in obs:
        instance.require_no_rounds("this observation is not from StochMatchRounds-v0")
        return remainder(instance, is_free, left)
    require(not obs["offered"].any(), "this needs the observation at the start of a round, before its first offer")
    require((obs["capacity"] >= 0).all(), "the observation has a capacity below 0; past its places a vertex shows 0")
    # The places of a vertex that is done do not matter, and 1 lets a remainder be solved without rounds.
    places = np.where(left > 0, obs["capacity"][: instance.num_vertices], 1)
    capacity = None if (places == 1).all() else places.astype(np.float64)
    deadline = None if instance.deadline is None else max(int(obs["rounds_left"][0]), 1)
    return remainder(instance, is_free, left, capacity, deadline)


def after_offers(instance: Instance, offered: Ints, matched: Ints, rounds: int) -> Instance:
    """The remainder after so many rounds, in which the `offered` edges cost patience and the `matched` ones places."""
    patience = np.maximum(instance.patience - count_at_ends(instance, offered), 0)
    capacity = np.maximum(instance.capacity - count_at_ends(instance, matched), 0)
    has_time = instance.deadline is None or instance.deadline > rounds
    in_play = np.full(instance.num_edges, has_time)
    in_play[offered] = False
    deadline = None if instance.deadline is None else max(instance.deadline - rounds, 1)
    return remainder(instance, in_play, patience, capacity, deadline)


def subinstance(instance: Instance, edges: Ints, *, renumber_vertices: bool = False) -> Instance:
    """These edges alone, in this order. With `renumber_vertices`, their ends are the only vertices, unlabelled."""
    ends, vertices = instance.edges[edges], np.arange(instance.num_vertices)
    if renumber_vertices:
        vertices, numbers = np.unique(ends, return_inverse=True)
        ends = numbers.reshape(-1, 2).astype(np.int32)
    return Instance.unchecked(
        edges=ends,
        weight=instance.weight[edges],
        prob=instance.prob[edges],
        patience=instance.patience[vertices],
        side=None if instance.side is None else instance.side[vertices],
        side_names=instance.side_names,
        labels=None if renumber_vertices else instance.labels,
        capacity=instance.capacity[vertices] if instance.has_rounds else None,
        deadline=instance.deadline,
        overbooking=instance.overbooking[vertices] if instance.has_overbooking else None,
    )


def count_at_ends(instance: Instance, edges: Ints) -> Ints:
    """For each vertex, how many of these edges it is an end of."""
    return np.bincount(instance.edges[edges].ravel(), minlength=instance.num_vertices)
