import copy
import functools
import math
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from hypothesis import given
from hypothesis import strategies as st

from stochmatch_env import Instance, InstanceError, StochMatchArrivalEnv, StochMatchEnv, StochMatchError
from stochmatch_env.generators import Kidney
from tests.reference import PlainGame
from tests.support import generated, instances, rate_tolerance

PATH = Instance([(0, 1), (1, 2)], [3, 2], [0.5, 0.9], [1, 2, math.inf])


def make(**arguments):
    return gym.make("StochMatch-v0", **arguments)


def play(env, steps):
    """Probe the first legal action for some steps, across episodes."""
    trace = []
    for _ in range(steps):
        trace.append(env.step(int(env.unwrapped.action_masks().argmax())))
        if trace[-1][2]:
            trace.append(env.reset())
    return trace


@given(instances(), st.data(), st.sampled_from(["realized", "expected"]))
def test_every_transition_matches_the_plain_reference(instance, data, reward):
    stop = instance.num_edges
    active = data.draw(st.lists(st.booleans(), min_size=stop, max_size=stop))
    env, game = make(instance=instance, reward=reward), PlainGame(instance, active)
    env.reset(options={"active": active})
    illegal_actions, ended = 0, False
    while not ended:
        action = data.draw(st.integers(0, stop))
        legal, paid = action in [*game.free(), stop], 0
        if legal and action != stop:
            realized = game.probe(action)
            paid = realized if reward == "realized" else instance.weight[action] * instance.prob[action]
        illegal_actions += not legal
        obs, received, terminated, truncated, info = env.step(action)
        assert received == paid
        assert info["illegal_action"] == (not legal)
        assert terminated is (action == stop or not game.free())
        assert truncated is (not terminated and illegal_actions == stop + 1)
        for mask in (obs["action_mask"], info["action_mask"], env.unwrapped.action_masks()):
            assert np.flatnonzero(mask).tolist() == [*game.free(), stop]
        for vertex, shown in enumerate(obs["patience"]):
            left = game.probes_left(vertex)
            assert shown > 0 if math.isinf(left) else shown == left
        assert obs in env.observation_space
        ended = terminated or truncated


@pytest.mark.parametrize("arguments", [{}, {"instance": PATH}, {"instance": Instance([], [], [], [1])}])
def test_gymnasium_checker_passes_without_a_warning(arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(make(**arguments).unwrapped)


def test_default_instances():
    env = make()
    first, _ = env.reset(seed=0)
    second, _ = env.reset()
    assert env.action_space.n == 61
    assert not np.array_equal(first["weight"], second["weight"])
    assert set(first["patience"]) == {2, 3, 4}
    assert 0.1 <= first["weight"].min() < first["weight"].max() <= 1
    assert 0.05 <= first["prob"].min() < first["prob"].max() <= 0.95


def test_edges_exist_with_their_probability():
    env, trials = make(instance=PATH), 4000
    env.reset(seed=0)
    successes = 0
    for _ in range(trials):
        env.reset()
        successes += env.step(1)[1] > 0
    assert successes / trials == pytest.approx(0.9, abs=rate_tolerance(0.9, trials))


def test_observation_hides_which_edges_exist():
    env = make(instance=PATH)
    assert data_equivalence(*(env.reset(options={"active": [exists] * 2}) for exists in (False, True)))


def test_repeating_an_illegal_action_ends_the_episode():
    env = make(instance=PATH)
    env.reset(options={"active": [False, False]})
    env.step(0)
    assert [env.step(0)[2:4] for _ in range(3)] == [(False, False), (False, False), (False, True)]


def test_errors():
    env = make(instance=PATH, on_illegal="raise")
    env.reset(options={"active": [True, True]})
    env.step(0)
    with pytest.raises(StochMatchError, match="1 is already matched"):
        env.step(1)
    for action in (-1, 3, 0.5, None):
        with pytest.raises(StochMatchError, match="outside"):
            env.step(action)
    with pytest.raises(StochMatchError, match="one boolean for each"):
        env.reset(options={"active": [True]})


def test_stop_is_legal_without_edges():
    env = make(instance=Instance([], [], [], []))
    obs, _ = env.reset()
    assert obs["action_mask"].tolist() == [1]
    assert env.step(0)[1:4] == (0, True, False)


def test_many_episodes_repeat_from_one_seed():
    first, second = make(), make()
    first.reset(seed=5)
    second.reset(seed=5)
    assert data_equivalence(play(first, 200), play(second, 200), exact=True)


def test_returned_data_never_changes():
    env = make()
    kept = env.reset(seed=0), play(env, 3)
    snapshot = copy.deepcopy(kept)
    play(env, 50)
    assert data_equivalence(kept, snapshot, exact=True)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_copies_continue_mid_episode(clone):
    env = make()
    env.reset(seed=1)
    play(env, 3)
    twin = clone(env)
    assert data_equivalence(play(env, 40), play(twin, 40), exact=True)


def test_masks_cross_into_worker_processes():
    envs = gym.make_vec("StochMatch-v0", 2, vectorization_mode="async")
    try:
        envs.reset(seed=0)
        obs, *_ = envs.step([0, 1])
        assert np.array_equal(envs.call("action_masks"), obs["action_mask"])
        assert obs["action_mask"][0, 0] == obs["action_mask"][1, 1] == 0
    finally:
        envs.close()


def test_a_function_of_varying_size_is_padded():
    def generator(rng):
        return generated(seed=rng.integers(1000), vertices=8, edges=int(rng.integers(3, 12)))

    env = make(generator=generator)
    for seed in range(20):
        obs, _ = env.reset(seed=seed)
        assert obs["action_mask"][:-1].sum() == env.unwrapped.instance.num_edges
    with pytest.raises(InstanceError, match="max_edges"):
        make(generator=generator, max_edges=2).reset()


def test_text_rendering():
    env = make(instance=PATH.replace(labels=["a", "b\x1b[2J", "c"]), render_mode="ansi")
    env.reset(options={"active": [False, True]})
    env.step(0)
    headline, failed, free = env.render().splitlines()
    assert headline == "Matched weight 0: 0 matched, 1 failed, 1 free"
    assert "failed" in failed
    assert free.endswith(r"1, ∞   (b\x1b[2J, c)")


@pytest.mark.parametrize("kind", [StochMatchEnv, StochMatchArrivalEnv])
def test_the_arguments_may_come_as_one_dictionary(kind):
    arguments = {"generator": "kidney", "reward": "expected"}
    assert data_equivalence(*((env.reset(seed=0), env.step(1)) for env in (kind(arguments), kind(**arguments))))
    assert kind({}).room == kind().room


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"generater": "kidney"}, "no argument 'generater'; it has .*generator"),
        ({"instance": 5}, "instance must be"),
        ({"instance": [(0, 1)]}, "instance must be"),
        ({"generator": 5}, "generator must be"),
        ({"generator": lambda: PATH}, "generator must be"),
        ({"generator": Kidney}, "generator is a class"),
        ({"max_edges": "many"}, "max_edges must be a whole number"),
        ({"max_vertices": -1}, "max_vertices must be a whole number"),
        ({"reward": np.ones(2)}, "reward must be"),
        ({"on_illegal": True}, "on_illegal must be"),
    ],
)
def test_a_wrong_argument_gets_our_own_error(arguments, message):
    for build in (make, lambda **given: StochMatchEnv(given), functools.partial(gym.make_vec, "StochMatch-v0", 2)):
        with pytest.raises(StochMatchError, match=message):
            build(**arguments)


def test_too_many_arguments():
    with pytest.raises(StochMatchError, match="too many"):
        StochMatchEnv(PATH, None, "expected")
