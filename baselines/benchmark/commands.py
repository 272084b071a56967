"""How long someone waits for a command."""

import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from baselines.advice import Advisor
from baselines.benchmark import peers
from baselines.benchmark.measurement import Measurement, race, seconds
from baselines.benchmark.solvers import random_instance, write_table
from stochmatch_env import save_instance
from stochmatch_env.generators import numbered_instance

SIZES = (400, 4000, 40_000)


def advice() -> Iterator[Measurement]:
    with tempfile.TemporaryDirectory() as folder:
        tables = [write_table(edges, Path(folder)) for edges in SIZES]
        for work, flags in (("advise", []), ("advise in rounds", ["--deadline", "3"])):
            small, *larger = race(*(partial(_advise, table, *flags) for table in tables), repeats=3)
            for edges, time in zip(SIZES[1:], larger, strict=True):
                yield Measurement(f"{work}, {edges:,} edges", time, "s", "400 edges", small, at_most=3)
        yield from _answers(tables[1], Path(folder))


def overbooking() -> Iterator[Measurement]:
    """Time the advice for two rounds of admissions, with and without a cost."""
    with tempfile.TemporaryDirectory() as folder:
        for students in (120, 2500):
            instance = numbered_instance(f"admissions:students={students},programmes=8,capacity={students // 15}", 0, 1)
            save_instance(instance.replace(deadline=2), path := Path(folder) / "admissions.json")
            command = partial(_advise, path, "--patience", "2,inf")
            plain, overbooked = race(command, partial(command, "--overbooking", "inf,1.5"), repeats=3)
            yield Measurement(
                f"advise with overbooking, {instance.num_edges:,} edges", overbooked, "s", "without", plain
            )


def _answers(table: Path, folder: Path) -> Iterator[Measurement]:
    advisor, log = Advisor(random_instance(4000)), folder / "log.csv"

    def answer() -> None:
        if pair := advisor.advise().next:
            advisor.record(pair.u, pair.v, matched=False)

    def record_in(table: Path, edges: int) -> peers.Work:
        pair = random_instance(edges).edge_labels(0)

        def record() -> None:
            log.unlink(missing_ok=True)
            _advise(table, "--log", str(log), "--record", *pair, "no")

        return record

    # On the smallest table that needs the same kernels, nearly all of the time is start-up.
    at_prompt, recording, start_up = race(
        answer, record_in(table, 4000), record_in(write_table(60, folder), 60), repeats=5
    )
    yield Measurement("an answer at the prompt, 4,000 edges", at_prompt, at_most=1)
    yield Measurement(
        "--record, 4,000 edges", recording, "s", "60 edges + an answer", start_up + at_prompt, at_most=1.1
    )


def cores() -> Iterator[Measurement]:
    """Time the adaptive policies on two cores and on one, on an instance shaped like a wave of speed dating."""

    def adaptive_seconds(threads: int) -> float:
        output = _run("compare", "dating:left=19,right=15", "--json", STOCHMATCH_THREADS=str(threads))
        rows = json.loads(output.stdout)["instances"][0]["policies"]
        return float(sum(row["seconds"] for row in rows if row["name"] in ("planner", "learned")))

    turns = [(adaptive_seconds(1), adaptive_seconds(2)) for _ in range(3)]
    one, two = (statistics.median(times) for times in zip(*turns, strict=True))
    yield Measurement("planner and learned in compare", 60 / two, "runs/min", "one core", 60 / one, at_least=1.7)


def first_run() -> Iterator[Measurement]:
    with tempfile.TemporaryDirectory() as kernels:
        first, *later = (seconds(partial(_run, "compare", NUMBA_CACHE_DIR=kernels)) for _ in range(3))
    yield Measurement("the first stochmatch compare", first, "s", "a later one", statistics.mean(later), at_most=1.7)


def training() -> Iterator[Measurement]:
    """The default run, as the command reports it. It needs the train extra."""
    if not find_spec("sb3_contrib"):
        return
    with tempfile.TemporaryDirectory() as folder:
        _run("train", "--out", f"{folder}/warm-up", "--steps", "64", "--rounds", "1")
        told = _run("train", "--out", f"{folder}/run").stderr
    speed, parts = re.findall(r"([\d,]+) a second: (.*)", told)[0]
    yield Measurement("stochmatch train", float(speed.replace(",", "")), "steps/s")
    for part, share in re.findall(r"(\w+) (\d+)%", parts):
        yield Measurement(f"its time: {part}", float(share), "%")


def _advise(table: Path, *flags: str) -> None:
    _run("advise", str(table), "--patience", "3", "--json", *flags)


def _run(*arguments: str, **variables: str) -> subprocess.CompletedProcess[str]:
    command = [sys.executable, "-m", "stochmatch_cli", *arguments]
    return subprocess.run(command, check=True, capture_output=True, text=True, env=os.environ | variables)
