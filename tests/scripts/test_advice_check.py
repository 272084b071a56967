"""`advise` says who chose, checks its adviser, and expects what following it earns."""

import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from agents import load_checkpoint, save_checkpoint
from agents.learned import PRETRAINED
from baselines import Advisor, RoundsAdvisor
from baselines.advice import round_forecast
from baselines.advice.probe_forecast import free_part
from baselines.bounds.best import quick_optimum
from baselines.estimation.round_luck import round_luck
from baselines.policies import SIMPLE_RULES
from stochmatch_env import Instance, make_policy, save_instance
from stochmatch_env.episode import Episode
from stochmatch_env.remainder import after_offers
from stochmatch_env.simulation.random_streams import active_edges, episode_key
from stochmatch_env.utils.statistics import standard_error
from tests.support import SIGMAS, generated, workers_and_tasks

both_ways = pytest.mark.parametrize("scenario", ["random", "random:vertices=60,edges=200", "random:deadline=3"])


@pytest.fixture
def advise(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(instance, *flags):
        save_instance(instance, "pairs.json")
        return cli("advise", "pairs.json", *flags).out

    return run


@pytest.fixture
def contrary(tmp_path):
    """The shipped agent with its scores turned round."""
    networks = [load_checkpoint(PRETRAINED).network(plays_rounds) for plays_rounds in (False, True)]
    first, second = (replace(each, tensors=each.tensors | {"score": -each.tensors["score"]}) for each in networks)
    save_checkpoint(replace(first, partner=second), tmp_path / "contrary")
    return tmp_path / "contrary"


def offers_of(advice):
    return advice["open"]


@pytest.fixture(autouse=True)
def without_the_informed_bound(monkeypatch):
    """These tests are about who chooses, and that bound would add a second to each piece of advice."""
    monkeypatch.setattr("baselines.advice.next_round.INFORMED_EDGES", 0)


def follow(instance, seed, **options):
    """What the advised offers are worth less their luck, which a few episodes would misjudge, and the rounds."""
    advisor, active, total = RoundsAdvisor(instance, **options), active_edges(instance, 1, seed), 0.0
    edge_of = {instance.edge_labels(edge): edge for edge in range(instance.num_edges)}
    advice, rest = advisor.advise(), instance
    while advice.open:
        offers = np.array([edge_of[pair.u, pair.v] for pair in advice.open])
        for pair, edge in zip(advice.open, offers, strict=True):
            total += pair.weight * pair.prob
            advisor.record(pair.u, pair.v, bool(active[edge]))
        total -= round_luck(instance, after_offers(rest, offers, offers[:0], 1), offers, active, episode_key(1, seed))
        advice, rest = advisor.advise(), after_offers(rest, offers, offers[active[offers]], 1)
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


def path_of(count):
    rng = np.random.default_rng(0)
    return Instance([(end, end + 1) for end in range(count)], rng.uniform(1, 10, count), rng.uniform(0.2, 0.9, count))


@pytest.mark.parametrize("edges", [60, 110])
def test_for_single_probes_the_estimate_includes_the_exact_end(edges):
    instance, earned = path_of(edges), np.zeros(12)
    advice = Advisor(instance, policy="greedy-expected").advise()
    for seed in range(len(earned)):
        # Once the advice is exact, its estimate is what remains.
        episode, active = Episode(instance), active_edges(instance, 1, seed)
        while (optimum := quick_optimum(free_part(instance, episode.observe())[1])) is None:
            edge = np.argmax(episode.mask[:-1] * instance.weight * instance.prob)
            earned[seed] += instance.weight[edge] * instance.prob[edge]
            episode.probe(edge, active[edge])
        earned[seed] += optimum
    assert earned.mean() == pytest.approx(advice.expected, abs=3 * math.hypot(advice.stderr, standard_error(earned)))


def test_the_adviser_is_checked_where_several_small_components_are_too_many_to_solve():
    parts = [generated("random:vertices=12,edges=26,patience=3", seed) for seed in range(3)]
    edges = np.concatenate([part.edges + 12 * number for number, part in enumerate(parts)])
    weight, prob = (np.concatenate([getattr(part, name) for part in parts]) for name in ("weight", "prob"))
    poor, good = (Advisor(Instance(edges, weight, prob, 3), policy=name).advise() for name in ("random", "learned"))
    assert (poor.better_rule in SIMPLE_RULES, poor.expected < 0.98 * good.expected) == (True, True)


def test_a_rule_is_valued_with_the_exact_last_round_that_would_be_sent():
    instance = generated("random:vertices=100,edges=300,capacity=2,deadline=1")
    forecast = round_forecast.RoundForecast(instance, round_forecast.Position(instance, 0), np.zeros(0, int), True)
    assert forecast.play(make_policy("greedy-weight"), 0) == pytest.approx(quick_optimum(instance), rel=1e-3)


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
def test_a_poor_agent_gives_way(advise, contrary, scenario):
    advice = json.loads(advise(generated(scenario), "--agent", contrary, "--json"))
    assert (advice["chosen_by"] in SIMPLE_RULES, advice["adviser"]) == (True, str(contrary))
    text = advise(generated(scenario), "--agent", contrary)
    assert f"Chosen by {advice['chosen_by']}. In simulation, the simple rule" in text
    insisted = json.loads(advise(generated(scenario), "--agent", contrary, "--no-fallback", "--json"))
    assert insisted["chosen_by"] == str(contrary)


def test_offers_in_the_log_are_credited_to_who_chose_them(advise):
    instance, log = generated("admissions"), ("--log", "log.csv", "--json")
    first = json.loads(advise(instance, *log))
    assert json.loads(advise(instance, *log)) == first | {"new": []}
    pair = first["open"][0]
    assert json.loads(advise(instance, *log, "--record", pair["u"], pair["v"], "no"))["chosen_by"] == "learned"
    Path("log.csv").write_bytes(b"".join(Path("log.csv").read_bytes().splitlines(keepends=True)[:-1]))
    assert json.loads(advise(instance, *log))["chosen_by"] == "log"


def test_a_process_too_long_to_simulate_says_so(advise, monkeypatch):
    monkeypatch.setattr(round_forecast, "MAX_EPISODE_WORK", 700)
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


def test_a_forced_pair_neither_switches_the_check_off_nor_hides_the_figures(advise):
    plain = generated("random:deadline=3")
    forced = Instance([*plain.edges, (20, 21)], [*plain.weight, 1e9], [*plain.prob, 1], 3, deadline=3)
    text = advise(forced, "--policy", "random")
    assert "--fallback would use it" in text
    assert "Expected still to come: 100000000" in text


def test_a_log_remembers_the_options_from_the_first_advice(advise):
    path = Instance([(0, 1), (1, 2)], [2, 1], 0.5)
    advise(path, "--patience", 1, "--log", "log.csv", "--json")
    assert json.loads(advise(path, "--log", "log.csv", "--record", 0, 1, "no", "--json"))["next"] is None
