"""--keep reuses a result exactly as long as nothing behind it has changed."""

import json
import subprocess
import sys
import threading
from pathlib import Path

import gymnasium as gym
import pytest
from stable_baselines3 import PPO

from agents import load_checkpoint, save_checkpoint
from baselines.comparison import Entry, Plan, compare_many
from tests.support import SAMPLES, generated

FINGERPRINT = """
import sys
from baselines.comparison import Entry
from baselines.comparison.fingerprint import fingerprint
print(*(fingerprint(0, [Entry("mine:" + name)]) for name in sys.argv[1:]))
"""
MINE = """
from pathlib import Path
import helper

AT_IMPORT = int(Path("import" + ".txt").read_text())

class Base:
    def reset(self, instance, rng): pass
    def act(self, obs): return 0
class Unchanged(Base):
    def __init__(self): self.names, self.rule = {"a", "b", "c", "d"}, lambda: 1
class AtImport(Base):
    def act(self, obs): return AT_IMPORT
class AtBuild(Base):
    def __init__(self): self.edge = int(Path("build" + ".txt").read_text())
class AtPlay(Base):
    def act(self, obs): return int(Path("play.txt").read_text())
class Beside(Base):
    def act(self, obs): return int(Path(__file__).with_name("beside.txt").read_text())
class WithHelper(Base):
    def act(self, obs): return helper.choose()
"""


class Locked:
    def __init__(self):
        self.lock = threading.Lock()

    def reset(self, instance, rng):
        pass

    def act(self, obs):
        return 0


def test_a_users_policy_is_known_by_all_that_it_reads(tmp_path):
    (code := tmp_path / "code").mkdir()
    (code / "mine.py").write_text(MINE)
    names = ["Unchanged", "AtImport", "AtBuild", "AtPlay", "Beside", "WithHelper"]

    def fingerprints(number):
        for path in (tmp_path / "import.txt", tmp_path / "build.txt", tmp_path / "play.txt", code / "beside.txt"):
            path.write_text(str(number))
        (code / "helper.py").write_text(f"def choose(): return {number}")
        command = [sys.executable, "-B", "-c", f"import sys; sys.path.append({str(code)!r}){FINGERPRINT}", *names]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, check=True, text=True).stdout.split()

    first, again, changed = fingerprints(1), fingerprints(1), fingerprints(2)
    assert first == again
    assert [name for name, old, new in zip(names, first, changed, strict=True) if old == new] == ["Unchanged"]


def test_a_policy_that_cannot_be_recognised_is_run_again(tmp_path, caplog):
    for _ in range(2):
        compare_many([generated(edges=5)], Plan([Entry(f"{__name__}:Locked")], False, 2), keep=tmp_path)
    assert len(list(tmp_path.iterdir())) == 2
    assert "not reused" in caplog.text


@pytest.mark.parametrize("kind", ["model.zip", "checkpoint"])
def test_an_agent_retrained_under_its_old_name(cli, tmp_path, kind):
    def retrain(seed):
        if kind == "model.zip":
            PPO("MultiInputPolicy", gym.make("StochMatch-v0"), seed=seed).save(tmp_path / kind)
        else:
            checkpoint = load_checkpoint(SAMPLES / "checkpoint-v1")
            checkpoint.tensors["score"] = checkpoint.tensors["score"] * (-1) ** seed
            save_checkpoint(checkpoint, tmp_path / kind)

    def row(*flags):
        printed = cli(
            "compare",
            "random",
            "--policy",
            "random",
            "--agent",
            tmp_path / kind,
            "--bound-effort",
            0,
            "--episodes",
            5,
            "--json",
            *flags,
        )
        return json.loads(printed.out)["instances"][0]["policies"][1]

    keep = "--keep", tmp_path / "kept"
    retrain(0)
    before = row(*keep)
    assert row(*keep) == before  # with the same time, so it was not run again
    retrain(1)
    assert row(*keep)["mean"] == row()["mean"] != before["mean"]


def test_a_damaged_kept_result_is_named(cli, tmp_path):
    command = "compare", "greedy-path", "--policy", "random", "--keep", tmp_path
    cli(*command)
    (file,) = Path(tmp_path).iterdir()
    file.write_text("{")
    result = cli(*command)
    assert (result.code, file.name in result.err) == (2, True)
