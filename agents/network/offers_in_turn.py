"""A round that is put together one offer at a time: what the network sees, and when the round may be sent."""

from collections.abc import Callable

import numpy as np

from agents.network.features import Graph, probe_graph
from stochmatch_env import Instance
from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.episode import Observation
from stochmatch_env.round_policy import disjoint_edges
from stochmatch_env.rounds_episode import RoundsEpisode

SEND_SCORE = -2.0  # an offer must beat this; a new network scores about 0, so it begins by filling its rounds
FAR_DEADLINE = 8  # more rounds look like this many
EDGES_PER_EXTRA_OFFER = 450  # on a large graph, one set of scores is used for several offers


def offer_graph(obs: Observation) -> tuple[Ints, Graph]:
    """The edges that are offered or still fit in this round, and their inputs."""
    shown = np.flatnonzero((obs["action_mask"][:-1] + obs["offered"]) * obs["prob"])
    ends = np.column_stack([obs["edge_u"][shown], obs["edge_v"][shown]]).astype(np.int32)
    weight, prob, offered = (obs[key][shown].astype(np.float64) for key in ("weight", "prob", "offered"))
    graph = probe_graph(ends, weight, prob, obs["patience"].astype(np.int32))

    def sum_at_ends(by_edge: Floats) -> Floats:
        return np.asarray(np.bincount(graph.ends.ravel(), np.repeat(by_edge, 2))[graph.ends], np.float64)

    degree, offers = sum_at_ends(np.ones(len(shown))), sum_at_ends(offered)
    places, left = (np.minimum(obs[key][ends], degree) for key in ("capacity", "patience"))
    slots, rounds = np.minimum(places, left), min(int(obs["rounds_left"][0]), FAR_DEADLINE)
    by_end = (1 / places, places / degree, offers / slots, sum_at_ends(offered * prob) / places, slots / left)
    columns = np.broadcast_arrays(*by_end, 2 * offered[:, np.newaxis], 2 / max(rounds, 1), rounds == 1, rounds == 2)
    inputs = np.concatenate([graph.inputs, np.stack(columns, axis=2, dtype=np.float32)], axis=2)
    return shown, graph._replace(inputs=inputs)


def may_send_early(obs: Observation) -> bool:
    """Whether a round may be sent while offers still fit. An empty one ends the episode; a last one is filled."""
    return bool(obs["offered"].any() and obs["rounds_left"][0] > 1)


def offers_in_turn(rest: Instance, score: Callable[[Graph], Floats]) -> Ints:
    """Add the best offer to a round, again and again, until sending it is better."""
    episode = RoundsEpisode(rest)
    while True:
        obs = episode.observe()
        shown, graph = offer_graph(obs)
        scores = score(graph) if len(shown) else np.zeros(0)
        is_wanted = (episode.mask[shown] != 0) & (scores > (SEND_SCORE if may_send_early(obs) else -np.inf))
        if not is_wanted.any():
            return np.flatnonzero(episode.offered)
        ranked = shown[is_wanted][np.argsort(-scores[is_wanted], kind="stable")]
        count = 1 + len(ranked) // EDGES_PER_EXTRA_OFFER
        episode.offer_all(disjoint_edges(rest, ranked[: 2 * count], count))
