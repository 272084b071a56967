"""`train`: one run, or the whole recipe behind the shipped weights."""

import dataclasses
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from agents.network.checkpoint import INDEX, Checkpoint, load_checkpoint, save_checkpoint
from agents.training.curriculum import Curriculum
from agents.training.imitation.learner import imitate
from agents.training.ppo import reinforce
from agents.training.run import Run
from agents.training.settings import RECIPE, Settings
from agents.training.stopwatch import Stopwatch
from stochmatch_env import Instance, StochMatchError


def train(
    out: str | os.PathLike[str],
    settings: Settings | None = None,
    instances: Sequence[Instance] = (),
    start: Checkpoint | None = None,
    *,
    device: str = "cpu",
    workers: int | None = None,
    scheduler: str | None = None,
    show: Callable[[str, float], object] = lambda *_: None,
    stopwatch: Stopwatch | None = None,
) -> Checkpoint:
    """Train, or resume the same run in `out`. Returns the best agent, which `out` also holds.

    `workers` or a Dask `scheduler` gather the examples for imitation; the result does not depend on them.
    """
    settings = settings or Settings()
    stopwatch = stopwatch or Stopwatch()
    run = Run(Path(out), settings, Curriculum(settings, instances), start, device, workers, scheduler, show, stopwatch)
    (reinforce if settings.method == "ppo" else imitate)(run)
    return load_checkpoint(out)


def follow_recipe(out: Path, **options: Any) -> Checkpoint:
    """Each stage is a run in a folder of its own, and `out` gets both networks. `options` go to `train`."""
    if (out / INDEX).exists() and not (out / "stage-1").exists():
        raise StochMatchError(f"{out} holds another run; change --out")
    for_probes, for_rounds = (
        train(out / f"stage-{number}", stage, **options) for number, stage in enumerate(RECIPE, 1)
    )
    save_checkpoint(agent := dataclasses.replace(for_probes, partner=for_rounds), out)
    return agent
