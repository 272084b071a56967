"""The record of a real process, in the user's own labels."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from baselines.advice.check import Adviser
from baselines.advice.forecast import DEFAULT_POLICY
from baselines.advice.names import Names
from baselines.advice.next_probe import Advice, give_advice
from stochmatch_env import Instance, StochMatchError, dynamics
from stochmatch_env.episode import Episode
from stochmatch_env.files import ReadOptions
from stochmatch_env.files.formats.probe_log import Probe, ProbeLog, locked
from stochmatch_env.files.safety.file_errors import FileError
from stochmatch_env.policy import PolicyLike


class _State(NamedTuple):
    episode: Episode
    log: ProbeLog | None
    rows: dict[int, Probe]  # by edge, also where the outcome is blank


class Advisor:
    """
    Args:
        log: A CSV file of probes. It is read before, and written during, each call, so nothing is lost on a
            kill and other programs may add to it. Without it the outcomes live in this object alone.
        policy: Who advises where the exact optimum is out of reach: a policy or its name.
        options: How the instance was read. The log remembers them, so that `stochmatch advise` reads it alike.
        fallback: Whether a simple rule takes over where it is clearly better than the policy. By default it does so
            for `learned`, and a policy of your choice stays; the advice names the rule in either case.
        name: What the advice calls the policy. The default is its name, or that of its class.

    Attributes:
        notes: What was assumed about the log when it was last read.
    """

    def __init__(
        self,
        instance: Instance,
        log: str | os.PathLike[str] | None = None,
        policy: PolicyLike | str = DEFAULT_POLICY,
        *,
        options: ReadOptions | None = None,
        fallback: bool | None = None,
        name: str | None = None,
    ) -> None:
        instance.require_no_rounds("Advisor names one pair at a time; use RoundsAdvisor")
        self.instance, self.log = instance, None if log is None else Path(log)
        self._adviser = Adviser.of(policy, policy == DEFAULT_POLICY if fallback is None else fallback, name)
        self._names, self._options = Names(instance), options
        self.end_names, self.notes = self._names.ends, list[str]()
        # What this advisor may undo: the probes that it found, and its own. Never one that another added since.
        self._history: list[tuple[int, bool]] = []
        self._history = [
            (edge, probe.matched) for edge, probe in self._replay().rows.items() if probe.matched is not None
        ]

    def advise(
        self,
        runners_up: int = 3,
        *,
        early: Callable[[Advice], object] = lambda _: None,
        progress: Callable[[float], object] = lambda _: None,
    ) -> Advice:
        """The same probes always give the same advice.

        Args:
            early: Gets the advice as soon as its pairs are known. Its `expected`, `stderr` and `bound` are still NaN.
            progress: Is then told which fraction of that estimate is done.
        """
        with locked(self.log):
            episode, log, _ = self._replay()
            if log:
                log.start(self._options)
        return give_advice(episode, self._adviser, runners_up, early, progress)

    def outcomes(self) -> bytes:
        """Changes whenever a probe is recorded or taken back, by anyone."""
        return self._replay().episode.status.tobytes()

    def record(self, u: object, v: object, matched: bool) -> None:
        """Any legal probe, suggested or not. With two sides, `u` is on the first."""
        if matched not in (True, False):
            raise StochMatchError(f"matched is True or False, not {matched!r}")
        with locked(self.log):
            episode, log, rows = self._replay()
            edge = self._names.edge(str(u), str(v))
            self._require_free(episode, edge)
            if log:
                log.record(*self._names.cells(edge), matched, self._options, rows[edge].row if edge in rows else None)
            self._history.append((edge, bool(matched)))

    def undo(self) -> tuple[str, str]:
        """Take back the last probe, but not one that someone else has added to the log meanwhile. Returns its pair."""
        with locked(self.log):
            _, log, rows = self._replay()
            while (
                log
                and self._history
                and getattr(rows.get(self._history[-1][0]), "matched", None) != self._history[-1][1]
            ):
                self._history.pop()  # someone else has taken it back already
            if not self._history:
                raise StochMatchError("there is no probe to undo")
            edge, _ = self._history[-1]
            if log:
                log.remove(rows[edge])
            self._history.pop()
            return self.instance.edge_labels(edge)

    def _replay(self) -> _State:
        if self.log is None:
            episode = Episode(self.instance)
            for edge, matched in self._history:
                episode.probe(edge, matched)
            return _State(episode, None, {})
        log = ProbeLog(self.log, self.end_names)
        probes = [(self._edge_of(probe), probe) for probe in log.probes]
        known = [(edge, probe) for edge, probe in probes if probe.matched is not None]
        try:
            episode = self._play(known)
        except FileError as error:
            try:  # the rows may have been sorted, and a match is always the last probe at both its ends
                episode = self._play(sorted(known, key=lambda each: bool(each[1].matched)))
            except FileError:
                raise error from None
        blank = {edge: probe for edge, probe in probes if episode.status[edge] == dynamics.UNPROBED}
        self.notes = [
            *log.notes,
            *(f"Row {probe.row} has no outcome yet, so that pair counts as untried." for probe in blank.values()),
        ]
        return _State(episode, log, blank | dict(known))

    def _play(self, probes: Sequence[tuple[int, Probe]]) -> Episode:
        episode = Episode(self.instance)
        for edge, probe in probes:
            try:
                self._require_free(episode, edge)
            except StochMatchError as error:
                mend = "correct or delete that row, take the last one back with --undo, or check --patience"
                raise FileError(f"{self.log}: row {probe.row}: {error}; {mend}") from None
            episode.probe(edge, bool(probe.matched))
        return episode

    def _edge_of(self, probe: Probe) -> int:
        try:
            return self._names.edge(probe.u, probe.v)
        except StochMatchError as error:
            raise FileError(f"{self.log}: row {probe.row}: {error}") from None

    def _require_free(self, episode: Episode, edge: int) -> None:
        if not episode.mask[edge]:
            raise StochMatchError(f"{self.instance.edge_name(edge)} cannot be tried: {episode.why_blocked(edge)}")


def undo_last(log: Path, ends: tuple[str, str]) -> tuple[str, str]:
    """Take the last outcome off a log, even off one that does not fit the instance. Returns its pair."""
    with locked(log):
        opened = ProbeLog(log, ends)
        known = [probe for probe in opened.probes if probe.matched is not None]
        if not known:
            raise StochMatchError("there is no probe to undo")
        opened.remove(known[-1])
    return known[-1].u, known[-1].v
