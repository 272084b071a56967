"""What every built-in generator is made of. They draw whole batches, which keeps vector environments fast."""

import abc
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from stochmatch_env.array_types import Bools, Floats, Ints
from stochmatch_env.episode import PaddedSize
from stochmatch_env.errors import EdgeError, InstanceError
from stochmatch_env.instance import Instance
from stochmatch_env.runtime.compiled import kernel
from stochmatch_env.utils.arguments import require, require_count

PatienceRange = float | tuple[int, int]

MAX_COUNT = 10_000_000


class Batch(NamedTuple):
    """B instances in one set of arrays, padded with zeros to E edges and V vertices.

    Attributes:
        edges: The two ends of each edge, as int32 of the shape (B, E, 2).
        weight: The weight of each edge, of the shape (B, E).
        prob: The chance that each edge exists, of the shape (B, E).
        patience: The patience of each vertex, of the shape (B, V), with `inf` for unlimited.
        num_edges: How many edges each instance has before its padding, as int64 of the shape (B,).
    """

    edges: Ints
    weight: Floats
    prob: Floats
    patience: Floats
    num_edges: Ints

    @classmethod
    def zeros(cls, count: int, room: PaddedSize) -> "Batch":
        """Make a batch of empty instances, to be filled in.

        Args:
            count: B, the number of instances.
            room: The padded size, E and V.

        Returns:
            A batch whose arrays are all 0.
        """
        weight, prob = np.zeros((2, count, room.edges))
        edges = np.zeros((count, room.edges, 2), np.int32)
        return cls(edges, weight, prob, np.zeros((count, room.vertices)), np.zeros(count, np.int64))

    @classmethod
    def of(cls, instances: Sequence[Instance], room: PaddedSize) -> "Batch":
        """Copy instances into a batch. Their labels, sides, capacities, costs and deadlines are left out.

        Args:
            instances: An instance for each row.
            room: The padded size, E and V.

        Returns:
            The padded batch.

        Raises:
            InstanceError: If an instance does not fit that size.
        """
        batch = cls.zeros(len(instances), room)
        for row, instance in enumerate(instances):
            room.require(instance)
            batch.num_edges[row] = instance.num_edges
            for name in ("edges", "weight", "prob", "patience"):
                getattr(batch, name)[row, : len(getattr(instance, name))] = getattr(instance, name)
        return batch


class Generator(abc.ABC):
    """A family of instances. Call it with a numpy generator to draw one `Instance`.

    A subclass says in `room` how large they can be, and draws whole batches in `draw`, which keeps vector environments
    fast. Where that does not matter, any `callable(rng) -> Instance` serves as a generator.

    Attributes:
        side_names: What the two sides are called, if the family is bipartite.
        has_rounds: Whether calling it adds capacities and a deadline. They are then the same for every instance.
        has_overbooking: Whether calling it adds overbooking costs too. Observations then show them.
        draws_batches: If False, environments call it for each instance and not `draw`, so those limits may vary.
    """

    side_names = ("left", "right")
    has_rounds = False
    has_overbooking = False
    draws_batches = True

    @property
    @abc.abstractmethod
    def room(self) -> PaddedSize:
        """The size to pad to: the most edges and vertices that an instance can have."""

    @abc.abstractmethod
    def draw(self, rng: np.random.Generator, count: int) -> Batch:
        """Draw many instances at once.

        Args:
            rng: The source of all random numbers.
            count: How many instances to draw.

        Returns:
            A batch with a row for each. They must fit `room`.
        """

    @property
    def side(self) -> Ints | None:
        """The side of each vertex, if the family is bipartite."""
        return None

    def __call__(self, rng: np.random.Generator) -> Instance:
        edges, weight, prob, patience, (count,) = checked_draw(self, rng, 1)
        return Instance.unchecked(
            edges[0, :count], weight[0, :count], prob[0, :count], patience[0], self.side, self.side_names
        )


def checked_draw(generator: Generator, rng: np.random.Generator, count: int) -> Batch:
    """Call `generator.draw`. Compiled code trusts a batch, so that of a user's subclass is checked first."""
    batch = generator.draw(rng, count)
    if type(generator).__module__.startswith(f"{__package__}."):
        return batch
    try:
        return _checked(batch, count, generator.room)
    except (TypeError, ValueError) as error:
        cause = error.cause if isinstance(error, EdgeError) else error
        raise InstanceError(f"{type(generator).__name__}.draw returned a bad batch: {cause}") from None


def _checked(batch: Batch, count: int, size: PaddedSize) -> Batch:
    edges, weight, prob, patience, num_edges = map(np.asarray, batch)
    shapes = [array.shape for array in (edges, weight, prob, patience, num_edges)]
    width, vertices = (array.shape[-1] if array.ndim else 0 for array in (weight, patience))
    expected = [(count, width, 2), (count, width), (count, width), (count, vertices), (count,)]
    require(shapes == expected, f"its arrays have the shapes {shapes}, not {expected}")
    require(np.isin(num_edges, np.arange(width + 1)).all(), f"num_edges must lie between 0 and {width}")
    require(num_edges.max() <= size.edges and vertices <= size.vertices, f"it does not fit the generator's {size}")
    used = np.arange(width) < num_edges[:, np.newaxis]
    require(((edges >= 0) & (edges < vertices))[used].all(), f"vertices are numbered from 0 to {vertices - 1}")
    # Side by side the rows are one instance, whose constructor knows the other rules.
    Instance(edges[used] + vertices * np.nonzero(used)[0][:, np.newaxis], weight[used], prob[used], patience.ravel())
    weight, prob, patience = (array.astype(np.float64, order="C") for array in (weight, prob, patience))
    return Batch(edges.astype(np.int32, order="C"), weight, prob, patience, num_edges.astype(np.int64))


def draw_patience(rng: np.random.Generator, patience: PatienceRange, shape: tuple[int, int]) -> Floats:
    """One patience for all, or a uniform draw from `(least, most)` for each vertex."""
    if isinstance(patience, tuple):
        least, most = patience
        return np.floor(rng.uniform(least, most + 1, shape))
    return np.full(shape, float(patience))


def require_range(name: str, value: Any, least: float, most: float) -> None:
    is_pair = isinstance(value, tuple) and len(value) == 2 and all(isinstance(end, int | float) for end in value)
    require(is_pair, f"{name} takes a range, written LEAST..MOST or in Python (least, most), not {value!r}")
    require(value[0] <= value[1], f"the range of {name} must rise, but runs from {value[0]:g} down to {value[1]:g}")
    for end in value:
        require(
            least <= end <= most,
            f"{name} must be at least {least:g} and at most {most:,}, but its range reaches {end:g}",
        )


def require_patience(name: str, value: Any) -> None:
    if isinstance(value, tuple):
        require_range(name, value, 0, MAX_COUNT)
        for end in value:
            require_count(name, end, 0, MAX_COUNT)
    elif value != math.inf:
        require_count(name, value, 0, MAX_COUNT)


def pack(
    rng: np.random.Generator,
    pairs: Ints,
    is_edge: Bools,
    weight: Floats,
    prob: Floats,
    patience: Floats,
    max_edges: int,
) -> Batch:
    """Build a batch from candidate `pairs` and a (B, pairs) array of each property.

    Where an instance has too many edges, a random `max_edges` of them are kept.
    """
    is_edge = np.require(is_edge, np.bool_, ["C", "W"])
    if max_edges < len(pairs) and (is_edge.sum(axis=1) > max_edges).any():
        lot = np.where(
            is_edge, rng.random(is_edge.shape), 2
        )  # the lowest lots win, and a pair that is no edge never does
        first_loser = np.partition(lot, max_edges, axis=1)[:, max_edges, np.newaxis]
        is_edge = lot < np.minimum(first_loser, 1)
    shapes = {is_edge.shape, weight.shape, prob.shape, (len(is_edge), *pairs.shape[:1])}
    require(len(shapes) == 1 and pairs.shape[1:] == (2,), "each property needs a column for each pair")
    batch = Batch.zeros(len(is_edge), PaddedSize(max_edges, 0))
    weight, prob = (np.require(column, np.float64, ["C", "W"]) for column in (weight, prob))
    _gather(pairs.astype(np.int32, order="C"), np.ascontiguousarray(is_edge), weight, prob, batch)
    return batch._replace(patience=patience)


@kernel
def _gather(pairs: Ints, is_edge: Bools, weight: Floats, prob: Floats, batch: Batch) -> None:
    chosen = np.empty(len(pairs) + 1, np.uint32)
    for row in range(len(is_edge)):
        count = 0
        for pair in range(len(pairs)):
            chosen[count] = pair
            count += is_edge[row, pair]  # a branch here would be mispredicted half the time
        batch.num_edges[row] = count
        for edge in range(count):
            at = chosen[edge]
            batch.edges[row, edge, 0], batch.edges[row, edge, 1] = pairs[at, 0], pairs[at, 1]
            batch.weight[row, edge], batch.prob[row, edge] = weight[row, at], prob[row, at]
