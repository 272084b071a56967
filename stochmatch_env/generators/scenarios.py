"""Models of applications. They have the shape of the real thing; none is fitted to data."""

import abc
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from stochmatch_env.array_types import Bools, Floats, Ints
from stochmatch_env.episode import PaddedSize
from stochmatch_env.generators.base import (
    Batch,
    Generator,
    PatienceRange,
    draw_patience,
    pack,
    require_patience,
)
from stochmatch_env.runtime.compiled import kernel
from stochmatch_env.utils.arguments import require, require_count

MAX_PAIRS = 20_000_000


class TwoSided(Generator):
    """A bipartite family in which every pair across the two sides is a candidate for an edge.

    A subclass is a frozen dataclass. It gives the sizes in `sides`, and says in `pairs` which candidates are edges and
    what they are worth.

    Attributes:
        max_edges: If an instance has more edges than this, a random choice of them is kept. None keeps all.
    """

    max_edges: int | None

    @property
    @abc.abstractmethod
    def sides(self) -> tuple[tuple[int, PatienceRange], tuple[int, PatienceRange]]:
        """The size and the patience of each side."""

    @abc.abstractmethod
    def pairs(self, rng: np.random.Generator, count: int) -> tuple[Bools, Floats, Floats]:
        """Draw the properties of all pairs, for many instances at once.

        Args:
            rng: The source of all random numbers.
            count: How many instances to draw.

        Returns:
            Whether each pair is an edge, its weight, and its prob. Each array broadcasts to (count, left, right).
        """

    def __post_init__(self) -> None:
        for name, (size, patience) in zip(self.side_names, self.sides, strict=True):
            require_count(f"the number of {name}s", size)
            require_patience("patience", patience)
        require(self.sides[0][0] * self.sides[1][0] <= MAX_PAIRS, f"there may be at most {MAX_PAIRS:,} pairs")
        require_count("max_edges", 0 if self.max_edges is None else self.max_edges, 0)

    @property
    def room(self) -> PaddedSize:
        (left, _), (right, _) = self.sides
        return PaddedSize(left * right if self.max_edges is None else min(left * right, self.max_edges), left + right)

    @property
    def side(self) -> Ints:
        return np.repeat(np.array([0, 1], np.int8), [size for size, _ in self.sides])

    def draw(self, rng: np.random.Generator, count: int) -> Batch:
        (left, _), (right, _) = self.sides
        candidates = np.column_stack(np.divmod(np.arange(left * right), right)) + np.array([0, left])
        is_edge, weight, prob = (
            np.broadcast_to(column, (count, left, right)).reshape(count, -1)
            for column in cast(Any, self.pairs(rng, count))
        )
        patience = np.hstack([draw_patience(rng, limit, (count, size)) for size, limit in self.sides])
        return pack(rng, candidates, is_edge, weight, prob, patience, self.room.edges)


@dataclass(frozen=True)
class RideHailing(TwoSided):
    """Drivers and riders lie in the unit square, and a driver hears one offer.

    A pair within `radius` is an edge. Its weight is the fare, U[0.3, 1], less a cost of up to 0.2 for the
    pickup. A driver accepts more readily for a high fare and a near rider.

    Args:
        drivers: The number of drivers.
        riders: The number of riders.
        radius: The longest distance of a pickup.
        patience: How many drivers a rider can be offered to: one number, or a range `(least, most)`.
        max_edges: If an instance has more edges than this, a random choice of them is kept.
    """

    drivers: int = 20
    riders: int = 12
    radius: float = 0.35
    patience: PatienceRange = (2, 4)
    max_edges: int | None = None
    side_names = ("driver", "rider")

    def __post_init__(self) -> None:
        super().__post_init__()
        require(isinstance(self.radius, int | float) and self.radius > 0, "radius must be above 0")

    @property
    def sides(self) -> tuple[tuple[int, PatienceRange], tuple[int, PatienceRange]]:
        return (self.drivers, 1), (self.riders, self.patience)

    def pairs(self, rng: np.random.Generator, count: int) -> tuple[Bools, Floats, Floats]:
        drivers = rng.random((2, count, self.drivers))
        riders = rng.random((2, count, self.riders))
        fare = rng.uniform(0.3, 1, (count, self.riders))
        keenness = rng.normal(0, 0.7, (count, self.drivers))
        is_near, weight, log_odds = _pickups(drivers, riders, float(self.radius), fare, keenness)
        # The prob is 1 / (1 + odds against), worked out in the same memory.
        odds_against = np.exp(log_odds, out=log_odds)
        odds_against += 1
        return is_near, weight, np.divide(1, odds_against, out=odds_against)


@kernel
def _pickups(
    drivers: Floats, riders: Floats, radius: float, fare: Floats, keenness: Floats
) -> tuple[Bools, Floats, Floats]:
    """For each pair: whether it is near enough, its weight, and the log-odds of a refusal."""
    shape = (len(fare), keenness.shape[1], fare.shape[1])
    is_near, weight, log_odds = np.empty(shape, np.bool_), np.empty(shape), np.empty(shape)
    for row in range(shape[0]):
        for driver in range(shape[1]):
            at_x, at_y, keen = drivers[0, row, driver], drivers[1, row, driver], keenness[row, driver]
            for rider in range(shape[2]):
                x, y = at_x - riders[0, row, rider], at_y - riders[1, row, rider]
                distance = min(np.sqrt(x * x + y * y) / radius, 1.0)
                is_near[row, driver, rider] = distance < 1
                weight[row, driver, rider] = fare[row, rider] - 0.2 * distance
                log_odds[row, driver, rider] = 3 * distance - 2 * fare[row, rider] - 0.5 - keen
    return is_near, weight, log_odds


@dataclass(frozen=True)
class Crowdsourcing(TwoSided):
    """Tasks are offered to the workers who qualify for them.

    The weight is the task's log-normal payoff. The prob is the worker's reliability, U[0.4, 1], times the
    task's ease, U[0.5, 1].

    Args:
        workers: The number of workers.
        tasks: The number of tasks.
        density: The chance that a worker qualifies for a task.
        worker_patience: How many offers a worker hears: one number, or a range `(least, most)`.
        task_patience: How many workers a task can be offered to, in the same forms.
        max_edges: If an instance has more edges than this, a random choice of them is kept.
    """

    workers: int = 12
    tasks: int = 18
    density: float = 0.3
    worker_patience: PatienceRange = (1, 2)
    task_patience: PatienceRange = 3
    max_edges: int | None = None
    side_names = ("worker", "task")

    def __post_init__(self) -> None:
        super().__post_init__()
        require(isinstance(self.density, int | float) and 0 <= self.density <= 1, "density must lie in [0, 1]")

    @property
    def sides(self) -> tuple[tuple[int, PatienceRange], tuple[int, PatienceRange]]:
        return (self.workers, self.worker_patience), (self.tasks, self.task_patience)

    def pairs(self, rng: np.random.Generator, count: int) -> tuple[Bools, Floats, Floats]:
        qualifies = rng.random((count, self.workers, self.tasks)) < self.density
        reliability, ease = rng.uniform(0.4, 1, (count, self.workers, 1)), rng.uniform(0.5, 1, (count, 1, self.tasks))
        return qualifies, rng.lognormal(0, 0.5, ease.shape), reliability * ease


@dataclass(frozen=True)
class Dating(TwoSided):
    """Everyone may meet everyone on the other side, and few dates work out.

    Liking is the other's appeal plus chemistry. The weight is the sum of both likings, each from 0 to 1.
    The prob is that both say yes, which is likelier the more they like and the less choosy they are.

    Args:
        left: The number of people on the first side.
        right: The number of people on the second side.
        patience: How many dates a person goes on: one number, or a range `(least, most)`.
        max_edges: If an instance has more edges than this, a random choice of them is kept.
    """

    left: int = 10
    right: int = 10
    patience: PatienceRange = 3
    max_edges: int | None = None

    @property
    def sides(self) -> tuple[tuple[int, PatienceRange], tuple[int, PatienceRange]]:
        return (self.left, self.patience), (self.right, self.patience)

    def pairs(self, rng: np.random.Generator, count: int) -> tuple[Bools, Floats, Floats]:
        lefts, rights, both = (count, self.left, 1), (count, 1, self.right), (count, self.left, self.right)
        weight, prob = np.zeros(both), np.ones(both)
        for own, other in ((lefts, rights), (rights, lefts)):
            liking = np.clip(rng.normal(0.6, 0.1, other) + rng.uniform(-0.25, 0.25, both), 0, 1)
            weight += liking
            choosiness = rng.normal(2.7, 0.7, own)
            prob /= 1 + np.exp(choosiness - 4 * liking)
        return np.ones(both, np.bool_), weight, prob


@dataclass(frozen=True)
class Hiring(TwoSided):
    """Each position has candidates of its own and time for a few offers, so the graph is a set of stars.

    The weight is the candidate's quality, U[0.1, 1]. Better candidates accept less often.

    Args:
        positions: The number of positions.
        candidates: The number of candidates for each position.
        offers: How many offers a position can make: one number, or a range `(least, most)`.
        max_edges: If an instance has more edges than this, a random choice of them is kept.
    """

    positions: int = 4
    candidates: int = 15
    offers: PatienceRange = (2, 4)
    max_edges: int | None = None
    side_names = ("position", "candidate")

    def __post_init__(self) -> None:
        require_count("positions", self.positions)
        require_count("candidates", self.candidates)
        super().__post_init__()

    @property
    def sides(self) -> tuple[tuple[int, PatienceRange], tuple[int, PatienceRange]]:
        return (self.positions, self.offers), (self.positions * self.candidates, 1)

    @property
    def room(self) -> PaddedSize:
        return super().room._replace(edges=min(super().room.edges, self.positions * self.candidates))

    def pairs(self, rng: np.random.Generator, count: int) -> tuple[Bools, Floats, Floats]:
        quality = rng.uniform(0.1, 1, (count, 1, self.positions * self.candidates))
        applied = np.repeat(np.eye(self.positions, dtype=np.bool_), self.candidates, axis=1)
        return applied, quality, np.clip(1 - 0.85 * quality + rng.normal(0, 0.12, quality.shape), 0.02, 0.98)


@dataclass(frozen=True)
class Admissions(TwoSided):
    """Programmes make offers to the students who applied to them.

    The weight is the student's merit, U[0.2, 1], times a fit, U[0.7, 1]. An offer is accepted more often if the
    programme is sought after, and less often by a strong student, who has other options.

    Args:
        students: The number of students.
        programmes: The number of programmes. Their patience is unlimited.
        density: The chance that a student applies to a programme.
        offers: How many offers a student hears: one number, or a range `(least, most)`.
        max_edges: If an instance has more edges than this, a random choice of them is kept.
    """

    students: int = 30
    programmes: int = 5
    density: float = 0.5
    offers: PatienceRange = 2
    max_edges: int | None = None
    side_names = ("student", "programme")

    def __post_init__(self) -> None:
        require(isinstance(self.density, int | float) and 0 <= self.density <= 1, "density must be from 0 to 1")
        super().__post_init__()

    @property
    def sides(self) -> tuple[tuple[int, PatienceRange], tuple[int, PatienceRange]]:
        return (self.students, self.offers), (self.programmes, np.inf)

    def pairs(self, rng: np.random.Generator, count: int) -> tuple[Bools, Floats, Floats]:
        both = (count, self.students, self.programmes)
        merit, appeal = rng.uniform(0.2, 1, (count, self.students, 1)), rng.random((count, 1, self.programmes))
        prob = np.clip(0.75 + 0.3 * appeal - 0.6 * merit + rng.normal(0, 0.1, both), 0.05, 0.95)
        return rng.random(both) < self.density, merit * rng.uniform(0.7, 1, both), prob
