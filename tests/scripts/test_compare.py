import csv
import json
import subprocess
import sys

import numpy as np
import pytest

from baselines.comparison import load_results
from stochmatch_env import Instance, save_instance
from tests.support import ROOT, SAMPLES, Page

NASTY = "=<script>[bold]x\x1b[2J"
QUICK = "--episodes", 20, "--workers", 1, "--bound-effort", 0.02


def test_json_of_the_built_in_instances(cli, tmp_path):
    first, second = (cli("compare", *QUICK, "--json").out for _ in range(2))
    general, unit = ({row["name"]: row for row in result["policies"]} for result in json.loads(first)["instances"])
    assert general["attenuated"]["guarantee"] == pytest.approx(0.38278, abs=1e-5)
    assert unit["unit-patience-star"]["guarantee"] == pytest.approx(1 - 1 / np.e)
    assert (unit["attenuated"]["guarantee"], general["unit-patience-star"]["mean"]) == (None, None)
    assert "not bipartite" in general["unit-patience-star"]["reason"]
    assert general["learned"]["mean"] > general["random"]["mean"]
    for name, text in (("first", first), ("second", second)):
        (tmp_path / name).write_text(text)
    assert load_results(tmp_path / "first") == load_results(tmp_path / "second")


def test_users_text_stays_text_everywhere(cli, tmp_path):
    instance = Instance([(NASTY, "b"), ("b", "c"), ("c", NASTY), ("c", "d")], 1, 0.5, 2, name=NASTY)
    save_instance(instance, tmp_path / "a.json")
    result = cli("compare", tmp_path / "a.json", *QUICK, "--html", tmp_path / "a.html", "--csv", tmp_path / "a.csv")
    shown, page = r"=<script>[bold]x\x1b[2J", Page(tmp_path / "a.html")
    assert shown in result.out
    assert "\x1b" not in result.out + result.err
    assert f"({shown}, b)" in page.text
    assert "0.382 y" in page.text
    assert not [tag for tag, attributes in page.tags if tag == "script" or {"src", "href"} & attributes.keys()]
    assert {row["instance"] for row in csv.DictReader((tmp_path / "a.csv").read_text().splitlines())} == {"'" + NASTY}


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["missing.csv"], "missing.csv: No such file"),
        (["bad.csv"], "bad.csv: row 2, column 'prob'"),
        (["bad.csv", "--csv", "bad.csv"], "already an input"),
        (["bad.csv", "--patience", "1.5"], "--patience"),
        (["--policy", "nope"], "no policy 'nope'"),
        (["--agent", "."], "cannot read the checkpoint"),
        (["--html", "bad.csv/a.html"], "cannot write"),
        (["--bound-effort", "-1"], "effort must be from 0"),
        (["--suite", "v0"], "no suite"),
        (["kidney", "--patience", "3"], "kidney:patience=3"),
    ],
)
def test_bad_input_gets_one_line_and_exit_2(cli, tmp_path, monkeypatch, args, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bad.csv").write_text("u,v,prob\na,b,x\n")
    result = cli("compare", *args)
    assert (result.code, result.out, result.err.count("\n")) == (2, "", 1)
    assert message in result.err


def test_the_script_runs_a_users_policy_from_their_folder(tmp_path):
    (tmp_path / "mine.py").write_text(
        "class Stop:\n def reset(self, *_): pass\n def act(self, obs): return len(obs['weight'])\n"
    )
    command = [sys.executable, ROOT / "scripts" / "compare.py", "--policy", "mine:Stop", "--json", "--episodes", "2"]
    command += ["--bound-effort", "0"]
    output = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout
    assert [result["policies"][0]["mean"] for result in json.loads(output)["instances"]] == [0, 0]


def test_version_1_results_open_whole():
    (result,) = load_results(SAMPLES / "results-v1.json")
    (stored,) = json.loads((SAMPLES / "results-v1.json").read_text())["instances"]
    rows = stored.pop("policies")
    assert vars(result).items() >= stored.items()
    assert all(vars(row).items() >= fields.items() for row, fields in zip(result.policies, rows, strict=True))


@pytest.mark.parametrize(
    ("sample", "source"), [("results-v1.csv", ["greedy-path"]), ("suite-result-v1.csv", ["--suite", "v1-quick"])]
)
def test_csv_keeps_the_columns_of_version_1(cli, tmp_path, sample, source):
    cli("compare", *source, "--policy", "greedy-weight", *QUICK, "--csv", tmp_path / "now.csv")
    then, now = (
        next(csv.DictReader(path.read_text().splitlines())) for path in (SAMPLES / sample, tmp_path / "now.csv")
    )
    assert list(now)[: len(then)] == list(then)
    assert (now["instance"], float(now["bound"])) == (then["instance"], pytest.approx(float(then["bound"])))


@pytest.mark.parametrize(
    ("scenario", "shown", "not_shown"),
    [
        ("dating:left=4,right=4,patience=2", {"derakhshan"}, {"unattenuated", "bansal", "gamlath", "fu"}),
        ("dating:left=4,right=4,patience=4", {"gamlath"}, {"unattenuated", "bansal", "derakhshan", "fu"}),
        ("random:vertices=6,edges=14,patience=1", {"unattenuated"}, {"bansal", "derakhshan", "gamlath", "fu"}),
        ("random:vertices=6,edges=14,patience=5", set(), {"unattenuated", "bansal", "derakhshan", "gamlath", "fu"}),
    ],
)
def test_the_table_is_short_unless_all_is_asked_for(cli, tmp_path, scenario, shown, not_shown):
    arguments, page = ("compare", scenario, "--episodes", 50, "--keep", tmp_path / "kept"), tmp_path / "page.html"

    def named(text):
        return {line.split()[0] for line in text.splitlines() if line.strip()}

    short = named(cli(*arguments, "--html", page).out)
    assert short >= shown | {"attenuated", "unit-patience-star", "planner", "learned", "greedy-weight"}
    assert not not_shown & (short | named("\n".join(Page(page).rows)))
    assert named(cli(*arguments, "--all").out) >= shown | not_shown
    rows = json.loads(cli(*arguments, "--json").out)["instances"][0]["policies"]
    released = "attenuated unit-patience-star unattenuated bansal greedy-weight greedy-expected random planner learned"
    assert [row["name"] for row in rows] == [*released.split(), "optimal", "gamlath", "derakhshan", "fu"]


def test_a_share_of_the_star_lp_is_shown_as_that_and_stored_as_a_share_of_the_lp(cli):
    arguments = ("compare", "dating", "--policy", "derakhshan", "--bound-effort", 0)
    (result,) = json.loads(cli(*arguments, "--json").out)["instances"]
    (row,) = result["policies"]
    assert row["guarantee"] * result["lp"] == pytest.approx(row["star_guarantee"] * result["star_lp"])
    assert 0.58 * result["star_lp"] < row["guarantee"] * result["lp"] < row["mean"]
    assert f"{int(1000 * row['star_guarantee']) / 10}% of star LP" in cli(*arguments).out
