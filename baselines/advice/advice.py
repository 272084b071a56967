"""What the advice says. These are also the fields of `stochmatch advise --json`."""

from dataclasses import dataclass, field
from typing import Any

EXACT = "optimal"  # as `chosen_by`: the exact solver chose
FROM_THE_LOG = "log"  # as `chosen_by`: other offers would be advised today


@dataclass(frozen=True)
class Candidate:
    """A pair, in the user's own ids.

    Attributes:
        u: The id of one end. With two sides, it is on the first.
        v: The id of the other end.
        weight: What a match is worth. It is 0 for a pair that is not in the table.
        prob: The chance that an offer is accepted. It is 0 for a pair that is not in the table.
    """

    u: str
    v: str
    weight: float
    prob: float


def numbers_of(pair: Candidate) -> str:
    """A pair's prob and weight, as they follow its name in a text."""
    return f"(probability {pair.prob:.3g}, weight {pair.weight:.6g})"


@dataclass(frozen=True)
class Overbooked:
    """Someone with more open offers than places left.

    Attributes:
        side: The name of its side, or "" if there are no sides.
        id: Its id.
        places_left: Its capacity less its matches, and never below 0.
        offers: How many of its offers are open.
        expected_acceptances: How many of those are accepted, on average.
        chance_over: The chance that more are accepted than it has places left.
        expected_cost: What that costs, on average.
    """

    side: str
    id: str
    places_left: int
    offers: int
    expected_acceptances: float
    chance_over: float
    expected_cost: float


@dataclass(frozen=True)
class Advice:
    """What to offer next, what has happened so far, and what is still to come.

    Attributes:
        next: The pair to try. In rounds, it is the first open offer. It is None if nothing is left to gain.
        runners_up: The next best pairs, best first. A round has none.
        expected: The weight still to come by following the advice, open offers included, less the cost of any
            overbooking.
        stderr: Its error. Twice this is half the width of a 95% interval.
        bound: No policy can expect more, once the open offers are made. `expected` may lie above it by its error.
        is_optimal: Whether the advice is exactly optimal. Then `expected` has no error.
        probes: How many offers the log holds, open ones too.
        matches: The matches that stand, with those made by hand.
        matched_weight: Their total weight.
        stand_in: The policy whose `expected` this is, where the one that advises is too slow to simulate or check.
        chosen_by: Who chose: "optimal", the adviser, or a simple rule. It is "log" if the latest round is not the one
            that would be advised now, and None if there is no offer.
        adviser: The policy that is asked where the optimum is out of reach.
        better_rule: A simple rule that clearly earns more here than the adviser, or None.
        better_by: How much more weight that rule earns.
        round: The number of the latest round, or 0. A single probe is a round of one.
        deadline: The number of rounds that there is time for, or None.
        open: The offers that await an answer, with the new ones.
        new: The offers that are advised for the first time. Only these still have to be sent.
        withdrawn: Who has withdrawn, each by side and id, as in "project Optics".
        freed: Who lost a match or an offer by a withdrawal, and has a place that is not filled yet.
        over_capacity: Who has more matches than places.
        is_bound_proven: Whether `bound` rests on no sampling. If not, it is the informed bound, at 97.5% confidence.
        overbooked: Those who may be overbooked and have more open offers than places left, the likeliest to go over
            first.
        overbooking_cost: What the matches that stand past a capacity have cost. It is not taken off `matched_weight`.
        bound_with_other_offers: If all open offers are new: what no policy can beat, even with another round in their
            place. It is None unless that is above `bound` by more than 0.1%.
    """

    next: Candidate | None
    runners_up: list[Candidate]
    expected: float
    stderr: float
    bound: float
    is_optimal: bool
    probes: int
    matches: list[Candidate]
    matched_weight: float
    stand_in: str | None = None
    chosen_by: str | None = None
    adviser: str | None = None
    better_rule: str | None = None
    better_by: float | None = None
    round: int = 0
    deadline: int | None = None
    open: list[Candidate] = field(default_factory=list)
    new: list[Candidate] = field(default_factory=list)
    withdrawn: list[str] = field(default_factory=list)
    freed: list[str] = field(default_factory=list)
    over_capacity: list[str] = field(default_factory=list)
    is_bound_proven: bool = True
    overbooked: list[Overbooked] = field(default_factory=list)
    overbooking_cost: float = 0.0
    bound_with_other_offers: float | None = None


@dataclass(frozen=True, init=False)
class RoundAdvice(Advice):
    """The `Advice` for a round. It has the same fields, and only its constructor takes them in another order.

    Args:
        **others: The remaining fields of `Advice`, by name.
    """

    def __init__(
        self,
        round: int,
        deadline: int | None,
        open: list[Candidate],
        expected: float,
        stderr: float,
        bound: float,
        probes: int,
        matches: list[Candidate],
        matched_weight: float,
        stand_in: str | None = None,
        **others: Any,
    ) -> None:
        defaults: dict[str, Any] = {"next": open[0] if open else None, "runners_up": [], "is_optimal": False}
        super().__init__(
            round=round,
            deadline=deadline,
            open=open,
            expected=expected,
            stderr=stderr,
            bound=bound,
            probes=probes,
            matches=matches,
            matched_weight=matched_weight,
            stand_in=stand_in,
            **(defaults | others),
        )
