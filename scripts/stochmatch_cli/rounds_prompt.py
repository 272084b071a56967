"""The prompt of `stochmatch advise`, for offers in rounds."""

import functools

from baselines.advice import RoundAdvice, RoundsAdvisor
from stochmatch_cli.console import tell
from stochmatch_cli.prompt import ask, estimating, obey, print_matches, with_numbers
from stochmatch_env.utils.text import counted, printable

MAX_LISTED = 20  # of what the log holds anyway


def print_round(advisor: RoundsAdvisor, without_waiting: bool = False) -> RoundAdvice:
    with estimating(functools.partial(_print_offers, advisor)) as hooks:
        advice = advisor.advise(without_waiting, **hooks)
    if advice.open:
        noise = f", give or take {2 * advice.stderr:.2g}" * (advice.stderr > 1e-9)
        limit = f"No way of going on can expect more than {advice.bound:.5g}"
        print(f"Expected still to come: {advice.expected:.5g}{noise}. {limit}.")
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


def converse_in_rounds(advisor: RoundsAdvisor, without_waiting: bool) -> None:
    """Ask for the outcome of each open offer, and go on to the next round once none is open."""
    advice = print_round(advisor, without_waiting)
    if advice.open:
        tell("Or answer here: yes, no, skip, or help." + ("" if advisor.log else " Without --log, nothing is saved."))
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
                obey(advisor, answer, known[waiting[0]])
        except ValueError as error:
            tell(f"Nothing was changed: {error}.")
