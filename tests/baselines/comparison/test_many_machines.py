import dataclasses
import subprocess
import sys
from contextlib import ExitStack

import pytest
from distributed import Scheduler, SpecCluster

from agents import load_checkpoint
from agents.training.settings import Settings
from agents.training.trainer import train
from baselines.comparison import Entry, Plan, compare_many, sweep
from stochmatch_env.generators import numbered_instance

INSTANCES = [numbered_instance("random:edges=40", 0, number) for number in range(10)]
PLAN = Plan([Entry("attenuated"), Entry("planner")], defaults=False, episodes=30, bound_effort=0.02)


@pytest.fixture(scope="module")
def expected():
    return compare_many(INSTANCES, PLAN, workers=1)


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two worker processes, all on the loopback address."""
    options = {"host": "127.0.0.1", "port": 0, "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with ExitStack() as stack:
        scheduler = stack.enter_context(SpecCluster(scheduler={"cls": Scheduler, "options": options}))
        command = [sys.executable, "-m", "dask", "worker", scheduler.scheduler_address, "--host", "127.0.0.1"]
        command += ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        workers = [stack.enter_context(subprocess.Popen([*command, "--local-directory", tmp_path])) for _ in range(2)]
        for worker in workers:
            stack.callback(worker.kill)
        scheduler.wait_for_workers(2, timeout=120)
        yield scheduler.scheduler_address, workers


def test_local_processes_give_the_same_numbers(expected):
    assert compare_many(INSTANCES, PLAN, workers=2) == expected


def test_dask_gives_the_same_numbers_even_when_a_worker_is_killed(cluster, expected):
    address, workers = cluster

    def kill_midway(_, done):
        if done >= 0.2:
            workers[0].kill()

    assert compare_many(INSTANCES, PLAN, scheduler=address) == expected
    assert compare_many(INSTANCES, PLAN, scheduler=address, show=kill_midway) == expected
    assert workers[0].wait(10) != 0


def test_teacher_data_from_dask_gives_the_same_agent(cluster, tmp_path):
    settings = Settings("imitation", ("mix:8..10",), steps=600, rounds=1, epochs=1, validation_episodes=2)
    train(tmp_path / "here", settings, workers=1)
    train(tmp_path / "there", settings, scheduler=cluster[0])
    here, there = (load_checkpoint(tmp_path / name / "last").tensors for name in ("here", "there"))
    assert all((here[name] == there[name]).all() for name in here)


def test_an_interrupted_sweep_resumes(tmp_path, expected, monkeypatch):
    def interrupt(_, done):
        if done >= 0.4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        compare_many(INSTANCES, PLAN, workers=2, keep=tmp_path, show=interrupt)
    computed, compare = [], sweep.compare
    monkeypatch.setattr(
        sweep, "compare", lambda instance, **rest: computed.append(instance) or compare(instance, **rest)
    )
    assert compare_many(INSTANCES, PLAN, workers=1, keep=tmp_path) == expected
    assert len(computed) == 6
    compare_many(INSTANCES[:1], dataclasses.replace(PLAN, seed=1), keep=tmp_path)
    assert len(computed) == 7
