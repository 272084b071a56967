import copy
import itertools
import multiprocessing
import pickle
import threading

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import vector as wrappers

from baselines import solve_lp
from stochmatch_env import StochMatchEnv, StochMatchError, evaluate, make_policy
from stochmatch_env.episode import Episode
from stochmatch_env.generators import SCENARIOS
from stochmatch_env.vector_env import StochMatchVectorEnv
from tests.support import SIGMAS, generated


def play(envs, steps):
    return [envs.step(envs.unwrapped.action_masks().argmax(axis=1)) for _ in range(steps)]


def seeded(num_envs=8, **arguments):
    envs = gym.make_vec("StochMatch-v0", num_envs, **arguments)
    envs.reset(seed=0)
    return envs


def test_make_vec_is_native_and_declares_its_mode():
    envs = gym.make_vec("StochMatch-v0", num_envs=3)
    assert isinstance(envs, StochMatchVectorEnv)
    assert envs.metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("limit", [None, 1, 3])
def test_agrees_with_sync_vector_env(mode, limit):
    # Edges that always or never exist leave nothing to the two different random streams.
    instance = generated(vertices=6, edges=7)
    instance = instance.replace(prob=instance.prob > 0.6)
    native = gym.make_vec("StochMatch-v0", 4, instance=instance, autoreset_mode=mode, max_episode_steps=limit)
    sync = gym.vector.SyncVectorEnv(
        [lambda: gym.make("StochMatch-v0", limit, instance=instance)] * 4, autoreset_mode=mode
    )
    assert (native.observation_space, native.action_space) == (sync.observation_space, sync.action_space)
    assert data_equivalence(native.reset(seed=0), sync.reset(seed=0))
    rng, endings = np.random.default_rng(0), np.zeros(2)
    for _ in range(150):
        actions = rng.integers([1, 7, 8, 8])
        (*ours, our_info), (*theirs, their_info) = native.step(actions), sync.step(actions)
        assert data_equivalence(ours, theirs)
        assert data_equivalence({key: our_info[key] for key in their_info}, their_info)
        assert np.array_equal(native.call("action_masks"), sync.call("action_masks"))
        assert data_equivalence(
            *([each.matched_weight for each in envs.get_attr("episode")] for envs in (native, sync))
        )
        endings += ours[2].sum(), ours[3].sum()
        if mode is AutoresetMode.DISABLED and (ended := ours[2] | ours[3]).any():
            assert data_equivalence(*(envs.reset(options={"reset_mask": ended}) for envs in (native, sync)))
    assert endings.all()


@pytest.mark.parametrize("generator", [*SCENARIOS, lambda rng: generated(edges=int(rng.integers(5, 30)))])
def test_each_row_shows_its_instance_as_a_single_environment_would(generator):
    envs = seeded(3, generator=generator)
    shown = set()
    for _ in range(4):
        envs.step(np.full(3, envs.single_action_space.n - 1))
        obs = envs.step(np.zeros(3, int))[0]
        assert obs in envs.observation_space
        for row in range(3):
            single = StochMatchEnv(envs.instance(row).replace(), max_edges=obs["weight"].shape[1])
            assert data_equivalence({key: obs[key][row] for key in obs}, single.reset()[0], exact=True)
            shown.add(single.instance)
    assert len(shown) > 6


def test_rewards_match_evaluate():
    instance = generated()
    envs, order, totals = seeded(2000, instance=instance), np.append(np.argsort(-instance.weight), 60), np.zeros(2000)
    playing = np.ones(2000, bool)
    while playing.any():
        _, reward, terminated, _, _ = envs.step(order[envs.action_masks()[:, order].argmax(axis=1)])
        totals += reward * playing
        playing &= ~terminated
    expected = evaluate(make_policy("greedy-weight"), instance, 200_000).mean
    assert totals.mean() == pytest.approx(expected, abs=SIGMAS * totals.std() / np.sqrt(2000))


def test_kept_observations_never_change():
    envs, kept = seeded(), []
    for _ in range(60):
        part = play(envs, 2)[0][0]["patience"][3]  # all else is dropped, and may be used again
        kept.append((part, part.copy()))
    assert all(np.array_equal(*pair) for pair in kept)


def test_seeds_threads_and_copies(monkeypatch):
    envs = seeded(600)
    twin = pickle.loads(pickle.dumps(copy.deepcopy(envs)))
    expected = play(envs, 100)[-1]
    assert data_equivalence(play(twin, 100)[-1], expected, exact=True)
    monkeypatch.setenv("STOCHMATCH_THREADS", "1")
    envs.reset(seed=0)
    assert data_equivalence(play(envs, 100)[-1], expected, exact=True)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_worker_does_not_hang():
    def work(envs):
        mean = evaluate(make_policy("attenuated"), generated(), 20_000).mean
        return mean, solve_lp(generated(seed=1)).value, play(envs, 100)[-1][1].sum()

    work(seeded())
    envs, context = seeded(600), multiprocessing.get_context("fork")
    answers = context.Queue()
    child = context.Process(target=lambda: answers.put(work(envs)), daemon=True)
    child.start()
    assert answers.get(timeout=120) == work(envs)


def test_vector_wrappers():
    # Two stacks, since Gymnasium 1.1 cannot turn its own episode statistics into a list.
    recorded = wrappers.FlattenObservation(wrappers.RecordEpisodeStatistics(gym.make_vec("StochMatch-v0", 4)))
    listed = wrappers.DictInfoToList(seeded(4))
    recorded.reset(seed=0)
    totals, episodes = np.zeros(4), 0
    for (obs, reward, terminated, _, info), (*_, infos) in zip(play(recorded, 60), play(listed, 60), strict=True):
        totals += reward
        for row in np.flatnonzero(terminated):
            assert info["episode"]["r"][row] == pytest.approx(totals[row])
            totals[row], episodes = 0, episodes + 1
        assert obs in recorded.observation_space
        assert np.array_equal([each["action_mask"] for each in infos], info["action_mask"])
    assert episodes > 8


def test_errors_and_fixed_edges():
    envs = seeded(2, on_illegal="raise")
    envs.reset(options={"active": [[True] * 60, [False] * 60]})
    assert (envs.step([0, 0])[1] > 0).tolist() == [True, False]
    for actions in ([60, 0], [0, 61], [-1, 1], [0.5, 1], [1]):
        with pytest.raises(StochMatchError):
            envs.step(actions)


def test_attributes_as_in_sync_vector_env():
    native, sync = (seeded(2, instance=generated(), vectorization_mode=mode) for mode in ("vector_entry_point", "sync"))
    for name in ("instance", "room", "observation_space", "action_space", "render_mode", "render"):
        assert native.get_attr(name) == sync.get_attr(name)
    for envs in (native, sync):
        envs.set_attr("note", ["a", "b"])
        assert envs.get_attr("note") == ("a", "b")
        assert [spec.id for spec in envs.get_attr("spec")] == ["StochMatch-v0"] * 2
        with pytest.raises(AttributeError, match="nothing"):
            envs.call("nothing")


def test_a_list_of_seeds_may_hold_none():
    envs = seeded(3)
    first, again = (envs.reset(seed=[4, None, 5])[0]["weight"] for _ in range(2))
    assert (first == again).all(axis=1).tolist() == [True, False, True]
    assert data_equivalence(seeded(3).reset(seed=[None] * 3), seeded(3).reset(), exact=True)
    for bad in ([1, 2], [1, -1, None], [1, "a", None]):
        with pytest.raises(StochMatchError, match="seed"):
            envs.reset(seed=bad)


@pytest.mark.parametrize("mode", AutoresetMode)
def test_nothing_that_is_returned_shares_memory(mode):
    envs = seeded(autoreset_mode=mode)
    for obs, *rest, info in (envs.reset(), envs.step(np.full(8, 60))):
        inner = info.get("final_info", {}).values()
        arrays = [array for array in (*obs.values(), *rest, *info.values(), *inner) if isinstance(array, np.ndarray)]
        assert not any(np.shares_memory(*pair) for pair in itertools.combinations(arrays, 2))


@pytest.mark.parametrize("arguments", [{"num_envs": 1.5}, {"autoreset_mode": "soon"}, {"max_episode_steps": 0}])
def test_wrong_arguments_of_its_own(arguments):
    with pytest.raises(StochMatchError, match=next(iter(arguments))):
        StochMatchVectorEnv(**arguments)


@pytest.mark.parametrize("env_id", ["StochMatch-v0", "StochMatchRounds-v0"])
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_without_copies_the_same_is_seen_through_read_only_views(env_id, mode):
    copied, viewed = (gym.make_vec(env_id, 5, generator="kidney", autoreset_mode=mode, copy=c) for c in (True, False))
    first = viewed.reset(seed=0)[0]
    assert data_equivalence(first, copied.reset(seed=0)[0], exact=True)
    twin = pickle.loads(pickle.dumps(viewed))
    for _ in range(60):
        expected = play(copied, 1)
        assert data_equivalence(play(viewed, 1), expected, exact=True)
        assert data_equivalence(play(twin, 1), expected, exact=True)
    assert data_equivalence(first, expected[0][0], exact=True)
    with pytest.raises(ValueError, match="read-only"):
        first["action_mask"][:] = 1


@pytest.mark.parametrize("scenario", ["kidney", "ride-hailing", "hiring:positions=20", "random:vertices=256,edges=99"])
def test_padded_rows_of_changing_size_follow_single_episodes(scenario):
    envs, rng = gym.make_vec("StochMatch-v0", 3, generator=scenario), np.random.default_rng(0)
    obs, restarted, terminated = envs.reset(seed=0)[0], np.ones(3, bool), np.zeros(3, bool)
    episodes, size = {}, envs.get_attr("room")[0]
    for _ in range(150):
        for row in np.flatnonzero(restarted):
            episodes[row] = Episode(envs.instance(row), size)
        for row, episode in episodes.items():
            assert data_equivalence({key: value[row] for key, value in obs.items()}, episode.observe(), exact=True)
        actions = (obs["action_mask"] * rng.uniform(1, 2, obs["action_mask"].shape))[:, :-1].argmax(axis=1)
        restarted = terminated
        obs, reward, terminated, _, _ = envs.step(actions)
        for row in np.flatnonzero(~restarted):
            episodes[row].probe(actions[row], reward[row] > 0)
            assert terminated[row] != episodes[row].any_free


def test_closing_ends_the_drawing_thread(monkeypatch):
    monkeypatch.setenv("STOCHMATCH_THREADS", "2")
    before = set(threading.enumerate())
    envs = seeded()
    assert set(threading.enumerate()) - before
    envs.close()
    assert not set(threading.enumerate()) - before
