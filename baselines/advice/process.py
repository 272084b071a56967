"""A real process: its log, the events that change it, and the advice that follows."""

import logging
import math
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from baselines.advice.advice import Advice, Candidate, RoundAdvice
from baselines.advice.check import Adviser
from baselines.advice.log_keeper import LogKeeper
from baselines.advice.names import Names
from baselines.advice.next_probe import ProbeChooser
from baselines.advice.next_round import RoundChooser
from baselines.advice.probabilities import Probabilities
from baselines.advice.record import Record
from baselines.advice.record_keeper import RecordKeeper
from baselines.advice.status import Standing, standings, write_status
from baselines.advice.why import explain
from stochmatch_env import Instance
from stochmatch_env.files import ReadOptions
from stochmatch_env.files.formats.log_rows import LogRow, Outcome, parse_log_outcome
from stochmatch_env.history import HistoryModel
from stochmatch_env.policy import PolicyLike
from stochmatch_env.utils.arguments import require
from stochmatch_env.utils.text import printable

RUNNERS_UP = 3


class Process:
    """Guides a real process, and keeps its record. A single probe is a round of one offer.

    The log holds what has happened. The instance's patience, capacities and deadline bind only the offers still to
    come, so they may differ from one run to the next. `Advisor` and `RoundsAdvisor` fix the kind of play. This class
    plays in rounds if the instance has a capacity, a deadline or overbooking, or the log already holds a round.

    Args:
        instance: The table of pairs, as it is today.
        log: A CSV file or an xlsx workbook. It is read before each call and written during it, so nothing is lost on
            a kill, and others may add to it. Without it the record lives in this object alone.
        policy: Who advises where the exact optimum is out of reach: a policy or its name. The default is `learned`.
        options: How the instance was read. The log remembers each that is given, for `stochmatch advise`.
        fallback: Whether a simple rule takes over where it is clearly better than the policy. By default it does so
            for `learned`, and a policy of your choice stays. The advice names the rule in either case.
        name: What the advice calls the policy. The default is its name, or that of its class.
        exact: Whether the advice is the exact optimum where that is quick to find. If not, the policy always chooses.
        separator: What stands between the cells of a new CSV log or status table.
        dry_run: Read the log once and never write it, to see what some events would change.
        minimum: The fewest matches that a vertex should get, by its number, as `read_instance` gives them in
            `notes.minimum`. They do not change the advice, but `status` shows who is below theirs.
        history: The model that gave the instance its probabilities, as `read_instance` gives it in `notes.history`.
            Before each round it is fitted again, with the answers so far added.

    Attributes:
        instance: The table of pairs.
        log: The log's file, or None.
        in_rounds: Whether offers go out in rounds.
        end_names: What the two ends of a pair are called: the sides, or "u" and "v".
    """

    def __init__(
        self,
        instance: Instance,
        log: str | os.PathLike[str] | None = None,
        policy: PolicyLike | str | None = None,
        *,
        options: ReadOptions | None = None,
        fallback: bool | None = None,
        name: str | None = None,
        exact: bool = True,
        separator: str = ",",
        dry_run: bool = False,
        minimum: Mapping[int, int] | None = None,
        history: HistoryModel | None = None,
    ) -> None:
        require(separator in (",", ";", "\t", "|"), f"separator is ',', ';', a tab or '|', not {separator!r}")
        self.instance, self.log = instance, None if log is None else Path(log)
        self._names, self._separator, self._minimum = Names(instance), separator, minimum or {}
        self.end_names = self._names.end_names
        logs = LogKeeper(self.log, self.end_names, options, separator, dry_run)
        self.in_rounds = self._plays_in_rounds(logs.current().rows)
        self._keeper = RecordKeeper(instance, self._names, logs, self.in_rounds)
        self._adviser, self._probabilities = Adviser.of(policy, fallback, name), Probabilities(instance, history)
        self._rounds, self._probes = RoundChooser(self._adviser, exact), ProbeChooser(self._adviser, exact)

    @property
    def notes(self) -> list[str]:
        """Warnings about the log as it stands: what was assumed, and what the table or its probs do not explain."""
        return self._keeper.warnings() + self._probabilities.warnings(self._keeper.record())

    def next_step(
        self,
        *,
        runners_up: int = RUNNERS_UP,
        without_waiting: bool = False,
        preview: bool = False,
        early: Callable[[Any], object] = lambda _: None,
        progress: Callable[[float], object] = lambda _: None,
    ) -> Advice:
        """Advise the next pair, or the next round. The same record always gives the same offers.

        A round is advised once no offer is open, and is added to the log. A single pair enters it with its outcome.

        Args:
            runners_up: How many next best pairs to name, for single probes.
            without_waiting: Add a round although offers are open. They hold their places.
            preview: Give the same advice, and write nothing.
            early: Gets the advice as soon as its pairs are known. Its `expected`, `stderr` and `bound` are still NaN.
            progress: Is then told which fraction of that estimate is done.

        Returns:
            The offers to send, those still open, the matches so far, and what is still to come.
        """
        if not self.in_rounds:
            if not preview:
                self.save()
            record = self._probabilities.refitted(self._keeper.record())
            history = record.history()
            ranked = self._probes.choose(history, runners_up + 1).tolist()
            advice = self._facts(record, advised=ranked[:1], runners_up=ranked[1:])
            return self._probes.assess(advice, history, early, progress)
        if preview:
            new = self._due_offers(self._keeper.record(), without_waiting)
            record = self._keeper.record_with(new)
        else:
            new = self._keeper.add_round(lambda record: self._due_offers(record, without_waiting))
            record = self._keeper.record()
        record = self._as_at_latest_round(record)
        return self._rounds.assess(self._facts(record, advised=new), record.history(), early, progress)

    def record(self, u: object, v: object, matched: bool | str, *, force: bool = False) -> None:
        """Record what happened to a pair: the answer to an offer, advised or not, or a placement by hand.

        Args:
            u: The id of one end. With two sides, it is on the first.
            v: The id of the other end.
            matched: True or "yes", False or "no", or one of these words. "expired": no answer came; it counts as no,
                and may still become yes. "placed": a match by hand, which spends no round and no patience, and need
                not be a candidate pair. "withdrew": `u` has left. "open": an offer went out, and awaits its answer.
            force: Record an offer that was not advised, although the rules would not allow it.

        Raises:
            StochMatchError: If an id is unknown, the pair is no candidate or already has an outcome, or without `force`
                if its offer breaks a rule. Nothing is written then.
        """
        outcome = _as_outcome(matched)
        is_unclear = outcome is Outcome.WITHDREW and self._names.is_reversed(str(u), str(v))
        require(
            not is_unclear, f"'withdrew' means the {self.end_names[0]}, so name them first, or withdraw {u} by its id"
        )
        self._keeper.add_outcome(str(u), str(v), outcome, force)

    def withdraw(self, *ids: object) -> list[str]:
        """Record that people have left, or that projects are cancelled.

        They get no more offers. Their matches and open offers are void, and those places are free again. Patience
        that was spent at the other end stays spent.

        Args:
            *ids: Who withdraws. An id that both sides have must follow its side, as in "project:7".

        Returns:
            Who lost a match or an open offer by it, each by side and id.

        Raises:
            StochMatchError: If an id is unknown, or has withdrawn before. Nothing is written then.
        """
        return [self._names.name(vertex) for vertex in self._keeper.add_withdrawals([str(each) for each in ids])]

    def undo(self) -> tuple[str, str]:
        """Take back the last outcome or event, but never one that someone else has added to the log meanwhile.

        An offer that was in the log before its outcome is open again. A round that has been added stays.

        Returns:
            The two ids of its row. One is empty for a withdrawal.

        Raises:
            StochMatchError: If there is nothing to take back.
        """
        return self._labels_of(self._keeper.undo())

    def last_outcome(self) -> str:
        """Say which outcome `undo` would take back.

        Returns:
            Its word, such as "yes" or "withdrew".

        Raises:
            StochMatchError: If there is nothing to take back.
        """
        return self._keeper.row_to_undo().outcome.value

    def save(self) -> None:
        """Create the log if it is new, and have it remember the reading options. Every other write does so too."""
        self._keeper.save()

    def open_pairs(self) -> list[tuple[str, str]]:
        """List the offers in the log that await an answer.

        Returns:
            The two ids of each.
        """
        record = self._keeper.record()
        return [(each.u, each.v) for each in map(record.candidate, record.open_offers)]

    def matches(self) -> list[Candidate]:
        """List the matches that stand, with those made by hand.

        Returns:
            The pairs, in the order of the table.
        """
        return _matches(self._keeper.record())

    def outcomes(self) -> bytes:
        """Take a snapshot of the record, to see later whether anyone has changed it.

        Returns:
            Bytes that change whenever something is recorded or taken back.
        """
        return ascii(self._keeper.entries()).encode()

    def status(self, path: str | os.PathLike[str] | None = None) -> list[Standing]:
        """Say where everyone on both sides stands.

        Args:
            path: If given, the table is also written to this CSV file or xlsx workbook. If that already holds such a
                table, each id keeps its row, and the user's own columns and sheets stay.

        Returns:
            A `Standing` for each id, those of the first side first.
        """
        everyone = standings(self._keeper.record(), self._minimum)
        if path is not None:
            for warning in write_status(everyone, Path(path), self._separator):
                logging.getLogger("stochmatch").warning("%s", printable(f"{path}: {warning}"))
        return everyone

    def why(self, u: object, v: object, *, without_waiting: bool = False) -> str:
        """Explain why a pair is offered now, or why it is not. Nothing is written.

        Args:
            u: The id of one end. With two sides, it is on the first.
            v: The id of the other end.
            without_waiting: Explain the round that would be added although offers are open.

        Returns:
            Some lines of plain words: the verdict, the state of both ends, and the offers that hold their places.
        """
        record = self._keeper.record()
        ends = self._names.typed_pair(str(u), str(v))
        if self.in_rounds:
            advised = self._due_offers(record, without_waiting)
        else:
            advised = self._probes.choose(self._probabilities.refitted(record).history(), 1).tolist()
        return explain(self._as_at_latest_round(self._keeper.record_with(advised)), ends, advised)

    def _plays_in_rounds(self, rows: Sequence[LogRow]) -> bool:
        return self.instance.has_rounds or any(row.was_sent_in_a_round for row in rows)

    def _due_offers(self, record: Record, without_waiting: bool) -> list[int]:
        if record.open_offers and not without_waiting:
            return []
        return [int(edge) for edge in self._rounds.choose(self._probabilities.refitted(record).history()).offers]

    def _as_at_latest_round(self, record: Record) -> Record:
        """With the probabilities by which its latest round was chosen, so that they stay while its answers come in."""
        return self._probabilities.refitted(record, before_round=record.rounds_sent)

    def _facts(self, record: Record, advised: Sequence[int], runners_up: Sequence[int] = ()) -> Advice:
        """The advice without its estimate. In rounds the record holds the `advised` edges, and otherwise not."""

        def candidates(edges: Sequence[int]) -> list[Candidate]:
            return [record.candidate(record.pair(self._names.ends_of(edge))) for edge in edges]

        new, matches = candidates(advised), _matches(record)
        waiting = [record.candidate(pair) for pair in record.open_offers]
        freed = {other for vertex in record.withdrawals for other in record.freed_by(vertex)}
        shared: dict[str, Any] = {
            "deadline": self.instance.deadline,
            "new": new,
            "expected": math.nan,
            "stderr": math.nan,
            "bound": math.nan,
            "probes": len(record.offers),
            "matches": matches,
            "matched_weight": float(sum(pair.weight for pair in matches)),
            "adviser": self._adviser.name,
            "withdrawn": [self._names.name(vertex) for vertex in record.withdrawals],
            "freed": [self._names.name(vertex) for vertex in sorted(freed)],
            "over_capacity": [self._names.name(vertex) for vertex in record.over_capacity()],
            "overbooked": record.overbooked(),
            "overbooking_cost": record.overbooking_cost(),
        }
        if self.in_rounds:
            return RoundAdvice(round=record.rounds_sent, open=waiting, **shared)
        return Advice(
            next=new[0] if new else None,
            runners_up=candidates(runners_up),
            is_optimal=False,
            round=record.rounds_sent + len(new),
            open=waiting + new,
            **shared,
        )

    def _labels_of(self, row: LogRow) -> tuple[str, str]:
        """The ids of a row, as the table spells them."""
        if not (row.u and row.v):
            return row.u, row.v
        ends = self._names.logged_pair(row.u, row.v, row.is_ours, row.is_verbatim)
        u, v = map(self._names.label, self._names.in_table_order(ends))
        return u, "" if row.outcome is Outcome.WITHDREW and self._names.has_sides else v


def _matches(record: Record) -> list[Candidate]:
    in_order = sorted(record.matches, key=lambda pair: math.inf if pair.edge is None else pair.edge)
    return [record.candidate(pair) for pair in in_order]


def _as_outcome(matched: object) -> Outcome:
    if isinstance(matched, str) and matched.strip():
        return parse_log_outcome(matched)
    require(matched in (True, False), f"matched is True or False, or a word such as 'expired'; not {matched!r}")
    return Outcome.YES if matched else Outcome.NO
