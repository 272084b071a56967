"""The prompt of `stochmatch advise`, for offers in rounds."""

import functools
from collections.abc import Callable

from baselines.advice import RoundAdvice, RoundsAdvisor
from stochmatch_cli.console import tell
from stochmatch_cli.prompt import (
    HELP,
    ask,
    estimating,
    figures,
    obey,
    print_chooser,
    print_matches,
    print_stand_in,
    with_numbers,
)
from stochmatch_env.utils.text import counted, printable

MAX_LISTED = 20  # of what the log holds anyway
SKIP = "  skip          leave this offer open, and go on to the next"


def advise_round(
    advisor: RoundsAdvisor, without_waiting: bool, announce: Callable[[RoundAdvice], object] = lambda _: None
) -> RoundAdvice:
    waiting = len(advisor.open_pairs())
    with estimating(announce) as hooks:
        advice = advisor.advise(without_waiting, **hooks)
    if without_waiting and 0 < waiting == len(advice.open):
        cause = "this one is the last" if advice.round == advice.deadline else "no offer fits beside the open ones"
        tell(f"warning: --next-round added no round: {cause}.")
    return advice


def print_round(advisor: RoundsAdvisor, without_waiting: bool = False) -> RoundAdvice:
    advice = advise_round(advisor, without_waiting, functools.partial(_print_offers, advisor))
    if advice.open:
        expected, noise, bound = figures(advice)
        estimate = f"{expected}, give or take {noise}" if advice.stderr > 1e-9 else expected
        print(f"Expected still to come: {estimate}. No way of going on can expect more than {bound}.")
        print_stand_in(advice)
        if advisor.log:
            print(printable(f"Fill in the outcomes in {advisor.log} with yes or no, and run this command again."))
    return advice


def _print_offers(advisor: RoundsAdvisor, advice: RoundAdvice) -> None:
    answered, matches = advice.probes - len(advice.open), counted(len(advice.matches), "match", "matches")
    print(f"\nSo far: {counted(answered, 'answer')}, {matches}, worth {advice.matched_weight:.6g}.")
    if not advice.open:
        print(
            "The last round is over."
            if advice.round == advice.deadline
            else "No offer is left that could add anything."
        )
        print_matches(advisor, advice)
        return
    of_all = f" of {advice.deadline}" * bool(advice.deadline)
    print(f"Round {advice.round}{of_all}, {counted(len(advice.open), 'open offer')}:")
    listed = advice.open[:MAX_LISTED] if advisor.log else advice.open
    for pair in listed:
        print(f"  {with_numbers(advisor, pair)}")
    if unlisted := len(advice.open) - len(listed):
        print(f"  and {unlisted:,} more")
    print_chooser(advice)


def converse_in_rounds(advisor: RoundsAdvisor, without_waiting: bool) -> None:
    """Ask for the outcome of each open offer, and go on to the next round once none is open."""
    advice = print_round(advisor, without_waiting)
    if advice.open:
        answers = "yes, no, skip, or help."
        tell(f"Or answer here: {answers}" if advisor.log else f"Answer {answers} Without --log, nothing is saved.")
    skipped: set[tuple[str, str]] = set()
    while advice.open:
        known = {(pair.u, pair.v): pair for pair in advice.open}
        waiting = [ids for ids in advisor.open_pairs() if ids not in skipped]
        if not advisor.open_pairs() or any(ids not in known for ids in waiting):
            advice = print_round(advisor)
            continue
        if not waiting or (answer := ask(f"Did it work out for {with_numbers(advisor, known[waiting[0]])}? ")) is None:
            return
        try:
            if answer.lower() in ("s", "skip"):
                skipped.add(waiting[0])
            else:
                obey(advisor, answer, known[waiting[0]], f"{HELP}\n{SKIP}")
        except ValueError as error:
            tell(f"Nothing was changed: {error}.")
