"""The state of a process in the terms of the solvers: edges, and what remains of an instance."""

from typing import NamedTuple

import numpy as np

from stochmatch_env import Instance
from stochmatch_env.array_types import Ints
from stochmatch_env.overbooking import round_gain, round_risk
from stochmatch_env.remainder import NO_OFFERS, after_offers, remainder


class Offer(NamedTuple):
    """An offer on an edge. `matched` is None while it is open, and False if it failed or is void."""

    edge: int
    round: int
    matched: bool | None


class Position(NamedTuple):
    """What is left to play. The edges keep their numbers, and those out of play have prob 0."""

    rest: Instance
    rounds_played: int

    def after(self, made: Ints, taken: Ints, rounds: int) -> "Position":
        """The position so many rounds later, once `made` have cost their patience and `taken` their places."""
        return Position(after_offers(self.rest, made, taken, rounds), self.rounds_played + rounds)


class History(NamedTuple):
    """All that has happened, for the solvers.

    Attributes:
        start: Today's instance, less the patience and places that withdrawals, placements by hand and deleted pairs
            have taken.
        offers: The offers on its edges.
        rounds_sent: How many rounds are over or under way.
    """

    start: Instance
    offers: tuple[Offer, ...]
    rounds_sent: int

    @property
    def open_edges(self) -> Ints:
        return np.array([offer.edge for offer in self.offers if offer.matched is None], np.int64)

    def position(self, hold_open: bool) -> Position:
        """What is left. Open offers have cost their patience, and with `hold_open` also their places."""
        made = np.array([offer.edge for offer in self.offers], np.int64)
        taken = np.array([offer.edge for offer in self.offers if offer.matched], np.int64)
        if hold_open:
            taken = np.concatenate([taken, self.open_edges])
        return Position(self.start, 0).after(made, taken, self.rounds_sent)

    def position_for_overbooking(self) -> Position:
        """As with `hold_open`, but at a vertex that may be overbooked, only the expected acceptances hold places."""
        rest, rounds_played = self.position(hold_open=True)
        awaiting = self.awaiting_answers()
        expected = np.floor(round_risk(awaiting, self.open_edges).acceptances + 0.5)
        capacity = np.where(rest.overbooking < np.inf, np.maximum(awaiting.capacity - expected, 0), rest.capacity)
        return Position(remainder(rest, rest.prob > 0, rest.patience, capacity, rest.deadline), rounds_played)

    def awaiting_answers(self) -> Instance:
        """The instance with the places that the open offers compete for, and with their probs."""
        taken = np.array([offer.edge for offer in self.offers if offer.matched], np.int64)
        return after_offers(self.start, NO_OFFERS, taken, 0)

    def gain_of_open_offers(self) -> float:
        """What the open offers are expected to earn."""
        return round_gain(self.awaiting_answers(), self.open_edges)

    def before_latest_round(self) -> "History":
        earlier = tuple(offer for offer in self.offers if offer.round < self.rounds_sent)
        return History(self.start, earlier, max(self.rounds_sent - 1, 0))

    def before_open_offers(self) -> "History":
        """As if the open offers were still to be chosen, in the earliest round that has one."""
        answered = tuple(offer for offer in self.offers if offer.matched is not None)
        return History(self.start, answered, min(offer.round for offer in self.offers if offer.matched is None) - 1)

    def is_same(self, other: "History") -> bool:
        """Whether the same advice follows from both. They are of one table."""
        return (
            self.rounds_sent == other.rounds_sent
            and set(self.offers) == set(other.offers)
            and np.array_equal(self.start.prob, other.start.prob)
            and np.array_equal(self.start.patience, other.start.patience)
            and np.array_equal(self.start.capacity, other.start.capacity)
        )
