"""--history and --attributes, from the files to each command."""

import gzip
import json
from pathlib import Path

import numpy as np
import pytest

from baselines.advice import Process
from stochmatch_env import InstanceError, StochMatchError, from_frame, load_instance
from stochmatch_env.files import ReadOptions, read_instance
from tests.sheets import read_rows, records, write_rows
from tests.support import DATA, needs_data

RNG = np.random.default_rng(0)
SKILL = np.linspace(-2.5, 2.5, 12)
HEADER = ["worker", "task", "km", "outcome"]


def rows_of(tasks):
    cells = [(worker, task, int(RNG.integers(20))) for worker in range(12) for task in tasks]
    return [
        [f"w{w}", f"t{t}", str(km), "yes" if RNG.logistic() < SKILL[w] + 1 - km / 8 else "no"] for w, t, km in cells
    ]


PAST, TODAY = rows_of(range(25)), rows_of(range(25, 30))


@pytest.fixture(autouse=True)
def tables(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_rows("past.csv", [HEADER, *PAST])
    write_rows("today.csv", [HEADER, *TODAY])


def read(history="past.csv", table="today.csv", **options):
    return read_instance(table, ReadOptions(history=history, **options))


def as_matrix(yes, no):
    cells = np.where(np.array(PAST)[:, 3] == "yes", yes, no).reshape(12, 25).tolist()
    return [["", *(f"t{task}" for task in range(25))], *([f"w{worker}", *row] for worker, row in enumerate(cells))]


SAME_HISTORY = {
    "columns swapped": [["result", "task", "worker"], *([said, t, w] for w, t, _, said in PAST)],
    "other headings, swapped": [["Job", "Who", "Hired"], *([t, w, said] for w, t, _, said in PAST)],
    "no header": [[w, t, said] for w, t, _, said in PAST],
    "ones and zeros": [
        ["worker", "task", "accepted"],
        *([w, t, "1" if said == "yes" else "0"] for w, t, _, said in PAST),
    ],
    "a matrix of words": as_matrix("Yes", "No"),
    "a matrix of numbers": as_matrix("1", "0"),
    "a log": [
        ["worker", "task", "outcome", "log_version", "step", "round", 'read with {"prob": 0.5}'],
        *([w, t, "expired" if said == "no" else said, 3, "", 1, ""] for w, t, _, said in PAST),
        *(["w1", "t99", said, 4, "", "", ""] for said in ("", "open", "placed", "withdrew")),
        ["", "t7", "withdrew", 4, "", "", ""],
    ],
}


@pytest.mark.parametrize("shape", SAME_HISTORY)
@pytest.mark.parametrize("name", ["other.csv", "other.xlsx"])
def test_any_table_of_outcomes_is_a_history(shape, name):
    write_rows(name, SAME_HISTORY[shape])
    instance, notes = read(name)
    assert "from 300 outcomes" in "".join(notes)
    assert instance.prob == pytest.approx(read().instance.prob, abs=0.003)
    assert np.corrcoef(instance.prob, np.repeat(SKILL, 5))[0, 1] > 0.9


@pytest.mark.parametrize(
    ("heading", "words", "option"),
    [
        ("Turned down", ("no", "yes"), "Turned down=no"),
        ("Status", ("Placed", "No reply"), "status=placed"),
        ("Came", ("x", ""), "4=x"),
    ],
)
def test_the_outcomes_can_be_stated(heading, words, option):
    rows = ([w, t, "yes" if int(km) % 2 else "no", words[said == "no"]] for w, t, km, said in PAST)
    write_rows("other.csv", [["worker_id", "task_id", "Remote", heading], *rows])
    with pytest.raises(InstanceError, match="--history-outcome"):
        read("other.csv")
    assert read("other.csv", history_outcome=option).instance.prob == pytest.approx(read().instance.prob)


@pytest.mark.parametrize("headings", [["task_id", "worker_id"], ["task", "who"]])
def test_numbered_ids_find_their_side_by_their_headings(headings):
    expected = read().instance.prob
    write_rows("past.csv", [[*headings, "outcome"], *([t[1:], w[1:], said] for w, t, _, said in PAST)])
    write_rows("today.csv", [HEADER[:2], *([w[1:], t[1:]] for w, t, *_ in TODAY)])
    assert read().instance.prob == pytest.approx(expected)


def test_over_one_set_an_outcome_in_both_directions_counts_once():
    write_rows(
        "past.csv", [["u", "v", "outcome"], *([*ends, said] for w, t, _, said in PAST for ends in ((w, t), (t, w)))]
    )
    write_rows("today.csv", [["u", "v"], *(row[:2] for row in TODAY)])
    assert len(read().notes.history.is_yes) == 300


def test_an_attribute_may_be_spelled_in_two_ways():
    write_rows(
        "past.csv", [[*HEADER, "near", "fee"], *([*row, str(int(row[2]) < 9), f"1,{row[2]:0>3}"] for row in PAST)]
    )
    write_rows(
        "today.csv", [[*HEADER, "near", "fee"], *([*row, int(int(row[2]) < 9), 1000 + int(row[2])] for row in TODAY)]
    )
    _, notes = read(attributes="near,fee", decimal=".")
    assert [effect.kind for effect in notes.history.effects()] == ["category", "number"]
    assert not any("attribute" in guess for guess in notes.guesses)


def test_one_prob_for_all_ousts_the_history_that_a_log_remembers(cli):
    command = "advise", "today.csv", "--log", "log.csv", "--json", "--policy", "greedy-weight", "--patience", 1
    assert "takes the place" not in cli(*command, "--history", "past.csv", "--attributes", "km").err
    assert "takes the place of --history, --attributes" in cli(*command, "--prob", 0.25).err
    assert json.loads(cli(*command).out)["next"]["prob"] == 0.25


def test_a_packed_history_and_a_data_frame():
    Path("past.csv.gz").write_bytes(gzip.compress(Path("past.csv").read_bytes()))
    frame = dict(zip(HEADER[:3], zip(*TODAY, strict=True), strict=False))
    found = from_frame(frame, history="past.csv.gz", attributes=["km"])
    assert found.prob == pytest.approx(load_instance("today.csv", history="past.csv", attributes="KM").prob)


def test_attributes_follow_their_rows_through_repeats_and_bad_rows():
    far, near = ([*TODAY[0][:2], km, "no"] for km in ("19", "0"))
    write_rows("today.csv", [HEADER, ["", "t1", "3", "no"], far, *TODAY[1:], near])
    first, last = (read(attributes="km", duplicates=rule, skip_bad_rows=True).instance for rule in ("first", "last"))
    assert last.prob[0] > 2 * first.prob[0]
    assert (last.prob[1:] == first.prob[1:]).all()


def test_the_tables_own_probabilities_are_replaced_or_corrected():
    for name, rows, scale in (("past.csv", PAST, 100), ("today.csv", TODAY, 1)):
        write_rows(name, [[*HEADER, "prob"], *([*row, scale * (0.9 - int(row[2]) / 25)] for row in rows)])
    km, (replaced, notes) = np.array([int(row[2]) for row in TODAY]), read(prob=0.5)
    assert any("--prob is not used" in guess for guess in notes.guesses)
    assert np.ptp(replaced.prob[:5]) == 0
    corrected, notes = read(attributes="prob")
    assert notes.history.effects()[0].kind == "probability"
    assert np.corrcoef(corrected.prob[25:30], km[25:30])[0, 1] < -0.9


@pytest.mark.parametrize(
    ("rows", "options", "warning"),
    [
        (PAST[::30], {}, "too few outcomes"),
        ([[*row[:3], "yes"] for row in PAST], {}, "Every past answer is yes"),
        ([[*row[:3], "yes" if number % 2 else "no"] for number, row in enumerate(PAST)], {}, "does no better"),
        ([[f"x{w}", f"x{t}", km, said] for w, t, km, said in PAST], {}, "No id is in both"),
        ([[w.upper(), *rest] for w, *rest in PAST], {}, "'w0' is 'W0' in past.csv"),
        ([["w1", "t1", "3", "-"], *PAST], {}, "Rows with '-' count as having no outcome"),
        ([[w, t, int(km) / 1000, said] for w, t, km, said in PAST], {"attributes": "km"}, "Check its unit"),
        ([["w1", "t1", "far", "no"], *PAST], {"attributes": "km"}, "row 2, column 'km': 'far' is not a number"),
    ],
)
def test_the_user_is_told(rows, options, warning):
    write_rows("past.csv", [HEADER, *rows])
    instance, notes = read(**options)
    assert warning in " ".join(notes.guesses)
    assert 0 < instance.prob.min() <= instance.prob.max() < 1


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (
            [HEADER, *PAST, ["w1", "t1", "3", "maybe"]],
            {},
            "past.csv: row 302, column 'outcome': the outcome is yes or no",
        ),
        ([HEADER[:3], *(row[:3] for row in PAST)], {}, "past.csv: no column holds the outcomes"),
        ([[*HEADER[:3], "declined"], *PAST], {}, "'declined' seems to mark the failures"),
        ([["worker", "task", "round", "outcome"], ["w1", "t1", "3", "placed"], *PAST], {}, "yes or no, not 'placed'"),
        ([HEADER, ["w1", "t1", "3", ""]], {}, "no pair has an outcome"),
        ([["worker", "task", "far", "outcome"], *PAST], {"attributes": "km"}, "past.csv: --attributes names 'km'"),
        ([HEADER, *PAST], {"attributes": "age"}, "today.csv: --attributes names 'age'"),
        ([HEADER, *PAST], {"attributes": "outcome"}, "holds the outcomes, so it cannot be one of --attributes"),
        ([HEADER, *PAST], {"attributes": "km", "history": None}, "--history, and none is given"),
        ([HEADER, *PAST], {"history": "gone.csv"}, "there is no 'gone.csv'"),
    ],
)
def test_a_faulty_history_is_refused(rows, options, message):
    write_rows("past.csv", rows)
    with pytest.raises(InstanceError, match=message):
        read(**options)


COMPARE = "compare", "today.csv", "--patience", 1, "--policy", "greedy-expected", "--bound-effort", 0, "--episodes", 50


def test_an_outcome_is_never_used_both_to_fit_and_to_score(cli):
    command = *COMPARE, "--outcomes", "outcome", "--json", "--history"
    write_rows("both.csv", [HEADER, *PAST, *TODAY])
    apart, overlapping = cli(*command, "past.csv"), cli(*command, "both.csv")
    assert "since --outcomes scores those pairs: 60 outcomes" in overlapping.err
    first, second = (json.loads(result.out)["instances"][0]["calibration"][0] for result in (apart, overlapping))
    assert first == pytest.approx(second, abs=1e-3)
    write_rows("twice.csv", [HEADER, *([*row[:3], ""] for row in TODAY), *TODAY])
    assert "those pairs: 60" in cli("compare", "twice.csv", *command[2:], "both.csv", "--duplicates", "first").err
    assert "no outcome may serve for both" in cli(*command, "today.csv").err
    assert "holds the --outcomes" in cli(*command, "past.csv", "--attributes", "outcome").err


def test_blank_outcomes_give_a_calibration_and_no_backtest(cli):
    write_rows("today.csv", [HEADER, *TODAY[:20], *([*row[:3], ""] for row in TODAY[20:])])
    command = *COMPARE, "--outcomes", "outcome", "--history", "past.csv"
    assert "it needs an outcome for every pair, and none is given for 40 pairs" in " ".join(
        cli(*command, "--html", "r.html").out.split()
    )
    assert Path("r.html").read_text().count("The share that matched against the mean probability") == 2
    (result,) = json.loads(cli(*command, "--json").out)["instances"]
    assert (result["backtest"], result["calibration"][0]["pairs"], result["history_calibration"][0]["pairs"]) == (
        [],
        20,
        300,
    )
    assert result["calibration"][0]["matched"] == np.mean([row[3] == "yes" for row in TODAY[:20]])


def test_read_shows_the_model_and_writes_the_probabilities(cli):
    result = cli("read", "today.csv", "--history", "past.csv", "--attributes", "km", "--out", "tidy.csv")
    assert all(part in result.out for part in ("against 0.6", "share that matched", "an attribute, which", "km  "))
    assert load_instance("tidy.csv").prob == pytest.approx(read(attributes="km").instance.prob)


def test_advise_fits_again_before_each_round_and_warns(cli):
    command = "advise", "today.csv", "--log", "log.csv", "--json", "--policy", "matching", "--no-exact"
    limits = "--capacity", "3,4", "--deadline", 2
    first = json.loads(cli(*command, "--history", "past.csv", "--attributes", "km", *limits).out)
    rows = read_rows("log.csv")
    for row in rows[2:]:
        row[2] = "no"
    write_rows("log.csv", rows)
    waiting = cli(*command)
    assert json.loads(waiting.out)["open"] == first["open"][:1]  # with the probability that it was chosen by
    assert json.loads(waiting.out)["chosen_by"] == first["chosen_by"]
    assert "far from what was expected: 0 of 19 said yes, where the history promised" in waiting.err

    second = json.loads(cli(*command, "--record", *rows[1][:2], "no").out)
    km = {(w, t): km for w, t, km, _ in TODAY}
    answered = [[row["worker"], row["task"], km[row["worker"], row["task"]], "no"] for row in records("log.csv")[:20]]
    write_rows("longer.csv", [HEADER, *PAST, *answered])
    by_hand = read("longer.csv", attributes="km").instance
    prob_of = {by_hand.edge_labels(edge): prob for edge, prob in enumerate(by_hand.prob)}
    assert (second["round"], second["chosen_by"]) == (2, "matching")
    assert [pair["prob"] for pair in second["new"]] == pytest.approx(
        [prob_of[pair["u"], pair["v"]] for pair in second["new"]], abs=0.01
    )


def test_without_a_history_it_warns_once_at_the_prompt(cli):
    result = cli("advise", "today.csv", "--prob", 0.9, "--policy", "greedy-weight", "--no-exact", typed="no\n" * 5)
    assert result.err.count("far from what was expected") == 1


def test_a_process_takes_only_its_own_model():
    instance, notes = read()
    with pytest.raises(StochMatchError, match="gave this instance its probabilities"):
        Process(instance.replace(prob=0.5), history=notes.history)


@needs_data
@pytest.mark.parametrize(
    ("name", "attributes", "prototype"),
    [("coding", None, 0.5088), ("coding", "year,codebase", 0.4958), ("dating", None, 0.4263)],
)
def test_the_log_loss_on_real_outcomes(name, attributes, prototype):
    pairs = DATA / "outcomes" / f"{name}-pairs.csv"
    prob = load_instance(pairs, history=f"{name}-history.csv", attributes=attributes).prob
    is_yes = np.array([row["outcome"] == "yes" for row in records(pairs)])
    assert -np.log(np.where(is_yes, prob, 1 - prob)).mean() <= prototype + 0.005
