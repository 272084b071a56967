"""`train`: one run, or the whole recipe behind the shipped weights."""

import dataclasses
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from agents.network.checkpoint import INDEX, Checkpoint, load_checkpoint, save_checkpoint
from agents.training.actor import actor
from agents.training.curriculum import Curriculum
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
    """Train an agent, or resume the same run if `out` already holds a part of it. This needs the `train` extra.

    Args:
        out: The run's folder. It gets the best agent, all that is needed to resume, and the learning curve.
        settings: What to learn from, how, and for how long. The default is `Settings()`.
        instances: Your own instances to learn from, beside any scenarios of the settings. Either all that it learns
            from is played in rounds, or none is.
        start: An agent to go on training. Its network for the other kind of play is kept unchanged. By default the
            network starts from scratch.
        device: A device of torch, such as "cpu", "cuda" or "mps". "auto" takes "cuda" if there is one.
        workers: How many processes to use. Imitation and policy iteration gather their examples on one for each core
            by default. PPO uses one by default, and is faster with two. The result does not depend on it.
        scheduler: The address of a Dask cluster that gathers the examples instead.
        show: Is called with a few words on what is happening, and the share of the run that is done.
        stopwatch: Collects how long each part of training takes.

    Returns:
        The best agent by validation, or the last one under `keeps_last`. `out` holds it too.

    Raises:
        StochMatchError: If `out` holds another run, the instances have nothing to teach, or training diverges.
    """
    settings = settings or Settings()
    stopwatch = stopwatch or Stopwatch()
    curriculum = Curriculum(settings, instances)
    with actor(curriculum, workers if settings.method == "ppo" else 1) as submit:
        curriculum.prepare_validation()
        # These import torch. That takes seconds, in which the second process starts.
        from agents.training.imitation.learner import imitate
        from agents.training.ppo import reinforce
        from agents.training.run import Run

        run = Run(Path(out), settings, curriculum, start, device, workers, scheduler, show, stopwatch)
        if settings.method == "ppo":
            reinforce(run, submit)
        else:
            imitate(run)
    return load_checkpoint(out)


def follow_recipe(out: Path, **options: Any) -> Checkpoint:
    """Train both networks of `RECIPE`, each in a subfolder, and save them in `out`. `options` go to `train`."""
    if (out / INDEX).exists() and not (out / "stage-1").exists():
        raise StochMatchError(f"{out} holds another run; change --out")
    for_probes, for_rounds = (
        train(out / f"stage-{number}", stage, **options) for number, stage in enumerate(RECIPE, 1)
    )
    agent = dataclasses.replace(for_probes, partner=for_rounds)
    save_checkpoint(agent, out)
    return agent
