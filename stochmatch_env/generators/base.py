"""What every built-in generator is made of. They draw whole batches, which keeps vector environments fast."""

import abc
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from stochmatch_env.compiled import Bools, Floats, Ints
from stochmatch_env.episode import Room
from stochmatch_env.errors import StochMatchError
from stochmatch_env.instance import Instance

PatienceRange = float | tuple[int, int]


class Batch(NamedTuple):
    """B instances, padded with zeros to E edges and V vertices."""

    edges: Ints  # int32 (B, E, 2)
    weight: Floats  # (B, E)
    prob: Floats  # (B, E)
    patience: Floats  # (B, V)
    num_edges: Ints  # int64 (B,)

    @classmethod
    def zeros(cls, count: int, room: Room) -> "Batch":
        weight, prob = np.zeros((2, count, room.edges))
        edges = np.zeros((count, room.edges, 2), np.int32)
        return cls(edges, weight, prob, np.zeros((count, room.vertices)), np.zeros(count, np.int64))

    @classmethod
    def of(cls, instances: Sequence[Instance], room: Room) -> "Batch":
        batch = cls.zeros(len(instances), room)
        for row, instance in enumerate(instances):
            room.require(instance)
            batch.num_edges[row] = instance.num_edges
            for name in ("edges", "weight", "prob", "patience"):
                getattr(batch, name)[row, : len(getattr(instance, name))] = getattr(instance, name)
        return batch


class Generator(abc.ABC):
    """A family of instances. A subclass says how much room they need, and draws batches of them."""

    side_names = ("left", "right")

    @property
    @abc.abstractmethod
    def room(self) -> Room: ...

    @abc.abstractmethod
    def draw(self, rng: np.random.Generator, count: int) -> Batch: ...

    @property
    def side(self) -> Ints | None:
        """The side of each vertex, if the family is bipartite."""
        return None

    def __call__(self, rng: np.random.Generator) -> Instance:
        edges, weight, prob, patience, (count,) = self.draw(rng, 1)
        return Instance.unchecked(
            edges[0, :count], weight[0, :count], prob[0, :count], patience[0], self.side, self.side_names
        )


def draw_patience(rng: np.random.Generator, patience: PatienceRange, shape: tuple[int, int]) -> Floats:
    """One patience for all, or a uniform draw from `(least, most)` for each vertex."""
    if isinstance(patience, tuple):
        least, most = patience
        return np.floor(rng.uniform(least, most + 1, shape))
    return np.full(shape, float(patience))


def require(condition: object, message: str) -> None:
    if not condition:
        raise StochMatchError(message)


def require_count(name: str, value: Any, least: int = 1, most: int = 10_000_000) -> None:
    is_count = isinstance(value, int | np.integer) and least <= value <= most
    require(is_count, f"{name} must be a whole number from {least} to {most:,}, not {value!r}")


def require_range(name: str, value: Any, least: float, most: float) -> None:
    is_pair = isinstance(value, tuple) and len(value) == 2 and all(isinstance(end, int | float) for end in value)
    require(
        is_pair and least <= value[0] <= value[1] <= most,
        f"{name} must be (least, most), within {least:g} to {most:g}, not {value!r}",
    )


def require_patience(name: str, value: Any) -> None:
    if isinstance(value, tuple):
        require_range(name, value, 0, 10_000_000)
    if value != math.inf:
        for end in value if isinstance(value, tuple) else [value]:
            require_count(name, end, 0)


def pack(
    rng: np.random.Generator, pairs: Ints, is_edge: Bools, weight: Floats, prob: Floats, patience: Floats, room: int
) -> Batch:
    """A batch from candidate `pairs` and a (B, pairs) array of each property. Of too many edges, a random
    `room` are kept."""
    if (is_edge.sum(axis=1) > room).any():
        lot = np.where(is_edge, rng.random(is_edge.shape), 2)
        is_edge = lot < np.minimum(np.partition(lot, room, axis=1)[:, room, np.newaxis], 1)
    num_edges = is_edge.sum(axis=1)
    used = np.arange(room) < num_edges[:, np.newaxis]
    batch = Batch.zeros(len(used), Room(room, 0))._replace(patience=patience, num_edges=num_edges)
    chosen = np.flatnonzero(is_edge) % max(len(pairs), 1)
    batch.edges.reshape(-1, 2)[np.flatnonzero(used)] = pairs.take(chosen, axis=0)
    batch.weight[used], batch.prob[used] = weight[is_edge], prob[is_edge]
    return batch
