"""The record of a process: what its log says has happened, and what is left under today's table.

The log holds facts, and the rules bind only the offers still to come. So nothing is replayed. All is counted:

    places left   = capacity now, less the matches that stand and the open offers; never below 0
    patience left = patience now, less the offers made; never below 0
    rounds left   = deadline now, less the rounds sent
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from baselines.advice.advice import Candidate, Overbooked
from baselines.advice.names import Ends, Names
from baselines.advice.position import History, Offer
from stochmatch_env import Instance, StochMatchError
from stochmatch_env.files.formats.log_rows import NOTE_OF, LogRow, Outcome
from stochmatch_env.files.tables.cells import shown
from stochmatch_env.overbooking import round_risk
from stochmatch_env.remainder import remainder

# Where a pair has several rows, the one that is latest in this order tells its outcome.
PRECEDENCE = (Outcome.BLANK, Outcome.OPEN, Outcome.WITHDREW, Outcome.EXPIRED, Outcome.NO, Outcome.YES)


@dataclass(eq=False)
class Pair:
    """All that the log says of one pair.

    Attributes:
        ends: Its vertices. With two sides, the one on the first comes first.
        edge: Its edge, or None if today's table lacks the pair.
        offer: The row that tells how its offer ended, or None if it got none.
        round: The round of that offer.
        placement: The row that places it by hand, if any.
        repeats: Further rows for the same offer.
        is_void: Whether one of its ends has withdrawn.
    """

    ends: Ends
    edge: int | None
    offer: LogRow | None = None
    round: int = 0
    placement: LogRow | None = None
    repeats: list[LogRow] = field(default_factory=list)
    is_void: bool = False

    @property
    def was_matched(self) -> bool:
        return self.placement is not None or (self.offer is not None and self.offer.outcome is Outcome.YES)

    @property
    def is_match(self) -> bool:
        """Whether it is a match that stands."""
        return self.was_matched and not self.is_void

    @property
    def is_open(self) -> bool:
        """Whether it awaits an answer, and holds a place at both ends."""
        is_waiting = self.offer is not None and self.offer.outcome.is_waiting
        return is_waiting and self.placement is None and not self.is_void

    def other_end(self, vertex: int) -> int:
        return self.ends[1] if vertex == self.ends[0] else self.ends[0]


class Record:
    """What the rows of a log add up to. A row that cannot be understood raises an error that names it.

    Args:
        instance: Today's table.
        names: Its ids.
        rows: The log's rows, in the order of their outcomes.
        in_rounds: Whether offers go out in rounds.

    Attributes:
        pairs: The pairs that the log mentions.
        withdrawals: For each vertex that has withdrawn, the row that says so.
        rounds_sent: The number of the latest round. A probe that was made on its own is a round of one.
        single_probes: The offers that were made on their own. Each is a round.
        added_by_hand: The other offers whose rows do not give their round. They join the latest.
        untried: Among single probes, the rows with a blank outcome. They are plans, not offers.
    """

    def __init__(self, instance: Instance, names: Names, rows: Iterable[LogRow], in_rounds: bool) -> None:
        self.instance, self.names, self.in_rounds = instance, names, in_rounds
        self.withdrawals: dict[int, LogRow] = {}
        self.untried: dict[frozenset[int], LogRow] = {}
        self.single_probes: list[Pair] = []
        self.added_by_hand: list[Pair] = []
        self.rounds_sent = 0
        self._pairs: dict[frozenset[int], Pair] = {}
        # Rows with two ids come first: they tell on which side a deleted id was.
        for row in sorted(rows, key=lambda row: not (row.u and row.v)):
            try:
                self._count(row)
            except StochMatchError as error:
                raise StochMatchError(f"row {row.number}: {error}") from None
        self.pairs = list(self._pairs.values())
        for pair in self.pairs:
            pair.is_void = any(end in self.withdrawals for end in pair.ends)
        self._number_the_rounds()

    def pair(self, ends: Ends) -> Pair:
        """What the log says of these two. That may be nothing."""
        found = self._pairs.get(frozenset(ends))
        return found or Pair(ends, self.names.edge(ends), is_void=any(end in self.withdrawals for end in ends))

    @property
    def offers(self) -> list[Pair]:
        return [pair for pair in self.pairs if pair.offer is not None]

    @property
    def open_offers(self) -> list[Pair]:
        return [pair for pair in self.pairs if pair.is_open]

    @property
    def matches(self) -> list[Pair]:
        return [pair for pair in self.pairs if pair.is_match]

    @property
    def has_time(self) -> bool:
        """Whether another round may be sent."""
        return self.instance.deadline is None or self.rounds_sent < self.instance.deadline

    def inferred_rounds(self) -> dict[LogRow, int]:
        """The round of each offer whose row does not give it."""
        return {pair.offer: pair.round for pair in self.single_probes + self.added_by_hand if pair.offer}

    def pairs_at(self, vertex: int) -> list[Pair]:
        return self._pairs_by_vertex.get(vertex, [])

    def matches_at(self, vertex: int) -> list[Pair]:
        return [pair for pair in self.pairs_at(vertex) if pair.is_match]

    def open_at(self, vertex: int) -> list[Pair]:
        return [pair for pair in self.pairs_at(vertex) if pair.is_open]

    def places_left(self, vertex: int) -> float:
        if self.names.is_absent(vertex) or vertex in self.withdrawals:
            return 0
        return float(max(self.instance.capacity[vertex] - len(self.matches_at(vertex) + self.open_at(vertex)), 0))

    def patience_left(self, vertex: int) -> float:
        if self.names.is_absent(vertex):
            return 0
        offers = sum(pair.offer is not None for pair in self.pairs_at(vertex))
        return float(max(self.instance.patience[vertex] - offers, 0))

    def has_empty_place(self, vertex: int) -> bool:
        """Whether it is still in the process, with fewer matches than places."""
        is_in = not self.names.is_absent(vertex) and vertex not in self.withdrawals
        return is_in and bool(len(self.matches_at(vertex)) < self.instance.capacity[vertex])

    def over_capacity(self) -> list[int]:
        """The vertices with more matches than places."""
        present = (vertex for vertex in self._pairs_by_vertex if not self.names.is_absent(vertex))
        return sorted(vertex for vertex in present if len(self.matches_at(vertex)) > self.instance.capacity[vertex])

    def may_be_overbooked(self, vertex: int) -> bool:
        return not self.names.is_absent(vertex) and bool(self.instance.overbooking[vertex] < np.inf)

    def overbooking_cost(self) -> float:
        """What the matches that stand past a capacity have cost."""
        over = [vertex for vertex in self.over_capacity() if self.may_be_overbooked(vertex)]
        excess = np.array([len(self.matches_at(vertex)) for vertex in over]) - self.instance.capacity[over]
        return float(excess @ self.instance.overbooking[over])

    def overbooked(self) -> list[Overbooked]:
        """Those who may be overbooked and have more open offers than places left, the likeliest to go over first."""
        if not self.instance.has_overbooking:
            return []
        history, names = self.history(), self.names
        rest = history.awaiting_answers()
        risk = round_risk(rest, history.open_edges)
        vertices = np.flatnonzero((risk.offers > rest.capacity) & (rest.overbooking < np.inf))
        return [
            Overbooked(
                side=names.end_names[names.side(vertex)] if names.has_sides else "",
                id=names.label(vertex),
                places_left=int(rest.capacity[vertex]),
                offers=int(risk.offers[vertex]),
                expected_acceptances=float(risk.acceptances[vertex]),
                chance_over=float(risk.chance[vertex]),
                expected_cost=float(risk.excess[vertex] * rest.overbooking[vertex]),
            )
            for vertex in vertices[np.argsort(-risk.chance[vertices], kind="stable")].tolist()
        ]

    def freed_by(self, vertex: int) -> list[int]:
        """Who lost a match or an open offer when this vertex withdrew, and has not filled that place since."""
        freed = []
        for pair in self.pairs_at(vertex):
            had_ended = pair.offer is not None and pair.offer.outcome in (Outcome.NO, Outcome.EXPIRED)
            if (pair.was_matched or not had_ended) and self.has_empty_place(pair.other_end(vertex)):
                freed.append(pair.other_end(vertex))
        return freed

    def candidate(self, pair: Pair) -> Candidate:
        u, v = map(self.names.label, pair.ends)
        if pair.edge is None:
            return Candidate(u, v, weight=0.0, prob=0.0)
        return Candidate(u, v, self.instance.weight.item(pair.edge), self.instance.prob.item(pair.edge))

    def history(self) -> History:
        """The record for the solvers. What they cannot see as an offer on an edge is taken off the limits."""
        instance, offers = self.instance, []
        patience, capacity = instance.patience.copy(), instance.capacity.copy()
        in_play = np.ones(instance.num_edges, np.bool_)
        for pair in self.pairs:
            present = [end for end in pair.ends if not self.names.is_absent(end)]
            if pair.edge is not None and pair.offer is not None:
                offers.append(Offer(pair.edge, pair.round, None if pair.is_open else pair.is_match))
                continue
            if pair.edge is not None:
                in_play[pair.edge] = False
            if pair.offer is not None:
                patience[present] -= 1
            if pair.is_match or pair.is_open:
                capacity[present] -= 1
        patience[[vertex for vertex in self.withdrawals if not self.names.is_absent(vertex)]] = 0
        start = remainder(instance, in_play, np.maximum(patience, 0), np.maximum(capacity, 0), instance.deadline)
        return History(start, tuple(offers), self.rounds_sent)

    def _count(self, row: LogRow) -> None:
        if not (row.u and row.v):
            self._count_one_id(row)
            return
        ends = self.names.logged_pair(row.u, row.v, row.is_ours, row.is_verbatim)
        if ends[0] == ends[1]:
            raise StochMatchError(f"{self.names.name(ends[0])} is paired with itself")
        if row.outcome is Outcome.BLANK and not (self.in_rounds or row.was_sent_in_a_round):
            self.untried[frozenset(ends)] = row
            return
        if self.in_rounds and row.unclear_round and row.outcome is not Outcome.PLACED:
            raise StochMatchError(f"the round is a number from 1 up, not {shown(row.unclear_round)}")
        if row.outcome is Outcome.WITHDREW:
            if not self.names.has_sides:
                raise StochMatchError(
                    f"who withdrew, {row.u} or {row.v}? Give this offer its own outcome, and add a row with that one "
                    "id and 'withdrew'"
                )
            self.withdrawals.setdefault(ends[0], row)
            if not (row.is_offer(self.in_rounds) or NOTE_OF[Outcome.PLACED] in row.notes):
                return  # a new row, in which no offer went out
        key = frozenset(ends)
        if key not in self._pairs:
            self._pairs[key] = Pair(self.names.in_table_order(ends), self.names.edge(ends))
        if row.is_offer(self.in_rounds):
            self._count_offer(self._pairs[key], row)
        else:  # 'placed', or 'withdrew' typed over it
            self._pairs[key].placement = row

    def _count_one_id(self, row: LogRow) -> None:
        if row.outcome is not Outcome.WITHDREW:
            if row.outcome is Outcome.BLANK and not row.is_ours and row.round is None:
                return  # a remark of the user's, such as a line under the table
            raise StochMatchError("an id is missing; only a row that says 'withdrew' may have one id")
        if not (row.u or row.v):
            raise StochMatchError("it does not say who withdrew")
        vertex = self.names.logged_vertex(0 if row.u else 1, row.u or row.v, row.is_ours, row.is_verbatim)
        self.withdrawals.setdefault(vertex, row)

    def _count_offer(self, pair: Pair, row: LogRow) -> None:
        if self.in_rounds or row.was_sent_in_a_round:
            pair.round = max(pair.round, row.round or 0)
        if pair.offer is None:
            pair.offer = row
            return
        for other in (pair.offer, *pair.repeats):
            if {other.outcome, row.outcome} == {Outcome.YES, Outcome.NO}:
                raise StochMatchError(
                    f"{self.names.pair_name(pair.ends)} is '{row.outcome}' here and '{other.outcome}' in row "
                    f"{other.number}; one offer has one outcome. If they were matched after all, write 'placed'"
                )
        repeat, pair.offer = sorted((row, pair.offer), key=lambda each: PRECEDENCE.index(each.outcome))
        pair.repeats.append(repeat)

    def _number_the_rounds(self) -> None:
        for pair in self.pairs:
            if pair.offer is None or pair.round:
                continue
            if self.in_rounds and not pair.offer.was_probed_alone:
                self.added_by_hand.append(pair)
            else:
                self.single_probes.append(pair)
                pair.round = len(self.single_probes)
        self.rounds_sent = max((pair.round for pair in self.pairs), default=0)
        for pair in self.added_by_hand:
            pair.round = self.rounds_sent = max(self.rounds_sent, 1)

    @cached_property
    def _pairs_by_vertex(self) -> dict[int, list[Pair]]:
        pairs = defaultdict(list)
        for pair in self.pairs:
            for end in pair.ends:
                pairs[end].append(pair)
        return dict(pairs)
