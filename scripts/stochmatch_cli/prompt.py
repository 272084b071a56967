"""The prompt of `stochmatch advise`."""

import functools
import shlex
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from baselines.advice import Advice, Advisor, Candidate, RoundAdvice, RoundsAdvisor
from baselines.advice.check import EXACT
from baselines.advice.next_round import FROM_THE_LOG
from stochmatch_cli.console import progress_bar, tell
from stochmatch_env import StochMatchError
from stochmatch_env.files.formats.probe_log import parse_outcome
from stochmatch_env.utils.text import counted, printable

ESTIMATING = "estimating what is still to come"
HELP = """\
  yes, no       the suggested pair worked out, or did not
  A B yes       the outcome of another pair, by its two ids; put an id with spaces in "quotes"
  undo          take back your last outcome
  help          show this list
  quit          stop for now"""


@contextmanager
def estimating(announce: Callable[[Any], object] = lambda _: None) -> Iterator[dict[str, Any]]:
    """The arguments for `advise` that show its pairs at once, and then a bar while the estimate is made."""
    with ExitStack() as stack:
        bars = []

        def early(advice: Advice | RoundAdvice) -> None:
            announce(advice)
            sys.stdout.flush()
            bars.append(stack.enter_context(progress_bar()))
            bars[0](ESTIMATING, 0.0)

        yield {"early": early, "progress": lambda done: bars[0](ESTIMATING, done)}


def print_advice(advisor: Advisor, runners_up: int) -> Advice:
    with estimating(functools.partial(_print_pairs, advisor)) as hooks:
        advice = advisor.advise(runners_up, **hooks)
    if advice.next:
        expected, noise, bound = figures(advice)
        limit = f"give or take {noise}. No way of choosing can expect more than {bound}"
        print(f"Expected still to come: {expected}, {'the most possible' if advice.is_optimal else limit}.")
        print_stand_in(advice)
    return advice


def figures(advice: Advice | RoundAdvice) -> tuple[str, str, str]:
    """The estimate, its "give or take" and the bound. Whole units are kept, so a forced pair does not hide the rest."""
    digits = min(max(len(f"{advice.bound:.0f}"), 5), 15)
    return _written(advice.expected, digits), _written(2 * advice.stderr, 2), _written(advice.bound, digits)


def _written(number: float, digits: int) -> str:
    rounded = float(f"{number:.{digits}g}")
    return f"{rounded:.15g}"


def print_stand_in(advice: Advice | RoundAdvice) -> None:
    if advice.stand_in:
        print(f"That estimate is for {advice.stand_in}: here the advice is too slow to simulate, or to check.")


def print_chooser(advice: Advice | RoundAdvice) -> None:
    if advice.chosen_by == EXACT and advice.adviser != EXACT:
        sentences = ["Chosen by the exact optimum."]
    elif advice.chosen_by == FROM_THE_LOG:
        sentences = ["These offers come from the log. With today's answers and options, others would be advised."]
    else:
        sentences = [f"Chosen by {advice.chosen_by}."]
    if advice.better_rule:
        lead = f"about {_written(advice.better_by or 0, 3)} more here than {advice.adviser}"
        sentences.append(f"In simulation, the simple rule {advice.better_rule} earns {lead}.")
        if advice.chosen_by == advice.adviser:
            sentences.append("--fallback would use it.")
    print(printable(" ".join(sentences)))


def _print_pairs(advisor: Advisor, advice: Advice) -> None:
    matches = counted(len(advice.matches), "match", "matches")
    print(f"\nSo far: {counted(advice.probes, 'pair')} tried, {matches}, worth {advice.matched_weight:.6g}.")
    if advice.next is None:
        print("No pair is left that could add anything.")
        return
    print(f"Try next: {with_numbers(advisor, advice.next)}")
    for pair in advice.runners_up:
        print(f"  runner-up: {with_numbers(advisor, pair)}")
    print_chooser(advice)


def print_matches(advisor: Advisor | RoundsAdvisor, advice: Advice | RoundAdvice) -> None:
    print(f"\nMatched, worth {advice.matched_weight:.6g} in all:" if advice.matches else "\nNobody is matched.")
    for pair in advice.matches:
        print(f"  {_name(advisor, pair)} (weight {pair.weight:.6g})")


def converse(advisor: Advisor, runners_up: int) -> None:
    """Advise and take outcomes, until the user quits or the input ends."""
    tell("Answer yes or no, or type help." + ("" if advisor.log else " Without --log, nothing is saved."))
    while True:
        seen, advice = advisor.outcomes(), print_advice(advisor, runners_up)
        if not _take_answer(advisor, advice.next, seen):
            print_matches(advisor, advice if advisor.outcomes() == seen else advisor.advise(0))
            return


def _take_answer(advisor: Advisor, suggested: Candidate | None, seen: bytes) -> bool:
    """Ask until the outcomes differ from those `seen`. False means quit."""
    while advisor.outcomes() == seen:
        if (answer := ask("Did it work out? " if suggested else "Undo or quit? ")) is None:
            return False
        try:
            obey(advisor, answer, suggested)
        except ValueError as error:
            tell(f"Nothing was changed: {error}.")
            if advisor.outcomes() != seen:
                tell("Someone else has written to the log meanwhile, so here is fresh advice.")
    return True


def ask(question: str) -> str | None:
    """None if the user quits, or the input ends."""
    try:
        answer = input(question).strip()
    except (EOFError, KeyboardInterrupt):
        print()
        return None
    return None if answer.lower() in ("q", "quit", "exit") else answer


def obey(advisor: Advisor | RoundsAdvisor, answer: str, suggested: Candidate | None, usage: str = HELP) -> None:
    words = _split(answer)
    if answer.lower() in ("h", "help", "?"):
        print(usage)
    elif answer.lower() in ("u", "undo"):
        print(printable("Took back {} with {}.".format(*advisor.undo())))
    elif len(words) == 3:
        advisor.record(words[0], words[1], parse_outcome(words[2]))
    elif len(words) == 1 and suggested:
        advisor.record(suggested.u, suggested.v, parse_outcome(words[0]))
    else:
        raise StochMatchError("that is not an answer; help lists them")


def _name(advisor: Advisor | RoundsAdvisor, pair: Candidate) -> str:
    u, v = ("", "") if advisor.instance.side is None else (f"{name} " for name in advisor.end_names)
    return printable(f"{u}{pair.u} with {v}{pair.v}")


def with_numbers(advisor: Advisor | RoundsAdvisor, pair: Candidate) -> str:
    return f"{_name(advisor, pair)} (probability {pair.prob:.3g}, weight {pair.weight:.6g})"


def _split(answer: str) -> list[str]:
    """On commas or spaces. Only double quotes group, so that O'Brien needs none."""
    lexer = shlex.shlex(answer, posix=True)
    lexer.whitespace, lexer.whitespace_split = "," if "," in answer else " \t", True
    lexer.quotes, lexer.commenters, lexer.escape = '"', "", ""
    words = [word.strip() for word in lexer]
    return words if len(words) == 3 or "," not in answer else shlex.split(answer)
