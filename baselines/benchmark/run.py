"""Run each case in a process of its own, so that its peak memory is its own."""

import dataclasses
import multiprocessing
import re
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from baselines.benchmark import commands, history, simulation, solvers
from baselines.benchmark.measurement import Measurement

Case = Callable[[], Iterator[Measurement]]

_PLAIN: dict[str, Case] = {
    "env": simulation.single_env,
    "vector": simulation.vector_env,
    "scenarios": simulation.scenarios,
    "evaluate": simulation.evaluation,
    "start-up": simulation.start_up,
    "rounding": solvers.rounding,
    "b-matching": solvers.b_matching,
    "bounds": solvers.bounds,
    "decisions": solvers.decisions,
    "lp": solvers.lp,
    "dense-lp": solvers.dense_lp,
    "load": solvers.loading,
    "advise": commands.advice,
    "overbooking": commands.overbooking,
    "cores": commands.cores,
    "train": commands.training,
    "first-run": commands.first_run,
}
_FROM_FILE = {"100k": 100_000, "million": 1_000_000}
CASES = (*_PLAIN, "history", *_FROM_FILE, "ten-million")


def run_case(name: str) -> list[Measurement]:
    """Run one case of the benchmark, in a process of its own.

    Args:
        name: One of `CASES`.

    Returns:
        The rows that the case measured.
    """
    if name == "ten-million":
        return _ten_million()
    if name == "history":
        return _history()
    if name in _FROM_FILE:
        return _from_file(_FROM_FILE[name], episodes=1000)
    return _in_new_process(_PLAIN[name])


def _ten_million() -> list[Measurement]:
    _from_file(200_000, episodes=2)  # compiles what the others need
    *small, million = _from_file(1_000_000, episodes=100)
    *large, whole = _from_file(10_000_000, episodes=100)
    ratio = dataclasses.replace(whole, peer="1,000,000 edges", theirs=million.ours, at_most=12)
    return [*small, million, *large, ratio, *_peak_memory(whole, most_gib=6)]


def _history() -> list[Measurement]:
    with tempfile.TemporaryDirectory() as folder:
        tables = [history.write_tables(rows, Path(folder)) for rows in (history.ROWS // 10, history.ROWS)]
        large, small = _in_new_process(partial(history.estimating, tables))
    return [large, *_peak_memory(large, most_gib=2), small]


def _peak_memory(row: Measurement, most_gib: float) -> list[Measurement]:
    return [Measurement("its peak memory", row.peak_mib / 1024, "GiB", at_most=most_gib)] if row.peak_mib else []


def _from_file(edges: int, episodes: int) -> list[Measurement]:
    with tempfile.TemporaryDirectory() as folder:
        return _in_new_process(partial(solvers.whole_path, edges, episodes, solvers.write_table(edges, Path(folder))))


def _in_new_process(case: Case) -> list[Measurement]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, case).result()


def _measure(case: Case) -> list[Measurement]:
    measurements = list(case())
    return [dataclasses.replace(measurement, peak_mib=_peak_mib()) for measurement in measurements]


def _peak_mib() -> float | None:
    """The peak memory of this process, on Linux only. `getrusage` starts at the peak of the parent process."""
    status = Path("/proc/self/status")
    found = re.search(r"VmHWM:\s*(\d+) kB", status.read_text()) if status.exists() else None
    return int(found[1]) / 1024 if found else None
