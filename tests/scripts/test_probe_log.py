"""The log is a user's only record, and they open it in spreadsheets. No outcome may be lost or misread."""

import builtins
import itertools
import json
import shutil
from pathlib import Path

import pytest

from baselines import Advisor
from stochmatch_env import Instance, StochMatchError, load_instance
from tests.support import SAMPLES

OFFERS = "worker,task,weight,prob\n007,1,9,0.5\n007,2,2,0.5\nZoë,1,3,0.9\nZoë,2,1,0.9\nCy,2,1.5,0.2\nDi,3,1,0.5\n"
HEADER, ROWS = "worker,task,outcome,log_version,step", ["007,1,no,2,1", "Zoë,1,no,2,2", "007,2,yes,2,3"]


@pytest.fixture
def advise(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("offers.csv").write_text(OFFERS)
    return lambda *flags, typed="": cli("advise", "offers.csv", "--log", "log.csv", *flags, typed=typed)


def state(result):
    assert result.code == 0, result.err
    advice = json.loads(result.out)
    return advice["probes"], advice["matched_weight"]


def save(*lines, encoding="utf-8"):
    Path("log.csv").write_bytes("".join(f"{line}\n" for line in lines).encode(encoding))


def test_it_says_when_it_is_new_and_remembers_the_options(advise, cli, monkeypatch):
    Path("people.csv").write_text("id,patience\nCy,0\n")
    first = advise("--patience", "1,inf", "--vertices", "people.csv", "--record", "007", "1", "no", "--json")
    assert "log.csv is a new log" in first.err
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    resumed = cli("advise", "../offers.csv", "--log", "../log.csv", "--json")
    assert (resumed.out, "new log" in resumed.err, "remembers --patience, --vertices" in resumed.err) == (
        first.out,
        False,
        True,
    )
    monkeypatch.chdir("..")
    assert "007 has no patience left" in advise("--record", "007", "2", "no").err
    assert advise("--undo").code == 0
    assert "remembers --patience" in advise("--json").err
    assert "warning: --patience is not what" in advise("--patience", 3, "--record", "007", "1", "no").err
    assert state(advise("--record", "007", "2", "no", "--json")) == (2, 0)


def test_a_log_of_version_1_learns_the_options(advise):
    save("worker,task,outcome,log_version", "007,1,no,1", "007,2,no,1")
    counted = advise("--patience", "1,3", "--json")
    assert (state(counted), "row 3 (worker 007 had no patience left)" in counted.err) == ((2, 0), True)
    assert state(advise("--patience", "1,3", "--undo", "--json")) == (1, 0)
    advise("--patience", "1,3", "--record", "Di", "3", "no")
    assert advise("--record", "007", "2", "no").code == 2


def test_the_sample_of_version_2_opens(advise):
    shutil.copy(SAMPLES / "probes-v2.csv", "log.csv")
    result = advise("--json")
    assert (state(result), "patience 2) and task (3, patience unlimited)" in result.err) == ((3, 2), True)


@pytest.mark.parametrize("column", ["accepted", "result", "Matched"])
@pytest.mark.parametrize("place", [0, 2, 5])
def test_a_users_column_is_not_taken_for_the_outcome(advise, column, place):
    rows = [line.split(",") for line in (HEADER, *ROWS)]
    save(
        *(
            ",".join([*row[:place], cell, *row[place:]])
            for row, cell in zip(rows, [column, "yes", "yes", "no"], strict=True)
        )
    )
    assert state(advise("--record", "Di", "3", "yes", "--json")) == (4, 3)


@pytest.mark.parametrize(
    "notes", [('"call back', "", ""), ('"one', '"two', ""), ('"one', "", '2"'), ('"two\nlines, yes"', "", "")]
)
@pytest.mark.parametrize("is_first", [False, True])
def test_a_quote_in_a_note_loses_no_row(advise, notes, is_first):
    save(
        *(
            f"{note},{row}" if is_first else f"{row},{note}"
            for row, note in zip((HEADER, *ROWS), ("note", *notes), strict=True)
        )
    )
    assert state(advise("--record", "Di", "3", "yes", "--json")) == state(advise("--json")) == (4, 3)
    assert notes[0].strip('"') in Path("log.csv").read_text("utf-8-sig")


@pytest.mark.parametrize("order", list(itertools.permutations(range(4)))[::3])
def test_sorted_rows(advise, order):
    save(*([HEADER, *ROWS][index] for index in order))
    assert state(advise("--json")) == (3, 2)
    assert state(advise("--undo", "--json")) == (2, 0)


def test_sorted_rows_of_version_1(advise):
    save("worker,task,outcome", "007,2,yes", "007,1,no")
    assert state(advise("--json")) == (2, 2)


@pytest.mark.parametrize(
    "rows",
    [["7,1,no,2,1", "7,2,yes,2,2"], ["7.0,1.0,0.0,2.0,1.0", "7.0,2.0,1.0,2.0,2.0"], ["007,1,FALSE,,", "'007,2,TRUE,,"]],
)
@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_numbers_as_a_spreadsheet_writes_them_back(advise, rows, delimiter):
    save(*(line.replace(",", delimiter) for line in (HEADER, *rows)))
    assert state(advise("--json")) == (2, 2)


def test_ids_that_a_spreadsheet_would_merge_are_marked_as_text(tmp_path):
    instance, log = Instance([("007", "a"), ("7", "b")], [1, 2], 0.5), tmp_path / "log.csv"
    Advisor(instance, log).record("007", "a", True)
    assert log.read_text().splitlines()[1].startswith("'007,")
    assert Advisor(instance, log).advise().matched_weight == 1
    with pytest.raises(StochMatchError, match="could be '007' or '7'"):
        Advisor(instance, log).record("7.0", "b", True)


@pytest.mark.parametrize("mark", [b"", b"\xef\xbb\xbf"])
def test_a_note_in_another_encoding(advise, mark):
    Path("log.csv").write_bytes(mark + f"{HEADER},note\n{ROWS[1]},".encode() + "très désolé, déjà\n".encode("cp1252"))
    assert state(advise("--record", "Di", "3", "yes", "--json")) == (2, 1)
    assert "très désolé" in Path("log.csv").read_text("utf-8-sig")


def test_a_blank_outcome_waits_in_its_row(advise):
    save(f"{HEADER},note", "007,1,,2,1,asked on Monday", ROWS[1])
    waiting = advise("--json")
    assert (state(waiting), "Row 2 has no outcome yet" in waiting.err) == ((1, 0), True)
    assert state(advise("--record", "007", "1", "yes", "--json")) == (2, 9)
    assert Path("log.csv").read_text("utf-8-sig").splitlines()[1:] == ["007,1,yes,2,3,asked on Monday", ROWS[1]]
    assert state(advise("--undo", "--json")) == (1, 0)


def test_undo_takes_back_ones_own_probe(advise):
    mine, theirs = (Advisor(load_instance("offers.csv"), "log.csv") for _ in range(2))
    mine.record("007", "1", False)
    theirs.record("Di", "3", True)
    assert mine.undo() == ("007", "1")
    with pytest.raises(StochMatchError, match="no probe to undo"):
        mine.undo()
    assert (mine.advise().probes, mine.advise().matched_weight) == (1, 1)


def test_a_stale_question_is_not_asked_again(advise, monkeypatch):
    other, answers = Advisor(load_instance("offers.csv"), "log.csv"), ["no", "quit"]

    def answer(_):
        if len(answers) == 2:
            other.record(other.advise().next.u, other.advise().next.v, True)
        return answers.pop(0)

    monkeypatch.setattr(builtins, "input", answer)
    result = advise()
    first, second = (line for line in result.out.splitlines() if line.startswith("Try next"))
    assert (first != second, "Someone else has written" in result.err) == (True, True)


def test_the_prompt_has_help_and_ends_with_the_matches(advise):
    result = advise(typed="help\nDi 3 yes\nZoë 1 yes\n")
    assert "take back your last outcome" in result.out
    assert result.out.splitlines()[-3:] == [
        "Matched, worth 4 in all:",
        "  worker Zoë with task 1 (weight 3)",
        "  worker Di with task 3 (weight 1)",
    ]


def test_headings_in_another_case_never_lose_the_options_silently(advise):
    expected = advise("--patience", "1,2", "--record", "007", "1", "no", "--json").out
    saved = Path("log.csv").read_bytes()
    Path("log.csv").write_bytes(saved.replace(b"read with", b"Read With"))
    assert advise("--json").out == expected
    Path("log.csv").write_bytes(saved.replace(b"read with", b"READ WITH").replace(b"patience", b"PATIENCE"))
    assert "reading options is damaged" in advise("--json").err
