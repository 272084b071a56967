"""Instances that need no file: the built-in two, scenarios and hard cases."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from baselines.contention import HARD_CASES, hard_case
from stochmatch_env import Instance, make_generator
from stochmatch_env.generators import numbered_instance
from stochmatch_env.generators.catalog import SCENARIO_NAMES


def built_in_instances() -> list[Instance]:
    """A general graph, and a bipartite one with a unit-patience side."""
    rng = np.random.default_rng(2106_06892)
    general = make_generator("random")(rng).replace(name="built-in general")
    workers, tasks, offers = 18, 6, 54
    worker, task = np.divmod(np.sort(rng.choice(workers * tasks, offers, replace=False)), tasks)
    unit_patience = Instance(
        np.column_stack([worker, workers + task]),
        rng.uniform(0.1, 1, offers),
        rng.uniform(0.05, 0.6, offers),
        [1] * workers + [3] * tasks,
        side=[0] * workers + [1] * tasks,
        side_names=("worker", "task"),
        name="built-in unit-patience",
    )
    return [general, unit_patience]


def is_named(source: str) -> bool:
    """Whether a command's argument names a scenario or a hard case. A file of that name comes first."""
    return (source.partition(":")[0] in SCENARIO_NAMES or source in HARD_CASES) and not Path(source).is_file()


def named_instances(name: str, count: int = 1, seed: int = 0) -> Iterator[Instance]:
    """A hard case, or `count` instances of a scenario."""
    if name in HARD_CASES:
        yield hard_case(name).instance
    else:
        yield from (numbered_instance(name, seed, number) for number in range(1, count + 1))
