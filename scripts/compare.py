"""`stochmatch compare`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from agents import load_checkpoint
from baselines import comparison
from baselines.comparison.results import to_json
from baselines.comparison.sources import built_in_instances, is_named, named_instances
from baselines.comparison.table import print_results
from stochmatch_env.cli.console import progress_bar, run_command, terminal
from stochmatch_env.cli.reading import load_and_tell, with_read_options
from stochmatch_env.files import ReadOptions


@with_read_options
def compare(
    read: ReadOptions,
    files: Annotated[list[str] | None, Argument(help="Instance files, or names of scenarios or hard cases.")] = None,
    policy: Annotated[list[str] | None, Option(help="A name or module:Class. Repeat it for several.")] = None,
    agent: Annotated[list[Path] | None, Option(help="A checkpoint from stochmatch train.")] = None,
    episodes: Annotated[int | None, Option(min=2, help="By default it depends on the size.")] = None,
    seed: Annotated[int, Option(min=0)] = 0,
    json: Annotated[bool, Option("--json", help="Print JSON in place of tables.")] = False,
    instances: Annotated[int, Option(min=1, help="How many to draw of each scenario.")] = 1,
    hindsight: Annotated[bool, Option("--hindsight", help="Also estimate the hindsight value.")] = False,
    workers: Annotated[int | None, Option(min=1, help="Local processes. By default, one for each core.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")] = None,
    keep: Annotated[Path | None, Option(help="A folder that keeps finished results, to resume from.")] = None,
) -> None:
    """Compare policies with each other and with proven bounds."""
    problems = [] if files else built_in_instances()
    for source in files or []:
        problems += named_instances(source, instances, seed) if is_named(source) else [load_and_tell(source, read)]
    entries = [comparison.Entry(name) for name in policy or []]
    entries += [comparison.Entry("learned", {"checkpoint": load_checkpoint(path)}, str(path)) for path in agent or []]
    plan = comparison.Plan(entries, not policy, episodes, seed, hindsight)
    with progress_bar() as show:
        results = comparison.compare_many(problems, plan, workers=workers, scheduler=scheduler, keep=keep, show=show)
    if json:
        print(to_json(results, seed))
    else:
        print_results(results, terminal())


if __name__ == "__main__":
    run_command(compare)
