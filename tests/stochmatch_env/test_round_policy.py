import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given

from baselines import RoundsAdvisor
from stochmatch_env import Instance, Policy, RoundPolicy, StochMatchError, evaluate, exact_value, make_policy
from tests.support import generated, instances_in_rounds, play_in

PATH = Instance([(0, 1), (1, 2), (2, 3)], [1, 3, 1], 0.5, deadline=2)


class ByGain(RoundPolicy):
    """It lists every edge, and leaves it to the base class to pass over those that do not fit."""

    def choose_round(self, rest):
        return np.argsort(-rest.weight * self.instance.prob, kind="stable")


class Answers(RoundPolicy):
    def __init__(self, answer):
        self.answer, self.calls = answer, []

    def choose_round(self, rest, rounds_played):
        self.calls.append((rest.deadline, rounds_played, np.flatnonzero(rest.useful).tolist()))
        return self.answer


@given(instances_in_rounds())
def test_a_round_takes_the_listed_edges_that_fit(instance):
    assert exact_value(ByGain(), instance) == pytest.approx(exact_value(make_policy("greedy-expected"), instance))


def test_advice_passes_over_the_same_edges():
    instance = generated("admissions")
    offers = [RoundsAdvisor(instance, policy=policy).advise().open for policy in (ByGain(), "greedy-expected")]
    assert offers[0] == offers[1] != []


def test_it_is_shown_what_remains():
    policy = Answers([1, 1, 0, 2])
    play_in(gym.make("StochMatchRounds-v0", instance=PATH), policy, active=[True, False, True])
    assert policy.calls == [(2, 0, [0, 1, 2]), (1, 1, [0, 2])]


@pytest.mark.parametrize(("is_random", "calls"), [(True, 5), (False, 1)])
def test_rounds_are_remembered_only_where_that_is_declared_safe(is_random, calls):
    policy = Answers([1])
    policy.is_random = is_random
    evaluate(policy, PATH.replace(deadline=1), 5)
    assert len(policy.calls) == calls
    evaluate(policy, PATH.replace(deadline=1, weight=2), 5)
    assert len(policy.calls) == 2 * calls


@pytest.mark.parametrize("answer", [[3], [-1], [True, False, True], [[0, 1]], [0.5], None, [[0], [1, 2]], {0}])
def test_an_answer_that_is_no_list_of_edges_is_refused(answer):
    with pytest.raises(StochMatchError, match=r"Answers\.choose_round"):
        evaluate(Answers(answer), PATH, 1)


def test_an_empty_round_ends_the_episode():
    assert evaluate(Answers([]), PATH, 3).probe_rate.tolist() == [0, 0, 0]


def test_a_subclass_loses_the_abilities_that_it_may_have_broken():
    planner = type(make_policy("planner"))

    class Tuned(planner):
        pass

    class Stubborn(Tuned):
        def act(self, obs):
            return 0

    assert [each.plays_in_parallel for each in (planner, Tuned)] == [True, False]
    assert [each.plays_whole_rounds for each in (planner, Tuned, Stubborn, ByGain)] == [True, True, False, True]


def test_a_subclass_with_coins_is_not_remembered():
    class Lucky(type(make_policy("matching"))):
        def choose_round(self, rest):
            return self.rng.permutation(3)

    assert 0 < evaluate(Lucky(), PATH.replace(deadline=1), 30).probe_rate[1] < 1


def test_a_wrapper_does_not_gain_the_right_to_be_copied():
    class Wrapper:
        def __init__(self):
            self.inner = make_policy("learned")

        def __getattr__(self, name):
            return getattr(self.inner, name)

    instance = generated(vertices=50, edges=160)
    assert evaluate(Wrapper(), instance, 4).mean == evaluate(make_policy("learned"), instance, 4).mean


def test_without_rounds_it_plays_as_with_a_far_deadline():
    instance = generated(vertices=6, edges=9)
    assert exact_value(ByGain(), instance) == pytest.approx(exact_value(ByGain(), instance.replace(deadline=20)))


def test_a_policy_that_declares_no_rounds_is_refused_there():
    class OneAtATime(Policy):
        plays_rounds = False

        def act(self, obs):
            return int(obs["action_mask"].argmax())

    assert evaluate(OneAtATime(), PATH.replace(deadline=None), 2).probe_rate[0] == 1
    with pytest.raises(StochMatchError, match="capacity or a deadline"):
        evaluate(OneAtATime(), PATH, 2)
