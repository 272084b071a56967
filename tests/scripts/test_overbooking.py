"""The commands, with overbooking."""

import json
from pathlib import Path

import pytest

from baselines.comparison.results import load_results

# One place, and four applicants who accept half the time. Each match too many costs 12.
PAIRS = (
    "student,programme,weight,prob,accepted\nAnn,Law,10,0.5,yes\nBo,Law,10,0.5,yes\nCy,Law,8,0.5,no\nDi,Law,1,0.5,no\n"
)


@pytest.fixture(autouse=True)
def pairs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("pairs.csv").write_text(PAIRS)


@pytest.fixture
def advise(cli):
    return lambda *flags: cli("advise", "pairs.csv", "--log", "log.csv", *flags)


def test_advice_shows_the_risk_and_the_log_remembers_the_cost(advise):
    first = advise("--overbooking", "inf,12.5", "--deadline", 1)
    assert "programme Law: 2 offers for 1 place, 1.0 acceptances expected, 25% chance of going over" in first.out
    assert "Expected still to come: 6.875, the most possible." in first.out
    why = advise("--why", "Cy", "Law").out
    assert "expected to bring 4, and to add 4.69 to the cost of overbooking" in why

    halfway = json.loads(advise("--record", "Ann", "Law", "yes", "--json").out)
    risk = {"places_left": 0, "offers": 1, "expected_acceptances": 0.5, "chance_over": 0.5, "expected_cost": 6.25}
    assert halfway["overbooked"] == [{"side": "programme", "id": "Law", **risk}]
    assert (halfway["expected"], halfway["bound"]) == pytest.approx((5 - 6.25, 5 - 6.25))
    last = advise("--record", "Bo", "Law", "yes")
    assert "2 matches, worth 20, less 12.5 for overbooking." in last.out
    assert "would not allow" not in first.err + last.err
    assert "Withdrew Bo.\n" in advise("--withdraw", "Bo").err


def test_a_full_programme_takes_only_offers_that_pay_its_cost(advise):
    advise("--overbooking", "inf,9", "--deadline", 3, "--hold", "--record", "Ann", "Law", "placed")
    assert [pair["u"] for pair in json.loads(advise("--json").out)["open"]] == ["Bo"]
    assert advise("--record", "Cy", "Law", "open").code == 0


@pytest.mark.parametrize(("policy", "new"), [("learned", ["Cy"]), ("matching", [])])
def test_open_offers_count_at_their_probs_when_a_round_is_added_beside_them(advise, policy, new):
    Path("pairs.csv").write_text(
        "student,programme,weight,prob\nAnn,Law,9,0.1\nBo,Law,9,0.1\nCy,Law,8,0.5\nDi,Law,2,0.5\n"
    )
    Path("log.csv").write_text("student,programme,outcome,round\nAnn,Law,open,1\nBo,Law,open,1\n")
    flags = ("--overbooking", "no,12", "--deadline", 2, "--next-round", "--policy", policy, "--json")
    assert [pair["u"] for pair in json.loads(advise(*flags).out)["new"]] == new  # Di would risk 12 x 0.19 at least


def test_a_poor_last_round_is_not_shown_as_the_most_possible(advise):
    shown = advise("--overbooking", "inf,12.5", "--deadline", 1, "--policy", "matching", "--no-exact", "--preview").out
    assert (
        "more than 5.\nThat limit holds once these offers are sent. With others in their place, it is 6.875." in shown
    )


def test_compare_tabulates_costs_with_a_policy_that_overbooks(cli):
    flags = ("compare", "pairs.csv", "--deadline", 1, "--overbooking-costs", "12.5,4", "--episodes", 4, "--workers", 1)
    Path("result.json").write_text(cli(*flags, "--json", "--html", "page.html").out)
    (result,) = load_results("result.json")
    rows = [(row["cost"], row["mean"], row["excess"], row["mean_chance"]) for row in result.overbooking]
    assert rows == [
        pytest.approx(row) for row in [(4, 14 - 2.5, 0.625, 0.5), (12.5, 6.875, 0.25, 0.25), (None, 5, 0, 0)]
    ]
    assert "rule-of-thumb" not in [row.name for row in result.policies]
    assert "If each programme may be overbooked" in Path("page.html").read_text()


def test_compare_adds_the_rule_of_thumb_and_charges_the_backtest(cli):
    flags = ("--overbooking", "inf,12.5", "--deadline", 1, "--outcomes", "accepted", "--episodes", 4, "--workers", 1)
    (result,) = json.loads(cli("compare", "pairs.csv", *flags, "--json").out)["instances"]
    means = {row["name"]: row["mean"] for row in result["policies"]}
    assert (means["matching"], means["rule-of-thumb"], result["bound"]) == pytest.approx((5, 6.875, 6.875))
    assert {row["policy"]: row["earned"] for row in result["backtest"]}["learned"] == 20 - 12.5


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("read", "pairs.csv", "--overbooking", "20%"), "takes costs of 0 or more"),
        (("compare", "pairs.csv", "--overbooking-costs", "1,000,2,000"), "write 1000"),
        (("read", "pairs.csv", "--overbooking", "1,2,3"), "or one for each side"),
        (("compare", "pairs.csv", "--overbooking-costs", "nan"), "takes costs of 0 or more"),
        (("compare", "--scenario", "admissions:overbooking=1..2"), "overbooking is one cost"),
        (("train", "--scenario", "admissions:overbooking=2", "--out", "run"), "which the networks do not see"),
    ],
)
def test_bad_input_is_refused(cli, flags, words):
    result = cli(*flags)
    assert (result.code, words in " ".join(result.err.split())) == (2, True), result.err
