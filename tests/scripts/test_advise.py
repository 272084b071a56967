import csv
import json
import math
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from baselines import Advisor, solve_exact, solve_star_lp, steadied_returns
from stochmatch_env import Instance, InstanceError, Policy, StochMatchError, exact_value, load_instance, make_policy
from stochmatch_env.files import save_table
from stochmatch_env.utils.statistics import standard_error
from tests.reference import brute_force
from tests.support import SAMPLES, SIGMAS, generated

OFFERS = "worker,task,weight,prob\n=Ann,1,9,0.5\n=Ann,2,2,0.5\n007,1,3,0.9\n007,2,1,0.9\nO'Neil Jr,2,1.5,0.2\n"


@pytest.fixture
def offers(tmp_path):
    (tmp_path / "offers.csv").write_text(OFFERS)
    return tmp_path / "offers.csv"


@pytest.fixture
def log(tmp_path):
    return tmp_path / "probes.csv"


def test_small_cases_get_the_optimal_probe(offers):
    instance = load_instance(offers, 2)
    (q, optimum), advice = brute_force(instance), Advisor(instance).advise()
    best = max(range(5), key=lambda edge: q(frozenset(range(5)), tuple(instance.patience), edge))
    assert (advice.next.u, advice.next.v, advice.next.prob) == (*instance.edge_labels(best), instance.prob[best])
    assert (advice.expected, advice.is_optimal, len(advice.runners_up)) == (pytest.approx(optimum), True, 3)


def value_of_advice(policy, instance, outcomes=()):
    """Over all outcomes, down to the states in which the advice is exact."""
    advisor = Advisor(instance, policy=policy)
    for outcome in outcomes:
        advisor.record(*outcome)
    if (advice := advisor.advise()).is_optimal:
        return advice.matched_weight + advice.expected
    pair = advice.next
    yes, no = (value_of_advice(policy, instance, [*outcomes, (pair.u, pair.v, each)]) for each in (True, False))
    return pair.prob * yes + (1 - pair.prob) * no


@pytest.mark.parametrize("policy", ["planner", "greedy-weight"])
def test_large_cases_get_an_estimate_of_following_the_advice(policy):
    instance = generated(vertices=12, edges=36, patience=1)
    advice = Advisor(instance, policy=policy).advise()
    assert advice.expected == pytest.approx(value_of_advice(policy, instance), rel=0.002, abs=SIGMAS * advice.stderr)
    assert solve_exact(instance).value <= advice.bound + 1e-9
    assert len({advice.next, *advice.runners_up}) == 4


def value_of_following(policy, instance, outcomes=()):
    advisor = Advisor(instance, policy=policy, exact=False)
    for outcome in outcomes:
        advisor.record(*outcome)
    if (pair := advisor.advise().next) is None:
        return 0
    yes, no = (value_of_following(policy, instance, [*outcomes, (pair.u, pair.v, each)]) for each in (True, False))
    return pair.prob * (pair.weight + yes) + (1 - pair.prob) * no


def test_the_estimate_asks_a_policy_anew_after_each_probe_as_the_advice_does():
    """The first edge listed is a poor one, and `matching` would probe all of its plan before it thinks again."""
    instance = Instance([(0, 1), (2, 3), (1, 2), (0, 3)], [5, 5, 9, 0.1], [0.5, 0.5, 0.5, 0.5], 2)
    advice = Advisor(instance, policy="matching", exact=False).advise()
    followed = value_of_following("matching", instance)
    assert advice.expected == pytest.approx(followed, abs=SIGMAS * advice.stderr + 1e-3)
    assert abs(exact_value(make_policy("matching"), instance) - followed) > SIGMAS * advice.stderr + 1e-3


def test_a_dialogue_with_another_pair_a_mistake_and_an_undo(cli, offers, log):
    typed = 'no\n"O\'Neil Jr" 2 yes\n007 2 no\nperhaps\nundo\n007, 2, no\nquit\n'
    result = cli("advise", offers, "--log", log, typed=typed)
    assert (result.code, result.err.count("Nothing was changed")) == (0, 2)
    assert "task 2 is already matched" in result.err
    assert "Try next: worker =Ann with task 1 (probability 0.5, weight 9)" in result.out
    assert list(csv.reader(log.read_text().splitlines()))[1:] == [
        ["'=Ann", "1", "no", "2", "1"],
        ["007", "2", "no", "2", "2"],
    ]


def test_a_program_resumes_from_a_version_1_log(cli, offers, log):
    shutil.copy(SAMPLES / "probes-v1.csv", log)
    advice = json.loads(cli("advise", offers, "--log", log, "--json").out)
    assert (advice["probes"], advice["matched_weight"], advice["next"]["u"]) == (2, 3, "=Ann")
    advice = json.loads(cli("advise", offers, "--log", log, "--json", "--record", "=Ann", "2", "yes").out)
    assert (advice["matched_weight"], advice["next"], advice["expected"]) == (5, None, 0)
    assert cli("advise", offers, "--log", log, "--undo").code == 0
    assert log.read_bytes() == (SAMPLES / "probes-v1.csv").read_bytes()


def test_a_log_kept_by_hand_loses_nothing(offers, log):
    log.write_bytes("My log\nTask;Note;Worker;Result\n1;très lent;007;N\n".encode("cp1252"))
    Advisor(load_instance(offers), log).record("007", 2, True)
    assert log.read_text("utf-8-sig").splitlines() == [
        "My log",
        "Task;Note;Worker;Result",
        "1;très lent;007;N",
        "2;;007;yes",
    ]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("007,1,no\n\n007,1,yes", "row 4: .* is 'yes' here and 'no' in row 2"),
        ("007,,no", "row 2: an id is missing"),
        (",,withdrew", "row 2: it does not say who withdrew"),
        ("#REF!,1,no", "row 2, column 'worker': .*spreadsheet error"),
        ("007,1,maybe", "row 2, column 'outcome': .*yes or no"),
        ("007,1,no,5", "row 2: the log's version is '5'"),
    ],
)
def test_a_log_that_cannot_be_understood_is_refused_by_row(offers, log, rows, message):
    log.write_text(f"worker,task,outcome,log_version\n{rows}\n")
    with pytest.raises(InstanceError, match=rf"probes\.csv: {message}"):
        Advisor(load_instance(offers, (1, 3)), log)


@pytest.mark.parametrize(
    ("rows", "probes", "warning"),
    [
        ("007,1,yes\n007,2,no", 2, "would not allow 1 offer: .*worker 007 had no patience left"),
        ("007,1,yes\n=Ann,1,yes", 2, "Over capacity: task 1 has 2 matches for 1 place"),
        ("007,1,no\n\n007,1,no", 1, r"counts as one offer: row 4 \(as row 2\)"),
        ("8,1,no", 1, r"Not in the table: worker 8 \(row 2\).*--withdraw.*if a spreadsheet changed it"),
        ("O'Neil Jr,1,no", 1, "No candidate pair in the table: worker O'Neil Jr with task 1"),
    ],
)
def test_a_row_that_todays_table_does_not_explain_is_counted_and_named(offers, log, rows, probes, warning):
    log.write_text(f"worker,task,outcome,log_version\n{rows}\n")
    advisor = Advisor(load_instance(offers, (1, 3)), log)
    assert (advisor.advise().probes, sum(bool(re.search(warning, note)) for note in advisor.notes)) == (probes, 1)


def test_an_instance_file_given_as_the_log_is_left_alone(cli, offers):
    assert cli("advise", offers, "--log", offers, typed="yes\n").code == 2
    assert offers.read_text() == OFFERS


def test_undo_without_a_log(offers):
    advisor = Advisor(load_instance(offers))
    before = advisor.advise()
    advisor.record("007", "1", True)
    assert (advisor.undo(), advisor.advise()) == (("007", "1"), before)
    with pytest.raises(StochMatchError, match="no probe to undo"):
        advisor.undo()


def test_concurrent_writers_and_a_kill_lose_no_outcome(log):
    instance = Instance([(2 * edge, 2 * edge + 1) for edge in range(5000)], 1, 0.5)
    code = f"""
from baselines import Advisor
from stochmatch_env import Instance
advisor = Advisor(Instance([(2 * edge, 2 * edge + 1) for edge in range(5000)], 1, 0.5), {str(log)!r})
for edge in range(100, 5000):
    advisor.record(2 * edge, 2 * edge + 1, True)
    print(edge, flush=True)
"""
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True) as child:
        confirmed = [child.stdout.readline()]
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda edge: Advisor(instance, log).record(2 * edge, 2 * edge + 1, True), range(12)))
        child.kill()
        confirmed += child.stdout.readlines()
    kept = {int(row[0]) // 2 for row in list(csv.reader(log.read_text().splitlines()))[1:]}
    assert kept >= {*range(12), *map(int, confirmed)}


@pytest.mark.parametrize(
    "adviser",
    [[], ["--policy", "greedy-weight"], ["--agent", SAMPLES / "checkpoint-v1"]],
    ids=["default", "policy", "agent"],
)
@pytest.mark.parametrize("edges", [8, 45])
def test_the_prompt_the_flags_and_the_json_agree(cli, tmp_path, log, adviser, edges):
    save_table(generated(vertices=14, edges=edges), tmp_path / "pairs.csv")

    def run(*flags, typed=""):
        result = cli(
            "advise", tmp_path / "pairs.csv", "--patience", 3, "--runners-up", 1, *adviser, *flags, typed=typed
        )
        assert (result.code, "is not used" in result.err) == (0, False)
        return result.out

    def assert_says(text, advice):
        last = text[text.rindex("So far") :]
        assert f"Try next: {advice['next']['u']} with {advice['next']['v']} " in last
        assert f"{advice['expected']:.5g}" in last
        assert last.count("runner-up") == len(advice["runners_up"]) == 1

    first = json.loads(run("--json"))
    assert_says(run(), first)
    record = "--log", log, "--record", first["next"]["u"], first["next"]["v"], "no"
    second = json.loads(run(*record, "--json"))
    assert (second["probes"], second["next"] != first["next"]) == (1, True)
    assert_says(run(typed="no\n"), second)
    assert_says(run("--log", log), second)
    assert_says(run("--log", log, "--undo"), first)
    assert_says(run(*record), second)
    assert json.loads(run("--log", log, "--undo", "--json")) == first


def test_flags_that_do_not_go_together(cli, offers, log):
    assert (
        "--policy is not used" in cli("advise", offers, "--policy", "random", "--agent", SAMPLES / "checkpoint-v1").err
    )
    for flags in (["--undo"], ["--log", log, "--undo", "--record", "007", "1", "no"], ["--vec-normalize", offers]):
        assert (cli("advise", offers, *flags).code, log.exists()) == (2, False)


@pytest.mark.parametrize("policy", ["learned", "planner", "greedy-expected"])
def test_on_a_large_graph_the_pairs_come_first_and_the_estimate_is_close(policy):
    instance, events = generated("random:vertices=70,edges=250"), []
    advice = Advisor(instance, policy=policy).advise(early=events.append, progress=events.append)
    first, *fractions = events
    assert (first.next, first.runners_up, math.isnan(first.expected)) == (advice.next, advice.runners_up, True)
    assert max(fractions) == 1
    played = steadied_returns(make_policy(policy), instance, 12)
    noise = SIGMAS * math.hypot(advice.stderr, standard_error(played))
    assert advice.expected == pytest.approx(played.mean(), abs=noise)
    assert advice.bound == pytest.approx(solve_star_lp(instance).value, rel=0.002)


@pytest.mark.parametrize("scenario", ["random:vertices=700,edges=2800", "crowdsourcing:workers=50,tasks=150"])
def test_the_quick_bound_stays_near_the_least(scenario):
    instance = generated(scenario)
    assert 1 - 1e-6 < Advisor(instance).advise().bound / solve_star_lp(instance).value < 1.005


class Likeliest(Policy):
    def act(self, obs):
        return int(np.argmax(np.where(obs["action_mask"], np.append(obs["prob"], -1), -np.inf)))


@pytest.mark.parametrize("limits", [(), ("--deadline", 2)])
def test_an_estimate_for_another_policy_says_so(cli, tmp_path, limits):
    save_table(generated(vertices=200, edges=2100), table := tmp_path / "large.csv")
    own = "advise", table, *limits, "--policy", f"{__name__}:Likeliest"
    advice, greedy = (json.loads(cli(*own[:-1], name, "--json").out) for name in (own[-1], "greedy-expected"))
    assert (advice["stand_in"], greedy["stand_in"]) == ("greedy-expected", None)
    assert "That estimate is for greedy-expected" in cli(*own).out
