"""The advice of `stochmatch advise`, as text."""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from baselines.advice import Advice, Candidate, Overbooked, Process, Standing
from baselines.advice.advice import EXACT, FROM_THE_LOG, numbers_of
from stochmatch_cli.console import progress_bar
from stochmatch_env.utils.text import counted, printable

ESTIMATING = "estimating what is still to come"
MAX_LISTED = 20  # of the offers that the log holds anyway


@contextmanager
def estimating(announce: Callable[[Advice], object] = lambda _: None) -> Iterator[dict[str, Any]]:
    """The arguments for `next_step` that show its pairs at once, and then a bar while the estimate is made."""
    with ExitStack() as stack:
        bars = []

        def early(advice: Advice) -> None:
            announce(advice)
            sys.stdout.flush()
            bars.append(stack.enter_context(progress_bar()))
            bars[0](ESTIMATING, 0.0)

        yield {"early": early, "progress": lambda done: bars[0](ESTIMATING, done)}


def print_offers(process: Process, advice: Advice, is_preview: bool) -> None:
    """All that is known before the estimate: what has happened, and what to offer."""
    if process.in_rounds:
        so_far = counted(advice.probes - len(advice.open), "answer")
    else:
        so_far = counted(advice.probes, "pair") + " tried"
    worth = f"worth {advice.matched_weight:.6g}"
    if advice.overbooking_cost:
        worth += f", less {advice.overbooking_cost:.6g} for overbooking"
    _say(f"\nSo far: {so_far}, {counted(len(advice.matches), 'match', 'matches')}, {worth}.")
    if advice.withdrawn:
        _say(f"Withdrawn: {', '.join(advice.withdrawn)}.")
    if advice.freed:
        _say(f"Free again after that: {', '.join(advice.freed)}.")
    if not advice.open:
        _print_end(process, advice)
        return
    new = set(advice.new)
    earlier = [pair for pair in advice.open if pair not in new]
    if process.in_rounds:
        _print_round(process, advice, earlier, is_preview)
    else:
        _print_probe(process, advice, earlier)
    if advice.chosen_by:
        _print_chooser(advice)


def print_estimate(process: Process, advice: Advice, is_preview: bool) -> None:
    if not advice.open:
        return
    digits = min(max(len(f"{advice.bound:.0f}"), 5), 15)  # whole units are kept, so a forced pair hides nothing
    expected, bound = _written(advice.expected, digits), _written(advice.bound, digits)
    if advice.overbooked:
        cost = sum(each.expected_cost for each in advice.overbooked)
        _say(f"Expected cost of that overbooking: {_written(cost, 3)}. The next figure is net of it.")
    if advice.is_optimal:
        _say(f"Expected still to come: {expected}, the most possible.")
    else:
        noise = f", give or take {_written(2 * advice.stderr, 2)}" if advice.stderr > 1e-9 else ""
        limit = bound if advice.is_bound_proven else f"{bound}, at 97.5% confidence"
        _say(f"Expected still to come: {expected}{noise}. No way of going on can expect more than {limit}.")
    if advice.bound_with_other_offers is not None:
        other = _written(advice.bound_with_other_offers, digits)
        _say(f"That limit holds once these offers are sent. With others in their place, it is {other}.")
    if advice.stand_in:
        _say(f"That estimate is for {advice.stand_in}: here the advice is too slow to simulate, or to check.")
    if process.in_rounds and is_preview and advice.new:
        _say("This is a preview: the round is not in the log.")
    elif process.in_rounds and process.log:
        _say(f"Fill in the outcomes in {process.log} with yes or no, and run this command again.")


def print_matches(process: Process) -> None:
    matches = process.matches()
    _say(f"\nMatched, worth {sum(pair.weight for pair in matches):.6g} in all:" if matches else "\nNobody is matched.")
    for pair in matches:
        _say(f"  {_name(process, pair)} (weight {pair.weight:.6g})")


def with_numbers(process: Process, pair: Candidate) -> str:
    return printable(f"{_name(process, pair)} {numbers_of(pair)}")


def is_last_round(advice: Advice) -> bool:
    return advice.deadline is not None and advice.round >= advice.deadline


def _print_round(process: Process, advice: Advice, earlier: Sequence[Candidate], is_preview: bool) -> None:
    title = f"Round {advice.round} of {advice.deadline}" if advice.deadline else f"Round {advice.round}"
    _say(f"{title}, {counted(len(advice.open), 'open offer')}.")
    if advice.new:
        _say(f"{len(advice.new):,} new, {'not in the log yet' if is_preview else 'to send now'}:")
        _print_pairs(process, advice.new, in_log=not is_preview, where=f"in the rows of round {advice.round}")
    if earlier:
        _say(f"{len(earlier):,} advised earlier, and not to be sent twice:")
        _print_pairs(process, earlier, in_log=True, where="in the rows without an outcome")
    if advice.overbooked:
        _say("Overbooked:")
    for each in advice.overbooked:
        over = "further over" if with_side(each) in advice.over_capacity else "over"
        _say(
            f"  {with_side(each)}: {counted(each.offers, 'offer')} for {counted(each.places_left, 'place')}, "
            f"{each.expected_acceptances:.1f} acceptances expected, "
            f"{_as_percent(each.chance_over)} chance of going {over}"
        )


def _as_percent(chance: float) -> str:
    """What is neither impossible nor certain is never shown as 0% or 100%."""
    if 0 < chance < 0.005:
        return "under 1%"
    return "over 99%" if 0.995 <= chance < 1 else f"{chance:.0%}"


def with_side(who: Standing | Overbooked) -> str:
    return f"{who.side} {who.id}" if who.side else who.id


def _print_pairs(process: Process, pairs: Sequence[Candidate], in_log: bool, where: str) -> None:
    listed = pairs[:MAX_LISTED] if in_log and process.log else pairs
    for pair in listed:
        _say(f"  {with_numbers(process, pair)}")
    if len(listed) < len(pairs):
        _say(f"  and {len(pairs) - len(listed):,} more, {where} in {process.log}")


def _print_probe(process: Process, advice: Advice, earlier: Sequence[Candidate]) -> None:
    for pair in earlier:
        _say(f"Still open from before: {with_numbers(process, pair)}")
    if advice.next:
        _say(f"Try next: {with_numbers(process, advice.next)}")
    for pair in advice.runners_up:
        _say(f"  runner-up: {with_numbers(process, pair)}")


def _print_end(process: Process, advice: Advice) -> None:
    _say("The last round is over." if is_last_round(advice) else "No pair is left that could add anything.")
    print_matches(process)
    everyone = [each for each in process.status() if each.places_left]
    for title, group in (
        ("Not placed", [each for each in everyone if not each.placed_with]),
        ("With places left", [each for each in everyone if each.placed_with]),
    ):
        if group:
            _say(f"{title}:")
        for standing in group:
            _say(f"  {_with_places(standing)}")


def _with_places(standing: Standing) -> str:
    name = with_side(standing)
    if math.isinf(standing.places_left):
        return f"{name} (unlimited places)"
    if standing.places_left > 1 or standing.placed_with:
        return f"{name} ({counted(int(standing.places_left), 'place')})"
    return name


def _print_chooser(advice: Advice) -> None:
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
    _say(" ".join(sentences))


def _name(process: Process, pair: Candidate) -> str:
    if process.instance.side is None:
        return f"{pair.u} with {pair.v}"
    return f"{process.end_names[0]} {pair.u} with {process.end_names[1]} {pair.v}"


def _written(number: float, digits: int) -> str:
    rounded = float(f"{number:.{digits}g}")
    return f"{rounded:.15g}"


def _say(line: str) -> None:
    """Print a line that may hold a user's text. Only a line break at its start is kept as one."""
    print("\n" + printable(line[1:]) if line.startswith("\n") else printable(line))
