import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from baselines import solve_exact
from stochmatch_env.remainder import after_offers, remaining_instance, subinstance
from stochmatch_env.rounds_episode import RoundsEpisode
from tests.support import instances_in_rounds


@given(instances_in_rounds(), st.integers(0, 2**32))
def test_counting_offers_leaves_what_playing_them_leaves(instance, seed):
    rng, episode = np.random.default_rng(seed), RoundsEpisode(instance)
    for edge in rng.permutation(instance.num_edges):
        if episode.mask[edge] and rng.random() < 0.6:
            episode.offer(edge)
    offered = np.flatnonzero(episode.offered)
    if not len(offered):
        return
    matched = offered[rng.random(len(offered)) < 0.5]
    episode.send(matched.tolist())
    played, counted = remaining_instance(instance, episode.observe()), after_offers(instance, offered, matched, 1)
    assert played.useful.tolist() == counted.useful.tolist()
    assert played.labels == counted.labels == instance.labels
    assert solve_exact(played).value == pytest.approx(solve_exact(counted).value)


@given(instances_in_rounds(), st.booleans())
def test_leaving_out_useless_edges_keeps_the_optimum(instance, renumber_vertices):
    part = subinstance(instance, np.flatnonzero(instance.useful), renumber_vertices=renumber_vertices)
    assert solve_exact(part).value == pytest.approx(solve_exact(instance).value)
