"""`stochmatch train`"""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from agents import load_checkpoint
from agents.learned import PRETRAINED
from agents.training import require_extra
from agents.training.settings import Settings
from agents.training.stopwatch import Stopwatch
from stochmatch_cli.console import progress_bar, tell, tell_unused
from stochmatch_cli.read_options import load_and_tell, with_read_options
from stochmatch_env import StochMatchError
from stochmatch_env.files import ReadOptions
from stochmatch_env.files.options import flag


@with_read_options
def train(
    read: ReadOptions,
    files: Annotated[list[Path] | None, Argument(help="Your own instances to learn from.")] = None,
    out: Annotated[Path, Option(help="The run's folder. Repeat the command to resume it.")] = Path("runs/agent"),
    method: Annotated[str, Option(help="ppo, imitation or policy-iteration.")] = "ppo",
    scenario: Annotated[
        list[str] | None, Option(help="A scenario, or a mix such as rounds-unusual:10..200. Repeat it for several.")
    ] = None,
    start: Annotated[Path | None, Option("--from", help="A checkpoint to start from, or 'learned'.")] = None,
    steps: Annotated[
        int, Option(min=0, help="States to learn from; PPO rounds up to whole rollouts. 0 takes the method's default.")
    ] = 0,
    learning_rate: Annotated[float, Option(help="0 takes the method's default.")] = 0.0,
    rounds: Annotated[int, Option(min=1, help="How often to validate and save.")] = Settings.rounds,
    seed: Annotated[int, Option(min=0)] = 0,
    recipe: Annotated[bool, Option("--recipe", help="Reproduce the shipped weights.")] = False,
    device: Annotated[str, Option(help="cpu, cuda, mps or auto.")] = "cpu",
    workers: Annotated[int | None, Option(min=1, help="Processes that gather examples to imitate.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Gather them on this Dask cluster.")] = None,
) -> None:
    """Train an agent. It is validated as it goes, and the best is kept."""
    settings = Settings(method, tuple(scenario or ()), seed, steps, learning_rate, rounds)
    if recipe and (files or start or settings != Settings()):
        raise StochMatchError("--recipe fixes the instances and the settings")
    for name in [] if files else read.given:
        tell_unused(flag(name), "it applies to files; a scenario takes parameters, as in kidney:patience=3")
    for name in ["--workers"] * bool(workers) + ["--scheduler"] * bool(scheduler):
        if method == "ppo" and not recipe:
            tell_unused(name, "PPO gathers no examples")
        elif name == "--workers" and scheduler:
            tell_unused(name, "the Dask cluster has its own")
    require_extra("training")
    instances = [load_and_tell(file, read).instance for file in files or []]
    origin = load_checkpoint(PRETRAINED if str(start) == "learned" else start) if start else None
    stopwatch = Stopwatch()
    from agents.training import trainer

    try:
        with progress_bar() as show:
            options: dict[str, Any] = {"device": device, "workers": workers, "scheduler": scheduler}
            options |= {"show": show, "stopwatch": stopwatch}
            best = (
                trainer.follow_recipe(out, **options)
                if recipe
                else trainer.train(out, settings, instances, origin, **options)
            )
    except KeyboardInterrupt:
        tell(f"Interrupted. {out} keeps the finished rounds; repeat the command to resume.")
        raise Exit(130) from None
    if stopwatch.steps:
        tell(stopwatch.summary())
    scores = {"the agent": best.training["validation"][-1], **best.training["baselines"]}
    tell("Share of the star bound on validation: " + ", ".join(f"{name} {score:.1%}" for name, score in scores.items()))
    tell(f"Saved. Try: stochmatch compare --agent {out}")
