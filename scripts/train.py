"""`stochmatch train`"""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from typer import Option

from agents.training.settings import Settings
from stochmatch_env import StochMatchError
from stochmatch_env.cli.console import progress_bar, run_command, tell


def train(
    out: Annotated[Path, Option(help="The folder for the checkpoint and the TensorBoard log.")],
    steps: Annotated[int, Option(min=1, help="Probes to learn from.")] = Settings.steps,
    seed: Annotated[int, Option(min=0)] = 0,
) -> None:
    """Train an agent."""
    if not all(map(find_spec, ("torch", "sb3_contrib", "tensorboard"))):
        raise StochMatchError('training needs the train extra: in the checkout, run pip install ".[train]"')
    from agents.training.ppo import train_ppo

    with progress_bar() as show:
        train_ppo(Settings(seed=seed, steps=steps), out, show)
    tell(f"Saved. Try: stochmatch compare --agent {out}")


if __name__ == "__main__":
    run_command(train)
