"""The prompt of `stochmatch advise`."""

import shlex

from baselines.advice import Advice, Candidate
from stochmatch_cli.advice_run import AdviceRun, print_lines
from stochmatch_cli.advice_text import print_matches, with_numbers
from stochmatch_cli.console import tell
from stochmatch_env import StochMatchError
from stochmatch_env.files.formats.log_rows import outcome_of

HELP = """\
  yes, no       the offer was accepted, or was not
  expired       no answer came; it may still become yes
  A B yes       the outcome of another pair, by its two ids; put an id with spaces in "quotes"
  A B placed    they were matched by hand
  withdraw A    someone has left, or a project is cancelled
  why A B       why that pair is offered, or is not
  skip          leave this offer open, and go on to the next
  undo          take back your last outcome
  help          show this list
  quit          stop for now"""


def converse(run: AdviceRun, without_waiting: bool) -> None:
    """Advise and ask for the outcome of each offer, until the process or the input ends."""
    process = run.process
    advice = run.print_advice(without_waiting)
    if not advice.open:
        return
    tell("Answer here with yes, no, skip or help." + ("" if process.log else " Without --log, nothing is saved."))
    seen, skipped = process.outcomes(), set[Candidate]()
    has_answered = False
    while True:
        if process.outcomes() != seen:
            seen, has_answered = process.outcomes(), True
            if _is_out_of_date(run, advice):
                advice = run.print_advice()
                seen = process.outcomes()
        waiting = [pair for pair in _unanswered(run, advice) if pair not in skipped]
        if advice.open and not waiting:
            break
        answer = _ask(f"Did it work out for {with_numbers(process, waiting[0])}? " if waiting else "Undo or quit? ")
        if answer is None:
            break
        if waiting and answer.lower() in ("s", "skip"):
            skipped.add(waiting[0])
            continue
        try:
            _obey(run, answer, waiting[0] if waiting else None)
        except ValueError as error:
            tell(f"Nothing was changed: {error}.")
            if process.outcomes() != seen:
                tell("Someone else has written to the log meanwhile, so here is fresh advice.")
    if has_answered and advice.open:  # at the end, the advice itself has listed the matches
        print_matches(process)


def _unanswered(run: AdviceRun, advice: Advice) -> list[Candidate]:
    """The offers to ask about. A single probe is not in the log yet, and comes first."""
    in_log = set(run.process.open_pairs())
    still_open = [pair for pair in advice.open if (pair.u, pair.v) in in_log]
    return still_open if run.process.in_rounds else advice.new + still_open


def _is_out_of_date(run: AdviceRun, advice: Advice) -> bool:
    """Whether to advise again after a change. A round is first answered to its end."""
    in_log = set(run.process.open_pairs())
    return not (run.process.in_rounds and in_log and in_log <= {(pair.u, pair.v) for pair in advice.open})


def _ask(question: str) -> str | None:
    """The answer, or None if the user quits or the input ends."""
    try:
        answer = input(question).strip()
    except (EOFError, KeyboardInterrupt):
        print()
        return None
    return None if answer.lower() in ("q", "quit", "exit") else answer


def _obey(run: AdviceRun, answer: str, asked: Candidate | None) -> None:
    words = _split(answer)
    command = words[0].lower() if words else ""
    if answer.lower() in ("h", "help", "?"):
        print(HELP)
    elif answer.lower() in ("u", "undo"):
        run.undo()
    elif len(words) == 2 and command == "withdraw":
        run.withdraw(words[1])
    elif len(words) == 3 and command == "why" and not _is_outcome_for_an_id_why(run, words):
        print_lines(run.process.why(words[1], words[2]))
    elif len(words) == 3:
        run.record(words[0], words[1], words[2])
    elif len(words) == 1 and asked:
        run.record(asked.u, asked.v, words[0])
    else:
        raise StochMatchError("that is not an answer; help lists them")


def _is_outcome_for_an_id_why(run: AdviceRun, words: list[str]) -> bool:
    return words[0] in run.process.instance.labels and bool(outcome_of(words[2]))


def _split(answer: str) -> list[str]:
    """Split on commas or spaces. Only double quotes group, so that O'Brien needs none."""
    lexer = shlex.shlex(answer, posix=True)
    lexer.whitespace = "," if "," in answer else " \t"
    lexer.whitespace_split = True
    lexer.quotes, lexer.commenters, lexer.escape = '"', "", ""
    words = [word.strip() for word in lexer]
    return words if len(words) == 3 or "," not in answer else shlex.split(answer)
