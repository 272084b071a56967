"""One instance on several processes."""

import dataclasses
import multiprocessing
import os
import signal
import time

import pytest

from baselines.comparison import Entry, Plan, compare, compare_many, sweep
from baselines.comparison.workers import process_pool
from stochmatch_env import StochMatchError
from stochmatch_env.runtime.spare_workers import SpareWorkers
from tests.support import generated

PLAN = Plan([Entry("planner"), Entry("gamlath"), Entry("learned")], False, 12, edge_details=True, bound_effort=0)


def without_times(result):
    return dataclasses.replace(result, policies=[dataclasses.replace(row, seconds=0) for row in result.policies])


class CountingPool:
    def __init__(self, pool):
        self.pool, self.tasks = pool, 0

    def submit(self, *arguments):
        self.tasks += 1
        return self.pool.submit(*arguments)


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setenv("STOCHMATCH_THREADS", "2")


def test_neither_spare_workers_nor_the_direction_change_a_result():
    instance = generated(edges=40)
    expected = without_times(compare(instance, PLAN))
    assert without_times(compare(instance, PLAN, backwards=True)) == expected
    with process_pool(1) as pool:
        counting = CountingPool(pool)
        assert without_times(compare(instance, PLAN, helpers=SpareWorkers(counting, 1))) == expected
    assert counting.tasks >= 2


def test_nobody_waits_for_a_worker_that_is_not_ready():
    instance = generated(edges=40)
    with process_pool(1) as pool:
        stuck = pool.submit(time.sleep, 3600)
        assert compare(instance, PLAN, helpers=SpareWorkers(pool, 1, [stuck])).policies[0].episodes == 12
    assert not multiprocessing.active_children()


def test_a_worker_that_dies_is_reported():
    with pytest.raises(StochMatchError, match="--workers 1"), process_pool(1) as pool:  # noqa: PT012
        pool.submit(os._exit, 1)
        compare(generated(edges=40), PLAN, helpers=SpareWorkers(pool, 1))


@pytest.mark.parametrize(("workers", "pools"), [(None, []), (1, []), (2, [1])])
def test_one_instance_starts_processes_only_if_asked(monkeypatch, workers, pools):
    """A script that compares on one instance has never needed the `__main__` guard."""
    started = []
    monkeypatch.setattr(sweep, "process_pool", lambda size: started.append(size) or process_pool(size))
    monkeypatch.setattr(sweep, "LEAST_SHARED_WORK", 0)
    compare_many([generated(edges=40)], PLAN, workers=workers)
    assert started == pools


@pytest.mark.skipif(not hasattr(signal, "pthread_sigmask"), reason="needs POSIX signals")
def test_a_starting_worker_survives_ctrl_c():
    with process_pool(1) as pool:
        answer = pool.submit(abs, -1)
        while not answer.done():
            os.kill(multiprocessing.active_children()[0].pid, signal.SIGINT)
            time.sleep(0.02)
        assert answer.result() == 1
