"""Where worker processes cannot start, or not as many."""

import multiprocessing
import subprocess
import sys

import pytest

from baselines.comparison import Entry, Plan, compare_many, sweep, workers
from tests.support import generated

SETUP = """
from baselines.comparison import Entry, Plan, compare_many
from stochmatch_env.generators import numbered_instance
plan = Plan([Entry("greedy-weight")], False, 2, bound_effort=0)
instances = [numbered_instance("random:edges=4", 0, number) for number in range(2)]
"""
COMPARE = "print(len(compare_many(instances, plan, workers=2)))"
SUITE = "from baselines.suite import run_suite; run_suite('v2-quick', plan, workers=2)"
TRAIN = """
from agents.training.settings import Settings
from agents.training.trainer import train
train("run", Settings("imitation", ("random:edges=8",), steps=600, rounds=1, validation_episodes=2), workers=2)
"""


@pytest.mark.parametrize("call", [COMPARE, SUITE, TRAIN], ids=["compare_many", "run_suite", "train"])
def test_a_missing_guard_is_named(tmp_path, call):
    (tmp_path / "script.py").write_text(SETUP + call)
    told = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True).stderr
    assert 'the guard `if __name__ == "__main__":`' in told.splitlines()[-1]
    assert told.count("Traceback") == 1
    assert "memory" not in told


def test_a_script_that_is_piped_into_python_does_the_work_itself():
    done = subprocess.run([sys.executable, "-"], input=SETUP + COMPARE, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("2\n", "")


def test_a_daemonic_worker_does_the_work_itself():
    instances = [generated(edges=4, seed=seed) for seed in range(2)]
    plan = Plan([Entry("greedy-weight")], False, 2, bound_effort=0)
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.apply(compare_many, (instances, plan), {"workers": 2}) == compare_many(instances, plan, workers=1)


def test_a_daemonic_worker_starts_no_spare_workers(monkeypatch):
    monkeypatch.setenv("STOCHMATCH_THREADS", "2")
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    monkeypatch.setattr(sweep, "_entries_worth_sharing", lambda *_: [Entry("planner")])
    (result,) = compare_many([generated(edges=4)], Plan([Entry("planner")], False, 2), workers=2)
    assert result.policies[0].mean > 0


@pytest.mark.parametrize(("system", "started"), [("Windows", 61), ("Linux", 64)])
def test_windows_gets_no_more_workers_than_it_allows(monkeypatch, system, started):
    monkeypatch.setattr(workers.platform, "system", lambda: system)
    monkeypatch.setattr(workers, "_on_processes", lambda work, tasks, count: [count])
    assert list(workers.map_unordered(abs, range(100), 64)) == [started]
