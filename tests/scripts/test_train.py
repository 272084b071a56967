"""The flags of `stochmatch train`, alone and combined."""

import dataclasses
import json
import re

import pytest

from agents import load_checkpoint
from agents.training import trainer
from stochmatch_env import load_instance
from stochmatch_env.files import save_table
from tests.support import SAMPLES, generated

SMALL = "uniform:vertices=7,edges=11"


@pytest.fixture
def train(cli, tmp_path, monkeypatch):
    def quickly(out, settings, *args, train=trainer.train, **options):
        return train(out, dataclasses.replace(settings, validation_episodes=2), *args, **options)

    monkeypatch.setattr(trainer, "train", quickly)
    monkeypatch.chdir(tmp_path)
    save_table(generated(SMALL), "mine.csv")
    return lambda *flags: cli("train", "--out", "run", "--steps", 64, "--rounds", 1, "--workers", 1, *flags)


@pytest.mark.parametrize("method", [["ppo"], ["imitation", "--workers", 1]], ids=lambda flags: flags[0])
@pytest.mark.parametrize(
    ("flags", "scenarios", "files"),
    [
        (["--scenario", SMALL, "--scenario", "mix:8..10"], [SMALL, "mix:8..10"], 0),
        (["mine.csv", "--patience", 2, "--from", "learned"], [], 1),
        (["mine.csv", "--patience", 2, "--scenario", SMALL, "--from", SAMPLES / "checkpoint-v1"], [SMALL], 1),
    ],
    ids=["scenarios", "file", "both"],
)
def test_a_run_records_its_flags_resumes_and_plays(train, cli, method, flags, scenarios, files):
    command = "--method", *method, *flags, "--seed", 5, "--learning-rate", 0.002, "--device", "cpu"
    first = train(*command)
    assert (first.code, "is not used" in first.err) == (0, False), first.err
    shares = re.findall(r"(\w+) (\d+)%[,.](?!\d)", first.err.partition("a second:")[2].splitlines()[0])
    assert {"updating", "validating"} <= dict(shares).keys()
    assert sum(int(share) for _, share in shares) == pytest.approx(100, abs=len(shares) / 2)
    record = load_checkpoint("run").training
    expected = {
        "method": method[0],
        "scenarios": scenarios,
        "seed": 5,
        "steps": 64,
        "learning_rate": 0.002,
        "rounds": 1,
    }
    assert record["settings"].items() >= expected.items()
    assert [each["digest"] for each in record["instances"]] == [load_instance("mine.csv", 2).digest] * files
    assert (record["started_from"] is None) == ("--from" not in flags)
    assert f"the agent {max(record['validation']):.1%}" in first.err
    assert train(*command).err == re.sub(r".* a second: .*\n", "", first.err)
    compared = cli("compare", "mine.csv", "--policy", "random", "--agent", "run", "--episodes", 5, "--json")
    assert json.loads(compared.out)["instances"][0]["policies"][1]["mean"] > 0
    assert json.loads(cli("advise", "mine.csv", "--agent", "run", "--json").out)["next"]


@pytest.mark.parametrize("method", ["ppo", "imitation", "policy-iteration"])
@pytest.mark.parametrize("flags", [["mine.csv", "--capacity", 2, "--deadline", 2], ["--scenario", "rounds-mix:8..20"]])
def test_a_run_in_rounds_plays_and_advises(train, cli, method, flags):
    result = train("--method", method, *flags)
    assert (result.code, "matching" in result.err) == (0, True), result.err
    problem = "mine.csv", "--capacity", 2, "--deadline", 2, "--agent", "run", "--json"
    assert json.loads(cli("compare", *problem, "--policy", "random").out)["instances"][0]["policies"][1]["mean"] > 0
    assert json.loads(cli("advise", *problem).out)["open"]


@pytest.mark.parametrize(("flag", "value"), [("--patience", 2), ("--scheduler", "tcp://127.0.0.1:1")])
def test_a_flag_that_changes_nothing_gets_a_warning(train, flag, value):
    result = train("--scenario", SMALL, flag, value)
    assert (result.code, f"warning: {flag} is not used" in result.err) == (0, True)


@pytest.mark.parametrize(
    "flags",
    [
        ["--device", "abacus"],
        ["--method", "magic"],
        ["--scenario", "mix:1..2"],
        ["--scenario", "kidney", "--scenario", "admissions"],
        ["--scenario", "kidney:deadline=1"],
        ["--recipe"],
        ["--from", "x"],
        ["x.csv"],
    ],
)
def test_bad_input_leaves_no_run(train, tmp_path, flags):
    result = train(*flags)
    assert (result.code, result.err.count("\n"), (tmp_path / "run").exists()) == (2, 1, False)
