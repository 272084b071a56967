import numpy as np
import pytest

from stochmatch_env import Instance, StochMatchEnv, StochMatchError, dynamics, evaluate, make_policy
from stochmatch_env.simulation.random_streams import active_edges
from tests.support import SIGMAS, generated, play_in, rate_tolerance

FIXED_ORDER = [
    "attenuated",
    "unattenuated",
    "unit-patience-star",
    "bansal",
    "greedy-weight",
    "greedy-expected",
    "random",
]


class Stepped:
    """Hides that a policy has a fixed order, so that it must be stepped."""

    def __init__(self, policy):
        self.reset, self.act = policy.reset, policy.act


class Stubborn:
    def __init__(self, edge=0):
        self.edge = edge

    def reset(self, instance, rng):
        pass

    def act(self, obs):
        return self.edge


def offers():
    rng = np.random.default_rng(0)
    edges = [(worker, 9 + task) for worker in range(9) for task in range(3)]
    return Instance(edges, rng.random(27), rng.random(27), [1] * 9 + [3] * 3)


@pytest.mark.parametrize("name", FIXED_ORDER)
@pytest.mark.parametrize("reward", ["realized", "expected"])
def test_compiled_and_stepped_episodes_agree(name, reward):
    instance = offers()
    compiled = evaluate(make_policy(name), instance, 200, seed=3, reward=reward)
    stepped = evaluate(Stepped(make_policy(name)), instance, 200, seed=3, reward=reward)
    assert compiled.returns == pytest.approx(stepped.returns, rel=1e-12)
    assert np.array_equal(compiled.probe_rate, stepped.probe_rate)


@pytest.mark.parametrize("policy", [make_policy("planner"), Stubborn()])
def test_episodes_are_those_of_the_environment(policy):
    env = StochMatchEnv(instance := offers())
    expected = [play_in(env, policy, active_edges(instance, 3, number)) for number in range(20)]
    assert evaluate(policy, instance, 20, seed=3).returns.tolist() == expected


def test_closed_form():
    instance = Instance([(0, 1), (1, 2)], [3, 2], [0.5, 0.9], [1, 2, 1])
    result = evaluate(make_policy("greedy-weight"), instance, 100_000)
    mean, square = 0.5 * 3 + 0.45 * 2, 0.5 * 9 + 0.45 * 4
    assert result.stderr == pytest.approx(np.sqrt((square - mean**2) / 100_000), rel=0.02)
    assert result.mean == pytest.approx(mean, abs=SIGMAS * result.stderr)
    assert result.probe_rate == pytest.approx([1, 0.5], abs=rate_tolerance(0.5, 100_000))


def test_all_policies_meet_the_same_draws():
    disjoint = Instance(np.arange(20).reshape(10, 2), 2.0 ** np.arange(10), 0.5)
    expected = [disjoint.weight @ active_edges(disjoint, 4, episode) for episode in range(50)]
    for name in ("random", "greedy-weight"):
        assert evaluate(make_policy(name), disjoint, 50, seed=4).returns.tolist() == expected
    assert evaluate(make_policy("random"), disjoint, 50, seed=5).returns.tolist() != expected


def test_draws_are_independent_across_edges_and_episodes():
    instance, trials = Instance(np.arange(16).reshape(8, 2), 1, 0.5), 5000
    active = np.array([active_edges(instance, 0, episode) for episode in range(trials + 1)])
    correlation = np.corrcoef(np.hstack([active[1:], active[:-1]]).T) - np.eye(16)
    assert abs(correlation).max() < SIGMAS / np.sqrt(trials)


def test_threads_do_not_change_the_result(monkeypatch):
    results = []
    for threads in ("1", "3"):
        monkeypatch.setenv("STOCHMATCH_THREADS", threads)
        results.append(evaluate(make_policy("attenuated"), generated(), 20_000))
    assert np.array_equal(results[0].returns, results[1].returns)
    assert np.array_equal(results[0].probe_rate, results[1].probe_rate)


def test_a_policy_that_ignores_the_mask_still_finishes():
    assert evaluate(Stubborn(), generated(), 3).probe_rate.tolist() == [1] + [0] * 59


def test_policies_are_found_by_module_and_class():
    assert make_policy(f"{__name__}:Stubborn", edge=4).act({}) == 4
    for name, arguments, message in [
        ("nope", {}, "choose from .*attenuated"),
        ("nope:Policy", {}, "No module named"),
        ("collections:Counter", {}, "not a policy"),
        ("random", {"alpha": 1}, "alpha"),
    ]:
        with pytest.raises(StochMatchError, match=message):
            make_policy(name, **arguments)


def test_a_graph_too_large_for_the_cache_is_played_by_the_same_rules():
    instance, policy = generated(vertices=9000, edges=dynamics.CACHED_EDGES + 1), make_policy("greedy-weight")
    left, active, total = instance.patience.copy(), active_edges(instance, 0, 0), 0.0
    for edge in np.argsort(-instance.weight).tolist():
        if left[ends := instance.edges[edge]].all():
            total += instance.weight[edge] * active[edge]
            left[ends] = 0 if active[edge] else left[ends] - 1
    assert evaluate(policy, instance, 1).mean == pytest.approx(total)
