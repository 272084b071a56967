"""`stochmatch advise`"""

import dataclasses
from json import dumps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from baselines.advice import Advice, Advisor, RoundAdvice, RoundsAdvisor
from baselines.advice.advisor import undo_last
from baselines.advice.forecast import DEFAULT_POLICY
from baselines.advice.names import Names
from stochmatch_cli.agent_files import agent_entries
from stochmatch_cli.console import tell, tell_unused
from stochmatch_cli.prompt import converse, estimating, print_advice, print_matches
from stochmatch_cli.read_options import load_and_tell, with_read_options
from stochmatch_cli.rounds_prompt import advise_round, converse_in_rounds, print_round
from stochmatch_env import StochMatchError
from stochmatch_env.files import ReadOptions
from stochmatch_env.files.formats.probe_log import ProbeLog, parse_outcome
from stochmatch_env.files.options import flag
from stochmatch_env.files.safety.atomic import require_writable

RUNNERS_UP = 3


@with_read_options
def advise(
    read: ReadOptions,
    file: Annotated[Path, Argument(help="Your table of candidate pairs.")],
    log: Annotated[Path | None, Option(help="A CSV file that keeps the outcomes, to resume from.")] = None,
    record: Annotated[
        tuple[str, str, str] | None,
        Option(metavar="U V OUTCOME", help="Add one outcome to the log, and do not prompt."),
    ] = None,
    undo: Annotated[bool, Option("--undo", help="Take the last outcome off the log, and do not prompt.")] = False,
    runners_up: Annotated[int, Option(min=0)] = RUNNERS_UP,
    policy: Annotated[
        str | None, Option(help=f"Who advises where the optimum is out of reach. By default, {DEFAULT_POLICY}.")
    ] = None,
    agent: Annotated[Path | None, Option(help="Advise with a checkpoint, or the zip of an SB3 model.")] = None,
    vec_normalize: Annotated[Path | None, Option(help="The VecNormalize statistics of that model.")] = None,
    json: Annotated[bool, Option("--json", help="Print the advice as JSON, and do not prompt.")] = False,
    next_round: Annotated[
        bool, Option("--next-round", help="In rounds: go on although offers are open. They hold their places.")
    ] = False,
    fallback: Annotated[
        bool | None,
        Option(
            "--fallback/--no-fallback",
            help="Use a simple rule where it is clearly better. By default, unless --policy is given.",
        ),
    ] = None,
) -> None:
    """Name the next pair to try, or the next round of offers, and take the outcomes."""
    if (record or undo) and log is None:
        raise StochMatchError("--record and --undo need --log")
    if record and undo:
        raise StochMatchError("give --record or --undo, not both")
    if policy and agent:
        tell_unused("--policy", "the agent advises")
    agents = agent_entries([agent] if agent else [], [vec_normalize] if vec_normalize else [])
    options = _with_remembered(read, log) if log else read
    instance = load_and_tell(file, options).instance
    adviser = agents[0].build() if agents else policy
    settings: dict[str, Any] = {
        "options": options,
        "fallback": bool(agents or not policy) if fallback is None else fallback,
        "name": agents[0].name if agents else None,
    }
    if instance.has_rounds:
        if runners_up != RUNNERS_UP:
            tell_unused("--runners-up", "a round has none")
        _advise_in_rounds(RoundsAdvisor(instance, log, adviser, **settings), record, undo, json, next_round)
        return
    if next_round:
        tell_unused("--next-round", "there is no capacity and no deadline")
    if undo and log:
        tell("Took back {} with {}.".format(*undo_last(log, Names(instance).ends)))
    advisor = Advisor(instance, log, adviser or DEFAULT_POLICY, **settings)
    for note in advisor.notes:
        tell(f"  warning: {log}: {note}")
    if record:
        advisor.record(record[0], record[1], parse_outcome(record[2]))
    if json:
        with estimating() as hooks:
            advice = advisor.advise(runners_up, **hooks)
        _print_json(advice)
    elif record or undo:
        if (advice := print_advice(advisor, runners_up)).next is None:
            print_matches(advisor, advice)
    else:
        converse(advisor, runners_up)


def _advise_in_rounds(
    advisor: RoundsAdvisor, record: tuple[str, str, str] | None, undo: bool, json: bool, without_waiting: bool
) -> None:
    for note in advisor.notes:
        tell(f"  warning: {advisor.log}: {note}")
    if undo:
        tell("Took back {} with {}.".format(*advisor.undo()))
    if record:
        advisor.record(record[0], record[1], parse_outcome(record[2]))
    if json:
        _print_json(advise_round(advisor, without_waiting))
    elif record or undo:
        print_round(advisor, without_waiting)
    else:
        converse_in_rounds(advisor, without_waiting)


def _print_json(advice: Advice | RoundAdvice) -> None:
    print(dumps(dataclasses.asdict(advice), indent=1))


def _with_remembered(given: ReadOptions, path: Path) -> ReadOptions:
    """The options that were given, and for the others those that the log was written under."""
    if not path.exists():
        require_writable(path)
    log = ProbeLog(path)
    if log.is_new:
        tell(f"{path} is a new log. It will remember the outcomes, and how the table is read.")
    remembered = [name for name in log.options.given if name not in given.given]
    if remembered:
        tell(f"{path} remembers {', '.join(map(flag, remembered))}.")
    for name in given.differences(log.options):
        if name in given.given and name in log.options.given:
            tell(f"warning: {flag(name)} is not what {path} was written under. The next outcome makes the change last.")
    return dataclasses.replace(given, **{name: getattr(log.options, name) for name in remembered})
