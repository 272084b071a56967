"""`Instance`: one stochastic matching problem, validated and immutable."""

import functools
import hashlib
import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple, NoReturn, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from stochmatch_env.array_types import Bools, Floats, Ints
from stochmatch_env.errors import EdgeError, InstanceError, NotApplicableError
from stochmatch_env.instance_arguments import (
    as_numbers,
    check_vertex_numbers,
    count_vertices,
    number_vertices,
    one_each,
    read_costs,
    read_limits,
)

MAX_VERTICES = 50_000_000
MAX_DEADLINE = 1_000_000
MAX_WEIGHT = 1e30  # sums of weights must fit the float32 of observations and networks

Derived = TypeVar("Derived")
Patience = float | Sequence[float | None] | Mapping[Any, float | None] | np.ndarray | None


class Instance:
    """A weighted graph whose edges exist independently, and a patience for each vertex.

    It is validated when built, and immutable: its arrays are read-only, and `replace` makes a changed copy.

    Args:
        edges: Pairs of vertex numbers from 0, or pairs of text labels. They keep the order given.
        weight: What each edge is worth when matched, 0 or more. One number serves for all.
        prob: The chance that each edge exists. One number serves for all.
        patience: How many probes a vertex tolerates: a whole number from 0 up, with `math.inf` or `None` for
            unlimited. Give one for all vertices, one for each, or a mapping from labels.
        capacity: How many matches a vertex can take, in the forms of `patience`. The default is 1.
        deadline: The number of rounds, in each of which many edges are probed together. The default is no limit.
        overbooking: What each match past its capacity costs a vertex, in the units of the weights and the forms of
            `patience`. With a finite cost, it may get more offers than it has places. The default is `math.inf`.
        labels: A text for each vertex. The default is its number.
        side: 0 or 1 for each vertex of a graph declared bipartite. Labels may repeat across sides.
        side_names: What the two sides are called.
        name: What tables call the instance. Equality ignores it.
        num_vertices: The number of vertices. It is needed only for isolated ones that nothing else mentions.

    Attributes:
        edges: The two ends of each edge, as int32 of the shape (edges, 2).
        weight: The weight of each edge.
        prob: The chance that each edge exists.
        patience: The patience of each vertex, as floats, with `inf` for unlimited.
        deadline: The number of rounds, or None for no limit.
        side: The side of each vertex, or None if no sides were declared.
        side_names: What the two sides are called.
        name: What tables call the instance.

    Raises:
        InstanceError: If an argument is not valid. The message names the edge or the vertex at fault.
    """

    edges: Ints
    weight: Floats
    prob: Floats
    patience: Floats
    side: Ints | None
    side_names: tuple[str, str]
    name: str
    deadline: int | None
    _capacity: Floats | None
    _overbooking: Floats | None
    _labels: tuple[str, ...] | None
    _derived: dict[Hashable, Any]

    def __init__(
        self,
        edges: ArrayLike,
        weight: ArrayLike,
        prob: ArrayLike,
        patience: Patience = None,
        *,
        capacity: Patience = None,
        deadline: int | None = None,
        overbooking: Patience = None,
        labels: Sequence[object] | None = None,
        side: ArrayLike | None = None,
        side_names: tuple[str, str] = ("left", "right"),
        name: str = "",
        num_vertices: int | None = None,
    ) -> None:
        pairs, texts = number_vertices(edges, None if labels is None else tuple(map(str, labels)))
        sides = None if side is None else as_numbers("side", side)
        if num_vertices is None:
            num_vertices = count_vertices(pairs, texts, sides, patience, capacity, overbooking)
        if not 0 <= num_vertices <= MAX_VERTICES:
            raise InstanceError(f"{num_vertices:,} vertices are outside the limit of {MAX_VERTICES:,}")
        if texts is not None and len(texts) != num_vertices:
            raise InstanceError(f"there are {len(texts)} labels for {num_vertices} vertices")
        if sides is not None and (sides.shape != (num_vertices,) or not np.isin(sides, (0, 1)).all()):
            raise InstanceError(f"side must hold 0 or 1 for each of the {num_vertices} vertices")
        if len(side_names) != 2 or side_names[0] == side_names[1]:
            raise InstanceError("side_names must be two different names")
        check_vertex_numbers(pairs, num_vertices)
        places = None if capacity is None else read_limits("capacity", capacity, texts, num_vertices, 1)
        cost = None if overbooking is None else read_costs(overbooking, texts, num_vertices)
        self._fill(
            pairs.astype(np.int32, order="C"),
            one_each("weight", weight, len(pairs), "edges"),
            one_each("prob", prob, len(pairs), "edges"),
            read_limits("patience", patience, texts, num_vertices, math.inf),
            None if sides is None else sides.astype(np.int8),
            (str(side_names[0]), str(side_names[1])),
            texts,
            str(name),
            None if places is None or (places == 1).all() else places,
            checked_deadline(deadline),
            None if cost is None or (cost == math.inf).all() else cost,
        )
        self._check_vertices()
        self._check_edges()

    @classmethod
    def unchecked(
        cls,
        edges: Ints,
        weight: Floats,
        prob: Floats,
        patience: Floats,
        side: Ints | None = None,
        side_names: tuple[str, str] = ("left", "right"),
        labels: tuple[str, ...] | None = None,
        name: str = "",
        capacity: Floats | None = None,
        deadline: int | None = None,
        overbooking: Floats | None = None,
    ) -> "Instance":
        """Adopt arrays that are valid by construction, with no check and no copy. They become read-only.

        Compiled code trusts an instance, so an array that is not valid can crash the process.

        Args:
            edges: The two ends of each edge, as int32 of the shape (edges, 2).
            weight: A float64 for each edge.
            prob: A float64 for each edge.
            patience: A float64 for each vertex, with `inf` for unlimited. Its length is the number of vertices.
            side: An int8, 0 or 1, for each vertex, or None for no sides.
            side_names: What the two sides are called.
            labels: A text for each vertex, or None for their numbers.
            name: What tables call the instance.
            capacity: A float64 for each vertex, or None for 1 everywhere.
            deadline: The number of rounds, or None for no limit.
            overbooking: A float64 for each vertex, or None for `inf` everywhere.

        Returns:
            An instance that shares these arrays.
        """
        instance = cls.__new__(cls)
        cost = None if overbooking is None or (overbooking == math.inf).all() else overbooking
        instance._fill(edges, weight, prob, patience, side, side_names, labels, name, capacity, deadline, cost)
        return instance

    @property
    def num_vertices(self) -> int:
        """The number of vertices, isolated ones included."""
        return len(self.patience)

    @property
    def num_edges(self) -> int:
        """The number of edges."""
        return len(self.edges)

    @functools.cached_property
    def labels(self) -> tuple[str, ...]:
        """The label of each vertex. Where none were given, it is the vertex's number as text."""
        return self._labels or tuple(map(str, range(self.num_vertices)))

    @functools.cached_property
    def degree(self) -> Ints:
        """The number of edges at each vertex."""
        degree = np.bincount(self.edges.ravel(), minlength=self.num_vertices)
        degree.setflags(write=False)
        return degree

    @property
    def capacity(self) -> Floats:
        """How many matches each vertex has places for, as floats, with `inf` for unlimited."""
        return self._single_places if self._capacity is None else self._capacity

    @functools.cached_property
    def _single_places(self) -> Floats:
        ones = np.ones(self.num_vertices)
        ones.setflags(write=False)
        return ones

    @property
    def overbooking(self) -> Floats:
        """What each match past its capacity costs each vertex. It is `inf` where a vertex may not be overbooked."""
        return self._infinite_costs if self._overbooking is None else self._overbooking

    @functools.cached_property
    def _infinite_costs(self) -> Floats:
        costs = np.full(self.num_vertices, np.inf)
        costs.setflags(write=False)
        return costs

    @property
    def has_overbooking(self) -> bool:
        """Whether any vertex has a finite overbooking cost."""
        return self._overbooking is not None

    @property
    def has_rounds(self) -> bool:
        """Whether it has a deadline, a capacity other than 1, or overbooking. Then it is played in rounds."""
        return self._capacity is not None or self.deadline is not None or self._overbooking is not None

    @property
    def match_limit(self) -> Floats:
        """How many matches the rules allow each vertex: its capacity, or `inf` if it may be overbooked."""
        if self._overbooking is None:
            return self.capacity
        return np.where(self._overbooking < np.inf, np.inf, self.capacity)

    @property
    def places(self) -> Ints:
        """The most matches that each vertex has places for: its capacity, and no more than its degree."""
        return np.asarray(np.minimum(self.capacity, self.degree), np.int64)

    @property
    def probe_limit(self) -> Floats:
        """The most probes at each vertex: its patience, and no more than its `match_limit` in each round."""
        if not self.has_rounds:
            return self.patience
        in_time = np.where(self.match_limit > 0, self.deadline or np.inf, 0) * self.match_limit
        return cast(Floats, np.minimum(self.patience, in_time))

    def require_no_rounds(self, cause: str) -> None:
        """Refuse this instance if it has a capacity, a deadline or overbooking.

        Args:
            cause: The end of the message, which says why the caller cannot handle rounds.

        Raises:
            NotApplicableError: If `has_rounds` is true.
        """
        if self._capacity is not None or self.deadline is not None:
            raise NotApplicableError(f"this instance has a capacity or a deadline, and {cause}")
        self.require_no_overbooking("that needs rounds, as in StochMatchRounds-v0")

    def require_no_overbooking(self, cause: str) -> None:
        """Refuse this instance if a vertex may be overbooked.

        Args:
            cause: The end of the message, which says why the caller cannot handle that.

        Raises:
            NotApplicableError: If `has_overbooking` is true.
        """
        if self.has_overbooking:
            raise NotApplicableError(f"this instance has overbooking, and {cause}")

    @property
    def usable(self) -> Bools:
        """For each edge, whether it can ever be probed: neither end has patience 0 or a `match_limit` of 0."""
        is_open = self.probe_limit > 0
        if is_open.all():
            return np.ones(self.num_edges, np.bool_)
        return is_open[self.edges[:, 0]] & is_open[self.edges[:, 1]]

    @property
    def useful(self) -> Bools:
        """For each edge, whether it is usable and can earn anything.

        Its prob is above 0. Its weight is above 0, and above the overbooking costs of its ends that have no place.
        """
        useful = self.usable & (self.weight * self.prob > 0)
        if self.has_overbooking:
            useful &= self.weight > np.where(self.capacity > 0, 0, self.overbooking)[self.edges].sum(axis=1)
        return useful

    def vertex_name(self, vertex: int) -> str:
        """Name a vertex as messages show it.

        Args:
            vertex: The number of the vertex.

        Returns:
            Its label, after the name of its side if there are two, as in "driver 3".
        """
        label = self.labels[vertex]
        return label if self.side is None else f"{self.side_names[self.side[vertex]]} {label}"

    def edge_name(self, edge: int) -> str:
        """Name an edge as messages show it.

        Args:
            edge: The number of the edge.

        Returns:
            The names of its ends, as in "(driver 3, rider 21)".
        """
        u, v = self.edges[edge]
        return f"({self.vertex_name(u)}, {self.vertex_name(v)})"

    def edge_labels(self, edge: int) -> tuple[str, str]:
        """Look up the labels of an edge's ends.

        Args:
            edge: The number of the edge.

        Returns:
            The two labels. With two sides, that of the first side comes first.
        """
        u, v = self.edges[edge]
        is_reversed = self.side is not None and self.side[u] == 1
        return (self.labels[v], self.labels[u]) if is_reversed else (self.labels[u], self.labels[v])

    def replace(self, **changes: Any) -> "Instance":
        """Make a copy with some of the constructor's arguments changed. The number of vertices stays.

        Args:
            **changes: The new arguments, as in `replace(patience=2, deadline=3)`.

        Returns:
            The new instance.

        Raises:
            InstanceError: If it would not be valid.
        """
        names = (field.removeprefix("_") for field in _FIELDS)
        arguments = dict(zip(names, self._fields(), strict=True)) | changes
        return Instance(**arguments, num_vertices=self.num_vertices)

    @functools.cached_property
    def digest(self) -> str:
        """A SHA-256 of everything but the name. It is the same on every machine."""
        side = np.zeros(0) if self.side is None else self.side
        side_names = self.side_names if len(side) else 0  # stored digests were made with this 0
        sha = hashlib.sha256(ascii((self.num_edges, self.labels, side_names)).encode())
        for array in (self.edges, self.weight, self.prob, self.patience, side):
            sha.update((array + 0.0).astype("<f8").tobytes())  # adding 0.0 turns -0.0 into 0.0
        if self.has_rounds:
            sha.update(np.append(self.capacity + 0.0, self.deadline or 0).astype("<f8").tobytes())
        if self.has_overbooking:
            sha.update((self.overbooking + 0.0).astype("<f8").tobytes())
        return sha.hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Instance) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        name = f"{self.name!r}, " if self.name else ""
        return f"<Instance {name}{self.num_vertices} vertices, {self.num_edges} edges>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Instance.unchecked, self._fields()

    def __deepcopy__(self, memo: dict[int, Any]) -> "Instance":
        """An instance cannot change, so a copy of an environment shares it, with the bounds computed for it."""
        return self

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("an Instance is immutable; replace() makes a changed copy")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError("an Instance is immutable")

    def _fields(self) -> tuple[Any, ...]:
        return tuple(self.__dict__[field] for field in _FIELDS)

    def _fill(self, *fields: Any) -> None:
        for array in fields:
            if isinstance(array, np.ndarray):
                array.setflags(write=False)
        self.__dict__.update(zip(_FIELDS, fields, strict=True), _derived={})

    def _check_vertices(self) -> None:
        if self._overbooking is not None:
            is_valid = are_costs(self._overbooking)
            if not is_valid.all():
                vertex = int(is_valid.argmin())
                raise InstanceError(
                    f"vertex {self.vertex_name(vertex)}: overbooking must be a cost from 0 to {MAX_WEIGHT:g}, "
                    f"or infinite, not {self._overbooking[vertex]:g}"
                )
        for what, limit in (("patience", self.patience), ("capacity", self._capacity)):
            if limit is None:
                continue
            is_valid = (limit >= 0) & (limit == np.floor(limit))
            if not is_valid.all():
                vertex = int(is_valid.argmin())
                raise InstanceError(
                    f"vertex {self.vertex_name(vertex)}: {what} must be a whole number from 0 up, "
                    f"or unlimited, not {limit[vertex]:g}"
                )
        if self._labels is not None and len(set(self._labels)) < self.num_vertices:
            seen = set()
            for vertex, label in enumerate(self._labels):
                key = (label, None if self.side is None else self.side[vertex])
                if key in seen:
                    raise InstanceError(f"two vertices have the label {self.vertex_name(vertex)}")
                seen.add(key)

    def _check_edges(self) -> None:
        repeated = EdgeFault(first_listing(self.edges) != np.arange(self.num_edges), None, "the pair is listed twice")
        for is_faulty, field, template in (*edge_faults(self.edges, self.weight, self.prob, self.side), repeated):
            if is_faulty.any():
                edge = int(is_faulty.argmax())
                cause = template.format(weight=self.weight[edge], prob=self.prob[edge])
                raise EdgeError(f"edge {edge} {self.edge_name(edge)}: {cause}", edge, cause, field)


class EdgeFault(NamedTuple):
    """One kind of fault: which edges have it, the field at fault if there is one, and a template of the message."""

    is_faulty: Bools
    field: str | None
    template: str


def edge_faults(edges: Ints, weight: Floats, prob: Floats, side: Ints | None) -> list[EdgeFault]:
    """All that can be wrong with an edge by itself."""
    u, v = edges.T
    same_side = np.zeros(0, np.bool_) if side is None else side[u] == side[v]
    return [
        EdgeFault(u == v, None, "a vertex cannot be paired with itself"),
        EdgeFault(np.isnan(weight), "weight", "the weight is not a number"),
        EdgeFault(weight < 0, "weight", "the weight {weight:g} is negative"),
        EdgeFault(weight > MAX_WEIGHT, "weight", f"the weight {{weight:g}} is above {MAX_WEIGHT:g}"),
        EdgeFault(np.isnan(prob), "prob", "the prob is not a number"),
        EdgeFault((prob < 0) | (prob > 1), "prob", "the prob {prob} is outside [0, 1]"),
        EdgeFault(same_side, None, "both ends are on the same side"),
    ]


_FIELDS = (
    *("edges", "weight", "prob", "patience", "side", "side_names", "_labels", "name"),
    *("_capacity", "deadline", "_overbooking"),
)


def are_costs(values: Floats) -> Bools:
    """Which of these are valid overbooking costs."""
    return np.asarray(((values >= 0) & (values <= MAX_WEIGHT)) | (values == math.inf))


def is_cost(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and bool(are_costs(np.array(float(value))))


def side_with_places(side: Ints, capacity: Floats | Ints) -> int:
    """The side that offers the places: that with more of them for each vertex, and of equal ones the smaller."""
    sizes = np.bincount(side, minlength=2)
    places = np.bincount(side, capacity, 2) / sizes.clip(min=1)
    return 0 if (places[0], -sizes[0]) > (places[1], -sizes[1]) else 1


def checked_deadline(deadline: Any) -> int | None:
    if deadline is None or (isinstance(deadline, Real) and deadline == math.inf):
        return None
    if not (isinstance(deadline, Real) and 1 <= float(deadline) <= MAX_DEADLINE and float(deadline).is_integer()):
        raise InstanceError(f"the deadline is a whole number of rounds from 1 to {MAX_DEADLINE:,}, not {deadline!r}")
    return int(float(deadline))


def per_instance(compute: Callable[[Instance], Derived]) -> Callable[[Instance], Derived]:
    """Compute something once for each instance, and keep it for as long as the instance lives."""

    @functools.wraps(compute)
    def remembered(instance: Instance) -> Derived:
        if compute not in instance._derived:
            instance._derived[compute] = compute(instance)
        return cast(Derived, instance._derived[compute])

    return remembered


def first_listing(edges: Ints) -> Ints:
    """For each edge, the index at which its pair first appears, in either direction."""
    u, v = edges.astype(np.int64).T
    pairs = np.minimum(u, v) << 32 | np.maximum(u, v)
    if np.diff(np.sort(pairs)).all():  # the usual case needs only a plain sort, which is ten times faster
        return np.arange(len(pairs))
    _, first, group = np.unique(pairs, return_index=True, return_inverse=True)
    return first[group]
