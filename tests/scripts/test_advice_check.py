"""`advise` says who chose, checks its adviser, and expects what following it earns."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

from baselines import Advisor, RoundsAdvisor
from baselines.advice import round_forecast
from baselines.policies import SIMPLE_RULES
from stochmatch_env import Instance, save_instance
from stochmatch_env.simulation.evaluation import active_edges, standard_error
from tests.support import SAMPLES, SIGMAS, generated, workers_and_tasks

UNTRAINED = SAMPLES / "checkpoint-v2"
both_ways = pytest.mark.parametrize("scenario", ["random", "random:vertices=60,edges=200", "random:deadline=3"])


@pytest.fixture
def advise(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(instance, *flags):
        save_instance(instance, "pairs.json")
        return cli("advise", "pairs.json", *flags).out

    return run


def offers_of(advice):
    return advice["open"] if "open" in advice else advice["next"]


def follow(instance, seed, **options):
    """What the advised offers are worth in expectation, and the number of rounds."""
    advisor, active, total = RoundsAdvisor(instance, **options), active_edges(instance, 1, seed), 0.0
    exists = {instance.edge_labels(edge): bool(active[edge]) for edge in range(instance.num_edges)}
    advice = advisor.advise()
    while advice.open:
        for pair in advice.open:
            total += pair.weight * pair.prob
            advisor.record(pair.u, pair.v, exists[pair.u, pair.v])
        advice = advisor.advise()
    return total, advice.round


@pytest.mark.parametrize(
    ("instance", "options"),
    [
        (workers_and_tasks(25), {}),
        (generated("admissions:deadline=2"), {}),
        (generated("uniform:capacity=2,vertices=14,edges=30"), {"policy": "random"}),
    ],
    ids=["tiers", "admissions", "random"],
)
def test_following_the_advice_earns_what_it_expects(monkeypatch, instance, options):
    expected = RoundsAdvisor(instance, **options).advise()
    monkeypatch.setattr(round_forecast, "MOST_EPISODES", round_forecast.LEAST_EPISODES)
    earned, rounds = zip(*(follow(instance, seed, **options) for seed in range(10)), strict=True)
    noise = SIGMAS * math.hypot(expected.stderr, standard_error(np.array(earned)))
    assert np.mean(earned) == pytest.approx(expected.expected, abs=noise + 1e-3 * expected.expected)
    assert max(rounds) <= 20


@both_ways
def test_the_default_adviser_keeps_its_own_scenarios(advise, scenario):
    advice = json.loads(advise(generated(scenario), "--json"))
    assert (advice["chosen_by"], advice["adviser"], advice["better_rule"]) == ("learned", "learned", None)
    assert "\nChosen by learned.\n" in advise(generated(scenario))


@pytest.mark.parametrize("deadline", [None, 2])
def test_exact_advice_says_so(advise, deadline):
    path = Instance([(0, 1), (1, 2)], [1, 1000], 0.5, deadline=deadline)
    advice = json.loads(advise(path, "--json"))
    assert (advice["chosen_by"], advice["expected"], advice["stderr"]) == ("optimal", 500.25, 0)
    assert "Chosen by the exact optimum." in advise(path)


@both_ways
def test_a_named_policy_stays_and_the_better_rule_is_named(advise, scenario):
    kept = json.loads(advise(generated(scenario), "--policy", "random", "--json"))
    assert (kept["chosen_by"], kept["better_rule"] in SIMPLE_RULES) == ("random", True)
    assert "--fallback would use it" in advise(generated(scenario), "--policy", "random")
    replaced = json.loads(advise(generated(scenario), "--policy", "random", "--fallback", "--json"))
    by_rule = json.loads(advise(generated(scenario), "--policy", kept["better_rule"], "--json"))
    assert (replaced["chosen_by"], offers_of(replaced)) == (kept["better_rule"], offers_of(by_rule))
    assert replaced["expected"] == pytest.approx(by_rule["expected"])
    assert replaced["expected"] > kept["expected"]


@both_ways
def test_a_poor_agent_gives_way(advise, scenario):
    advice = json.loads(advise(generated(scenario), "--agent", UNTRAINED, "--json"))
    assert (advice["chosen_by"] in SIMPLE_RULES, advice["adviser"]) == (True, str(UNTRAINED))
    text = advise(generated(scenario), "--agent", UNTRAINED)
    assert f"Chosen by {advice['chosen_by']}. In simulation, the simple rule" in text
    insisted = json.loads(advise(generated(scenario), "--agent", UNTRAINED, "--no-fallback", "--json"))
    assert insisted["chosen_by"] == str(UNTRAINED)


def test_offers_in_the_log_are_credited_to_who_chose_them(advise):
    instance, log = generated("admissions"), ("--log", "log.csv", "--json")
    first = json.loads(advise(instance, *log))
    assert json.loads(advise(instance, *log)) == first
    pair = first["open"][0]
    assert json.loads(advise(instance, *log, "--record", pair["u"], pair["v"], "no"))["chosen_by"] == "learned"
    Path("log.csv").write_bytes(b"".join(Path("log.csv").read_bytes().splitlines(keepends=True)[:-1]))
    assert json.loads(advise(instance, *log))["chosen_by"] == "log"


def test_a_process_too_long_to_simulate_says_so(advise, monkeypatch):
    monkeypatch.setattr(round_forecast, "MAX_EPISODE_WORK", 2000)
    long_shots = generated("random:prob=0.001..0.01,patience=inf,capacity=2")
    advice = json.loads(advise(long_shots, "--json"))
    assert (advice["chosen_by"], advice["stand_in"]) == ("learned", "greedy-expected")
    assert advice["expected"] == pytest.approx(long_shots.weight @ long_shots.prob, rel=0.02)


@pytest.mark.parametrize("heavy", [1e7, 1e12])
def test_a_heavy_pair_does_not_hide_the_others(heavy):
    pairs = Instance([(0, 1), (1, 2), (2, 3), (3, 4), (5, 6)], [4, 2, 4, 3, heavy], 1)
    assert sorted(pair.weight for pair in RoundsAdvisor(pairs.replace(deadline=1)).advise().open) == [4, 4, heavy]
    advice = Advisor(pairs).advise(runners_up=4)
    assert [pair.weight for pair in [advice.next, *advice.runners_up]] == [heavy, 4, 4, 3, 2]


@pytest.mark.parametrize(
    ("policies", "title"),
    [
        (["random", "matching"], "worth, for matching:"),
        (["optimal", "random"], "worth, for optimal:"),
        (["attenuated"], "worth, for planner (attenuated cannot play all these deadlines):"),
    ],
)
def test_deadlines_are_those_of_the_recommended_policy(cli, policies, title):
    flags = [word for name in policies for word in ("--policy", name)]
    assert title in cli("compare", "uniform:vertices=6,edges=8", *flags, "--deadlines", 2).out
