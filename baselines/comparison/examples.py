"""The instances that `stochmatch compare` runs when it is given none."""

import numpy as np

from stochmatch_env import Instance, make_generator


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
