import numpy as np
import pytest
from scipy import stats

from baselines.advice import RoundsAdvisor
from baselines.advice.position import Position
from baselines.advice.round_forecast import LEAST_EPISODES, RoundForecast, next_offers
from baselines.estimation.estimate import Estimate, margin
from stochmatch_env import Instance, RoundPolicy, exact_value, make_policy
from stochmatch_env.remainder import NO_OFFERS
from tests.support import SIGMAS, generated


@pytest.mark.parametrize("is_sent", [False, True])
def test_the_interval_of_the_fewest_episodes_covers_the_truth(is_sent):
    instance, policy = generated("random:vertices=8,edges=14,capacity=2,deadline=3"), make_policy("matching")
    start, open_offers = Position(instance, 0), NO_OFFERS
    if is_sent:
        open_offers = next_offers(policy, start)
        start = start.after(open_offers, NO_OFFERS, 1)
    truth = exact_value(policy, instance) - instance.weight[open_offers] @ instance.prob[open_offers]
    runs = 100
    returns = RoundForecast(instance, start, open_offers, ends_exactly=False).returns(policy, runs * LEAST_EPISODES)
    assert returns.mean() == pytest.approx(truth, abs=SIGMAS * Estimate.of(returns).stderr)
    misses = sum(abs(run.mean() - truth) > margin(run) for run in np.split(returns, runs))
    assert misses <= stats.binom.ppf(0.999, runs, 0.05)


def test_an_estimate_is_not_clipped_to_the_bound(monkeypatch):
    monkeypatch.setattr(RoundForecast, "estimate", lambda *_: Estimate(1000.0, 500.0))
    advice = RoundsAdvisor(generated("admissions:deadline=2")).advise()
    assert advice.expected == 1000 > advice.bound


class LikeliestFirst(RoundPolicy):
    def choose_round(self, rest):
        return sorted(np.flatnonzero(rest.useful), key=lambda edge: -rest.prob[edge])


def test_the_interval_allows_for_an_answer_that_no_episode_meets():
    instance = Instance([(0, 1), (0, 2)], [1, 2e6], [1 - 1e-6, 0.5], 2, deadline=2)
    advice = RoundsAdvisor(instance, policy=LikeliestFirst(), exact=False).advise()
    assert abs(advice.expected - exact_value(LikeliestFirst(), instance)) <= 2 * advice.stderr * (1 + 1e-5) < 2


def test_the_only_open_offer_may_be_of_a_deleted_pair(tmp_path):
    instance, log = generated("dating:left=6,right=7,deadline=3"), tmp_path / "log.csv"
    advisor = RoundsAdvisor(instance, log, "matching")
    waiting, *others = advisor.advise().open
    for pair in others:
        advisor.record(pair.u, pair.v, False)
    kept = [edge for edge in range(instance.num_edges) if instance.edge_labels(edge) != (waiting.u, waiting.v)]
    smaller = instance.replace(edges=instance.edges[kept], weight=instance.weight[kept], prob=instance.prob[kept])
    advice = RoundsAdvisor(smaller, log, "matching").advise()
    assert (len(advice.open), advice.is_bound_proven) == (1, True)
