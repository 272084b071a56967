"""The record of a real process, in the user's own labels."""

import os
from pathlib import Path

import numpy as np

from baselines.advice.next_probe import Advice, give_advice
from stochmatch_env import Instance, StochMatchError, make_policy
from stochmatch_env.episode import Episode
from stochmatch_env.files.formats.probe_log import ProbeLog, locked
from stochmatch_env.files.safety.file_errors import FileError
from stochmatch_env.files.tables.cells import shown
from stochmatch_env.policy import PolicyLike

DEFAULT_POLICY = "learned"  # by name, so nothing is imported upward; docs/results.md has the comparison


class Advisor:
    """
    Args:
        log: A CSV file of probes. It is read before, and written during, each call, so nothing is lost on a
            kill and other programs may add to it. Without it the outcomes live in this object alone.
        policy: Who advises where the exact optimum is out of reach: a policy or its name.
    """

    def __init__(
        self, instance: Instance, log: str | os.PathLike[str] | None = None, policy: PolicyLike | str = DEFAULT_POLICY
    ) -> None:
        self.instance, self.log = instance, None if log is None else Path(log)
        self._policy = make_policy(policy) if isinstance(policy, str) else policy
        self.end_names = ("u", "v") if instance.side is None else instance.side_names
        sides = [0] * instance.num_vertices if instance.side is None else instance.side.tolist()
        self._vertex = {key: vertex for vertex, key in enumerate(zip(sides, instance.labels, strict=True))}
        self._history: list[tuple[int, bool]] = []
        self._replay()

    def advise(self, runners_up: int = 3) -> Advice:
        """The same probes always give the same advice."""
        return give_advice(self._replay()[0], self._policy, runners_up)

    def record(self, u: object, v: object, matched: bool) -> None:
        """Any legal probe, suggested or not. With two sides, `u` is on the first."""
        if matched not in (True, False):
            raise StochMatchError(f"matched is True or False, not {matched!r}")
        with locked(self.log):
            episode, log = self._replay()
            edge = self._free_edge(episode, str(u), str(v))
            if log:
                log.append(*self.instance.edge_labels(edge), matched)
            self._history.append((edge, bool(matched)))

    def undo(self) -> tuple[str, str]:
        """Take back the last probe. Returns its pair."""
        with locked(self.log):
            _, log = self._replay()
            if not self._history:
                raise StochMatchError("there is no probe to undo")
            if log:
                log.remove_last()
            return self.instance.edge_labels(self._history.pop()[0])

    def _replay(self) -> tuple[Episode, ProbeLog | None]:
        episode = Episode(self.instance)
        if self.log is None:
            for edge, matched in self._history:
                episode.probe(edge, matched)
            return episode, None
        log, self._history = ProbeLog(self.log, self.end_names), []
        for probe in log.probes:
            try:
                edge = self._free_edge(episode, probe.u, probe.v)
            except StochMatchError as error:
                raise FileError(f"{self.log}: row {probe.row}: {error}") from None
            episode.probe(edge, probe.matched)
            self._history.append((edge, probe.matched))
        return episode, log

    def _free_edge(self, episode: Episode, u: str, v: str) -> int:
        second = int(self.instance.side is not None)
        keys = [(0, u), (second, v)]
        if not any(key in self._vertex for key in keys) and (0, v) in self._vertex:
            keys = [(0, v), (second, u)]  # the sides are swapped, and can be read no other way
        for side, label in keys:
            if (side, label) not in self._vertex:
                raise StochMatchError(f"there is no {self.end_names[side] if second else 'vertex'} {shown(label)}")
        a, b = (self._vertex[key] for key in keys)
        first_end, second_end = self.instance.edges.T
        found = np.flatnonzero(((first_end == a) & (second_end == b)) | ((first_end == b) & (second_end == a)))
        pair = f"({self.instance.vertex_name(a)}, {self.instance.vertex_name(b)})"
        if not len(found):
            raise StochMatchError(f"{pair} is not a candidate pair")
        if not episode.mask[found[0]]:
            raise StochMatchError(f"{pair} cannot be tried: {episode.why_blocked(found[0])}")
        return int(found[0])
