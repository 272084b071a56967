import math

import gymnasium as gym
import numpy as np
import pytest

from stochmatch_env import StochMatchError, make_generator, make_policy
from stochmatch_env.generators import SCENARIOS, kidney
from tests.support import generated, rate_tolerance


@pytest.mark.parametrize("name", SCENARIOS)
def test_scenarios_are_valid_seeded_and_playable(name):
    for seed in range(10):
        instance = generated(name, seed)
        assert instance == instance.replace() == generated(name, seed) != generated(name, seed + 1)
    env = gym.make("StochMatch-v0", generator=name)
    obs, _ = env.reset(seed=0)
    assert obs in env.observation_space
    assert obs["action_mask"][:-1].sum() == env.unwrapped.instance.num_edges > 0


def test_random_pairs_are_uniform():
    edges = make_generator("random", vertices=5, edges=3).draw(np.random.default_rng(0), 20_000).edges
    _, counts = np.unique(edges.reshape(-1, 2), axis=0, return_counts=True)
    assert counts / 20_000 == pytest.approx([0.3] * 10, abs=rate_tolerance(0.3, 20_000))


def test_families():
    long_shots = generated("long-shots")
    assert long_shots.weight * long_shots.prob**0.8 == pytest.approx(np.ones(60), abs=0.3)
    assert set(generated("unweighted").weight) == {1}


def test_kidney_against_drawing_pairs_one_by_one():
    rng, draws = np.random.default_rng(0), 60_000
    patient, donor = rng.choice(["O", "A", "B", "AB"], (2, draws), p=[0.4814, 0.3373, 0.1428, 0.0385])
    pra = rng.choice([0.05, 0.45, 0.9], draws, p=[0.7019, 0.2, 0.0981])

    def can_give(donor, patient):
        return (donor == "O") | (patient == "AB") | (donor == patient)

    enters = ~can_give(donor, patient) | (rng.random(draws) < pra)
    one, other = np.flatnonzero(enters)[:20_000].reshape(2, -1)
    swap = can_give(donor[one], patient[other]) & can_give(donor[other], patient[one])
    batch = kidney.Kidney(pairs=2).draw(rng, 400_000)
    tolerance = rate_tolerance(swap.mean(), 10_000)
    assert batch.num_edges.mean() == pytest.approx(swap.mean(), abs=tolerance)
    assert batch.prob.mean() == pytest.approx((swap * (1 - pra[one]) * (1 - pra[other])).mean(), abs=tolerance)


def test_shapes_of_the_applications():
    assert make_policy("unit-patience-star").guarantee(generated("ride-hailing")) == pytest.approx(1 - 1 / math.e)
    dating, hiring = generated("dating"), generated("hiring")
    assert (dating.num_edges, dating.prob.mean() < 0.3) == (100, True)
    assert hiring.degree.tolist() == [15] * 4 + [1] * 60


def test_parameters_in_the_name():
    instance = generated("dating:left=4,right=9,max-edges=18,patience=1..2")
    assert (instance.replace().num_edges, instance.num_vertices, set(instance.patience)) == (18, 13, {1, 2})
    for name in (
        "nope",
        "kidney:size=3",
        "kidney:pairs=x",
        "random:edges=999",
        "random:prob=0..2",
        "hiring:offers=1.5",
    ):
        with pytest.raises(StochMatchError):
            make_generator(name)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("random:prob=0", "prob takes a range, written LEAST..MOST"),
        ("random:prob=0.9..0.1", "from 0.9 down to 0.1"),
        ("long-shots:prob=0..1", "at least 1e-12 and at most 1, but its range reaches 0"),
    ],
)
def test_a_bad_range_says_what_is_wrong_with_it(name, message):
    with pytest.raises(StochMatchError, match=message):
        make_generator(name)


def test_a_kidney_pool_is_what_its_definition_draws():
    kind = np.random.default_rng(3).choice(len(kidney.POOL_SHARES), 30, p=kidney.POOL_SHARES)
    patient, donor, pra = kidney.PATIENT[kind], kidney.DONOR[kind], kidney.PRA[kidney.LEVEL[kind]]
    gives = (donor[:, np.newaxis] | patient) == patient
    u, v = np.nonzero(np.triu(gives & gives.T, 1))
    pool = make_generator("kidney:pairs=30")(np.random.default_rng(3))
    assert np.array_equal(pool.edges, np.column_stack([u, v]))
    assert np.array_equal(pool.prob, (1 - pra[u]) * (1 - pra[v]))


def test_rides_are_what_their_definition_draws():
    rng = np.random.default_rng(3)
    drivers, riders = rng.random((2, 20)).T, rng.random((2, 12)).T
    fare, keenness = rng.uniform(0.3, 1, 12), rng.normal(0, 0.7, 20)
    distance = np.linalg.norm(drivers[:, np.newaxis] - riders, axis=2) / 0.35
    u, v = np.nonzero(distance < 1)
    rides = make_generator("ride-hailing")(np.random.default_rng(3))
    assert np.array_equal(rides.edges, np.column_stack([u, v + 20]))
    assert rides.weight == pytest.approx(fare[v] - 0.2 * distance[u, v])
    assert rides.prob == pytest.approx(1 / (1 + np.exp(3 * distance[u, v] - 2 * fare[v] - 0.5 - keenness[u])))
