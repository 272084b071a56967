"""`planner` and `learned` in rounds, away from the scenarios."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agents import Learned
from baselines import steadied_returns
from baselines.advice.position import Position
from baselines.advice.round_forecast import next_offers
from baselines.policies.pacing import LAST_WAIT, paced
from baselines.policies.rollouts import Rollouts
from stochmatch_env import Instance, dynamics, evaluate, exact_value, make_policy
from stochmatch_env.remainder import remaining_instance
from stochmatch_env.rounds_episode import RoundsEpisode, round_slots
from stochmatch_env.simulation.random_streams import active_edges
from stochmatch_env.utils.statistics import standard_error
from tests.support import SAMPLES, SIGMAS, generated, instances_in_rounds, workers_and_tasks

both = pytest.mark.parametrize("name", ["learned", "planner"])


def offers_by_round(policy, instance, seed=0):
    position, active, rounds = Position(instance, 0), active_edges(instance, seed, 0), []
    while position.rest.useful.any():
        rounds.append(offers := next_offers(policy, position))
        position = position.after(offers, offers[active[offers]], rounds=1)
    return rounds


@both
@pytest.mark.parametrize("deadline", [None, 2, 8])
def test_light_pairs_do_not_take_the_places_of_heavy_ones(name, deadline):
    instance = workers_and_tasks(40, deadline=deadline)
    own, greedy = (steadied_returns(make_policy(each), instance, 12) for each in (name, "greedy-expected"))
    assert (own - greedy).mean() > -0.002 * greedy.mean() - SIGMAS * standard_error(own - greedy)


@pytest.mark.parametrize("checkpoint", [None, SAMPLES / "checkpoint-v2"], ids=["shipped", "untrained"])
@pytest.mark.parametrize("deadline", [2, 3, 50])
@pytest.mark.parametrize("prob", [0.05, 0.5, 1])
@pytest.mark.parametrize("weight", [300, 1e12])
def test_no_network_loses_the_heavy_edge_of_a_path(checkpoint, deadline, prob, weight):
    path = Instance([(0, 1), (1, 2)], [1, weight], [1, prob], deadline=deadline)
    assert exact_value(Learned(checkpoint), path) >= weight * prob


@both
@pytest.mark.parametrize(("prob", "patience", "deadline"), [(1, None, 2), (1, 1, 25), (0.8, 1, 2)])
def test_where_the_problem_is_a_plain_matching_it_is_solved(name, prob, patience, deadline):
    instance = workers_and_tasks(100).replace(weight=1, prob=prob, patience=patience, capacity=1, deadline=deadline)
    own, best = (evaluate(make_policy(each), instance, 1, reward="expected").mean for each in (name, "matching"))
    assert own >= 0.99 * best


@both
def test_weights_and_probs_at_the_ends_of_their_range(name):
    instance = generated("random:deadline=3")
    weight, prob = np.resize([1e30, 1e-200, 1], 60), np.resize([1, 1e-120, 0.5, 0.5], 60)
    extreme = instance.replace(weight=weight, prob=prob)
    own, greedy = (evaluate(make_policy(each), extreme, 10).mean for each in (name, "greedy-expected"))
    assert own > 0.8 * greedy


@both
@pytest.mark.parametrize("instance", [workers_and_tasks(300), generated("random:vertices=200,edges=600,capacity=2")])
def test_with_no_deadline_the_process_ends_within_20_rounds(name, instance):
    assert len(offers_by_round(make_policy(name), instance)) <= 20


class ProbeByProbe:
    """Plays a policy's rounds as single probes, for which the control variate is far better."""

    def __init__(self, name, deadline):
        self.policy, self.deadline = make_policy(name), deadline

    def reset(self, instance, rng):
        self.instance, self.offers, self.played = instance, [], 0

    def act(self, obs):
        if not self.offers and self.played < self.deadline:
            rest = remaining_instance(self.instance, obs).replace(deadline=self.deadline - self.played)
            self.offers, self.played = self.policy.choose_round(rest, self.played).tolist(), self.played + 1
        return self.offers.pop() if self.offers else self.instance.num_edges


@both
def test_spare_rounds_are_used(name):
    draws = [generated("dating:patience=3", seed) for seed in range(8)]
    three, seven = (
        np.concatenate([steadied_returns(ProbeByProbe(name, deadline), each, 10) for each in draws])
        for deadline in (3, 7)
    )
    assert (seven - three).mean() > 3 * standard_error(seven - three)


def test_one_spare_round_costs_the_planner_nothing():
    draws = [generated("dating:left=4,right=4,patience=2", seed) for seed in range(4)]
    policy = make_policy("planner", exact_edges=0)
    two, three = (sum(exact_value(policy, each.replace(deadline=rounds)) for each in draws) for rounds in (2, 3))
    assert three > 0.999 * two


@pytest.mark.parametrize("heavy", [11, 20, 50, 1e6])
def test_a_waiting_edge_keeps_its_place_from_a_far_lighter_offer(heavy):
    path, weight = np.array([(0, 1), (1, 2)]), np.array([1.0, heavy])
    assert paced(path, weight, weight, np.ones(3, int), np.array([0]), np.array([1.0, -5.0]), 0).tolist() == [1]


def test_a_subclass_may_choose_rounds_from_the_instance_alone():
    class Mine(Learned):
        def choose_round(self, rest):
            return np.flatnonzero(rest.useful)[:1]

    assert exact_value(Mine(), Instance([(0, 1), (1, 2)], [1, 4], 0.5, deadline=2)) == 0.5 + 0.5 * 2


@given(instances_in_rounds(max_edges=12), st.integers(0, LAST_WAIT), st.integers(0, 1000))
def test_a_paced_round_fits_and_in_the_end_is_full(instance, rounds_played, seed):
    useful, rng, slots = instance.useful, np.random.default_rng(seed), round_slots(instance)
    edges, weight, prob = instance.edges[useful], instance.weight[useful], instance.prob[useful]
    if len(edges):
        chosen = rng.integers(len(edges), size=rng.integers(2))
        sent = paced(edges, weight, weight * prob, slots, chosen, rng.normal(size=len(edges)), rounds_played)
        spare = slots - np.bincount(edges[sent].ravel(), minlength=len(slots))
        assert (len(set(sent)) == len(sent) > 0, spare.min() >= 0) == (True, True)
        if rounds_played >= LAST_WAIT - 1:
            assert not (spare[np.delete(edges, sent, axis=0)] > 0).all(axis=1).any()


@given(instances_in_rounds(max_edges=12))
def test_episodes_in_columns_keep_to_the_rules(instance):
    episodes, order = 40, np.random.default_rng(0).permutation(instance.num_edges)
    exists = np.array([active_edges(instance, 0, number) for number in range(episodes)], np.int16).T.copy()
    start = RoundsEpisode(instance)
    left, places = (np.repeat(each[:, None], episodes, axis=1).astype(np.int16) for each in (start.left, start.places))
    unprobed, counts = np.ones_like(exists), np.zeros(instance.num_edges, np.int64)
    scratch = np.empty_like(left), np.empty(len(left), np.int64)
    for _ in range(instance.deadline or instance.num_edges):
        dynamics.play_round_in_columns(instance.edges, exists, unprobed, left, places, *scratch, order, counts)
    for column in range(episodes):
        episode = RoundsEpisode(instance)
        while episode.any_free:
            for edge in order:
                if episode.mask[edge]:
                    episode.offer(edge)
            episode.send(np.flatnonzero(exists[:, column]).tolist())
        assert np.array_equal(episode.status == dynamics.UNPROBED, unprobed[:, column])


def test_rollouts_value_an_order_as_evaluate_does():
    instance, greedy = generated("admissions"), make_policy("greedy-weight")
    (first, *_), plain = offers_by_round(greedy, instance), evaluate(greedy, instance, 20_000, reward="expected")
    value = Rollouts(instance).value(first, np.argsort(-instance.weight, kind="stable"))
    assert value == pytest.approx(plain.mean, abs=SIGMAS * plain.returns.std() * (1 / 1024 + 1 / 20_000) ** 0.5)
