"""`stochmatch train`"""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from agents import load_checkpoint
from agents.learned import PRETRAINED
from agents.training import require_extra, trainer
from agents.training.settings import Settings
from agents.training.stopwatch import Stopwatch
from stochmatch_cli.console import progress_bar, tell, tell_unused
from stochmatch_cli.exit_status import INTERRUPTED
from stochmatch_cli.read_options import load_and_tell, with_read_options
from stochmatch_env import StochMatchError
from stochmatch_env.files import ReadOptions
from stochmatch_env.files.options import flag
from stochmatch_env.runtime.threads import core_count


@with_read_options
def train(
    read: ReadOptions,
    files: Annotated[list[Path] | None, Argument(help="The files of your own instances to learn from.")] = None,
    out: Annotated[Path, Option(metavar="FOLDER", help="The run's folder. Repeat the command to resume it.")] = Path(
        "runs/agent"
    ),
    method: Annotated[str, Option(metavar="NAME", help="How to train: ppo, imitation or policy-iteration.")] = "ppo",
    scenario: Annotated[
        list[str] | None,
        Option(
            metavar="NAME", help="A scenario to learn from, or a mix such as rounds-unusual:10..200. Repeat for more."
        ),
    ] = None,
    start: Annotated[
        Path | None,
        Option("--from", metavar="PATH", help="A checkpoint to start from, or 'learned' for the shipped agent."),
    ] = None,
    steps: Annotated[
        int,
        Option(
            min=0,
            metavar="N",
            help="How many states to learn from; PPO rounds up to whole rollouts. 0 takes the method's own number.",
        ),
    ] = 0,
    learning_rate: Annotated[
        float, Option(metavar="RATE", help="The optimizer's learning rate. 0 takes the method's own.")
    ] = 0.0,
    iterations: Annotated[
        int,
        Option(
            "--rounds",
            min=1,
            metavar="N",
            help="How many iterations the training has. After each, the agent is validated and the run saved.",
        ),
    ] = Settings.rounds,
    seed: Annotated[int, Option(min=0, metavar="N", help="The seed of the run.")] = 0,
    recipe: Annotated[bool, Option("--recipe", help="Reproduce the shipped weights.")] = False,
    device: Annotated[
        str, Option(metavar="NAME", help="Where the network is trained: cpu, cuda, mps or auto.")
    ] = "cpu",
    workers: Annotated[
        int | None,
        Option(min=1, metavar="N", help="How many processes to use; PPO uses up to 2. By default, one for each core."),
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Gather the examples on this Dask cluster.")
    ] = None,
) -> None:
    """Train an agent. It is validated as it goes, and the best is kept."""
    settings = Settings(method, tuple(scenario or ()), seed, steps, learning_rate, iterations)
    if recipe and (files or start or settings != Settings()):
        raise StochMatchError("--recipe fixes the instances and the settings")
    if not files:
        for name in read.given:
            tell_unused(flag(name), "it applies to files; a scenario takes parameters, as in kidney:patience=3")
    if method == "ppo" and not recipe:
        if scheduler:
            tell_unused("--scheduler", "PPO gathers no examples")
    elif workers and scheduler:
        tell_unused("--workers", "the Dask cluster has its own")
    require_extra("training")
    instances = [load_and_tell(file, read).instance for file in files or []]
    origin = None
    if start:
        origin = load_checkpoint(PRETRAINED if str(start) == "learned" else start)
    stopwatch = Stopwatch()
    try:
        with progress_bar() as show:
            options: dict[str, Any] = {"device": device, "workers": workers or core_count(), "scheduler": scheduler}
            options |= {"show": show, "stopwatch": stopwatch}
            if recipe:
                best = trainer.follow_recipe(out, **options)
            else:
                best = trainer.train(out, settings, instances, origin, **options)
    except KeyboardInterrupt:
        tell(f"Interrupted. {out} keeps the iterations that were validated; repeat the command to resume.")
        raise Exit(INTERRUPTED) from None
    if stopwatch.steps:
        tell(stopwatch.summary())
    scores = {"the agent": best.training["validation"][-1], **best.training["baselines"]}
    tell("Share of the star bound on validation: " + ", ".join(f"{name} {score:.1%}" for name, score in scores.items()))
    tell(f"Saved. Try: stochmatch compare --agent {out}")
