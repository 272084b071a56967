"""Instances on which the paper's bounds are tight, or on which a simpler algorithm fails."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from stochmatch_env import Instance, StochMatchError
from stochmatch_env.array_types import Floats

TINY = 1e-6
SPOKES = 200  # the limits are reached as this grows; each case is within 0.002 of its own

Spokes = Sequence[tuple[int, float, float]]  # groups of (count, prob, total y)


@dataclass(frozen=True, eq=False)
class HardCase:
    """An instance on which a bound is tight or an algorithm fails. The edge that suffers is edge 0.

    Attributes:
        instance: The graph with its weights, probs and patiences.
        y: The feasible point of the LP to give to the policy.
    """

    instance: Instance
    y: Floats = field(repr=False)


def _double_star(patience: float, spokes: Spokes) -> HardCase:
    """A certain edge with a tiny y, and the same spokes at both its ends."""
    counts, probs, totals = np.array(spokes).T
    prob = np.tile(np.repeat(probs, counts.astype(int)), 2)
    y = np.tile(np.repeat(totals / counts, counts.astype(int)), 2)
    centres = [0] * (len(y) // 2) + [1] * (len(y) // 2)
    edges = [(0, 1), *((centre, leaf) for leaf, centre in enumerate(centres, start=2))]
    instance = Instance(edges, 1, [1, *prob], [patience] * 2 + [math.inf] * len(y))
    return HardCase(instance, np.array([TINY, *y * (1 - TINY)]))


def _star(prob: Sequence[float], y: Sequence[float], patience: float, first_weight: float = 1) -> HardCase:
    edges, weight = [(0, leaf + 1) for leaf in range(len(y))], [first_weight] + [1] * (len(y) - 1)
    return HardCase(Instance(edges, weight, prob, [patience] + [1] * len(y)), np.array(y, np.float64))


def _busy_star(certain: int, patience: int) -> HardCase:
    """The centre's `certain` edges share one match. Worthless edges that never exist take up its other probes."""
    prob = np.repeat([1, TINY], [certain, SPOKES])
    y = np.repeat([1 / certain, (patience - 1) / SPOKES], [certain, SPOKES])
    star = _star(prob.tolist(), (y * (1 - 3 * TINY)).tolist(), patience)
    return HardCase(star.instance.replace(weight=prob == 1), star.y)


def _rare_prize() -> HardCase:
    """A heavy and rare edge between the centres of two stars. The star LP probes it first, and then their spokes."""
    rare, prob = 1e-3, 0.02
    stars = _double_star(math.inf, [(SPOKES, prob, 1)]).instance
    instance = stars.replace(weight=[1e9] + [1] * 2 * SPOKES, prob=[rare] + [prob] * 2 * SPOKES)
    return HardCase(instance, np.array([1, *np.tile((1 - rare) * (1 - prob) ** np.arange(SPOKES), 2)]))


def _clique(size: int) -> HardCase:
    edges = np.column_stack(np.triu_indices(size, 1))
    return HardCase(Instance(edges, 1, 1), np.full(len(edges), 1 / (size - 1)))


def _complete_bipartite(size: int, prob: float) -> HardCase:
    edges = [(u, size + v) for u in range(size) for v in range(size)]
    return HardCase(Instance(edges, 1, prob, 1), np.full(len(edges), 1 / size))


def _always_probed(
    edges: Sequence[tuple[int, int]] | np.ndarray, weight: Sequence[float] | float, prob: Sequence[float] | float
) -> HardCase:
    return HardCase(Instance(edges, weight, prob), np.ones(len(edges)))


HARD_CASES: dict[str, Callable[[], HardCase]] = {
    "double-star": lambda: _double_star(2, [(SPOKES, 1, 1), (SPOKES, 0, 1)]),
    "double-star-no-patience": lambda: _double_star(math.inf, [(SPOKES, 1, 1)]),
    "heavy-double-star": lambda: _double_star(2, [(1, 1, 1), (SPOKES, 0, 1)]),
    "heavy-double-star-no-patience": lambda: _double_star(math.inf, [(1, 1, 1)]),
    "heavy-path": lambda: _always_probed([(0, 1), (0, 2), (1, 3)], 1, [TINY, 1 - TINY, 1 - TINY]),
    "remark-1": lambda: _double_star(1, [(1, TINY, 1)]),
    "star": lambda: _star([1 / SPOKES] * SPOKES, [1] * SPOKES, math.inf),
    "heavy-star": lambda: _star([TINY, 1 - TINY], [1, 1], math.inf),
    "closing-example": lambda: _star(
        [1 / (SPOKES + 1)] + [SPOKES / (SPOKES + 1)] * SPOKES, [1] + [1 / SPOKES] * SPOKES, 2, first_weight=SPOKES
    ),
    "unit-patience-clique": lambda: _complete_bipartite(12, 0.3),
    "two-triangles": lambda: _always_probed([(0, 1), (0, 2), (0, 3), (1, 2), (1, 3)], 1, [TINY] + [(1 - TINY) / 2] * 4),
    "greedy-path": lambda: HardCase(Instance([(0, 1), (1, 2), (2, 3)], [1, 1 + TINY, 1], 1), np.array([1.0, 0, 1])),
    "sparse-clique": lambda: _always_probed(np.column_stack(np.triu_indices(401, 1)), 1, 1 / 400),
    "busy-star": lambda: _busy_star(SPOKES, 3),
    "heavy-busy-star": lambda: _busy_star(1, 3),
    "certain-star": lambda: _star([1] * SPOKES, [1 / SPOKES] * SPOKES, math.inf),
    "certain-clique": lambda: _clique(30),
    "rare-prize": _rare_prize,
    "unweighted-path": lambda: HardCase(
        Instance([(0, 1), (1, 2), (2, 3)], 1, [1 - TINY, 1, 1 - TINY]), np.array([1.0, 0, 1])
    ),
}


def hard_case(name: str) -> HardCase:
    """Build one of the hard cases. The manual's page on algorithms says what each one shows.

    Args:
        name: A key of `HARD_CASES`.

    Returns:
        The instance, under that name, and its y.

    Raises:
        StochMatchError: If there is no case of that name.
    """
    if name not in HARD_CASES:
        raise StochMatchError(f"there is no hard case {name!r}; choose from {', '.join(HARD_CASES)}")
    case = HARD_CASES[name]()
    return HardCase(case.instance.replace(name=name), case.y)
