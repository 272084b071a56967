import json
from unittest import mock

import numpy as np
import pytest
from scipy import stats

from baselines import best_bound, informed_bound, solve_exact, star_bound
from baselines.comparison import Entry, Plan
from baselines.suite import cases, freeze, load_suite, run_suite, scoring
from stochmatch_env import StochMatchError, evaluate, exact_value, make_policy
from tests.support import SAMPLES, SIGMAS

# The suite is frozen, so a scenario that joins the catalogue later is not in it.
V1_SCENARIOS = {
    "random",
    "uniform",
    "long-shots",
    "unweighted",
    "kidney",
    "ride-hailing",
    "crowdsourcing",
    "dating",
    "hiring",
}


def test_it_covers_its_scenarios_at_three_sizes():
    suite = load_suite("v1")
    assert len({case.instance for case in suite}) == len(suite) == 342
    for tier, edges in (("small", 18), ("medium", 60), ("large", 400)):
        assert {case.instance.num_edges for case in suite if case.tier == tier} == {edges}
        assert {case.kind for case in suite if case.tier == tier} >= V1_SCENARIOS
    assert {case.bound_kind for case in suite if case.tier == "small"} == {"optimum"}


def test_the_stored_bounds_are_right():
    for case in load_suite("v1")[::4]:
        if case.bound_kind == "optimum":
            assert case.bound == pytest.approx(solve_exact(case.instance).value)
        else:
            assert case.bound == pytest.approx(star_bound(case.instance).value, rel=0.003)


def test_v2_holds_v1_under_bounds_that_are_no_looser_and_tiers_in_rounds():
    first, second = load_suite("v1"), load_suite("v2")
    for old, new in zip(first, second, strict=False):
        assert (new.instance, new.tier, new.kind) == (old.instance, old.tier, old.kind)
        assert 0.9 * old.bound < new.bound <= old.bound
    added = second[len(first) :]
    assert len({case.instance for case in added}) == len(added) == 162
    for tier, edges in (("small-rounds", 12), ("medium-rounds", 60), ("large-rounds", 400)):
        own = [case.instance for case in added if case.tier == tier]
        assert {(each.num_edges, each.deadline) for each in own} == {(edges, 2), (edges, 3)}
        assert {each.capacity.max() > 1 for each in own} == {False, True}


def test_the_bounds_that_v2_adds_are_right():
    for case in load_suite("v2")[342::7]:
        if case.bound_kind == "optimum":
            assert case.bound == pytest.approx(solve_exact(case.instance, 20_000_000).value)
        else:
            assert 0.9 < case.bound / star_bound(case.instance).value < 1.003
    case = next(case for case in load_suite("v2") if case.bound_kind == "informed bound")
    assert case.bound == pytest.approx(informed_bound(case.instance, seed=1).value, rel=0.004)


def test_v2_scores_rounds_against_plain_simulation():
    entries, in_rounds = [Entry("greedy-expected"), Entry("attenuated")], load_suite("v2-quick")[-1]
    result = run_suite("v2-quick", Plan(entries, False, 60), workers=1)
    greedy, attenuated = (score.share for score in result.scores if score.instance == in_rounds.instance.name)
    plain = evaluate(make_policy("greedy-expected"), in_rounds.instance, 60, 1)
    assert greedy * in_rounds.bound == pytest.approx(plain.mean, abs=SIGMAS * 2**0.5 * plain.stderr)
    assert attenuated is None


def test_v3_holds_v2_under_bounds_that_are_no_looser_and_two_more_tiers():
    second, third = load_suite("v2"), load_suite("v3")
    for old, new in zip(second, third, strict=False):
        assert (new.instance, new.tier, new.kind) == (old.instance, old.tier, old.kind)
        assert 0.8 * old.bound < new.bound <= old.bound
    added = third[len(second) :]
    assert len({case.instance for case in added}) == len(added) == 196
    assert {(case.tier, case.instance.has_overbooking) for case in added} == {("unusual", False), ("overbooking", True)}


def test_the_script_draws_the_stored_instances_and_their_bounds_are_right():
    stored = load_suite("v3", tiers=["overbooking"])
    drafts = freeze.drawn("overbooking", freeze.OVERBOOKING)
    for case, draft in zip(stored, drafts, strict=True):
        assert draft.instance.weight == pytest.approx(case.instance.weight)
    for case in stored[::16]:
        assert best_bound(case.instance).value == pytest.approx(case.bound, rel=0.003)


def test_v3_plays_the_rule_of_thumb_by_default_only_with_overbooking():
    plan = Plan([Entry("matching")], episodes=2)
    cheap = ("matching", "rule-of-thumb")
    with mock.patch.object(scoring, "DEFAULT_POLICIES", cheap):
        result = run_suite("v3-quick", plan, tiers=["small-rounds", "overbooking"], workers=1)
        assert {row.policy for row in run_suite("v3-quick", plan, tiers=["hard"], workers=1).tiers} == {"matching"}
    shares = {score.instance: score.share for score in result.scores if score.policy == "rule-of-thumb"}
    case = load_suite("v3", tiers=["overbooking"])[0]
    assert shares[case.instance.name] * case.bound == pytest.approx(
        exact_value(make_policy("rule-of-thumb"), case.instance)
    )
    assert {name.startswith("overbooking") for name, share in shares.items() if share is not None} == {True}


def test_a_changed_file_is_refused(monkeypatch):
    monkeypatch.setitem(cases.CHECKSUMS, "v1", "0" * 64)
    with pytest.raises(StochMatchError, match="checksum"):
        load_suite("v1")


def test_summaries_against_exact_values_and_scipys_bootstrap():
    small = [case for case in load_suite("v1-quick") if case.tier == "small"]
    shares = [exact_value(make_policy("greedy-weight"), case.instance) / case.bound for case in small]
    result = run_suite(
        "v1-quick", Plan([Entry("greedy-weight"), Entry("random"), Entry("bansal")], False, 200), workers=1
    )
    greedy, random, bansal = result.tiers[:3]
    assert (greedy.mean, greedy.worst) == pytest.approx((np.mean(shares), min(shares)))
    assert greedy.worst_instance == small[np.argmin(shares)].instance.name
    expected = stats.bootstrap([shares], np.mean, method="percentile", random_state=1).confidence_interval
    assert (greedy.low, greedy.high) == pytest.approx(expected, abs=stats.sem(shares) / 4)
    assert (greedy.standing, random.standing, bansal.standing) == ("best", "behind", None)
    assert bansal.instances < len(small)


def test_the_command_repeats_a_version_1_result(cli, tmp_path):
    stored = json.loads((SAMPLES / "suite-result-v1.json").read_text())
    options = "--suite", "v1-quick", "--policy", "greedy-weight", "--workers", 1
    now = json.loads(cli("compare", *options, "--json", "--html", tmp_path / "a.html").out)
    assert now.keys() >= stored.keys()
    assert now["scores"] == [pytest.approx(score) for score in stored["scores"]]
    assert "small kidney" in (tmp_path / "a.html").read_text()
    assert f"{now['tiers'][0]['mean']:.2%}" in cli("compare", *options).out
