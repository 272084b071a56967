"""What a researcher's own agent needs of the environments."""

import math
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import data_equivalence

from baselines.advice import Process
from baselines.comparison import Entry, Plan, compare
from baselines.suite import load_suite, run_suite
from stochmatch_env import (
    GraphObservation,
    Instance,
    NotApplicableError,
    Policy,
    StochMatchError,
    env_at,
    evaluate,
    exact_value,
    make_generator,
    make_policy,
)
from tests.support import SIGMAS, generated

IDS = ["StochMatch-v0", "StochMatchRounds-v0", "StochMatchArrival-v0"]
PATH = Instance([(0, 1), (1, 2)], [3, 2], [0.5, 0.9], [1, 2, math.inf], labels=["a", "b", "c"])
IN_ROUNDS = PATH.replace(capacity=[1, 2, 1], deadline=2)


def legal(obs, rng):
    """A random legal action, and the last one only seldom."""
    others = np.flatnonzero(obs["action_mask"][:-1])
    may_stop = "arriving" in obs or ("offered" in obs and obs["offered"].any())
    return rng.choice(others) if len(others) and not (may_stop and rng.random() < 0.3) else len(obs["action_mask"]) - 1


@pytest.mark.parametrize("name", IDS)
def test_reset_plays_a_given_instance_once(name):
    env = gym.make(name)
    obs, info = env.reset(seed=0, options={"instance": PATH, "active": [True, True]})
    assert (env.unwrapped.instance, obs["weight"][:3].tolist()) == (PATH, [3, 2, 0])
    assert info.keys() == env.step(0)[4].keys()
    assert env.reset()[0]["weight"].all()
    with pytest.raises(StochMatchError, match="does not fit"):
        env.reset(options={"instance": generated("dating")})
    with pytest.warns(UserWarning, match="no option 'instnace'"):
        env.reset(options={"instnace": PATH})


@pytest.mark.parametrize("generator", ["random:capacity=2,deadline=3", "rounds-mix:10..60"])
def test_a_vector_environment_plays_given_instances_as_a_single_one_does(generator):
    sizes = {"generator": generator, "max_edges": 60, "max_vertices": 130}
    envs, single = gym.make_vec("StochMatchRounds-v0", 3, **sizes), gym.make("StochMatchRounds-v0", **sizes)
    large = Instance([(0, 1), (1, 129)], [1, 1], [1, 1], [1] * 130, capacity=3)
    obs, _ = envs.reset(seed=0, options={"instance": [IN_ROUNDS, None, large]})
    assert data_equivalence(
        {key: array[0] for key, array in obs.items()}, single.reset(options={"instance": IN_ROUNDS})[0]
    )
    assert [envs.unwrapped.instance(row).num_edges == 2 for row in range(3)] == [True, False, True]
    fresh = gym.make_vec("StochMatchRounds-v0", 3, **sizes)
    assert data_equivalence(envs.reset(seed=1), fresh.reset(seed=1))


def test_an_instance_in_rounds_is_refused_by_single_probes():
    for env in (gym.make("StochMatch-v0"), gym.make_vec("StochMatch-v0", 2)):
        with pytest.raises(NotApplicableError, match="StochMatchRounds-v0"):
            env.reset(options={"instance": IN_ROUNDS})


@pytest.mark.parametrize("name", IDS)
def test_a_stored_spec_rebuilds_the_environment(name):
    instance = IN_ROUNDS if "Rounds" in name else PATH
    env = gym.make(name, instance=instance, reward="expected")
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert (again.unwrapped.instance.digest, again.unwrapped.instance.labels) == (instance.digest, instance.labels)
    assert data_equivalence((env.reset(seed=1), env.step(1)), (again.reset(seed=1), again.step(1)))


@pytest.mark.parametrize("mix", ["mix:6..40", "rounds-mix:6..40", "unusual:2..30", "rounds-unusual:2..30"])
def test_a_mix_is_a_scenario_whose_instances_fit(mix):
    env = gym.make("StochMatchRounds-v0" if mix.startswith("rounds") else "StochMatch-v0", generator=mix)
    sizes = {env.reset(seed=seed)[0]["prob"].astype(bool).sum() for seed in range(300)}
    assert len(sizes) > 20
    assert make_generator(mix).has_rounds == mix.startswith("rounds")


@pytest.mark.parametrize("name", IDS)
def test_env_at_goes_on_as_the_real_environment_does(name):
    mix = "rounds-unusual:3..25" if "Rounds" in name else "unusual:3..25"
    env, rng, compared = gym.make(name, generator=mix).unwrapped, np.random.default_rng(0), 0
    for seed in range(60):
        (obs, _), ended = env.reset(seed=seed), False
        while not ended:
            with warnings.catch_warnings(record=True) as doubts:
                warnings.simplefilter("always")
                twin = env_at(env.instance, obs, seed)
            twin._active[:] = env._active
            action = len(obs["action_mask"]) - 1 if "offered" in obs and obs["offered"].sum() > 2 else legal(obs, rng)
            obs, reward, ended, _, _ = env.step(action)
            shown, *outcome, _, _ = twin.step(action)
            if "arriving" in obs:  # the order is drawn anew
                assert (outcome[0], shown["patience"].tolist()) == (reward, obs["patience"].tolist())
            elif not doubts:
                assert data_equivalence((shown, *outcome), (obs, reward, ended))
            compared += not doubts
    assert compared > 200


def test_env_at_warns_where_the_past_is_in_doubt():
    # Each corner of this square has had one probe. Then 0 and 2 fill their slots, which hides all four sides.
    square = Instance([(0, 1), (1, 2), (2, 3), (3, 0), (0, 2)], [1] * 5, [0.5] * 5, 3, deadline=3)
    env = gym.make("StochMatchRounds-v0", instance=square)
    env.reset(options={"active": [False] * 5})
    *_, (obs, *_) = (env.step(action) for action in (0, 2, 5, 4))
    with pytest.warns(UserWarning, match="start of the round"):
        env_at(square, obs)


def test_env_at_draws_the_hidden_edges_anew():
    obs, _ = gym.make("StochMatch-v0", instance=PATH, max_edges=5).reset(options={"active": [False, False]})
    rewards = [env_at(PATH, obs, seed).step(0)[1] for seed in range(400)]
    assert np.mean(rewards) == pytest.approx(1.5, abs=SIGMAS * 1.5 / 20)
    with pytest.raises(StochMatchError, match="not a state of this instance"):
        env_at(Instance([(0, 2), (1, 2)], [1, 1], [1, 1], 1), obs)


@pytest.mark.parametrize(("name", "mix"), [(IDS[0], "mix:6..30"), (IDS[1], "rounds-mix:6..30")])
def test_graphs_have_no_padding_and_their_edges_are_the_actions(name, mix):
    env = GraphObservation(gym.make(name, generator=mix, on_illegal="raise"))
    for seed in range(10):
        (graph, _), ended = env.reset(seed=seed), False
        instance = env.unwrapped.instance
        assert np.array_equal(graph.edge_links, instance.edges)
        assert np.allclose(graph.edges[:, :2].T, [instance.weight, instance.prob])
        while not ended:
            assert graph in env.observation_space
            assert len(graph.nodes) == instance.num_vertices
            graph, _, ended, _, info = env.step(np.append(graph.edges[:, 2], 1).argmax())
            assert info["action_mask"][: len(graph.edges) + 1].tolist() == [*graph.edges[:, 2], 1]
    assert isinstance(gym.make(env.spec), GraphObservation)


class Fixed(Policy):
    """Greedy by weight, but it needs arrays of one length."""

    padded_size = (12, 9)

    def __init__(self, **arguments):
        self.arguments = arguments

    def act(self, obs):
        assert (obs["weight"].shape, obs["patience"].shape, obs.get("capacity", obs["patience"]).shape) == (
            (12,),
            (9,),
            (9,),
        )
        return int(np.argmax(np.append(obs["weight"], 1e-9) * obs["action_mask"]))


@pytest.mark.parametrize("scenario", ["random:vertices=6,edges=9", "random:vertices=6,edges=9,deadline=2"])
def test_a_policy_is_shown_the_size_that_it_declares(scenario):
    instance, greedy = generated(scenario), make_policy("greedy-weight")
    assert exact_value(Fixed(), instance) == pytest.approx(exact_value(greedy, instance))
    assert evaluate(Fixed(), instance, 50).mean == pytest.approx(evaluate(greedy, instance, 50).mean)
    advised = (Process(instance, policy=each, exact=False).next_step().new for each in (Fixed(), greedy))
    assert next(advised) == next(advised)
    plan = Plan([Entry(f"{__name__}:Fixed")], defaults=False, episodes=4, bound_effort=0, prob_factor=0.5)
    assert compare(instance, plan).misjudged
    assert "at most 12 edges" in compare(generated("random"), plan).policies[0].reason


def test_arguments_follow_a_policys_name():
    written = r"depth=3,rate=1e-3,path=..\a,b:c.pt,deep=true,id='007',tag=2024_01,top-k=none"
    arguments = make_policy(f"{__name__}:Fixed:{written}", rate=2).arguments
    assert arguments == {
        "depth": 3,
        "rate": 2,
        "path": r"..\a,b:c.pt",
        "deep": True,
        "id": "007",
        "tag": "2024_01",
        "top_k": None,
    }
    assert isinstance(arguments["depth"], int)
    assert Entry("learned:checkpoint=x") == Entry("learned", {"checkpoint": "x"}, "learned:checkpoint=x")
    with pytest.raises(StochMatchError, match=r"cannot build the policy 'random'.*depth"):
        make_policy("random:depth=3")


def test_a_tier_has_the_scores_that_it_has_in_the_whole_suite():
    plan = Plan([Entry("random")], defaults=False, episodes=20)
    whole, part = (run_suite("v1-quick", plan, tiers=tiers, workers=1) for tiers in ((), ["medium"]))
    assert part.scores == [score for score in whole.scores if score.tier == "medium"]
    assert len(part.scores) == len(load_suite("v1-quick", ["medium"])) > 0
    with pytest.raises(StochMatchError, match="no tier 'huge'; choose from small, medium"):
        load_suite("v1", ["huge"])
