"""The prompt of `stochmatch advise`."""

import shlex

from baselines.advice.advisor import Advisor
from baselines.advice.next_probe import Advice, Candidate
from stochmatch_cli.console import tell
from stochmatch_env import StochMatchError
from stochmatch_env.files.formats.probe_log import parse_outcome
from stochmatch_env.utils.text import counted, printable

HELP = "Answer yes or no; for another pair, its two ids and yes or no (quote ids with spaces); or undo, or quit."


def print_advice(advisor: Advisor, advice: Advice) -> None:
    def line(pair: Candidate) -> str:
        u, v = ("", "") if advisor.instance.side is None else (f"{name} " for name in advisor.end_names)
        return printable(f"{u}{pair.u} with {v}{pair.v} (probability {pair.prob:.3g}, weight {pair.weight:.6g})")

    matches = counted(len(advice.matches), "match", "matches")
    print(f"\nSo far: {counted(advice.probes, 'probe')}, {matches}, weight {advice.matched_weight:.6g}.")
    if advice.next is None:
        print("No pair is left that could add anything.")
        return
    print(f"Try next: {line(advice.next)}")
    for pair in advice.runners_up:
        print(f"  runner-up: {line(pair)}")
    limit = f" (standard error {advice.stderr:.2g}); no policy can expect more than {advice.bound:.5g}"
    print(f"Expected still to come: {advice.expected:.5g}{', which is optimal' if advice.is_optimal else limit}.")


def converse(advisor: Advisor, runners_up: int) -> None:
    """Advise and take outcomes, until the user quits or the input ends."""
    tell(HELP if advisor.log else f"{HELP} Outcomes are not saved without --log.")
    while True:
        advice = advisor.advise(runners_up)
        print_advice(advisor, advice)
        if not _take_answer(advisor, advice.next):
            return


def _take_answer(advisor: Advisor, suggested: Candidate | None) -> bool:
    """Ask until something is recorded or undone. False means quit."""
    while True:
        try:
            answer = input("Did it match? " if suggested else "Undo or quit? ").strip()
        except (EOFError, KeyboardInterrupt):
            print()
            return False
        try:
            words = _split(answer)
            if answer.lower() in ("q", "quit", "exit"):
                return False
            if answer.lower() in ("u", "undo"):
                print(printable("Took back {} with {}.".format(*advisor.undo())))
            elif len(words) == 3:
                advisor.record(words[0], words[1], parse_outcome(words[2]))
            elif len(words) == 1 and suggested:
                advisor.record(suggested.u, suggested.v, parse_outcome(words[0]))
            else:
                raise StochMatchError(HELP)
        except ValueError as error:
            tell(f"Nothing was changed: {error}")
        else:
            return True


def _split(answer: str) -> list[str]:
    """On commas or spaces. Only double quotes group, so that O'Brien needs none."""
    lexer = shlex.shlex(answer, posix=True)
    lexer.whitespace, lexer.whitespace_split = "," if "," in answer else " \t", True
    lexer.quotes, lexer.commenters, lexer.escape = '"', "", ""
    words = [word.strip() for word in lexer]
    return words if len(words) == 3 or "," not in answer else shlex.split(answer)
