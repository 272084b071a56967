import warnings

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.utils.env_checker import data_equivalence
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecNormalize

from agents import CheckpointError
from agents.training.sb3_policy import GraphPolicy
from agents.training.vec_env import StochMatchVecEnv
from stochmatch_env import (
    Instance,
    MaskedObservation,
    NotApplicableError,
    StochMatchEnv,
    StochMatchError,
    evaluate,
    make_policy,
)
from stochmatch_env.simulation.random_streams import active_edges
from tests.support import generated, play_in

SHORT = {"n_steps": 32, "batch_size": 16, "n_epochs": 2, "seed": 0}


def learns(model):
    before = torch.nn.utils.parameters_to_vector(model.policy.parameters()).clone()
    after = torch.nn.utils.parameters_to_vector(model.learn(64).policy.parameters())
    return bool(after.isfinite().all()) and not torch.equal(before, after)


@pytest.mark.parametrize("name", ["StochMatch-v0", "StochMatchArrival-v0"])
def test_sb3_checker_passes_without_a_warning(name):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(name))


@pytest.mark.parametrize("policy", ["MultiInputPolicy", GraphPolicy])
def test_maskable_ppo_needs_no_wrapper_even_at_2000_edges(policy):
    env = gym.make("StochMatch-v0", instance=generated(vertices=200, edges=2000), on_illegal="raise")
    assert learns(MaskablePPO(policy, env, **SHORT))


@pytest.mark.parametrize("name", ["StochMatch-v0", "StochMatchArrival-v0"])
def test_plain_ppo_runs(name):
    assert learns(PPO("MultiInputPolicy", gym.make(name), **SHORT))


def test_plain_ppo_learns_to_wait_for_the_better_edge():
    env = gym.make("StochMatchArrival-v0", instance=Instance([(0, 1), (0, 2)], [1, 3], 1))
    model = PPO("MultiInputPolicy", env, n_steps=128, learning_rate=1e-3, ent_coef=0.05, seed=0).learn(2048)
    first_arrivals = [env.reset(options={"order": order})[0] for order in ([0, 1], [1, 0])]
    assert [model.predict(obs, deterministic=True)[0] for obs in first_arrivals] == [0, 1]


def test_masks_cross_into_subprocesses():
    envs = SubprocVecEnv([StochMatchEnv] * 2, start_method="fork")
    try:
        envs.reset()
        obs, *_ = envs.step(np.array([0, 1]))
        assert np.array_equal(get_action_masks(envs), obs["action_mask"])
    finally:
        envs.close()


def test_a_loaded_model_is_legal_without_a_mask_and_agrees_with_torch_free_play(tmp_path):
    env = gym.make("StochMatch-v0", on_illegal="raise")
    MaskablePPO(GraphPolicy, env, seed=0).save(tmp_path / "model")
    model = MaskablePPO.load(tmp_path / "model")
    policy = make_policy("learned", checkpoint=model.policy.checkpoint())
    obs, _ = env.reset(seed=0)
    policy.reset(env.unwrapped.instance, np.random.default_rng(0))
    terminated = False
    while not terminated:
        action, _ = model.predict(obs, deterministic=True)
        assert action == policy.act(obs)
        obs, _, terminated, _, _ = env.step(action)
    assert model.predict(obs)[0] == policy.act(obs) == 60


def test_the_batched_vec_env_agrees_with_dummy_vec_env():
    instance = generated(vertices=6, edges=7)
    instance = instance.replace(prob=instance.prob > 0.6)
    ours, theirs, rng = (
        StochMatchVecEnv(3, instance),
        DummyVecEnv([lambda: StochMatchEnv(instance)] * 3),
        np.random.default_rng(0),
    )
    assert data_equivalence(ours.reset(), dict(theirs.reset()))
    for actions in rng.integers([1, 7, 8], size=(100, 3)):
        (obs, *results, infos), (their_obs, *their_results, their_infos) = ours.step(actions), theirs.step(actions)
        assert data_equivalence((obs, results), (dict(their_obs), their_results))
        assert np.array_equal(get_action_masks(ours), get_action_masks(theirs))
        for info, their_info in zip(infos, their_infos, strict=True):
            assert data_equivalence(info.get("terminal_observation"), their_info.get("terminal_observation"))
            assert info.get("TimeLimit.truncated", False) == their_info["TimeLimit.truncated"]


@pytest.mark.parametrize("algorithm", [PPO, MaskablePPO, DQN])
def test_any_sb3_model_joins_a_comparison(cli, tmp_path, algorithm):
    env = gym.make("StochMatch-v0")
    model = algorithm("MultiInputPolicy", env, seed=0, **({"buffer_size": 10} if algorithm is DQN else {}))
    model.save(tmp_path / "model.zip")
    policy = make_policy("sb3", model=tmp_path / "model.zip")
    obs, _ = env.reset(seed=0)
    policy.reset(env.unwrapped.instance, np.random.default_rng(0))
    assert policy.act(obs) == model.predict(obs, deterministic=True)[0]
    small = StochMatchEnv(generated(edges=9), on_illegal="raise")
    assert play_in(small, policy) >= 0
    options = (
        "--policy",
        "random",
        "--agent",
        tmp_path / "model.zip",
        "--bound-effort",
        0,
        "--episodes",
        3,
        "--workers",
        1,
    )
    assert "does not apply: the model takes at most 60 edges" in cli("compare", "random", "dating", *options).out


def test_options_reach_the_batched_vec_env_as_they_do_dummy_vec_env():
    instance = generated(vertices=6, edges=7)
    ours, theirs = StochMatchVecEnv(2, instance), DummyVecEnv([lambda: StochMatchEnv(instance)] * 2)
    for options in ({"active": [True] * 7}, {"active": [False] * 7}, [{"active": [False] * 7}, {"active": [True] * 7}]):
        for envs in (ours, theirs):
            envs.set_options(options)
            envs.reset()
        assert ours.step(np.array([0, 0]))[1].tolist() == theirs.step(np.array([0, 0]))[1].tolist()
    assert ours.get_attr("instance") == theirs.get_attr("instance")
    ours.seed(0)
    assert len({ours.reset() and ours.step(np.array([0, 0]))[1][0] for _ in range(40)}) == 2


@pytest.mark.parametrize("fixed", [False, True])
@pytest.mark.parametrize("keys", [["weight"], ["prob", "weight"], ["patience"]])
def test_a_model_trained_under_vec_normalize(cli, tmp_path, keys, fixed):
    envs = VecNormalize(StochMatchVecEnv(2, generated() if fixed else None), norm_obs_keys=keys)
    model = MaskablePPO("MultiInputPolicy", envs, **SHORT).learn(64)
    model.save(tmp_path / "model.zip")
    envs.save(tmp_path / "statistics.pkl")
    command = (
        "compare",
        "random",
        "--policy",
        "random",
        "--agent",
        tmp_path / "model.zip",
        "--bound-effort",
        0,
        "--episodes",
        2,
    )
    refused = cli(*command)
    assert (refused.code, "model.zip: it was trained under VecNormalize" in refused.err) == (2, True)
    assert cli(*command, "--vec-normalize", tmp_path / "statistics.pkl").code == 0
    assert cli(*command, "--vec-normalize", tmp_path / "model.zip").code == 2
    stored = make_policy("sb3", model=tmp_path / "model.zip", vec_normalize=tmp_path / "statistics.pkl")
    env = StochMatchEnv()
    for seed in range(10):
        obs, _ = env.reset(seed=seed)
        expected = model.predict(envs.normalize_obs(obs), action_masks=env.action_masks(), deterministic=True)[0]
        for policy in (stored, make_policy("sb3", model=model)):
            policy.reset(env.instance, np.random.default_rng(0))
            assert policy.act(obs) == expected


@pytest.mark.parametrize("policy", ["MultiInputPolicy", GraphPolicy])
def test_normalised_rewards_alone_need_no_statistics(tmp_path, policy):
    MaskablePPO(policy, VecNormalize(StochMatchVecEnv(2), norm_obs=False), **SHORT).learn(64).save(tmp_path / "a.zip")
    assert evaluate(make_policy("sb3", model=tmp_path / "a.zip"), generated(), 2).episodes == 2


def test_the_graph_policy_refuses_other_environments():
    with pytest.raises(NotApplicableError, match="StochMatchArrival-v0"):
        MaskablePPO(GraphPolicy, gym.make("StochMatchArrival-v0"))
    with pytest.raises(StochMatchError, match="observations of StochMatch-v0"):
        MaskablePPO(GraphPolicy, MaskedObservation(gym.make("StochMatch-v0")))
    with pytest.raises(StochMatchError, match="VecNormalize"):
        MaskablePPO(GraphPolicy, VecNormalize(StochMatchVecEnv(2), norm_obs_keys=["weight"]), **SHORT).learn(64)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("edge_u", 10**8, "'edge_u' holds 1e\\+08"),
        ("edge_v", -1, "'edge_v' holds -1"),
        ("edge_v", 0.5, "whole numbers"),
        ("weight", np.nan, "'weight' holds nan"),
        ("prob", 2, "'prob' holds 2"),
        ("patience", 0, "no patience left"),
    ],
)
def test_the_graph_policy_names_a_bad_observation(key, value, message):
    env = gym.make("StochMatch-v0")
    obs, _ = env.reset(seed=0)
    with pytest.raises(StochMatchError, match=message):
        MaskablePPO(GraphPolicy, env).predict(obs | {key: np.full(obs[key].shape, value)})


def returns_in_its_environment(model, env, instance, episodes):
    """What the model earns where it was trained, with the existing edges that `evaluate` draws."""
    returns = np.zeros(episodes)
    for number in range(episodes):
        options = {"instance": instance, "active": active_edges(instance, 0, number)}
        (obs, _), ended = env.reset(options=options), False
        while not ended:
            action, _ = model.predict(obs, action_masks=env.unwrapped.action_masks(), deterministic=True)
            obs, reward, ended, _, _ = env.step(action)
            returns[number] += reward
    return returns


@pytest.mark.parametrize("rounds", ["", ",deadline=3,capacity=2"])
@pytest.mark.parametrize(
    ("policy", "wrapper"),
    [
        ("MultiInputPolicy", gym.Wrapper),
        ("MlpPolicy", gym.wrappers.FlattenObservation),
        ("MultiInputPolicy", MaskedObservation),
        (GraphPolicy, gym.Wrapper),
    ],
)
def test_a_saved_model_is_scored_as_it_plays_in_its_environment(tmp_path, policy, wrapper, rounds):
    name = "StochMatchRounds-v0" if rounds else "StochMatch-v0"
    env = wrapper(gym.make(name, generator=f"random:vertices=9,edges=14{rounds}"))
    model = MaskablePPO(policy, env, n_steps=32, batch_size=32, n_epochs=1, seed=0).learn(32)
    model.save(tmp_path / "model.zip")
    instance = generated(f"random:vertices=7,edges=12{rounds}")
    scored = evaluate(make_policy("sb3", model=tmp_path / "model.zip"), instance, 8).returns
    assert scored.any()
    assert scored == pytest.approx(returns_in_its_environment(model, env, instance, 8))


@pytest.mark.parametrize("policy", ["MultiInputPolicy", GraphPolicy])
def test_a_model_for_rounds_is_scored_in_rounds_even_without_a_deadline(policy):
    env, instance = gym.make("StochMatchRounds-v0"), generated("random:vertices=8,edges=12,patience=9")
    model = MaskablePPO(policy, env, seed=0)
    scored = evaluate(make_policy("sb3", model=model), instance, 8).returns
    assert scored == pytest.approx(returns_in_its_environment(model, env, instance, 8))


def test_a_model_for_rounds_plays_single_probes_and_not_the_other_way_round():
    for_rounds, for_probes = (
        make_policy("sb3", model=MaskablePPO("MultiInputPolicy", StochMatchVecEnv(2, in_rounds=in_rounds), seed=0))
        for in_rounds in (True, None)
    )
    assert evaluate(for_rounds, generated("random"), 3).mean > 0
    with pytest.raises(NotApplicableError, match="train one on StochMatchRounds-v0"):
        evaluate(for_probes, generated("random:deadline=2"), 3)


@pytest.mark.parametrize(
    ("policy", "wrapper"), [("MultiInputPolicy", gym.Wrapper), ("MlpPolicy", gym.wrappers.FlattenObservation)]
)
def test_a_model_plays_overbooking_only_if_it_sees_the_costs(policy, wrapper):
    scenario = "random:vertices=7,edges=12,deadline=2"
    env, blind = (
        wrapper(gym.make("StochMatchRounds-v0", generator=scenario + more)) for more in (",overbooking=1", "")
    )
    model, instance = MaskablePPO(policy, env, seed=0), generated(scenario, overbooking=0.5)
    for each in (instance, generated(scenario)):
        scored = evaluate(make_policy("sb3", model=model), each, 4).returns
        assert scored == pytest.approx(returns_in_its_environment(model, env, each, 4))
    with pytest.raises(NotApplicableError, match="has overbooking, and the model was trained without it"):
        evaluate(make_policy("sb3", model=MaskablePPO(policy, blind, seed=0)), instance, 1)


def test_a_flat_model_is_refused_without_its_statistics(tmp_path):
    envs = VecNormalize(DummyVecEnv([lambda: gym.wrappers.FlattenObservation(gym.make("StochMatch-v0"))]))
    MaskablePPO("MlpPolicy", envs, n_steps=16, batch_size=16, n_epochs=1, seed=0).learn(16).save(tmp_path / "model.zip")
    with pytest.raises(CheckpointError, match="VecNormalize"):
        make_policy("sb3", model=tmp_path / "model.zip")
    assert (
        evaluate(make_policy("sb3", model=tmp_path / "model.zip", vec_normalize=envs), generated("random"), 3).mean > 0
    )


def test_weights_for_single_probes_load_into_a_model_that_was_saved_in_rounds():
    for_probes, in_rounds = (MaskablePPO(GraphPolicy, StochMatchVecEnv(2, in_rounds=each)) for each in (False, True))
    assert in_rounds.policy.checkpoint().architecture.plays_rounds
    in_rounds.set_parameters(for_probes.get_parameters())
    assert in_rounds.policy.checkpoint().architecture == for_probes.policy.checkpoint().architecture
