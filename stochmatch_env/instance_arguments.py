"""From the forms that the constructor of `Instance` takes to its arrays."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.errors import EdgeError, InstanceError


def as_numbers(what: str, values: Any) -> Floats:
    try:
        return np.array(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InstanceError(f"{what} must hold numbers") from None


def one_each(what: str, values: Any, count: int, owners: str) -> Floats:
    array = as_numbers(what, values)
    if array.ndim == 0:
        return np.full(count, array)
    if array.shape != (count,):
        raise InstanceError(f"{what} needs one number for each of the {count} {owners}, not {array.size}")
    return array


def number_vertices(edges: Any, labels: tuple[str, ...] | None) -> tuple[Ints, tuple[str, ...] | None]:
    """The edges as pairs of numbers, and the labels. Text ends with no `labels` are numbered as they first appear."""
    try:
        pairs = np.asarray(edges if isinstance(edges, np.ndarray) else list(edges))
    except (TypeError, ValueError):
        raise InstanceError("edges must be pairs of vertices") from None
    if len(pairs) == 0:
        return np.zeros((0, 2), np.int64), labels
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise InstanceError("edges must be pairs of vertices")
    if pairs.dtype.kind == "U" or all(isinstance(end, str) for end in pairs.flat):
        ends = pairs.ravel().tolist()
        labels = tuple(dict.fromkeys(ends)) if labels is None else labels
        number = {label: vertex for vertex, label in enumerate(labels)}
        if unknown := set(ends) - number.keys():
            raise InstanceError(f"the edges name {min(unknown)!r}, which is not among the labels")
        return np.array([number[end] for end in ends]).reshape(-1, 2), labels
    if pairs.dtype.kind not in "iu":
        pairs = as_numbers("edges", pairs)
        is_whole = ((pairs == np.floor(pairs)) & (abs(pairs) < 2**62)).all(axis=1)  # and it fits an int64
        if not is_whole.all():
            raise InstanceError(f"edge {is_whole.argmin()}: a vertex is a whole number or a text label")
    return pairs.astype(np.int64), labels


def check_vertex_numbers(pairs: Ints, num_vertices: int) -> None:
    is_outside = ((pairs < 0) | (pairs >= num_vertices)).any(axis=1)
    if is_outside.any():
        edge = int(is_outside.argmax())
        u, v = pairs[edge]
        cause = f"vertices are numbered from 0 to {num_vertices - 1}"
        raise EdgeError(f"edge {edge} ({u}, {v}): {cause}", edge, cause)


def count_vertices(pairs: Ints, labels: tuple[str, ...] | None, side: Floats | None, *limits: Any) -> int:
    if labels is not None:
        return len(labels)
    if side is not None:
        return side.size
    for limit in limits:
        if isinstance(limit, Sequence) or np.ndim(limit) > 0:
            return len(limit)
    return int(pairs.max(initial=-1)) + 1


def read_costs(given: Any, labels: tuple[str, ...] | None, count: int) -> Floats:
    """False would otherwise be a cost of 0, the opposite of what it means."""
    costs = read_limits("overbooking", given, labels, count, math.inf)
    values = list(given.values()) if isinstance(given, Mapping) else given
    kinds = set(map(type, values)) if isinstance(values, list | tuple) else {np.asarray(values).dtype.type}
    if kinds & {bool, np.bool_}:
        raise InstanceError("overbooking is a cost, not True or False; math.inf forbids it")
    return costs


def read_limits(what: str, given: Any, labels: tuple[str, ...] | None, count: int, default: float) -> Floats:
    """A patience, a capacity or a cost for each vertex, from any of the forms that `Instance` takes."""
    if isinstance(given, Mapping):
        by_label = {str(label): value for label, value in given.items()}
        labels = labels or tuple(map(str, range(count)))
        if unknown := by_label.keys() - set(labels):
            raise InstanceError(f"{what} is given for {min(unknown)!r}, which is not a vertex")
        given = [by_label.get(label, default) for label in labels]
    if isinstance(given, list | tuple):
        given = [math.inf if value is None else value for value in given]
    return one_each(what, default if given is None else given, count, "vertices")
