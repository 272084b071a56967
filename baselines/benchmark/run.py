"""Run each case in a process of its own, so that its peak memory is its own."""

import dataclasses
import multiprocessing
import re
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from baselines.benchmark import commands, simulation, solvers
from baselines.benchmark.measurement import Measurement

Case = Callable[[], Iterator[Measurement]]

_PLAIN: dict[str, Case] = {
    "env": simulation.single_env,
    "vector": simulation.vector_env,
    "scenarios": simulation.scenarios,
    "evaluate": simulation.evaluation,
    "start-up": simulation.start_up,
    "rounding": solvers.rounding,
    "bounds": solvers.bounds,
    "decisions": solvers.decisions,
    "lp": solvers.lp,
    "dense-lp": solvers.dense_lp,
    "load": solvers.loading,
    "advise": commands.advice,
    "cores": commands.cores,
    "train": commands.training,
    "first-run": commands.first_run,
}
_FROM_FILE = {"100k": 100_000, "million": 1_000_000}
CASES = (*_PLAIN, *_FROM_FILE)


def run_case(name: str) -> list[Measurement]:
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        if name in _FROM_FILE:
            solvers.write_table(_FROM_FILE[name], Path(folder))
        case = _PLAIN.get(name) or partial(solvers.whole_path, _FROM_FILE[name], Path(folder))
        return pool.submit(_measure, case).result()


def _measure(case: Case) -> list[Measurement]:
    measurements = list(case())
    return [dataclasses.replace(measurement, peak_mib=_peak_mib()) for measurement in measurements]


def _peak_mib() -> float | None:
    """Linux only. `getrusage` will not do: it starts at the peak of the parent process."""
    status = Path("/proc/self/status")
    found = re.search(r"VmHWM:\s*(\d+) kB", status.read_text()) if status.exists() else None
    return int(found[1]) / 1024 if found else None
