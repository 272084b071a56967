"""`stochmatch compare`"""

import dataclasses
import math
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from baselines.bounds.informed.bound import require_effort
from baselines.comparison import Entry, Plan, compare_many
from baselines.comparison.report.page import write_results_page
from baselines.comparison.report.short_list import short_list
from baselines.comparison.report.spreadsheet import write_results_csv
from baselines.comparison.report.table import print_results
from baselines.comparison.results import InstanceResult, to_json
from baselines.comparison.sources import built_in_instances, is_named, named_instances
from baselines.comparison.summary import summarize_results
from baselines.contention import HARD_CASES
from baselines.suite import SUITES, report, run_suite
from stochmatch_cli.agent_files import agent_entries
from stochmatch_cli.console import progress_bar, tell, tell_unused, terminal
from stochmatch_cli.read_options import load_and_tell, parse_costs, with_read_options
from stochmatch_env import Instance, StochMatchError
from stochmatch_env.files import ReadOptions
from stochmatch_env.files.options import Notes
from stochmatch_env.files.outcomes import read_outcomes, with_outcomes
from stochmatch_env.files.safety.atomic import require_distinct, require_writable
from stochmatch_env.runtime.threads import core_count


@with_read_options
def compare(
    read: ReadOptions,
    files: Annotated[
        list[str] | None,
        Argument(help="Files of instances, or names of scenarios. With none, two built-in instances are compared."),
    ] = None,
    scenario: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A scenario such as kidney:pairs=50, or a hard case. Repeat for more."),
    ] = None,
    instances: Annotated[
        int | None, Option(min=1, metavar="N", help="How many instances to draw of each scenario. By default, 1.")
    ] = None,
    suite: Annotated[
        str | None, Option(metavar="NAME", help=f"Score the policies on a frozen suite: {', '.join(SUITES)}.")
    ] = None,
    tier: Annotated[
        list[str] | None,
        Option("--tier", "--tiers", metavar="NAME", help="Play only these tiers of the suite, as in small,medium."),
    ] = None,
    policy: Annotated[
        list[str] | None,
        Option(
            metavar="NAME", help="Run only this policy: a name, module:Class, or module:Class:depth=3. Repeat for more."
        ),
    ] = None,
    agent: Annotated[
        list[Path] | None,
        Option(metavar="PATH", help="Add a trained agent: a checkpoint, or the zip of an SB3 model. Repeat for more."),
    ] = None,
    vec_normalize: Annotated[
        list[Path] | None,
        Option(metavar="PATH", help="The VecNormalize statistics of an SB3 model. Repeat in the order of the zips."),
    ] = None,
    episodes: Annotated[
        int | None,
        Option(
            min=2,
            metavar="N",
            help="How many episodes to play, at least 2, where a policy is not valued exactly. By default it depends"
            " on the size of the instance.",
        ),
    ] = None,
    bound_effort: Annotated[
        float | None,
        Option(metavar="FACTOR", help="The work on the informed bound: 0 turns it off, 10 is ten times the default."),
    ] = None,
    seed: Annotated[int, Option(min=0, metavar="N", help="The seed of the drawn instances and the episodes.")] = 0,
    hindsight: Annotated[
        bool, Option("--hindsight", help="Also estimate the value of knowing beforehand which edges exist.")
    ] = False,
    json: Annotated[bool, Option("--json", help="Print JSON in place of tables.")] = False,
    html: Annotated[Path | None, Option(metavar="PATH", help="Also write a report as one web page.")] = None,
    csv: Annotated[Path | None, Option(metavar="PATH", help="Also write the numbers as a table.")] = None,
    workers: Annotated[
        int | None, Option(min=1, metavar="N", help="How many local processes to use. By default, one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster, and not in local processes.")
    ] = None,
    keep: Annotated[
        Path | None, Option(metavar="FOLDER", help="Keep finished results in this folder, to resume from.")
    ] = None,
    deadlines: Annotated[
        int | None,
        Option(
            min=1,
            max=100,
            metavar="N",
            help="Also show the value for each deadline from 1 to N, and for none. N is at most 100.",
        ),
    ] = None,
    outcomes: Annotated[
        str | None, Option(metavar="COLUMN", help="Also play each policy on this column of real outcomes.")
    ] = None,
    prob_factor: Annotated[
        float | None,
        Option(
            metavar="FACTOR", help="Also show what is lost if the true probabilities are this many times those given."
        ),
    ] = None,
    show_all: Annotated[
        bool, Option("--all", help="Also show the policies whose guarantees are not the best.")
    ] = False,
    overbooking_costs: Annotated[
        str | None,
        Option(
            metavar="COSTS", help="Also show the value, and the chance of going over, at each of these costs: 5,10,20."
        ),
    ] = None,
) -> None:
    """Compare policies with each other and with proven bounds."""
    files, scenarios = files or [], scenario or []
    inputs: list[str | Path] = [*files, *scenarios, *read.files, *(agent or []), *(vec_normalize or [])]
    outputs = [path for path in (html, csv, keep / "result.json" if keep else None) if path]
    require_distinct(outputs, inputs)
    for path in outputs:
        require_writable(path)
    entries = [*map(Entry, dict.fromkeys(policy or [])), *agent_entries(agent or [], vec_normalize or [])]
    effort = 1.0 if bound_effort is None else bound_effort
    require_effort(effort)
    costs = parse_costs("--overbooking-costs", overbooking_costs, "5,10,20") or ()
    asks_what_if = bool(deadlines or outcomes or costs) or prob_factor is not None
    if suite and (files or scenarios or hindsight or read.given):
        raise StochMatchError("--suite takes no files, scenarios, reading options or --hindsight")
    if tier and not suite:
        raise StochMatchError("--tier chooses among the tiers of a --suite")
    if suite and asks_what_if:
        raise StochMatchError("--suite takes no --deadlines, --outcomes or --prob-factor, and no --overbooking-costs")
    if prob_factor is not None and not 0 < prob_factor < math.inf:
        raise StochMatchError(f"--prob-factor is a number above 0, not {prob_factor:g}")
    if outcomes and (scenarios or not files or any(map(is_named, files))):
        raise StochMatchError("--outcomes names a column of your files, so give files alone")
    if csv and asks_what_if:
        tell("warning: --csv holds the comparison alone; the further tables are in --json and --html.")
    named = [*filter(is_named, files), *scenarios]
    if instances and all(name in HARD_CASES for name in named):
        tell_unused("--instances", "it counts the draws of a scenario, and none is given")
    if suite and bound_effort is not None:
        tell_unused("--bound-effort", "a suite's bounds are stored")
    if show_all and (suite or policy):
        tell_unused("--all", "with --suite or --policy, every policy that is played is shown")
    if workers and scheduler:
        tell_unused("--workers", "the Dask cluster has its own")
    plan = Plan(
        entries=entries,
        defaults=not policy,
        episodes=episodes,
        seed=seed,
        hindsight=hindsight,
        edge_details=html is not None and not suite,
        bound_effort=effort,
        deadlines=deadlines,
        prob_factor=prob_factor,
        overbooking_costs=costs,
    )
    where: dict[str, Any] = {"workers": workers or core_count(), "scheduler": scheduler, "keep": keep}
    if suite:
        tiers = [name.strip() for names in tier or [] for name in names.split(",")]
        _compare_on_suite(suite, plan, json, html, csv, tiers=tiers, **where)
        return
    problems, notes = _gather(files, scenarios, instances or 1, seed, with_outcomes(read, outcomes))
    real_outcomes = None
    if outcomes:
        real_outcomes = [read_outcomes(file, read, outcomes, each) for file, each in zip(files, problems, strict=True)]
    with progress_bar() as show:
        results = compare_many(problems, plan, outcomes=real_outcomes, show=show, **where)
    results = [_with_notes(result, notes.get(index, Notes())) for index, result in enumerate(results)]
    _report(results, policy or [], show_all, seed, json, html, csv)


def _with_notes(result: InstanceResult, notes: Notes) -> InstanceResult:
    held_out = notes.history.calibration if notes.history and not notes.history.is_one_rate else []
    return dataclasses.replace(result, notes=list(notes), history_calibration=held_out)


def _report(
    results: list[InstanceResult],
    asked_for: list[str],
    show_all: bool,
    seed: int,
    json: bool,
    html: Path | None,
    csv: Path | None,
) -> None:
    """Write and print the results. The page and the tables show the short list, and the CSV and the JSON everything."""
    shown, left_out = (results, 0) if show_all else short_list(results, asked_for)
    # Files come first: printing ends the command if its reader has gone, as after `| head`.
    if html:
        write_results_page(shown, seed, html)
    if csv:
        write_results_csv(results, csv)
    if json:
        print(to_json(results, seed, summary=list(map(dataclasses.asdict, summarize_results(results)))))
    else:
        print_results(shown, terminal())
        if left_out:
            terminal().print(f"--all shows {left_out} more, whose guarantees are no better.", style="dim")


def _compare_on_suite(name: str, plan: Plan, json: bool, html: Path | None, csv: Path | None, **options: Any) -> None:
    with progress_bar() as show:
        result = run_suite(name, plan, show=show, **options)
    if html:
        report.write_suite_page(result, html)
    if csv:
        report.write_suite_csv(result, csv)
    if json:
        print(report.suite_json(result))
    else:
        report.print_suite(result, terminal())


def _gather(
    files: list[str], scenarios: list[str], count: int, seed: int, read: ReadOptions
) -> tuple[list[Instance], dict[int, Notes]]:
    """The instances, and by their position the notes on those that were read from files.

    One of `files` may also be the name of a scenario or a hard case.
    """
    problems: list[Instance] = []
    notes: dict[int, Notes] = {}
    for source in [*files, *scenarios]:
        if source in scenarios or is_named(source):
            problems += named_instances(source, count, seed)
        else:
            reading = load_and_tell(source, read)
            notes[len(problems)] = reading.notes
            problems.append(reading.instance)
    if not notes and read.given:
        raise StochMatchError(
            "the reading options apply to files; a scenario takes parameters, as in kidney:patience=3"
        )
    return problems or built_in_instances(), notes
