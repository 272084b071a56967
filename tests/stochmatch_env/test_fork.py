"""A reseeded copy knows the past, and not the future."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from stochmatch_env import Instance, fork
from tests.support import rate_tolerance

DISJOINT = Instance([(0, 1), (2, 3), (4, 5)], [1, 2, 4], 0.3)
TRIALS = 400


def reseeded_copy(env, seed):
    twin = copy.deepcopy(env)
    twin.np_random = np.random.default_rng(seed)
    return twin


@pytest.mark.parametrize("branch", [fork, reseeded_copy])
def test_unprobed_edges_are_drawn_again(branch):
    env = gym.make("StochMatch-v0", instance=DISJOINT)
    env.reset(seed=0, options={"active": [True] * 3})
    env.step(0)
    twins = [branch(env, seed) for seed in range(TRIALS)]
    assert np.mean([twin.step(1)[1] > 0 for twin in twins]) == pytest.approx(0.3, abs=rate_tolerance(0.3, TRIALS))
    assert {twin.unwrapped.episode.matched_weight for twin in twins} == {1, 3}
    assert [env.step(edge)[1] for edge in (1, 2)] == [2, 4]
    assert data_equivalence(*([twin.step(1), twin.step(2)] for twin in (branch(env, 7), branch(env, 7))))


def test_the_order_of_later_arrivals_is_drawn_again():
    env = gym.make("StochMatchArrival-v0", instance=DISJOINT)
    env.reset(seed=0, options={"order": [0, 1, 2]})
    following = np.array([fork(env, seed).step(0)[0]["arriving_edge"][0] for seed in range(TRIALS)])
    assert set(following) == {1, 2}
    assert np.mean(following == 1) == pytest.approx(0.5, abs=rate_tolerance(0.5, TRIALS))


def test_a_vector_environment_forks_too():
    envs = gym.make_vec("StochMatch-v0", 2000, instance=DISJOINT)
    envs.reset(seed=0, options={"active": [True] * 3})
    first = np.zeros(2000, int)
    assert fork(envs, 1).step(first)[1].mean() == pytest.approx(0.3, abs=rate_tolerance(0.3, 2000))
    assert envs.step(first)[1].mean() == 1


def test_seeded_episodes_are_those_of_the_first_release():
    def episodes(env):
        return [env.reset() and [env.step(edge)[1] > 0 for edge in range(3)] for _ in range(30)]

    env = gym.make("StochMatch-v0", instance=DISJOINT)
    env.reset(seed=0)
    env.step(0)
    env.np_random = np.random.default_rng(5)
    assert episodes(env) == (np.random.default_rng(5).random((30, 3)) < 0.3).tolist()
