"""The record of a real process that runs in rounds. Its log is the sheet that the user fills in."""

import itertools
import os
from collections.abc import Callable
from pathlib import Path

import numpy as np

from baselines.advice.check import Adviser
from baselines.advice.forecast import DEFAULT_POLICY
from baselines.advice.names import Names
from baselines.advice.next_round import RoundAdvice, RoundChooser
from baselines.advice.round_forecast import Offer
from stochmatch_env import Instance, StochMatchError
from stochmatch_env.files import ReadOptions
from stochmatch_env.files.formats.probe_log import Probe, ProbeLog, locked
from stochmatch_env.files.safety.file_errors import FileError
from stochmatch_env.policy import PolicyLike
from stochmatch_env.rounds_episode import RoundsEpisode
from stochmatch_env.utils.arguments import require


class RoundsAdvisor:
    """As `Advisor`, for an instance with capacities or a deadline.

    Args:
        policy: Who chooses the rounds. By default they are optimal where that is quick, and otherwise `learned`.
        fallback: Whether a simple rule takes over where it is clearly better. By default, unless a policy is given.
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
    ) -> None:
        self.instance, self.log = instance, None if log is None else Path(log)
        adviser = Adviser.of(policy or DEFAULT_POLICY, policy is None if fallback is None else fallback, name)
        self._chooser = RoundChooser(instance, adviser, ends_exactly=policy is None)
        self._names, self._options = Names(instance), options
        self.end_names, self.notes = self._names.ends, list[str]()
        self._offers: dict[int, Offer] = {}
        self._rows: dict[int, Probe] = {}
        self._read()
        # What this advisor may undo: the outcomes that it found, and its own.
        self._answered = [offer.edge for offer in self._offers.values() if offer.matched is not None]

    def advise(
        self,
        without_waiting: bool = False,
        *,
        early: Callable[[RoundAdvice], object] = lambda _: None,
        progress: Callable[[float], object] = lambda _: None,
    ) -> RoundAdvice:
        """Once no offer is open, this adds the next round to the log. `without_waiting` adds it at once, and the
        open offers hold their places. `early` and `progress` are those of `Advisor.advise`."""
        with locked(self.log):
            log, offers = self._read(), list(self._offers.values())
            if without_waiting or not self.open_pairs():
                edges = self._chooser.choose(offers).offers.tolist()
                number = max((offer.round for offer in offers), default=0) + 1
                if log and edges:
                    log.add_round(number, list(map(self._names.cells, edges)), self._options)
                self._offers |= {edge: Offer(edge, number, None) for edge in edges}
        return self._chooser.describe(list(self._offers.values()), early, progress)

    def open_pairs(self) -> list[tuple[str, str]]:
        return [self.instance.edge_labels(edge) for edge, offer in self._offers.items() if offer.matched is None]

    def record(self, u: object, v: object, matched: bool) -> None:
        """The outcome of an open offer, or of another pair that fits in the latest round."""
        require(matched in (True, False), f"matched is True or False, not {matched!r}")
        with locked(self.log):
            log, edge = self._read(), self._names.edge(str(u), str(v))
            latest = max((offer.round for offer in self._offers.values()), default=1)
            offer = self._offers.get(edge, Offer(edge, latest, None))
            require(offer.matched is None, f"{self.instance.edge_name(edge)} already has an outcome")
            offers = self._offers | {edge: offer._replace(matched=bool(matched))}
            if fault := self._first_fault(offers):
                raise StochMatchError(fault[1])
            if log and edge in self._rows:
                log.record(*self._names.cells(edge), matched, self._options, self._rows[edge].row)
            elif log:
                log.add_round(latest, [self._names.cells(edge)], self._options, matched)
            self._offers = offers
            self._answered.append(edge)

    def undo(self) -> tuple[str, str]:
        """Make the last outcome blank, so that its offer is open again. Returns its pair."""
        with locked(self.log):
            log = self._read()
            known = [edge for edge in self._answered if edge in self._offers and self._offers[edge].matched is not None]
            require(bool(known), "there is no outcome to undo")
            *self._answered, edge = known
            if log:
                log.reopen(self._rows[edge])
            self._offers[edge] = self._offers[edge]._replace(matched=None)
        return self.instance.edge_labels(edge)

    def _read(self) -> ProbeLog | None:
        if self.log is None:
            return None
        log, offers, rows = ProbeLog(self.log, self.end_names), dict[int, Offer](), dict[int, Probe]()
        for probe in log.probes:
            try:
                edge = self._names.edge(probe.u, probe.v)
                require(edge not in rows, f"the pair is also in row {rows.get(edge, probe).row}")
                require(
                    bool(probe.round),
                    "with a capacity or a deadline, the column 'round' must say when it was sent, from 1 up",
                )
            except StochMatchError as error:
                raise FileError(f"{self.log}: row {probe.row}: {error}") from None
            offers[edge], rows[edge] = Offer(edge, probe.round or 0, probe.matched), probe
        if fault := self._first_fault(offers):
            mend = "correct or delete that row, or check --patience, --capacity and --deadline"
            raise FileError(f"{self.log}: row {rows[fault[0]].row}: {fault[1]}; {mend}")
        self._offers, self._rows, self.notes = offers, rows, list(log.notes)
        return log

    def _first_fault(self, offers: dict[int, Offer]) -> tuple[int, str] | None:
        """An offer that breaks the rules, and how. Earlier offers that are still open may yet fail."""
        episode, deadline = RoundsEpisode(self.instance), self.instance.deadline
        for number, group in itertools.groupby(sorted(offers.values(), key=lambda o: o.round), lambda o: o.round):
            sent = list(group)
            is_late = deadline is not None and number > deadline
            fitting = 0 if is_late else episode.offer_all(np.array([offer.edge for offer in sent]))
            for edge, _, _ in sent[fitting : fitting + 1]:
                cause = f"the deadline is {deadline}" if is_late else episode.why_blocked(edge)
                return edge, f"{self.instance.edge_name(edge)} cannot be in round {number}: {cause}"
            episode.send([offer.edge for offer in sent if offer.matched])
        return None
