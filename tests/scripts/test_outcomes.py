"""The column of `compare --outcomes` may be no part of the instance that it judges."""

import json
from pathlib import Path

import pytest

PROB, WEIGHTS = ["--prob", "0.5"], ["--weights", "1"]


@pytest.fixture
def compare(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(content, *flags):
        Path("offers.csv").write_text(content)
        return cli("compare", "offers.csv", "--policy", "greedy-weight", "--episodes", 10, "--json", *flags)

    return run


def table(header, between="", yes="1", no="0"):
    """Four pairs, of which three matched. The outcomes are in the last column."""
    rows = [f"a,w,{between}{yes}", f"b,x,{between}{no}", f"c,y,{between}{yes}", f"d,z,{between}{yes}"]
    return "\n".join([header, *rows]).lstrip()


def calibration(result):
    assert result.code == 0, result.err
    overall = json.loads(result.out)["instances"][0]["calibration"][0]
    return overall["mean_prob"], overall["matched"]


@pytest.mark.parametrize(
    ("content", "flags", "column", "role", "remedy"),
    [
        (table("worker,task,accepted"), ["--outcomes", "accepted"], "'accepted'", "prob", PROB),
        (table("worker,task,Accepted"), ["--outcomes", " ACCEPTED"], "'Accepted'", "prob", PROB),
        (table("worker,task,accepted"), ["--outcomes", "3"], "'accepted'", "prob", PROB),
        (table("foo,bar,accepted"), ["--outcomes", "3"], "'accepted'", "prob", PROB),
        (table("worker,task,p-accept"), ["--outcomes", "p accept"], "'p-accept'", "prob", PROB),
        (table("worker,task,success", "", "yes", "no"), ["--outcomes", "success"], "'success'", "prob", PROB),
        (table("u,v,won"), ["--outcomes", "won", "--columns", "prob=3"], "'won'", "prob", PROB),
        (table("u,v,won"), ["--outcomes", "3", "--columns", "failure=Won"], "'won'", "prob", PROB),
        (table("u,v,won", "", "yes", "no"), ["--outcomes", "won", "--columns", "outcome=won"], "'won'", "prob", PROB),
        (table("", "9,"), ["--outcomes", "4"], "4", "prob", PROB),
        (table(""), ["--outcomes", "3", "--columns", "u,v,prob"], "3", "prob", PROB),
        (table(""), ["--outcomes", "3", *PROB], "3", "weight", WEIGHTS),
        (table("u,v,prob,score", "0.5,"), ["--outcomes", "score"], "'score'", "weight", WEIGHTS),
        (table("u,v,prob,good fit", "0.5,"), ["--outcomes", "4"], "'good fit'", "weight", WEIGHTS),
        (
            table("u,v,p,won", "0.5,", "y", "n"),
            ["--outcomes", "4", "--columns", "weight=4"],
            "'won'",
            "weight",
            WEIGHTS,
        ),
        ("a b {'p': 1}\nc d {'p': 0}\ne f {'p': 1}\ng h {'p': 1}", ["--outcomes", "p"], "'p'", "prob", PROB),
    ],
    ids=range(16),
)
def test_a_second_role_is_refused_and_the_remedy_works(compare, content, flags, column, role, remedy):
    refused = compare(content, *flags)
    assert (refused.code, refused.out) == (2, "")
    message = " ".join(refused.err.split())
    assert f"offers.csv: column {column} holds the --outcomes, so it cannot also be the {role}" in message
    assert " ".join(remedy) in message
    assert calibration(compare(content, *flags, *remedy)) == (0.5, 0.75)


def test_another_column_may_be_the_prob(compare):
    content = table("foo,bar,guess,accepted", "0.25,")
    flags = "--outcomes", "accepted"
    assert "prob=NAME" in compare(content, *flags, "--columns", "u=foo,v=bar").err
    result = compare(content, *flags, "--columns", "prob=guess")
    assert calibration(result) == (0.25, 0.75)
    assert "If they are the weights" not in result.err


def test_an_id_is_no_outcome(compare):
    result = compare("1,a,9,0.5\n0,b,8,0.5\n", "--outcomes", 1)
    assert result.code == 2
    assert "column 1 holds the --outcomes, so it cannot also be u" in result.err


def test_rows_with_a_faulty_outcome_can_be_skipped(compare):
    content = table("u,v,prob,won", "0.5,") + "\ne,f,0.9,perhaps"
    assert "row 6, column 'won'" in compare(content, "--outcomes", "won").err
    assert calibration(compare(content, "--outcomes", "won", "--skip-bad-rows")) == (0.5, 0.75)


def test_a_matrix_has_no_outcomes(compare):
    result = compare(",Roof,Drain\nAnn,1,0\nBo,0,1\n", "--outcomes", "Roof", *PROB)
    assert result.code == 2
    assert "offers.csv: real outcomes need a table with a pair in each row" in result.err


def test_the_best_listing_is_not_chosen_by_its_outcome(compare):
    content = "u,v,weight,prob,won\na,x,9,0.75,0\na,x,1,0.25,1\n"
    refused = compare(content, "--outcomes", "won", "--duplicates", "best")
    assert refused.code == 2
    assert "no single outcome" in refused.err
    assert calibration(compare(content, "--outcomes", "won", "--duplicates", "first")) == (0.75, 0)


@pytest.mark.parametrize("rule", ["first", "last", "mean", "best"])
def test_a_skipped_row_gives_no_outcome(compare, rule):
    content = "u,v,prob,won\na,x,-1,1\na,x,.25,0\na,x,-1,1\nb,x,.5,1\nc,x,.5,1\nd,x,.75,1\n"
    assert calibration(compare(content, "--outcomes", "won", "--skip-bad-rows", "--duplicates", rule)) == (0.5, 0.75)


def test_the_probs_may_come_from_a_matrix(compare):
    Path("probs.csv").write_text(",x,y\na,0.25,0\nb,0.75,0\n")
    content = "worker,task,won\na,y,1\na,x,0\nb,x,1\n"
    assert calibration(compare(content, "--outcomes", "won", "--prob", "probs.csv")) == (0.5, 0.5)


@pytest.mark.parametrize(
    ("header", "between"),
    [
        ("worker,task,chance,success", "0.25,"),
        ("worker,task,chance,prob", "0.25,"),
        ("worker,task,accepted,success", "0.25,"),
        ("worker,task,prob,value,score", "0.25,7,"),
    ],
)
def test_the_outcomes_leave_a_role_to_another_column(compare, header, between):
    assert calibration(compare(table(header, between), "--outcomes", header.split(",")[-1])) == (0.25, 0.75)


@pytest.mark.parametrize("heading", ["rejected", "no_show"])
def test_a_column_of_failures_is_not_read_as_matches(compare, heading):
    result = compare(table(f"worker,task,prob,{heading}", "0.5,"), "--outcomes", heading)
    assert (result.code, "seems to mark the failures" in result.err) == (2, True)
