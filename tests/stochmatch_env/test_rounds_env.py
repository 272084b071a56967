import copy
import math
import pickle
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given

from stochmatch_env import (
    Instance,
    InstanceError,
    NotApplicableError,
    fork,
    from_networkx,
    load_instance,
    save_instance,
    to_networkx,
)
from stochmatch_env.files import save_table
from tests.support import SAMPLES, generated, instances_in_rounds

STAR = Instance([(0, 1), (0, 2), (0, 3), (0, 4)], [4, 3, 2, 1], 0.5, {0: 3}, capacity={0: 2}, deadline=3)


def test_an_episode_by_hand():
    env = gymnasium.make("StochMatchRounds-v0", instance=STAR, render_mode="ansi")
    env.reset(options={"active": [True, False, False, True]})
    assert env.step(0)[1] == 0
    obs, *_ = env.step(1)
    assert (obs["offered"].tolist(), obs["action_mask"].tolist()) == ([1, 1, 0, 0], [0, 0, 0, 0, 1])
    assert "2 offered; 3 rounds left" in env.render()
    assert env.step(2)[4]["illegal_action"]
    obs, reward, terminated, _, _ = env.step(4)
    assert (reward, terminated, obs["patience"][0], obs["capacity"][0], obs["rounds_left"][0]) == (4, False, 1, 1, 2)
    env.step(2)
    assert env.step(4)[1:3] == (0, True)  # a place and a round are left, but the success cost patience too


def test_an_empty_round_ends_the_episode():
    env = gymnasium.make("StochMatchRounds-v0", instance=STAR)
    env.reset()
    assert env.step(4)[1:4] == (0, True, False)


def test_the_checkers_are_silent_and_maskable_ppo_needs_no_wrapper():
    from sb3_contrib import MaskablePPO
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    env = gymnasium.make("StochMatchRounds-v0", generator="admissions:students=6", on_illegal="ignore")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env.unwrapped)
        check_for_sb3(env.unwrapped)
    strict = gymnasium.make("StochMatchRounds-v0", generator="admissions:students=6", on_illegal="raise")
    assert MaskablePPO("MultiInputPolicy", strict, n_steps=32, batch_size=32).learn(32).num_timesteps == 32


def test_a_fork_draws_the_open_offers_again():
    env = gymnasium.make("StochMatchRounds-v0", instance=STAR)
    env.reset(seed=0)
    env.step(0)
    assert {fork(env, seed).step(4)[1] for seed in range(20)} == {0, 4}


@pytest.mark.parametrize("make", [gymnasium.make, gymnasium.make_vec])
@pytest.mark.parametrize("source", [{"instance": STAR}, {"generator": "admissions"}, {"generator": lambda rng: STAR}])
def test_the_plain_environment_points_to_the_new_one(make, source):
    with pytest.raises(NotApplicableError, match="StochMatchRounds-v0"):
        make("StochMatch-v0", **source).reset()


def varied(rng):
    return generated(seed=int(rng.integers(99)), edges=12).replace(capacity=rng.integers(3, size=20), deadline=2)


@pytest.mark.parametrize(
    "source",
    [{"instance": STAR}, {"generator": "admissions:students=5"}, {"generator": varied}, {"generator": "hiring"}],
)
def test_the_vector_environment_follows_the_single_one(source):
    envs, rng = gymnasium.make_vec("StochMatchRounds-v0", 3, **source), np.random.default_rng(0)
    size, (obs, _) = envs.single_observation_space, envs.reset(seed=0)
    padding = {"max_edges": size["weight"].shape[0], "max_vertices": size["patience"].shape[0]}
    single, finished = None, 0
    for _ in range(150):
        if single is None:
            single = gymnasium.make("StochMatchRounds-v0", instance=envs.instance(0), **padding)
            seen, _ = single.reset(options={"active": envs._batch.state.active[0].copy()})
        assert all((obs[key][0] == seen[key]).all() for key in size)
        actions = (rng.random(obs["action_mask"].shape) * (obs["action_mask"] + 0.2)).argmax(axis=1)
        envs = copy.deepcopy(envs) if finished == 1 else envs
        obs, rewards, terminated, truncated, _ = envs.step(actions)
        seen, *outcome, _ = single.step(actions[0])
        assert outcome == [rewards[0], terminated[0], truncated[0]]
        if terminated[0] or truncated[0]:
            obs, single, finished = envs.step(actions)[0], None, finished + 1
    assert finished > 1


@pytest.mark.parametrize("edges", [4, 1600])
def test_pictures_show_the_offers(edges):
    generator = f"random:vertices=100,edges={edges},deadline=2"
    env = gymnasium.make("StochMatchRounds-v0", generator=generator, render_mode="rgb_array")
    env.reset(seed=0)
    before = env.render()
    env.step(0)
    assert (env.render() != before).any()


@given(instances_in_rounds())
def test_every_writer_keeps_capacities_and_the_deadline(tmp_path, instance):
    save_instance(instance, tmp_path / "a.json")
    assert load_instance(tmp_path / "a.json") == pickle.loads(pickle.dumps(instance)) == instance
    copies = [from_networkx(to_networkx(instance))]
    if instance.num_edges:
        save_table(instance, tmp_path / "a.csv")
        copies.append(load_instance(tmp_path / "a.csv"))
    for each in copies:
        assert each.deadline == instance.deadline
        assert each.capacity.tolist() == instance.capacity[list(map(int, each.labels))].tolist()


def test_the_sample_of_version_2_opens():
    assert load_instance(SAMPLES / "instance-v2.json") == STAR


def test_a_capacity_of_1_and_no_deadline_is_the_plain_instance():
    plain = generated()
    assert plain.replace(capacity=1, deadline=math.inf) == plain != plain.replace(deadline=50)
    assert len({plain.replace(capacity=2), plain.replace(capacity=3), plain.replace(capacity=2, deadline=1)}) == 3


@pytest.mark.parametrize(
    "bad", [{"capacity": -1}, {"capacity": 1.5}, {"deadline": 0}, {"deadline": 2.5}, {"deadline": "3"}]
)
def test_bad_limits_are_named(bad):
    with pytest.raises(InstanceError, match=next(iter(bad))):
        STAR.replace(**bad)


@pytest.mark.parametrize("header", ["ProjectID,Capacity", "project,places", "Project name,Max seats"])
def test_a_vertex_table_of_one_side(tmp_path, header):
    (tmp_path / "pairs.csv").write_text("student,project,prob\n1,1,0.5\n2,1,0.5\n2,2,0.5\n")
    (tmp_path / "places.csv").write_text(f"{header}\n1,4\n2,3\n")
    instance = load_instance(tmp_path / "pairs.csv", vertices=tmp_path / "places.csv")
    places = {instance.vertex_name(vertex): capacity for vertex, capacity in enumerate(instance.capacity)}
    assert places == {"student 1": 1, "student 2": 1, "project 1": 4, "project 2": 3}
