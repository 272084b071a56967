"""The time and the memory of estimating probabilities from a large history."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from baselines.benchmark.measurement import Measurement, race
from stochmatch_env import load_instance

ROWS, ROWS_PER_PERSON, REGIONS = 1_000_000, 10, 20


def write_tables(rows: int, folder: Path) -> tuple[Path, Path]:
    """Today's pairs, and a history with ten times as many. Both have a number and a category as attributes."""
    rng, per_side, today = np.random.default_rng(0), rows // ROWS_PER_PERSON // 2, rows // 10
    worker, task = np.divmod(rng.choice(per_side**2, today + rows, replace=False), per_side)
    km, region = rng.exponential(10, len(task)).round(1), rng.integers(REGIONS, size=len(task))
    effect = rng.normal(size=(3, per_side))
    logit = effect[0, worker] + effect[1, task] + effect[2, region] / 2 - km / 20
    table = np.column_stack([worker, task, km, region, rng.logistic(size=len(task)) < logit])
    paths, row, header = (
        (folder / f"pairs-{rows}.csv", folder / f"past-{rows}.csv"),
        "w%d,t%d,%.1f,r%d",
        "worker,task,km,region",
    )
    np.savetxt(paths[0], table[:today, :-1], row, header=header, comments="")
    np.savetxt(paths[1], table[today:], row + ",%d", header=header + ",outcome", comments="")
    return paths


def estimating(tables: list[tuple[Path, Path]]) -> Iterator[Measurement]:
    """`tables` are those of a tenth of `ROWS`, and of all."""
    loads = (partial(load_instance, pairs, history=past, attributes="km,region") for pairs, past in tables)
    small, large = race(*loads, repeats=1)
    work = f"read and fit a history, {ROWS:,} rows, {ROWS // ROWS_PER_PERSON:,} people"
    yield Measurement(work, large, at_most=20)
    yield Measurement("the same at a tenth of the size", small, "s", "the full size", large, at_most=0.125)
