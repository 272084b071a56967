"""The commands, on offers in rounds."""

import csv
import json
import math
import shutil
from pathlib import Path

import pytest

from baselines import round_bound, solve_lp, steadied_returns
from baselines.advice import RoundsAdvisor, round_forecast
from baselines.comparison.results import load_results
from stochmatch_env import load_instance, make_policy
from stochmatch_env.utils.statistics import standard_error
from tests.support import DATA, SAMPLES, SIGMAS, Page, generated, needs_data

OFFERS = """student,project,weight,prob,accepted
Ann,X,9,0.5,no
Bo,X,8,0.5,yes
Cy,X,2,0.5,yes
Di,X,1,0.5,no
"""
LIMITS = ("--capacity", "1,2", "--deadline", "2")


@pytest.fixture(autouse=True)
def offers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("offers.csv").write_text(OFFERS)


@pytest.fixture
def advise(cli):
    return lambda *flags, typed="": cli("advise", "offers.csv", "--log", "log.csv", *flags, typed=typed)


def fill_in(**outcomes):
    with Path("log.csv").open(encoding="utf-8-sig") as file:
        header, *rows = csv.reader(file)
    with Path("log.csv").open("w", newline="") as file:
        filled = [[row[0], row[1], outcomes.get(row[0], row[2]), *row[3:]] for row in rows]
        csv.writer(file).writerows([header, *reversed(filled)])


def waiting(result):
    return sorted(pair["u"] for pair in json.loads(result.out)["open"])


def test_a_sheet_is_filled_in_over_days(advise):
    first = advise(*LIMITS, "--json")
    advice = json.loads(first.out)
    assert waiting(first) == ["Ann", "Bo"]
    optimum = 8.5 + 0.75 * 1 + 0.25 * 0.5
    assert advice["bound"] == pytest.approx(optimum) == advice["expected"]
    fill_in(Ann="no")
    assert waiting(advise("--json")) == waiting(advise("--json")) == ["Bo"]
    fill_in(Bo="Yes")
    assert waiting(advise("--json")) == ["Cy"]
    fill_in(Cy="1")
    assert "The last round is over.\n\nMatched, worth 10 in all" in advise().out


def test_an_open_offer_holds_its_place(advise):
    advise(*LIMITS, "--json")
    advise("--record", "Ann", "X", "no")
    assert waiting(advise("--next-round", "--json")) == ["Bo", "Cy"]
    assert waiting(advise("--next-round", "--json")) == ["Bo", "Cy"]
    assert waiting(advise("--undo", "--json")) == ["Ann", "Bo", "Cy"]


@pytest.mark.parametrize("log", [[], ["--log", "log.csv"]])
def test_the_prompt(cli, log):
    result = cli("advise", "offers.csv", *LIMITS, *log, typed="yes\nundo\nperhaps\nskip\nAnn X no\n")
    assert "Nothing was changed" in result.err
    Path("log.csv").unlink(missing_ok=True)
    result = cli("advise", "offers.csv", *LIMITS, *log, typed="yes\nundo\nno\nyes\nyes\n")
    assert "Round 2 of 2, 1 open offer" in result.out
    assert "Matched, worth 10 in all" in result.out


@pytest.mark.parametrize(
    ("row", "code", "cause"),
    [
        ("Di,X,,3,,1", 0, "row 4 (project X had no place for it)"),
        ("Di,X,,3,,3", 0, "row 4 (the deadline is 2)"),
        ("Di,X,no", 0, "Counted in round 1, since the column 'round' is empty: row 4"),
        ("Ann,X,,3,,2", 0, "counts as one offer: row 4 (as row 2)"),
        ("Di,X,no,,,soon", 2, "log.csv: row 4: the round is a number from 1 up, not 'soon'"),
    ],
)
def test_an_irregular_row_is_named_once_and_the_log_is_left_alone(advise, row, code, cause):
    advise(*LIMITS, "--json")
    Path("log.csv").write_bytes(before := Path("log.csv").read_bytes() + row.encode())
    result = advise()
    assert (result.code, Path("log.csv").read_bytes(), result.err.count(cause)) == (code, before, 1)


def test_the_sample_of_version_3_opens(advise):
    shutil.copy(SAMPLES / "probes-v3.csv", "log.csv")
    result = advise("--json")
    assert (waiting(result), json.loads(result.out)["matched_weight"]) == (["Cy"], 8)


def test_the_further_tables_agree_with_sums_by_hand(cli):
    flags = "--deadlines", 2, "--outcomes", "accepted", "--prob-factor", 2, "--policy", "optimal", "--html", "r.html"
    Path("r.json").write_text(cli("compare", "offers.csv", *LIMITS, *flags, "--json").out)
    (result,) = load_results("r.json")
    by_deadline = {row["deadline"]: row["mean"] for row in result.deadlines}
    assert by_deadline == pytest.approx({1: 8.5, 2: 9.375, None: 9.5})
    assert result.backtest == [{"policy": "optimal", "expected": pytest.approx(9.375), "earned": 10}]
    assert result.calibration == [{"least_prob": 0.5, "most_prob": 0.5, "pairs": 4, "mean_prob": 0.5, "matched": 0.5}]
    assert result.misjudged[0]["mean"] == result.misjudged[0]["mean_if_known"] == 17
    for text in (cli("compare", "offers.csv", *LIMITS, *flags).out, Page(Path("r.html")).text):
        assert all(part in text for part in ("What another round is worth", "98.7%", "real outcomes", "2 times"))


def test_wrong_probs_cost_what_they_should(cli):
    Path("two.csv").write_text("u,v,weight,prob\na,b,1,0.5\na,c,3,0.1\n")
    out = cli("compare", "two.csv", "--deadline", 1, "--prob-factor", 5, "--policy", "matching", "--json").out
    (row,) = json.loads(out)["instances"][0]["misjudged"]
    assert (row["mean"], row["mean_if_known"]) == pytest.approx((1, 1.5))


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--outcomes", "weight"], "row 2, column 'weight': the outcome is yes or no"),
        (["--outcomes", "nope"], "nope"),
        (["--deadline", "0"], "deadline"),
        (["--capacity", "x"], "--capacity"),
        (["--prob-factor", "0"], "--prob-factor"),
    ],
)
def test_bad_flags(cli, flags, cause):
    result = cli("compare", "offers.csv", *flags)
    assert result.code == 2
    assert cause in result.err


@needs_data
@pytest.mark.parametrize(("deadline", "lp"), [(None, 504.5943), (1, 489.62656)])
def test_wpi(deadline, lp):
    files = {"prob": DATA / "wpi/student_preference.csv", "vertices": DATA / "wpi/project_capacity.csv"}
    instance = load_instance(DATA / "wpi/project_preference.csv", (2, None), deadline=deadline, **files)
    assert solve_lp(instance).value == pytest.approx(lp, abs=1e-4)


@pytest.mark.parametrize("name", ["learned", "planner", "matching"])
@pytest.mark.parametrize("scenario", ["admissions", "random:deadline=3", "kidney:capacity=2"])
def test_a_whole_round_is_what_the_policy_offers_one_by_one(name, scenario, monkeypatch):
    monkeypatch.setattr(round_forecast, "MOST_EPISODES", round_forecast.LEAST_EPISODES)
    instance, policy = generated(scenario), make_policy(name)
    stepped = make_policy(name)
    stepped.__class__ = type("Stepped", (type(policy),), {"plays_whole_rounds": False})
    whole, one_by_one = (RoundsAdvisor(instance, policy=each).advise() for each in (policy, stepped))
    assert whole.open == one_by_one.open != []
    assert whole.expected == pytest.approx(one_by_one.expected)


@pytest.mark.parametrize("limits", ["deadline=3", "capacity=2"])
def test_on_a_large_graph_the_offers_come_first_and_the_estimate_is_close(limits):
    instance, events = generated(f"random:vertices=60,edges=240,{limits}"), []
    advice = RoundsAdvisor(instance).advise(early=events.append, progress=events.append)
    first, *fractions = events
    assert (first.open, math.isnan(first.expected), fractions[-1]) == (advice.open, True, 1)
    played = steadied_returns(make_policy("learned"), instance, 30)
    noise = SIGMAS * math.hypot(advice.stderr, standard_error(played))
    assert advice.expected == pytest.approx(played.mean(), abs=noise)
    assert advice.is_bound_proven == (instance.deadline is None)
    assert (
        played.mean() - noise
        <= advice.bound
        <= round_bound(instance).value * (1.002 if advice.is_bound_proven else 0.99)
    )


def test_a_round_that_cannot_be_added_is_reported(cli):
    command = "advise", "offers.csv", *LIMITS, "--log", "log.csv", "--json", "--next-round"
    assert "added no round" not in cli(*command).err
    assert "added no round: no offer fits beside the open ones" in cli(*command).err
