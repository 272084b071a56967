"""`stochmatch compare`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from baselines import comparison
from baselines.comparison.examples import built_in_instances
from baselines.comparison.results import to_json
from baselines.comparison.table import print_results
from stochmatch_env import load_instance
from stochmatch_env.console import parse_patience, progress_bar, run_command, terminal


def compare(
    files: Annotated[list[Path] | None, Argument()] = None,
    policy: Annotated[list[str] | None, Option(help="A name or module:Class. Repeat it for several.")] = None,
    agent: Annotated[list[Path] | None, Option(help="A checkpoint from stochmatch train.")] = None,
    patience: Annotated[str | None, Option(help="One number, or one for each side: 1,3.")] = None,
    episodes: Annotated[int | None, Option(min=2, help="By default it depends on the size.")] = None,
    seed: Annotated[int, Option(min=0)] = 0,
    json: Annotated[bool, Option("--json", help="Print JSON in place of tables.")] = False,
) -> None:
    """Compare policies with each other and with proven bounds."""
    instances = [load_instance(file, parse_patience(patience)) for file in files or []] or built_in_instances()
    entries = [comparison.Entry(name) for name in policy or []]
    entries += [comparison.Entry("learned", {"checkpoint": path}, str(path)) for path in agent or []]
    plan = comparison.Plan(entries, not policy, episodes, seed)
    with progress_bar() as show:
        results = [comparison.compare(instance, plan, show) for instance in instances]
    if json:
        print(to_json(results, seed))
    else:
        print_results(results, terminal())


if __name__ == "__main__":
    run_command(compare)
