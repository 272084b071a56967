"""The rule of overbooking, in the instance, the environments and the simulators."""

import math
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from stochmatch_env import (
    GraphObservation,
    Instance,
    InstanceError,
    NotApplicableError,
    RoundPolicy,
    StochMatchError,
    StochMatchRoundsEnv,
    env_at,
    evaluate,
    exact_value,
    load_instance,
    make_policy,
    round_risk,
)
from tests import reference
from tests.support import SAMPLES, SIGMAS, generated, overbooked_instances, play_in

STAR = Instance([(0, 1), (0, 2), (0, 3)], [4, 3, 2], 0.5, overbooking={0: 2.5}, deadline=2)


class TwoAtATime(RoundPolicy):
    """It overbooks without a thought."""

    def choose_round(self, rest):
        return np.flatnonzero(rest.usable & (rest.prob > 0))[:2]


def test_infinite_costs_change_nothing_and_finite_ones_survive_copies():
    plain = load_instance(SAMPLES / "instance-v2.json")
    assert plain.replace(overbooking=[None, math.inf, None, None, None]).digest == plain.digest
    assert len({plain, plain.replace(overbooking=1), plain.replace(overbooking=1.5)}) == 3
    for copy in (pickle.loads(pickle.dumps(STAR)), STAR.replace(deadline=5)):
        assert copy.overbooking.tolist() == [2.5, math.inf, math.inf, math.inf]


@pytest.mark.parametrize(
    "cost",
    [
        -1,
        math.nan,
        1e31,
        -math.inf,
        "high",
        [1, 2],
        {"nobody": 1},
        False,
        [1, 2, 3, True],
        {0: False},
        np.ones(4, bool),
    ],
)
def test_a_bad_cost_is_refused(cost):
    with pytest.raises(InstanceError, match="overbooking"):
        STAR.replace(overbooking=cost)


def test_the_environment_for_single_probes_refuses_it():
    with pytest.raises(NotApplicableError, match="overbooking"):
        gym.make("StochMatch-v0", instance=STAR.replace(deadline=None))


def test_a_full_vertex_stays_open_and_pays_for_each_further_match():
    env = gym.make("StochMatchRounds-v0", instance=STAR, max_vertices=5, render_mode="ansi")
    obs, _ = env.reset(options={"active": [True, True, True]})
    assert obs["overbooking"].tolist() == [2.5, -1, -1, -1, 0]
    assert [env.step(action)[1] for action in (0, 1, 3)] == [0, 0, 4 + 3 - 2.5]
    resumed = env_at(STAR, env.unwrapped.episode.observe(), reward="expected")
    assert [resumed.step(action)[1] for action in (2, 3)] == [0, 0.5 * (2 - 2.5)]
    assert [env.step(action)[1] for action in (2, 3)] == [0, 2 - 2.5]
    assert "Matched weight 9, less 5 for overbooking" in env.render()


@given(overbooked_instances(), st.integers(0, 2**32), st.sampled_from(["realized", "expected"]))
def test_both_environments_follow_the_plain_rules(instance, seed, reward):
    rng, send = np.random.default_rng(seed), instance.num_edges
    active = rng.random(send) < instance.prob
    single = StochMatchRoundsEnv(instance, reward=reward)
    vector = gym.make_vec("StochMatchRounds-v0", 1, instance=instance, reward=reward)
    (obs, _), (batch, _) = single.reset(options={"active": active}), vector.reset(options={"active": active})
    probed, matched, offers, ended = set(), set(), [], False
    while not ended:
        slots = reference.plain_slots(instance, probed, matched) - reference.load(instance, offers)
        fitting = [e for e in range(send) if e not in {*probed, *offers} and (slots[instance.edges[e]] > 0).all()]
        assert np.flatnonzero(obs["action_mask"][:-1]).tolist() == fitting
        assert obs in single.observation_space
        assert all((batch[key][0] == obs[key]).all() for key in obs)
        action = rng.choice(fitting) if fitting and rng.random() < 0.8 else send
        obs, paid, ended, *_ = single.step(action)
        batch, (paid_in_batch,), *_ = vector.step(np.array([action]))
        if action != send:
            offers.append(action)
            continue
        if reward == "expected":
            places = np.maximum(instance.capacity - reference.load(instance, matched), 0)
            due = reference.mean_net_weight(instance.replace(capacity=places), offers)
        else:
            accepted = {edge for edge in offers if active[edge]}
            due = reference.net_weight(instance, matched | accepted) - reference.net_weight(instance, matched)
        assert (paid, paid_in_batch) == pytest.approx((due, due), abs=1e-9)
        probed, matched, offers = probed | set(offers), matched | {edge for edge in offers if active[edge]}, []


def test_the_key_is_there_only_where_the_instances_have_costs():
    def sometimes(rng):
        return STAR if rng.random() < 0.5 else STAR.replace(overbooking=None)

    assert "overbooking" not in gym.make("StochMatchRounds-v0", generator="admissions").observation_space.spaces
    for generator in ("admissions:overbooking=2", "overbooking-unusual:4..12", sometimes):
        env = gym.make("StochMatchRounds-v0", generator=generator)
        check_env(env.unwrapped, skip_render_check=True)
        graphs = GraphObservation(env)
        assert graphs.reset(seed=0)[0] in graphs.observation_space
        envs = gym.make_vec("StochMatchRounds-v0", 8, generator=generator)
        batch, _ = envs.reset(seed=0)
        for row, shown in enumerate(batch["overbooking"]):
            cost = envs.instance(row).overbooking
            assert shown[shown > 0] == pytest.approx(cost[(cost > 0) & (cost < math.inf)])


def test_a_cost_that_the_observation_cannot_show_is_charged_with_a_warning():
    envs = gym.make_vec("StochMatchRounds-v0", 2, instance=STAR.replace(overbooking=None))
    with pytest.warns(UserWarning, match="no key for it"):
        obs, _ = envs.reset(options={"instance": [STAR, None], "active": [True] * 3})
    assert obs in envs.observation_space
    assert [envs.step(np.full(2, action))[1].tolist() for action in (0, 1, 3)][-1] == [4.5, 4]
    envs.reset()
    assert not envs.step(np.zeros(2, int))[0]["action_mask"][:, :-1].any()


def test_env_at_keeps_the_key_and_refuses_places_below_0():
    plain = STAR.replace(overbooking=None)
    obs, _ = StochMatchRoundsEnv(STAR).reset(options={"instance": plain})
    resumed = env_at(plain, obs)
    assert resumed.step(0)[0].keys() == resumed.observation_space.keys() == obs.keys()
    with pytest.raises(StochMatchError, match="below 0"):
        env_at(STAR, obs | {"capacity": obs["capacity"] - [2, 0, 0, 0]})


@pytest.mark.parametrize("offers", [[0, 0], [-1], [3], 1, [[0]], [0.5], [True, False, True]])
def test_the_risk_needs_a_list_of_distinct_edges(offers):
    with pytest.raises(StochMatchError, match="list of edge numbers"):
        round_risk(STAR, offers)


def test_the_risk_of_equal_offers_is_binomial():
    hub = Instance([(0, leaf) for leaf in range(1, 51)], 1, 1 / 3, capacity={0: 20}, overbooking={0: 7})
    risk, accepted = round_risk(hub, np.arange(50)), stats.binom(50, 1 / 3)
    assert (risk.offers[0], risk.acceptances[0], risk.chance[0]) == pytest.approx((50, 50 / 3, accepted.sf(20)))
    assert risk.cost == pytest.approx(7 * accepted.expect(lambda count: np.maximum(count - 20, 0)))
    assert round_risk(hub.replace(overbooking=1e30), np.arange(20)).cost == 0


def test_every_way_to_value_a_policy_takes_the_cost_off():
    policy, env = TwoAtATime(), StochMatchRoundsEnv(STAR)
    value = sum(chance * play_in(env, policy, active) for active, chance in reference.outcomes(STAR.prob))
    assert value == pytest.approx(4.5 - 2.5 * (3 / 8 + 2 / 8))
    assert exact_value(policy, STAR) == pytest.approx(value)
    for reward in ("realized", "expected"):
        result = evaluate(policy, STAR, 400, reward=reward)
        assert result.mean == pytest.approx(value, abs=SIGMAS * result.stderr)


def test_a_fixed_order_keeps_to_the_places_compiled_or_stepped():
    instance, greedy = generated("admissions:students=6,programmes=2,capacity=1"), make_policy("greedy-weight")
    overbooked = generated("admissions:students=6,programmes=2,capacity=1,overbooking=0.1")
    assert exact_value(greedy, overbooked) == pytest.approx(exact_value(greedy, instance))
    assert evaluate(greedy, overbooked, 50).returns.tolist() == evaluate(greedy, instance, 50).returns.tolist()
