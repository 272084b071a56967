"""`stochmatch compare`"""

import dataclasses
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from agents import load_checkpoint
from agents.training import require_extra
from baselines.comparison import Entry, Plan, compare_many
from baselines.comparison.page import write_results_page
from baselines.comparison.results import to_json
from baselines.comparison.sources import built_in_instances, is_named, named_instances
from baselines.comparison.spreadsheet import write_results_csv
from baselines.comparison.table import print_results
from baselines.suite import SUITES, report, run_suite
from stochmatch_env import Instance, StochMatchError
from stochmatch_env.cli.console import progress_bar, run_command, terminal
from stochmatch_env.cli.reading import load_and_tell, with_read_options
from stochmatch_env.files import ReadOptions
from stochmatch_env.files.atomic import require_writable


@with_read_options
def compare(
    read: ReadOptions,
    files: Annotated[list[str] | None, Argument(help="Instance files. With none, two built-in instances.")] = None,
    scenario: Annotated[list[str] | None, Option(help="A scenario such as kidney:pairs=50, or a hard case.")] = None,
    instances: Annotated[int, Option(min=1, help="How many to draw of each scenario.")] = 1,
    suite: Annotated[str | None, Option(help=f"A frozen suite: {' or '.join(SUITES)}.")] = None,
    policy: Annotated[list[str] | None, Option(help="Run only this name or module:Class. Repeat for more.")] = None,
    agent: Annotated[list[Path] | None, Option(help="Add a checkpoint, or the zip of an SB3 model.")] = None,
    episodes: Annotated[int | None, Option(min=2, help="By default it depends on the size.")] = None,
    seed: Annotated[int, Option(min=0)] = 0,
    hindsight: Annotated[bool, Option("--hindsight", help="Also estimate the hindsight value.")] = False,
    json: Annotated[bool, Option("--json", help="Print JSON in place of tables.")] = False,
    html: Annotated[Path | None, Option(help="Also write a report as one page.")] = None,
    csv: Annotated[Path | None, Option(help="Also write the numbers as a table.")] = None,
    workers: Annotated[int | None, Option(min=1, help="Local processes. By default, one for each core.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")] = None,
    keep: Annotated[Path | None, Option(help="A folder that keeps finished results, to resume from.")] = None,
) -> None:
    """Compare policies with each other and with proven bounds."""
    _check_outputs([html, csv, keep and keep / "result.json"], [*(files or []), read.vertices])
    entries = [*map(Entry, policy or []), *map(_agent_entry, agent or [])]
    plan = Plan(entries, not policy, episodes, seed, hindsight, edge_details=html is not None)
    if suite and (files or scenario or keep or hindsight or read != ReadOptions()):
        raise StochMatchError("--suite takes no files, scenarios, reading options, --keep or --hindsight")
    if suite:
        _compare_on_suite(suite, plan, json, html, csv, workers=workers, scheduler=scheduler)
        return
    problems, notes = _gather(files or [], scenario or [], instances, seed, read)
    with progress_bar() as show:
        results = compare_many(problems, plan, workers=workers, scheduler=scheduler, keep=keep, show=show)
    results = [dataclasses.replace(result, notes=notes.get(index, [])) for index, result in enumerate(results)]
    if json:
        print(to_json(results, seed))
    else:
        print_results(results, terminal())
    if html:
        write_results_page(results, seed, html)
    if csv:
        write_results_csv(results, csv)


def _compare_on_suite(name: str, plan: Plan, json: bool, html: Path | None, csv: Path | None, **where: Any) -> None:
    with progress_bar() as show:
        result = run_suite(name, plan, show=show, **where)
    if json:
        print(report.suite_json(result))
    else:
        report.print_suite(result, terminal())
    if html:
        report.write_suite_page(result, html)
    if csv:
        report.write_suite_csv(result, csv)


def _gather(
    files: list[str], scenarios: list[str], count: int, seed: int, read: ReadOptions
) -> tuple[list[Instance], dict[int, list[str]]]:
    """The instances, and the notes on reading those that came from files. A name also serves in place of a file."""
    problems: list[Instance] = []
    notes: dict[int, list[str]] = {}
    for source in [*files, *scenarios]:
        if source in scenarios or is_named(source):
            problems += named_instances(source, count, seed)
        else:
            instance, notes[len(problems)] = load_and_tell(source, read)
            problems.append(instance)
    if not notes and read != ReadOptions():
        raise StochMatchError(
            "the reading options apply to files; a scenario takes parameters, as in kidney:patience=3"
        )
    return problems or built_in_instances(), notes


def _agent_entry(path: Path) -> Entry:
    if path.suffix == ".zip":
        require_extra("a Stable-Baselines3 model")
        return Entry("sb3", {"model": path}, str(path))
    return Entry("learned", {"checkpoint": load_checkpoint(path)}, str(path))


def _check_outputs(outputs: list[Path | None], inputs: list[Any]) -> None:
    taken = {Path(path).resolve() for path in inputs if path}
    for path in filter(None, outputs):
        require_writable(path)
        if path.resolve() in taken:
            raise StochMatchError(f"{path} is already an input or another output; choose another name")
        taken.add(path.resolve())


if __name__ == "__main__":
    run_command(compare)
