import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st

from stochmatch_env import Instance, NotApplicableError, evaluate, make_policy
from tests.reference import PlainGame
from tests.support import generated, instances, play_in, rate_tolerance


@pytest.mark.parametrize("arguments", [{}, {"instance": Instance([], [], [], [1])}])
def test_gymnasium_checker_passes_without_a_warning(arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make("StochMatchArrival-v0", **arguments).unwrapped)


@given(instances(), st.data())
def test_every_transition_matches_the_plain_reference(instance, data):
    order = data.draw(st.permutations(range(instance.num_edges)))
    active = [data.draw(st.booleans()) for _ in order]
    env, game = gym.make("StochMatchArrival-v0", instance=instance), PlainGame(instance, active)
    obs, _ = env.reset(options={"order": order, "active": active})
    for turn, edge in enumerate(order):
        if edge in game.free():
            assert obs["arriving_edge"] == edge
            assert set(np.flatnonzero(obs["waiting"])) == set(game.free()) & set(order[turn + 1 :])
            probe = data.draw(st.integers(0, 1))
            obs, reward, terminated, truncated, _ = env.step(probe)
            assert reward == (game.probe(edge) if probe else 0)
            assert (terminated, truncated) == (not set(game.free()) & set(order[turn + 1 :]), False)
            assert obs in env.observation_space
    assert obs["action_mask"].tolist() == [1, 0]


@pytest.mark.parametrize("name", ["attenuated", "unattenuated"])
def test_random_order_policies_probe_as_they_do_offline(name):
    instance, episodes = generated(vertices=5, edges=7), 4000
    env, policy = gym.make("StochMatchArrival-v0", instance=instance).unwrapped, make_policy(name)
    env.reset(seed=0)
    rng, probed = np.random.default_rng(1), np.zeros(7)
    for _ in range(episodes):
        play_in(env, policy, None, rng)
        probed += env.episode.status != 0
    offline = evaluate(policy, instance, 400_000).probe_rate
    assert (abs(probed / episodes - offline) <= rate_tolerance(offline, episodes)).all()


@pytest.mark.parametrize("name", ["planner", "greedy-weight"])
def test_a_policy_that_needs_its_own_order_says_so(name):
    with pytest.raises(NotApplicableError, match="own order"):
        play_in(gym.make("StochMatchArrival-v0").unwrapped, make_policy(name))
