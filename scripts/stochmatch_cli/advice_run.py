"""One run of `stochmatch advise`: what it does to a process, and what it says about that."""

import dataclasses
import json
from typing import Any

from baselines.advice import Advice, Process
from baselines.advice.probabilities import FAR_OFF
from stochmatch_cli.advice_text import estimating, is_last_round, print_estimate, print_offers, with_side
from stochmatch_cli.console import tell
from stochmatch_env.utils.text import printable


class AdviceRun:
    """The steps that the flags and the prompt share. Each warning about the log is told once."""

    def __init__(self, process: Process, runners_up: int) -> None:
        self.process, self._runners_up = process, runners_up
        self._told: set[str] = set()

    def record(self, u: str, v: str, outcome: str, force: bool = False) -> None:
        self.process.record(u, v, outcome, force=force)
        self.tell_warnings()

    def withdraw(self, *ids: str) -> None:
        affected = self.process.withdraw(*ids)
        full = {with_side(each) for each in self.process.status() if each.status in ("placed", "over capacity")}
        freed = [name for name in affected if name not in full]  # one that was over its capacity may still be full
        tell(f"Withdrew {', '.join(ids)}." + (f" That frees a place for {', '.join(freed)}." if freed else ""))
        self.tell_warnings()

    def undo(self) -> None:
        outcome = self.process.last_outcome()
        u, v = self.process.undo()
        tell(f"Took back {u} with {v}, which was '{outcome}'." if u and v else f"Took back the withdrawal of {u or v}.")
        self.tell_warnings()

    def print_advice(self, without_waiting: bool = False, preview: bool = False) -> Advice:
        with estimating(lambda early: print_offers(self.process, early, preview)) as hooks:
            advice = self._advise(without_waiting, preview, hooks)
        print_estimate(self.process, advice, preview)
        return advice

    def print_json(self, without_waiting: bool, preview: bool, why: str | None) -> None:
        with estimating() as hooks:
            advice = self._advise(without_waiting, preview, hooks)
        print(json.dumps(dataclasses.asdict(advice) | ({} if why is None else {"why": why}), indent=1))

    def tell_warnings(self) -> None:
        for note in self.process.notes:
            topic = FAR_OFF if note.startswith(FAR_OFF) else note  # its figures change with each answer
            if topic not in self._told:
                self._told.add(topic)
                tell(f"  warning: {self.process.log}: {note}" if self.process.log else f"  warning: {note}")

    def _advise(self, without_waiting: bool, preview: bool, hooks: dict[str, Any]) -> Advice:
        advice = self.process.next_step(
            runners_up=self._runners_up, without_waiting=without_waiting, preview=preview, **hooks
        )
        if without_waiting and self.process.in_rounds and advice.open and not advice.new:
            cause = "no offer fits beside the open ones"
            if is_last_round(advice):
                cause = "this one is the last"
            elif self.process.instance.has_overbooking:
                cause += ", or is worth its risk"
            tell(f"warning: --next-round added no round: {cause}.")
        self.tell_warnings()
        return advice


def print_lines(text: str) -> None:
    for line in text.split("\n"):
        print(printable(line))
