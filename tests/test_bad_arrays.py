"""Compiled code checks no index, so whatever a user hands in is checked first, and the cause is named."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest

from agents import Checkpoint, CheckpointError, load_checkpoint
from baselines import exact_q_values, solve_exact, star_bound, steadied_returns
from stochmatch_env import FixedOrderPolicy, InstanceError, StochMatchEnv, StochMatchError, evaluate, make_policy
from stochmatch_env.episode import Episode
from stochmatch_env.generators import RandomGraph
from tests.support import SAMPLES, generated

INSTANCE = generated(vertices=7, edges=12)
START = Episode(INSTANCE).observe()


class Listed(FixedOrderPolicy):
    def __init__(self, rows):
        self.rows = rows

    def orders(self, keys):
        return self.rows


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (np.zeros((0, 3), np.int32), r"shape \(0, 3\)"),
        (np.zeros((2, 3), np.int32), r"shape \(2, 3\)"),
        (np.arange(3), r"shape \(3,\)"),
        (None, r"shape \(\)"),
        ([[0, 1], [2]], "different lengths"),
        ([[12]], "names edge 12"),
        ([[2**32]], "names edge 4294967296"),
        ([[0.5]], "whole numbers"),
        ([[np.nan]], "whole numbers"),
    ],
)
def test_bad_orders(rows, message):
    with pytest.raises(StochMatchError, match=f"Listed.orders.*{message}"):
        evaluate(Listed(rows), INSTANCE, 5)
    with pytest.raises(StochMatchError, match=f"Listed.orders.*{message}"):
        Listed(rows).reset(INSTANCE, np.random.default_rng(0))


@pytest.mark.parametrize(("rows", "probed"), [([[]], 0), ([[3.0]], 1), ([[3, -(2**32), 4]], 1)])
def test_unusual_orders_that_are_right(rows, probed):
    assert evaluate(Listed(rows), INSTANCE, 5).probe_rate.sum() == probed


def acts(name, **arguments):
    def act(obs):
        policy = make_policy(name, **arguments)
        policy.reset(INSTANCE, np.random.default_rng(0))
        return policy.act(obs)

    return act


READERS = {
    **{name: acts(name) for name in ("random", "planner", "optimal", "learned")},
    "plain network": acts("learned", checkpoint=SAMPLES / "checkpoint-v1"),
    "star_bound": lambda obs: star_bound(INSTANCE, obs),
    "exact_q_values": lambda obs: exact_q_values(INSTANCE, obs),
    "value_at": lambda obs: solve_exact(INSTANCE).value_at(obs),
}
BAD_OBSERVATIONS = {
    "short mask": START | {"action_mask": np.ones(5)},
    "free padding": START | {"action_mask": np.ones(40)},
    "short patience": START | {"patience": np.ones(2)},
    "negative patience": START | {"patience": np.full(7, -(10**6))},
    "free without patience": START | {"patience": np.zeros(7)},
    "another instance": Episode(generated(seed=1, vertices=7, edges=12)).observe(),
    "a batch": {key: array[np.newaxis] for key, array in START.items()},
    "with its info": (START, {}),
    "no mask": {"patience": START["patience"]},
}


@pytest.mark.parametrize("read", READERS.values(), ids=READERS)
def test_bad_observations(read):
    for obs in BAD_OBSERVATIONS.values():
        with pytest.raises(StochMatchError, match="observation"):
            read(obs)
    read({key: array.tolist() for key, array in START.items()})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda batch: batch._replace(edges=batch.edges + 1000), "numbered from 0 to 19"),
        (lambda batch: batch._replace(edges=batch.edges * 0), "itself"),
        (lambda batch: batch._replace(num_edges=batch.num_edges + 1), "num_edges"),
        (lambda batch: batch._replace(prob=batch.prob[:, :5]), "shapes"),
        (lambda batch: batch._replace(weight=-batch.weight), "negative"),
        (lambda batch: batch._replace(patience=np.tile(batch.patience, 2)), "does not fit"),
        (lambda batch: type(batch)(*(array[:0] for array in batch)), "shapes"),
        (lambda batch: None, ""),
    ],
)
def test_a_bad_batch_from_a_users_generator(change, message):
    class Mine(RandomGraph):
        def draw(self, rng, count):
            return change(super().draw(rng, count))

    for env in (gym.make("StochMatch-v0", generator=Mine()), gym.make_vec("StochMatch-v0", 3, generator=Mine())):
        with pytest.raises(InstanceError, match=f"Mine.draw returned a bad batch: .*{message}"):
            env.reset(seed=0)


def test_a_users_generator_may_use_other_types():
    class Mine(RandomGraph):
        def draw(self, rng, count):
            batch = super().draw(rng, count)
            return batch._replace(edges=batch.edges.astype(np.int64), patience=batch.patience.astype(np.int8))

    ours, theirs = (gym.make_vec("StochMatch-v0", 3, generator=each).reset(seed=0)[0] for each in ("random", Mine()))
    assert all(np.array_equal(ours[key], theirs[key]) for key in ours)


@pytest.mark.parametrize("edge", [-1, 13, 10**9])
def test_an_edge_out_of_range(edge):
    class Wild:
        def reset(self, instance, rng):
            pass

        def act(self, obs):
            return edge

    with pytest.raises(StochMatchError, match="no such edge"):
        Episode(INSTANCE).probe(edge, True)
    with pytest.raises(StochMatchError, match="outside"):
        steadied_returns(Wild(), INSTANCE, 1)


def test_a_step_before_the_first_reset():
    for env, action in ((StochMatchEnv(INSTANCE), 0), (gym.make_vec("StochMatch-v0", 1), [0])):
        with pytest.raises(gym.error.ResetNeeded):
            env.step(action)


@pytest.mark.parametrize("options", [{"active": INSTANCE.prob}, {"active": [[True], []]}, {"active": "yes"}, [True]])
def test_bad_reset_options(options):
    for env in (StochMatchEnv(INSTANCE), gym.make_vec("StochMatch-v0", 2, instance=INSTANCE)):
        with pytest.raises(StochMatchError, match=r"active|options"):
            env.reset(options=options)


def test_tensors_that_do_not_fit_their_architecture():
    checkpoint = load_checkpoint(SAMPLES / "checkpoint-v1")
    wider = dataclasses.replace(checkpoint.architecture, width=64)
    with pytest.raises(CheckpointError, match="does not fit"):
        make_policy("learned", checkpoint=Checkpoint(wider, checkpoint.tensors))
