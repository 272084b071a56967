"""`stochmatch compare` on each kind of input, with each output. All outputs must give the same numbers."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import pytest

from baselines.comparison import load_results, sweep
from baselines.suite import scoring
from tests.support import SAMPLES, Page

OFFERS = "worker,task,weight,prob\nAnn,1,9,0.5\nAnn,2,2,0.5\nBo,1,3,0.9\nBo,2,1,0.9\nCy,2,1.5,0.2\n"
INPUTS = {
    "built-in": ["--bound-effort", "0.02"],
    "one file": ["offers.csv", "--patience", "1,2"],
    "several files": ["offers.csv", SAMPLES / "instance-v1.json", "--patience", "2", "--hindsight"],
    "scenario": ["--scenario", "kidney:pairs=12", "--instances", "2", "--seed", "3"],
    "file and hard case": ["offers.csv", "greedy-path"],
    "suite": ["--suite", "v1-quick"],
}
POLICIES = ["--policy", "greedy-weight", "--policy", "bansal", "--policy", "attenuated"]
QUICK = [*POLICIES, "--episodes", "50", "--workers", "1"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("offers.csv").write_text(OFFERS)


def without_times(value):
    """Also without the details for the page's plots, which only --html asks for."""
    if isinstance(value, dict):
        left_out = ("seconds", "probe_rate", "y", "edge_names")
        return {key: without_times(each) for key, each in value.items() if key not in left_out}
    return list(map(without_times, value)) if isinstance(value, list) else value


def records_of(document):
    """What the CSV must hold."""
    if "scores" in document:
        return document["scores"]
    return [
        {"instance": result["name"], "policy": row["name"]}
        | {key: result[key] for key in ("lp", "bound", "hindsight") if result[key] is not None}
        | {key: value for key, value in row.items() if key != "name"}
        for result in document["instances"]
        for row in result["policies"]
    ]


def assert_rows_show(document, lines):
    """Each row of the JSON has a line with its policy and its numbers, rounded."""
    if "tiers" in document:
        wanted = [(row["policy"], f"{row['mean']:.2%}", f"{row['worst']:.1%}") for row in document["tiers"]]
    else:
        rows = [row for each in document["instances"] if each["bound"] for row in each["policies"] if not row["reason"]]
        wanted = [
            (row["name"], f"{row['share_of_lp']:.1%}", f"{int(row['at_least'] * 1000 + 1e-9) / 10}%") for row in rows
        ]
    assert wanted
    for cells in wanted:
        assert any(set(cells) <= set(line.split()) for line in lines), cells


@pytest.mark.parametrize("source", INPUTS.values(), ids=INPUTS)
def test_every_output_gives_the_same_numbers(cli, monkeypatch, source):
    def run(*flags):
        result = cli("compare", *source, *QUICK, *flags)
        assert result.code == 0, result.err
        assert "is not used" not in result.err
        return result.out

    document = without_times(json.loads(run("--json")))
    assert_rows_show(document, run().splitlines())
    assert_rows_show(document, run("--csv", "alone.csv").splitlines())
    assert_rows_show(document, run("--html", "alone.html").splitlines())
    assert without_times(json.loads(run("--json", "--keep", "alone"))) == document

    everything = "--json", "--csv", "all.csv", "--html", "all.html", "--keep", "kept"
    first = run(*everything)
    assert without_times(json.loads(first)) == document
    for name in ("alone", "all"):
        assert_rows_show(document, Page(Path(f"{name}.html")).rows)
        written = list(csv.DictReader(Path(f"{name}.csv").read_text().splitlines()))
        for record, expected in zip(written, records_of(document), strict=True):
            assert (
                record.items() >= {key: "" if value is None else str(value) for key, value in expected.items()}.items()
            )

    monkeypatch.setattr(sweep, "compare", lambda *_, **__: pytest.fail("not kept"))
    monkeypatch.setattr(scoring, "_score_case", lambda *_, **__: pytest.fail("not kept"))
    assert run(*everything) == first


def test_the_json_of_a_file_loads_back_with_its_notes(cli):
    Path("results.json").write_text(cli("compare", "offers.csv", *QUICK, "--json").out)
    assert load_results("results.json")[0].notes == ["No patience is given, so it is unlimited."]


@pytest.mark.parametrize(
    ("args", "flag"),
    [
        (["--instances", "3", "--bound-effort", "0"], "--instances"),
        (["--suite", "v1-quick", "--bound-effort", "0"], "--bound-effort"),
        (["offers.csv", "greedy-path", "--instances", "3"], "--instances"),
        (["--suite", "v1-quick", "--instances", "3"], "--instances"),
        (["offers.csv", "--sheet", "March"], "--sheet"),
        (["offers.csv", "--prob", "0.5", "--percent"], "--percent"),
        (["marked.csv", "--encoding", "cp1250"], "--encoding"),
        *(
            ([SAMPLES / "instance-v1.json", flag, value], flag)
            for flag, value in {"--columns": "u,v", "--ids": "shared", "--duplicates": "last", "--decimal": ","}.items()
        ),
    ],
)
def test_a_flag_that_changes_nothing_gets_a_warning(cli, args, flag):
    Path("marked.csv").write_text(OFFERS, "utf-8-sig")
    result = cli("compare", *args, *QUICK)
    assert (result.code, result.err.count(f"warning: {flag} is not used")) == (0, 1)


@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_files_are_written_when_nobody_reads_the_output(flags):
    command = [sys.executable, "-m", "stochmatch_cli", "compare", "offers.csv", *QUICK, *flags]
    command += ["--html", "r.html", "--csv", "r.csv"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        process.stdout.close()
    assert "greedy-weight" in Page(Path("r.html")).text
    assert "greedy-weight" in Path("r.csv").read_text()


def test_the_suite_declines_what_optimal_cannot_reach_without_a_search(cli, monkeypatch):
    prepare = scoring.Optimal.prepare

    def within_reach(policy, instance):
        assert instance.num_edges <= 18 or instance.name.startswith("hiring"), instance.name
        prepare(policy, instance)

    monkeypatch.setattr(scoring.Optimal, "prepare", within_reach)
    result = cli("compare", "--suite", "v1-quick", "--policy", "optimal", "--workers", 1)
    assert "optimal does not apply to 8 instances, such as random-60-1: the exact optimum is out of reach" in result.out
    assert [line.split()[3] for line in result.out.splitlines() if line.split()[1:2] == ["optimal"]] == ["100.00%"] * 3


def test_a_kept_suite_case_of_version_1_opens():
    assert scoring._load_outcomes(SAMPLES / "suite-case-v1.json") == [0.9375, "the exact optimum is out of reach"]
