"""Each claim of the paper and of those that it cites, with its published constant and the measurement that tests it."""

from collections.abc import Callable, Iterator
from functools import partial
from math import e, inf
from typing import NamedTuple

from baselines.contention import (
    MatchingScheme,
    PaddedScheme,
    ProphetInequality,
    ProphetSecretary,
    RankOneScheme,
    TimedScheme,
)
from baselines.estimation.estimate import Estimate
from baselines.policies.attenuated import Attenuated, Unattenuated
from baselines.policies.bansal import Bansal
from baselines.policies.unit_patience import UnitPatienceStar
from baselines.policies.vertex_arrival import Derakhshan, Fu, Gamlath
from baselines.verification import measure, search
from baselines.verification.check import Check, Relation


class Claim(NamedTuple):
    """A published constant, and the measurement that tests it. `measure` takes a seed. See `Check` for the rest."""

    text: str
    case: str
    relation: Relation
    constant: float
    measure: Callable[[int], Estimate]


def _on(text: str, constant: float, how: Callable[[str, int], Estimate], cases: dict[str, Relation]) -> list[Claim]:
    """The same claim on each of several hard cases. `how` takes the name of a case and a seed."""
    return [Claim(text, case, relation, constant, partial(how, case)) for case, relation in cases.items()]


def _integral(u: float, v: float, constant: float) -> Claim:
    return Claim(
        "integral of the main proof", f"patiences {u}, {v}", "tight", constant, lambda _: measure.proof_integral(u, v)
    )


_attenuated = partial(measure.first_edge_share, Attenuated)
_unattenuated = partial(measure.first_edge_share, Unattenuated)
_rank_one = partial(measure.selection_rate, lambda _, z: RankOneScheme(z))
_timed = partial(measure.selection_rate, lambda _, z: TimedScheme(z))
_PLAIN, _HEAVY = "double-star-no-patience", "heavy-double-star-no-patience"
_SEARCH = "the worst of a search"
_STARS: dict[str, Relation] = {"star": "tight", "heavy-star": "tight"}

CLAIMS = [
    *_on("Algorithm 1, patience 2", 0.38278, _attenuated, {"double-star": "tight", "heavy-double-star": "at least"}),
    *_on("Algorithm 1, no patience", 0.43233, _attenuated, {_PLAIN: "tight", _HEAVY: "at least"}),
    *_on("no attenuation, patience 2", 0.310, _unattenuated, {"heavy-double-star": "tight"}),
    *_on("no attenuation, no patience", 1 / 3, _unattenuated, {_HEAVY: "tight"}),
    *_on("Algorithm 1 on a star", 1 - 1 / e, _attenuated, {"star": "tight", "heavy-star": "at least"}),
    *_on("Algorithm 1 falls at patience 1", 1 / 3, _attenuated, {"remark-1": "about"}),
    *_on(
        "matching scheme",
        0.43233,
        partial(measure.selection_rate, MatchingScheme),
        {_PLAIN: "tight", _HEAVY: "at least"},
    ),
    *_on("rank-1 scheme", 1 - 1 / e, _rank_one, _STARS),
    *_on("timed scheme", 1 - 1 / e, _timed, _STARS),
    *_on(
        "padded scheme",
        0.474,
        partial(measure.selection_rate, PaddedScheme),
        dict.fromkeys([_PLAIN, _HEAVY, "two-triangles"], "at least"),
    ),
    *_on("random order starves one edge", 0.5, partial(measure.first_edge_rate, Bansal), {"closing-example": "tight"}),
    *_on(
        "unit-patience star, in total",
        1 - 1 / e,
        partial(measure.total_share, UnitPatienceStar),
        {"closing-example": "at least", "star": "tight", "unit-patience-clique": "at least"},
    ),
    *_on("Bansal et al.", 1 / 3, partial(measure.first_edge_rate, Bansal), {"heavy-path": "tight"}),
    Claim("prophet secretary", "a rare prize", "at least", 0.43233, partial(measure.prophet_share, ProphetSecretary)),
    Claim("pricing", "12 buyers, one item", "at least", 1 - 1 / e, measure.pricing_share),
    Claim("greedy over hindsight", "greedy-path", "tight", 0.5, measure.greedy_over_hindsight),
    Claim("hindsight over the LP", "sparse-clique", "about", 0.544, measure.hindsight_over_lp),
    _integral(2, 2, 0.38278),
    _integral(2, 3, 0.383),
    _integral(3, 3, 0.385),
    _integral(2, 48, 0.3828),
    _integral(3, 48, 0.384),
    _integral(48, 48, 0.392),
    _integral(inf, inf, 0.43233),
    *_on(
        "Derakhshan et al.",
        0.58016,
        partial(measure.arrival_share, Derakhshan),
        {"busy-star": "tight", "heavy-busy-star": "tight"},
    ),
    Claim(
        "Derakhshan et al.",
        _SEARCH,
        "at least",
        0.58016,
        partial(search.least_star_rate, Derakhshan(), (1, 2, 3, 4, 7, inf)),
    ),
    *_on("Gamlath et al.", 1 - 1 / e, partial(measure.arrival_share, Gamlath), {"certain-star": "tight"}),
    Claim("Gamlath et al.", _SEARCH, "at least", 1 - 1 / e, partial(search.least_star_rate, Gamlath(), (inf,))),
    *_on("Fu et al., at full loads", 8 / 15, partial(measure.arrival_share, Fu), {"certain-clique": "at least"}),
    *_on("our fu misses Fu et al.", 8 / 15, partial(measure.star_lp_share, Fu), {"rare-prize": "below"}),
    *_on(
        "any-order scheme",
        0.337,
        measure.any_order_rate,
        dict.fromkeys([_PLAIN, "heavy-path", "two-triangles"], "tight"),
    ),
    Claim("prophet, any order", "a rare prize", "at least", 0.337, partial(measure.prophet_share, ProphetInequality)),
    Claim("Adamczyk, over the optimum", "unweighted-path", "tight", 0.5, measure.greedy_over_optimum),
    Claim("Adamczyk, over the optimum", _SEARCH, "at least", 0.5, search.least_greedy_share),
]


def verify(seed: int = 0) -> Iterator[Check]:
    """Test each of `CLAIMS` by running the shipped code.

    Args:
        seed: Fixes the simulations and the searches.

    Yields:
        A check for each claim, as soon as it is measured.
    """
    for claim in CLAIMS:
        estimate = claim.measure(seed)
        yield Check(claim.text, claim.case, claim.relation, claim.constant, estimate.value, estimate.stderr)
