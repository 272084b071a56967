"""The table and the page give a conclusion."""

import dataclasses
import json
import re

import numpy as np
import pytest
from scipy import stats

from baselines.comparison import Entry, InstanceResult, Plan, PolicyResult, compare, load_results
from baselines.comparison.report.conclusion import conclude
from baselines.comparison.report.page import write_results_page
from baselines.estimation.policy_value import value_policy
from stochmatch_env import make_policy
from tests.support import SAMPLES, Page, generated

QUICK = "--episodes", 30, "--workers", 1, "--bound-effort", 0.02


def row(name, mean, margin=0.0, guarantee=None, standing="behind"):
    interval = {"low": mean - margin, "high": mean + margin, "at_least": (mean - margin) / 10, "share_of_lp": mean / 20}
    return PolicyResult(name, mean=mean, guarantee=guarantee, difference=mean - 9.5, standing=standing, **interval)


RESULT = InstanceResult(
    "pairs",
    "",
    lp=20,
    lp_gap=0,
    bound=10,
    bound_kind="star bound",
    policies=[
        row("attenuated", 6, guarantee=0.25),
        row("unattenuated", 7, guarantee=0.2),
        row("greedy-weight", 8),
        row("greedy-expected", 9.4, standing="tie"),
        row("learned", 9.5, 0.1, standing="best"),
        PolicyResult("bansal", reason="it is not bipartite"),
    ],
)


def test_the_sentence():
    assert conclude(RESULT) == (
        "Use learned: it earns at least 94.0% of the optimum, 1.0 points more than greedy-expected (the best greedy "
        "policy; that is within the noise), 35.0 points more than attenuated (the best guarantee), and no "
        "policy can add more than 6.0 points."
    )
    assert conclude(dataclasses.replace(RESULT, policies=[row("greedy-weight", 10, standing="best")])) == (
        "Use greedy-weight (the best greedy policy): it earns the optimum, and no policy can add anything."
    )
    assert conclude(dataclasses.replace(RESULT, policies=RESULT.policies[-1:])) == "None of these policies applies."


def test_the_chart_has_the_scale_of_the_sentence(tmp_path):
    write_results_page([RESULT], 0, tmp_path / "a.html")
    page = Page(tmp_path / "a.html")

    def places(kind):
        styles = (attributes.get("style", "") for _, attributes in page.tags if attributes.get("class") == kind)
        return [float(found[1]) for style in styles if (found := re.match(r"left: ([\d.]+)%", style))]

    assert conclude(RESULT) in page.text
    assert (places("mean"), places("interval")[0], places("proven")) == ([95, 94, 80, 70, 60], 94, [40, 50])


def test_the_table_runs_from_best_to_worst_and_the_json_keeps_its_order(cli):
    (result,) = json.loads(cli("compare", "ride-hailing", *QUICK, "--json").out)["instances"]
    assert [row["name"] for row in result["policies"]] == [
        *("attenuated", "unit-patience-star", "unattenuated", "bansal", "greedy-weight", "greedy-expected", "random"),
        *("planner", "learned", "gamlath", "derakhshan", "fu"),
    ]
    lines = cli("compare", "ride-hailing", *QUICK, "--all").out.splitlines()
    played = [row for row in result["policies"] if not row["reason"]]
    by_mean = sorted(played, key=lambda row: -min(row["mean"], result["bound"]))
    assert [line.split()[0] for line in lines if " at least " in line and line[0] == " "] == [
        row["name"] for row in by_mean
    ]
    assert lines[1].startswith(f"Use {by_mean[0]['name']}:")
    assert result["bound"] < result["proven_bound"] <= result["lp"]


def test_the_paired_difference_against_scipy():
    instance, names = generated(), ("greedy-weight", "greedy-expected")
    first, second = (value_policy(make_policy(name), instance, 50_000).samples for name in names)
    rows = compare(instance, Plan(list(map(Entry, names)), False, 50_000, bound_effort=0)).policies
    behind = next(row for row in rows if row.standing == "behind")
    low, high = stats.ttest_rel(first, second).confidence_interval()
    assert -behind.difference == pytest.approx(abs(first.mean() - second.mean()))
    assert (high - low) / 2 <= behind.difference_margin <= 1.03 * (high - low) / 2


def test_several_instances_get_one_summary(cli, tmp_path):
    policies = "--policy", "random", "--policy", "greedy-weight", "--policy", "bansal"
    command = "compare", "--scenario", "random:vertices=6,edges=6", "--instances", 12, *policies, *QUICK
    document = json.loads(cli(*command, "--json").out)
    random, greedy = np.array(
        [[min(r["mean"] / each["bound"], 1) for r in each["policies"][:2]] for each in document["instances"]]
    ).T
    best, behind, partial = document["summary"]
    assert [each["policy"] for each in document["summary"]] == ["greedy-weight", "random", "bansal"]
    assert (best["mean"], behind["difference"]) == pytest.approx((greedy.mean(), (random - greedy).mean()))
    low, high = stats.ttest_rel(random, greedy).confidence_interval()
    assert 1 - 1e-9 <= (behind["difference_high"] - behind["difference_low"]) / (high - low) <= 1.5
    assert (partial["instances"] < 12, partial["difference"]) == (True, None)
    printed = cli(*command, "--html", tmp_path / "a.html").out
    assert printed.startswith("Use greedy-weight (the best greedy policy): over these 12 instances")
    assert printed.count("greedy-weight") == 2
    assert printed.splitlines()[0] in Page(tmp_path / "a.html").text


@pytest.mark.parametrize("rows", ["", "a,b,0,0.5\nb,c,1,0\n"])
def test_nothing_to_gain_is_said_plainly(cli, tmp_path, rows):
    (tmp_path / "a.csv").write_text(f"u,v,weight,prob\n{rows}")
    result = cli(
        "compare", tmp_path / "a.csv", tmp_path / "a.csv", *QUICK, "--hindsight", "--html", tmp_path / "a.html"
    )
    for text in (result.out, Page(tmp_path / "a.html").text):
        assert ("nothing to gain" in text, "at least" in text) == (True, False)


def test_results_of_version_1_still_make_a_page(tmp_path):
    write_results_page(results := load_results(SAMPLES / "results-v1.json"), 0, tmp_path / "a.html")
    assert conclude(results[0]).startswith("Use ")
    assert conclude(results[0]) in Page(tmp_path / "a.html").text
