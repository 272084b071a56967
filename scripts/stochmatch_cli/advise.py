"""`stochmatch advise`"""

import functools
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from baselines.advice import Process
from baselines.advice.forecast import DEFAULT_POLICY
from baselines.advice.process import RUNNERS_UP
from baselines.advice.status import require_status_file
from stochmatch_cli.advice_run import AdviceRun, print_lines
from stochmatch_cli.advice_text import MAX_LISTED
from stochmatch_cli.agent_files import agent_entries
from stochmatch_cli.console import tell, tell_unused
from stochmatch_cli.prompt import converse
from stochmatch_cli.read_options import load_and_tell, with_read_options
from stochmatch_env.files import ReadOptions
from stochmatch_env.files.formats.probe_log import remembered_options
from stochmatch_env.files.options import flag, overlaid
from stochmatch_env.files.safety.atomic import require_distinct, require_writable
from stochmatch_env.utils.arguments import require

EVENTS, OUTPUTS, ADVISER = "What has happened", "What to show", "Who chooses"


@with_read_options
def advise(
    read: ReadOptions,
    file: Annotated[Path, Argument(help="Your table of candidate pairs.")],
    log: Annotated[
        Path | None, Option(metavar="FILE", help="A .csv or .xlsx file that keeps the offers and their outcomes.")
    ] = None,
    record: Annotated[
        tuple[str, str, str] | None,
        Option(
            metavar="U V OUTCOME",
            help="Add an outcome to the log: yes, no, expired, placed, withdrew or open.",
            rich_help_panel=EVENTS,
        ),
    ] = None,
    undo: Annotated[
        bool, Option("--undo", help="Take the last outcome or event off the log.", rich_help_panel=EVENTS)
    ] = False,
    runners_up: Annotated[
        int, Option(min=0, metavar="N", help="How many next best pairs to name.", rich_help_panel=OUTPUTS)
    ] = RUNNERS_UP,
    policy: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help=f"Who advises where the optimum is out of reach. By default, {DEFAULT_POLICY}.",
            rich_help_panel=ADVISER,
        ),
    ] = None,
    agent: Annotated[
        Path | None,
        Option(metavar="PATH", help="Advise with a checkpoint, or the zip of an SB3 model.", rich_help_panel=ADVISER),
    ] = None,
    vec_normalize: Annotated[
        Path | None, Option(metavar="FILE", help="The VecNormalize statistics of that model.", rich_help_panel=ADVISER)
    ] = None,
    json: Annotated[bool, Option("--json", help="Print the advice as JSON.", rich_help_panel=OUTPUTS)] = False,
    next_round: Annotated[
        bool,
        Option("--next-round", help="In rounds: go on although offers are open. They hold places, unless overbooked."),
    ] = False,
    fallback: Annotated[
        bool | None,
        Option(
            "--fallback/--no-fallback",
            help="Use a simple rule where it is clearly better. By default, unless --policy is given.",
            rich_help_panel=ADVISER,
        ),
    ] = None,
    no_exact: Annotated[
        bool,
        Option("--no-exact", help="Let the adviser choose even where the optimum is known.", rich_help_panel=ADVISER),
    ] = False,
    withdraw: Annotated[
        list[str] | None,
        Option(metavar="ID", help="Someone has left, or a project is cancelled. Repeatable.", rich_help_panel=EVENTS),
    ] = None,
    force: Annotated[
        bool, Option("--force", help="Let --record add an offer that breaks a rule.", rich_help_panel=EVENTS)
    ] = False,
    preview: Annotated[
        bool, Option("--preview", help="Show the next round, and write nothing to the log.", rich_help_panel=OUTPUTS)
    ] = False,
    hold: Annotated[
        bool, Option("--hold", help="Save the events and options given, but only preview the next round.")
    ] = False,
    status: Annotated[
        Path | None,
        Option(metavar="FILE", help="Also write where everyone stands, as .csv or .xlsx.", rich_help_panel=OUTPUTS),
    ] = None,
    why: Annotated[
        tuple[str, str] | None,
        Option(metavar="U V", help="Say why this pair is offered now, or is not.", rich_help_panel=OUTPUTS),
    ] = None,
) -> None:
    """Name the next pair to try, or the next round of offers, and take the outcomes.

    It asks for them at a prompt, unless a flag records or shows something.
    """
    has_event = bool(record or undo or withdraw)
    require(log or not undo, "--undo needs --log")
    require(log or preview or not (has_event or hold), "--record, --withdraw and --hold need --log")
    require(not (undo and (record or withdraw)), "give --undo on its own, not with --record or --withdraw")
    require(not (preview and hold), "--preview saves nothing and --hold saves the events, so give one of them")
    require(not (preview and has_event and status), "--status shows what has really happened, so not a previewed event")
    if policy and agent:
        tell_unused("--policy", "the agent advises")
    if force and not record:
        tell_unused("--force", "it belongs to --record")
    only_asks_why = bool(why) and not (has_event or hold)
    dry_run = preview or only_asks_why  # nothing is written to the log
    adds_no_round = dry_run or hold

    agents = agent_entries([agent] if agent else [], [vec_normalize] if vec_normalize else [])
    require_distinct([log, status], [file, *read.files])
    options = _with_remembered(read, log, dry_run) if log else read
    if status:
        require_distinct([status], options.files)
        require_status_file(status)
    instance, notes = load_and_tell(file, options)
    open_process = functools.partial(
        Process,
        instance,
        log,
        agents[0].build() if agents else policy,
        options=read,
        fallback=bool(agents or not policy) if fallback is None else fallback,
        name=agents[0].name if agents else None,
        exact=not no_exact,
        separator=notes.separator or ",",
        minimum=notes.minimum,
        history=notes.history,
    )
    if notes.history:
        tell("  Before each round, the model is fitted again with the answers so far.")
    process = open_process(dry_run=dry_run)
    _tell_how_it_plays(process, runners_up, next_round)

    if sum(map(bool, (record, undo, withdraw, why))) > 1:
        _rehearse(open_process(dry_run=True), record, force, withdraw, why)
    run = AdviceRun(process, runners_up)
    if undo:
        run.undo()
    if record:
        run.record(*record, force=force)
    if withdraw:
        run.withdraw(*withdraw)
    if hold:
        process.save()
    run.tell_warnings()

    explanation = process.why(*why, without_waiting=next_round) if why else None
    if json:
        run.print_json(next_round, adds_no_round, explanation)
    elif only_asks_why:
        print_lines(explanation or "")
    elif has_event or adds_no_round or status:
        run.print_advice(next_round, adds_no_round)
        if explanation:
            print_lines(f"\n{explanation}")
    else:
        converse(run, next_round)
    if status:
        short = [f"{each.id} by {each.below_minimum}" for each in process.status(status) if each.below_minimum]
        tell(f"Wrote {status}.")
        if short:
            more = f", and {len(short) - MAX_LISTED:,} more" if len(short) > MAX_LISTED else ""
            tell(f"Below their minimum: {', '.join(short[:MAX_LISTED])}{more}.")


def _rehearse(
    trial: Process,
    record: tuple[str, str, str] | None,
    force: bool,
    withdraw: list[str] | None,
    why: tuple[str, str] | None,
) -> None:
    """Go through the steps on a copy, so that a slip in a later one is refused before the first is written."""
    if record:
        trial.record(*record, force=force)
    if withdraw:
        trial.withdraw(*withdraw)
    if why:
        trial.why(*why)


def _tell_how_it_plays(process: Process, runners_up: int, next_round: bool) -> None:
    if process.in_rounds and not process.instance.has_rounds:
        tell(f"There is no capacity and no deadline, but {process.log} is in rounds, so the rounds go on.")
    if process.in_rounds and runners_up != RUNNERS_UP:
        tell_unused("--runners-up", "a round has none")
    if next_round and not process.in_rounds:
        tell_unused("--next-round", "there is no capacity and no deadline")


def _with_remembered(given: ReadOptions, log: Path, dry_run: bool) -> ReadOptions:
    """The options that were given, and for the others those that the log remembers."""
    stored = remembered_options(log)
    if stored is None:
        if not dry_run:
            require_writable(log)
            tell(f"{log} is a new log. It will remember the outcomes, and how the table is read.")
        return given
    options = overlaid(stored, given)
    remembered = [name for name in options.given if name not in given.given]
    if ousted := [flag(name) for name in stored.given if name not in options.given]:
        tell(f"warning: the new source of the probabilities takes the place of {', '.join(ousted)} from {log}.")
    if remembered:
        tell(f"{log} remembers {', '.join(map(flag, remembered))}.")
    for name in given.differences(stored):
        if name in given.given and name in stored.given:
            outlook = "Nothing is saved in this run." if dry_run else "It applies from now on."
            tell(f"warning: {flag(name)} is not what {log} was written under. {outlook}")
    return options
