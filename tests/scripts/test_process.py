"""`advise` on a process that changes as it runs. Each event comes by a flag, by the sheet, or at the prompt."""

import json
import shutil
from pathlib import Path

import pytest

from baselines import Advisor, RoundsAdvisor
from baselines.advice import RoundAdvice
from stochmatch_env import Instance, StochMatchError, load_instance
from stochmatch_env.files import ReadOptions
from tests import sheets
from tests.support import SAMPLES

TABLE = """student,project,weight,prob
Ann,X,9,0.5
Bo,X,8,0.5
Cy,X,2,0.5
Di,X,1,0.5
Ann,Y,1,0.5
Ed,Y,3,0.5
"""
ROUNDS = ("--capacity", "1,2", "--deadline", "3")
both_ways = pytest.mark.parametrize("limits", [ROUNDS, ()], ids=["rounds", "single"])


@pytest.fixture(params=["log.csv"])
def log(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("table.csv").write_text(TABLE)
    return Path(request.param)


@pytest.fixture
def advise(cli, log):
    return lambda *flags, typed="": cli("advise", "table.csv", "--log", log, *flags, typed=typed)


@pytest.fixture
def advice(advise):
    def run(*flags):
        result = advise(*flags, "--json")
        assert result.code == 0, result.err
        return json.loads(result.out)

    return run


def pairs(listed):
    return sorted(f"{pair['u']}-{pair['v']}" for pair in listed)


def delete_from_table(text):
    Path("table.csv").write_text("".join(line for line in TABLE.splitlines(keepends=True) if text not in line))


@both_ways
@pytest.mark.parametrize("how", ["flag", "record", "sheet", "new row", "prompt"])
def test_someone_backs_out_of_a_match(advise, advice, log, limits, how):
    advice(*limits, "--patience", "2,3", "--hold", "--record", "Ann", "X", "yes")
    if how == "sheet":
        sheets.type_outcome(log, "Ann", "X", "withdrew")
    elif how == "new row":
        sheets.add_row(log, "Ann", "", "Withdrew")
    elif how == "prompt":
        advise(typed="withdraw Ann\n")
    after = advice(*{"flag": ["--withdraw", "Ann"], "record": ["--record", "Ann", "X", "withdrew"]}.get(how, []))
    assert (after["matches"], after["withdrawn"], "project X" in after["freed"]) == ([], ["student Ann"], True)
    assert [pair for pair in after["open"] if pair["u"] == "Ann"] == []
    spent = 1 + sum(pair["v"] == "X" for pair in after["open"] if limits)
    advice("--status", "status.csv")
    assert [row["patience left"] for row in sheets.records("status.csv") if row["id"] == "X"] == [str(3 - spent)]


def test_a_cancelled_project_lists_its_students(advise, advice, log):
    assert pairs(advice(*ROUNDS)["open"]) == ["Ann-X", "Bo-X", "Ed-Y"]
    sheets.type_outcome(log, "Ann", "X", "yes")
    sheets.type_outcome(log, "Ed", "Y", "no")
    result = advise("--withdraw", "X")
    assert "That frees a place for student Ann, student Bo." in result.err
    assert "Free again after that: student Ann, student Bo." in result.out
    assert (pairs(advice()["open"]), advice("--undo")["matched_weight"]) == (["Ann-Y"], 9)


@both_ways
def test_a_placement_by_hand_spends_no_round_and_no_patience(advice, limits):
    advice(*limits, "--patience", 1, "--hold", "--record", "Ann", "X", "placed")
    after = advice("--record", "Di", "Y", "placed")  # which is no candidate pair
    assert (after["matched_weight"], pairs(after["matches"])) == (9, ["Ann-X", "Di-Y"])
    assert (after["round"], pairs(after["open"])) == ((1, ["Bo-X", "Ed-Y"]) if limits else (0, []))


def test_a_match_by_hand_that_is_recorded_as_yes_is_not_passed_in_silence(advise):
    assert "change the outcome to 'placed'" in advise(*ROUNDS, "--record", "Di", "X", "yes").err


@both_ways
def test_a_late_yes_stands_although_its_place_has_gone(advise, advice, limits):
    advice(*limits, "--hold", "--record", "Ann", "X", "expired")
    for student in ("Bo", "Cy")[: 2 if limits else 1]:
        advice("--hold", "--record", student, "X", "placed")
    result = advise("--hold", "--record", "Ann", "X", "yes", "--json")
    assert (json.loads(result.out)["over_capacity"], result.err.count("Over capacity: project X")) == (["project X"], 1)
    assert advice("--hold", "--undo")["over_capacity"] == []
    assert "and that offer expired" in advise("--why", "Ann", "X").out


@both_ways
def test_a_deleted_person_holds_their_place_until_they_withdraw(advise, advice, limits):
    advice(*limits, "--hold", "--record", "Ann", "X", "placed")
    delete_from_table("Ann")
    result = advise("--preview", "--json")
    assert "Not in the table: student Ann (row 2)" in result.err
    at_x = [name for name in pairs(json.loads(result.out)["new"]) if name.endswith("X")]
    assert at_x == (["Bo-X"] if limits else [])
    result = advise("--withdraw", "Ann", "--json")
    assert (json.loads(result.out)["matches"], "Not in the table" in advise("--json").err) == ([], False)


def test_a_lost_place_leaves_the_past_as_it_is(advise, advice, log):
    advice(*ROUNDS)
    sheets.type_outcome(log, "Ann", "X", "no")
    sheets.type_outcome(log, "Bo", "X", "no")
    sheets.type_outcome(log, "Ed", "Y", "yes")
    result = advise("--capacity", 1, "--json")
    assert (pairs(json.loads(result.out)["new"]), result.err.count("would not allow")) == (["Cy-X"], 1)
    assert "would not allow" not in advise("--json").err


@both_ways
def test_an_option_is_remembered_at_once(advice, limits):
    advice(*limits, "--patience", 3)
    advice("--deadline", 4)
    assert advice()["deadline"] == 4


def test_single_probes_count_as_rounds_and_the_user_is_told(advise, advice):
    advice("--record", "Ann", "X", "no")
    advice("--record", "Bo", "X", "no")
    result = advise("--deadline", 4, "--json")
    assert (json.loads(result.out)["round"], "2 probes made one at a time" in result.err) == (3, True)
    assert advice()["round"] == 3


def test_rounds_go_on_when_the_deadline_is_lifted(advice):
    first = advice("--deadline", 2)
    later = advice("--deadline", "inf")
    assert (later["open"], later["new"]) == (first["open"], [])


@both_ways
def test_an_offer_beyond_the_rules_needs_force(advise, advice, log, limits):
    advice(*limits, "--patience", 1, "--hold", "--record", "Ann", "X", "no")
    before, refused = log.read_bytes(), advise("--record", "Ann", "Y", "open")
    assert (refused.code, "--force" in refused.err, log.read_bytes()) == (2, True, before)
    assert "Ann-Y" in pairs(advice("--record", "Ann", "Y", "open", "--force")["open"])
    assert advice("--record", "Ann", "Y", "yes")["matched_weight"] == 1


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--record", "Di", "Y", "yes", "--force"], "not a candidate pair"),
        (["--record", "Zed", "Y", "placed"], "there is no student 'Zed'"),
        (["--record", "Ann", "X", "no", "--withdraw", "Zed"], "there is no student or project 'Zed'"),
        (["--withdraw", "Bo", "--withdraw", "Zed"], "there is no student or project 'Zed'"),
        (["--status", "table.csv"], "already an input"),
        (["--status", "log.csv"], "already an input or another output"),
        (["--preview", "--hold"], "give one of them"),
        (["--record", "Ann", "X", "yes", "--why", "Zed", "X"], "there is no student 'Zed'"),
        (["--record", "Bo", "X", "withdrew", "--withdraw", "Bo"], "has already withdrawn"),
        (["--preview", "--withdraw", "X", "--status", "status.csv"], "not a previewed event"),
        (["--status", "s" * 300], "too long"),
        (["--record", "Ann", "X", "no", "--record", "Bo", "X", "yes"], "only once"),
        (["--record", "X", "Ann", "withdrew"], "name them first"),
    ],
)
def test_a_slip_changes_nothing(advise, advice, log, flags, cause):
    advice(*ROUNDS)
    before, result = log.read_bytes(), advise(*flags)
    assert (result.code, cause in result.err, log.read_bytes()) == (2, True, before)
    assert Path("table.csv").read_text() == TABLE


def test_an_id_on_both_sides_needs_its_side():
    instance = Instance([(0, 2), (1, 2)], 1, 0.5, labels=[1, 2, 1], side=[0, 0, 1], side_names=("worker", "task"))
    advisor = Advisor(instance)
    with pytest.raises(StochMatchError, match="write worker:1 or task:1"):
        advisor.withdraw(1)
    advisor.withdraw("task:1")
    assert (advisor.advise().withdrawn, advisor.advise().next) == (["task 1"], None)


def test_an_id_typed_in_another_case_is_recognised(advice, log):
    log.write_text("student,project,outcome\nANN,x,yes\nbo,,withdrew\n")
    assert (pairs(advice()["matches"]), advice()["withdrawn"]) == (["Ann-X"], ["student Bo"])


def test_a_deleted_student_is_not_taken_for_the_project_with_their_number(log):
    Path("table.csv").write_text("student,project,prob\n1,2,0.5\n4,3,0.5\n")
    log.write_text("student,project,outcome\n4,3,yes\n3,,withdrew\n")
    advice = Advisor(load_instance("table.csv"), log).advise()
    assert (advice.withdrawn, len(advice.matches)) == (["student 3"], 1)


def test_swapped_columns_of_the_table_are_noticed(advise, advice):
    advice(*ROUNDS)
    rows = (line.split(",") for line in TABLE.splitlines())
    Path("table.csv").write_text("\n".join(",".join([v, u, *numbers]) for u, v, *numbers in rows))
    assert "The table has the project first, and the log the student" in advise("--preview").err


def test_an_open_offer_of_someone_placed_by_hand_is_named(advise, advice):
    advice(*ROUNDS)
    assert "No place is left for the open offers of student Ann" in advise("--record", "Ann", "Y", "placed").err


def test_without_sides_a_withdrawal_needs_a_row_with_one_id(log):
    triangle = Instance([("a", "b"), ("b", "c"), ("a", "c")], [3, 2, 1], 0.5)
    log.write_text("u,v,outcome\na,b,withdrew\n")
    with pytest.raises(StochMatchError, match="row 2: who withdrew, a or b"):
        Advisor(triangle, log)
    log.write_text("u,v,outcome\na,b,yes\n,b,withdrew\n")
    assert Advisor(triangle, log).advise().next.weight == 1


@both_ways
def test_a_preview_writes_nothing_and_is_what_follows(advice, log, limits):
    assert (advice(*limits, "--preview"), log.exists()) == (advice(*limits, "--preview"), False)
    advice(*limits, "--hold", "--record", "Ann", "X", "no")
    before, preview = log.read_bytes(), advice("--preview", "--withdraw", "Bo", "--patience", 2)
    assert log.read_bytes() == before
    assert preview == advice("--withdraw", "Bo", "--patience", 2)


def test_new_offers_are_told_apart(advise, advice):
    assert pairs(advice(*ROUNDS)["new"]) == ["Ann-X", "Bo-X", "Ed-Y"]
    assert advice("--record", "Ann", "X", "no")["new"] == []
    new, _, earlier = advise("--next-round").out.partition("2 advised earlier")
    assert ("Cy with" in new, "Bo with" in new, "Bo with" in earlier.split("Chosen")[0]) == (True, False, True)


def test_the_status_of_everyone(advice, log):
    advice(*ROUNDS, "--patience", "1,inf")
    advice("--record", "Ann", "X", "yes", "--withdraw", "Di")
    advice("--record", "Ed", "Y", "no", "--status", "status.csv")
    assert sheets.read_rows("status.csv") == [
        ["side", "id", "status", "placed with", "waiting on", "places left", "patience left"],
        ["student", "Ann", "placed", "X", "", "0", "0"],
        ["student", "Bo", "waiting", "", "X", "0", "0"],
        ["student", "Cy", "free", "", "", "1", "1"],
        ["student", "Di", "withdrawn", "", "", "0", "1"],
        ["student", "Ed", "out of options", "", "", "1", "0"],
        ["project", "X", "waiting", "Ann", "Bo", "0", "unlimited"],
        ["project", "Y", "out of options", "", "", "2", "unlimited"],
    ]


@pytest.mark.parametrize("name", ["status.csv", "status.xlsx"])
def test_the_users_notes_in_the_status_stay_with_their_person(advice, name):
    advice(*ROUNDS, "--status", name)
    header, *rows = sheets.read_rows(name)
    sheets.write_rows(name, [["note", *header], *([f"on {row[1]}", *row] for row in reversed(rows))])
    delete_from_table("Di")
    advice("--record", "Ann", "X", "yes", "--status", name)
    rows = {row["id"]: row for row in sheets.records(name)}
    assert [row["note"] for row in rows.values()] == [f"on {name}" for name in rows]
    assert (len(rows), rows["Ann"]["status"], rows["Di"]["status"]) == (7, "placed", "not in the table")


def test_another_table_is_not_overwritten_by_the_status(advise, log):
    Path("marks.csv").write_text("name,mark\nAnn,1\n")
    assert (advise("--status", "marks.csv").code, Path("marks.csv").read_text()) == (2, "name,mark\nAnn,1\n")
    assert not log.exists()


@both_ways
def test_backing_out_of_a_placement_spends_no_patience(advice, log, limits):
    advice(*limits, "--patience", "2,1", "--hold", "--record", "Ann", "X", "placed")
    sheets.type_outcome(log, "Ann", "X", "withdrew")
    after = advice("--preview")
    assert (after["round"], after["matches"], after["freed"]) == (1, [], ["project X"])
    assert any(pair["v"] == "X" for pair in after["open"] + after["runners_up"])
    assert advice("--hold", "--undo")["matched_weight"] == 9


@both_ways
def test_undo_goes_back_step_by_step_and_forgets_no_offer_that_went_out(advice, log, limits):
    for outcome in ("open", "expired"):
        advice(*limits, "--hold", "--record", "Di", "X", outcome)
    sheets.type_outcome(log, "Di", "X", "yes")
    for outcomes in (["expired"], ["open"], []):
        advice("--hold", "--undo")
        assert [row["outcome"] for row in sheets.records(log)] == outcomes


def test_undoing_a_withdrawal_invents_no_offer_and_keeps_the_users_note(advice, log):
    log.write_text("student,project,outcome,note\nCy,X,withdrew,moved abroad\n")
    assert advice(*ROUNDS, "--hold", "--undo")["open"] == advice("--preview")["new"]
    assert ("moved abroad" in log.read_text(), "Cy" in log.read_text()) == (True, False)


def test_a_column_of_the_users_in_front_may_hold_anything(advice, log):
    log.write_text("Offers,of,week,1\nemail,student,project,outcome,log_version\n#N/A,Ann,X,yes,1\n")
    assert (advice()["probes"], advice()["matched_weight"]) == (1, 9)


def test_a_run_does_not_undo_an_option_that_another_has_just_saved(advice, log):
    advice(*ROUNDS)
    slow = RoundsAdvisor(load_instance("table.csv", deadline=3), log, options=ReadOptions(patience=4))
    advice("--deadline", 5)
    slow.record("Ann", "X", False)
    assert advice()["deadline"] == 5


def test_the_end_lists_who_is_placed_and_who_is_not(advise):
    out = advise("--capacity", "1,2", "--deadline", 1, typed="yes\nno\nno\n").out
    assert out[out.index("Matched, worth") :].splitlines()[1:-1] == [
        "  student Ann with project X (weight 9)",
        "Not placed:",
        *(f"  student {name}" for name in ("Bo", "Cy", "Di", "Ed")),
        "  project Y (2 places)",
        "With places left:",
        "  project X (1 place)",
    ]


@pytest.mark.parametrize(
    ("pair", "words"),
    [
        (("Ann", "X"), ["is advised in round 1"]),
        (("Cy", "X"), ["places of project X are held", "Ann with project X (probability 0.5, weight 9)", "weight 8"]),
        (("Di", "Y"), ["no candidate pair"]),
    ],
)
def test_why_names_the_offers_that_took_the_place(advise, log, pair, words):
    out = advise(*ROUNDS, "--why", *pair).out
    assert ([word for word in words if word not in out], log.exists()) == ([], False)


def test_why_for_single_probes(advise, advice):
    best = advice()["next"]
    assert "is the pair to try next" in advise("--why", best["u"], best["v"]).out
    advice("--record", "Ann", "X", "yes")
    assert "project X is already matched" in advice("--why", "Bo", "X")["why"]
    assert "matched: student Ann with project X" in advise(typed="why Bo X\n").out


@pytest.mark.parametrize("separator", [";", "\t"])
def test_files_take_the_separator_of_the_table(advice, log, separator):
    Path("table.csv").write_text(TABLE.replace(",", separator).replace(".", ","))
    advice(*ROUNDS, "--status", "status.csv")
    assert all(Path(name).read_text().splitlines()[1].count(separator) >= 5 for name in (log, "status.csv"))


def test_both_kinds_of_play_have_the_same_fields_and_the_same_say_for_a_policy(cli, log):
    def run(*flags):
        return json.loads(cli("advise", "table.csv", "--policy", "random", "--json", *flags).out)

    single, rounds = run(), run(*ROUNDS)
    assert (list(single), single["chosen_by"], rounds["chosen_by"]) == (list(rounds), "optimal", "optimal")
    assert {run("--no-exact", *limits)["chosen_by"] for limits in ((), ROUNDS)} == {"random"}


def test_round_advice_keeps_the_order_of_its_arguments():
    advice = RoundAdvice(2, 3, [], 1.5, 0.1, 2.0, 7, [], 4.0)
    assert (advice.round, advice.deadline, advice.expected, advice.probes, advice.next) == (2, 3, 1.5, 7, None)


@both_ways
def test_undo_takes_back_the_latest_event_and_not_an_answer_typed_before_it(advice, log, limits):
    advice(*limits, "--hold", "--record", "Ann", "X", "open")
    sheets.type_outcome(log, "Ann", "X", "yes")
    advice("--hold", "--withdraw", "Bo")
    after = advice("--hold", "--undo")
    assert (after["withdrawn"], after["matched_weight"]) == ([], 9)


def test_open_offers_beyond_the_rules_are_within_the_bound(log):
    advisor = RoundsAdvisor(load_instance("table.csv", deadline=1))
    for student in ("Ann", "Bo", "Cy"):
        advisor.record(student, "X", "open", force=True)
    advice = advisor.advise()
    assert advice.expected == advice.bound == pytest.approx((9 + 8 + 2) / 2)


@pytest.mark.parametrize("log", ["probes-v4.csv", "probes-v4.xlsx"], indirect=True)
def test_the_samples_of_version_4_open(advice, log):
    """The workbook was last saved by LibreOffice."""
    shutil.copy(SAMPLES / log, log)
    state = advice("--preview")
    assert (pairs(state["matches"]), state["withdrawn"]) == (["Bo-X", "Di-Y"], ["student Ann"])
    assert (state["round"], state["deadline"], pairs(state["open"])) == (2, 3, ["Cy-X"])
