"""An instance from two matrices that are already in Python."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.errors import InstanceError
from stochmatch_env.files.labelled_matrix import DEFAULT_SIDE_NAMES, LabelledMatrix
from stochmatch_env.files.load import complete, logged
from stochmatch_env.files.options import Notes, ReadOptions
from stochmatch_env.files.tables.cells import as_cell, shown
from stochmatch_env.instance import Instance


def from_matrices(
    weight: ArrayLike,
    prob: ArrayLike,
    patience: float | Sequence[float] | None = None,
    *,
    bipartite: bool | None = None,
    capacity: float | Sequence[float] | None = None,
    deadline: int | None = None,
    overbooking: float | Sequence[float] | None = None,
) -> Instance:
    """Build an instance from a matrix of weights and a matrix of probabilities.

    Each is an array, a masked array, a sparse matrix or a data frame, and either may be one number. There is an edge
    wherever `prob` is not 0, and neither matrix is NaN or masked. Two data frames are joined by their labels; anything
    else goes by position.

    Args:
        weight: What each pair pays if it is matched.
        prob: The probability that a probe of each pair succeeds.
        patience: The probes that a vertex allows: one number for all, or one for each side. By default, unlimited.
        bipartite: True if the rows and the columns are two sides, False if they are the same vertices. By default they
            are two sides, unless both matrices are symmetric. Symmetric matrices whose labels are names are over one
            set. Numbered ones with an empty diagonal could mean either, so there it must be given.
        capacity: The matches that a vertex can take: one number for all, or one for each side. By default, 1.
        deadline: The number of rounds. By default there is no deadline.
        overbooking: What a match past its capacity costs a vertex: one number for all, or one for each side. By
            default none is overbooked.

    Returns:
        The instance, with the labels of a data frame, or else with the rows and the columns numbered from 0.

    Raises:
        InstanceError: If the matrices do not fit each other, hold a value out of range, or need `bipartite`.
    """
    notes = Notes()
    weights, probs = _cells(weight, prob)
    is_symmetric = weights.is_square and all((each.mirrored() == each.value).all() for each in (weights, probs))
    are_names = not all(map(str.isdecimal, weights.row_labels))
    if bipartite is None and is_symmetric and not are_names and not probs.has_diagonal():
        raise InstanceError("the matrices are symmetric: give bipartite=False for one set of vertices, or True for two")
    if bipartite is False and not is_symmetric:
        raise InstanceError("for one set of vertices the matrices must be symmetric")
    if bipartite is False or (bipartite is None and is_symmetric and are_names):
        parsed = weights.as_one_set(notes)
        parsed.prob = probs.as_one_set(Notes()).weight
        parsed.keep_edges(np.flatnonzero(parsed.edges[:, 0] < parsed.edges[:, 1]))
    else:
        parsed = weights.as_two_sides()
        parsed.prob = probs.value
    options = ReadOptions(patience, capacity=capacity, deadline=deadline, overbooking=overbooking)
    return logged(complete(parsed, options, notes, "matrices"))


def _cells(weight: Any, prob: Any) -> tuple[LabelledMatrix, LabelledMatrix]:
    """The two matrices on the same cells, those that are edges, row by row."""
    frames = [matrix for matrix in (weight, prob) if hasattr(matrix, "columns") and hasattr(matrix, "index")]
    labels = [_labels_of(frame) for frame in frames]
    try:
        weight, prob = map(_as_numbers, (weight, prob))
        if len(frames) == 2:
            prob = _aligned(prob, labels[1], labels[0])
        shape = np.broadcast_shapes(weight.shape, prob.shape)
        height, width = shape
        row, column = _candidate_cells(weight, prob, shape)
        weights, probs = _at(weight, shape, row, column), _at(prob, shape, row, column)
    except InstanceError:
        raise
    except (TypeError, ValueError):
        raise InstanceError("weight and prob must be matrices of numbers, of one shape") from None
    is_edge = (probs != 0) & ~np.isnan(weights) & ~np.isnan(probs)
    row, column = row[is_edge].astype(np.int64), column[is_edge].astype(np.int64)
    if frames:
        row_labels, column_labels = labels[0]
        sides = _side_names(frames[0])
    else:
        row_labels, column_labels = list(map(str, range(height))), list(map(str, range(width)))
        sides = DEFAULT_SIDE_NAMES

    def location(edge: int, role: str | None = None) -> str:
        return f"entry [{row_labels[row[edge]]}, {column_labels[column[edge]]}]"

    return (
        LabelledMatrix(row_labels, column_labels, row, column, weights[is_edge], location, sides),
        LabelledMatrix(row_labels, column_labels, row, column, probs[is_edge], location, sides),
    )


def _labels_of(frame: Any) -> list[list[str]]:
    """The labels of a data frame's rows, and those of its columns."""
    labels = [list(map(as_cell, axis)) for axis in (frame.index, frame.columns)]
    for axis in labels:
        if len(set(axis)) < len(axis):
            repeated, _ = Counter(axis).most_common(1)[0]
            raise InstanceError(f"the label {shown(repeated)} stands twice in a data frame")
    return labels


def _side_names(frame: Any) -> tuple[str, str]:
    first, second = (str(getattr(axis, "name", None) or "") for axis in (frame.index, frame.columns))
    return (first, second) if first and second and first != second else DEFAULT_SIDE_NAMES


def _is_sparse(matrix: Any) -> bool:
    return hasattr(matrix, "tocoo")


def _candidate_cells(weight: Any, prob: Any, shape: tuple[int, ...]) -> Any:
    """The rows and the columns of the cells that may be edges. Sparse input is never built at its full shape."""
    if _is_sparse(prob):
        return prob.nonzero()
    if _is_sparse(weight) and prob.ndim == 0:
        return weight.nonzero()
    return np.broadcast_to(prob, shape).nonzero()


def _as_numbers(matrix: Any) -> Any:
    """A sparse matrix in sorted CSR form, or an array with NaN for what is missing."""
    if hasattr(matrix, "tocsr"):
        matrix = matrix.tocsr(copy=True).astype(np.float64)
        matrix.sum_duplicates()
        return matrix
    if hasattr(matrix, "to_numpy") and hasattr(matrix, "isna"):
        return matrix.astype(object).where(~matrix.isna(), np.nan).to_numpy(np.float64)
    return np.ma.filled(np.ma.asarray(matrix, np.float64), np.nan).view(np.ndarray)


def _aligned(matrix: Floats, labels: list[list[str]], wanted: list[list[str]]) -> Floats:
    """A data frame's numbers, in the order of another's labels. It may have the other's sides swapped."""
    if set(labels[0]) != set(wanted[0]) and set(labels[1]) == set(wanted[0]):
        matrix, labels = matrix.T, labels[::-1]
    orders = []
    for own, other in zip(labels, wanted, strict=True):
        unmatched = set(own) ^ set(other)
        if unmatched:
            raise InstanceError(f"the label {shown(min(unmatched))} is in only one of the two data frames")
        position = {label: index for index, label in enumerate(own)}
        orders.append([position[label] for label in other])
    return matrix[np.ix_(*orders)]


def _at(matrix: Any, shape: tuple[int, ...], row: Ints, column: Ints) -> Floats:
    if not _is_sparse(matrix):
        return np.asarray(np.broadcast_to(matrix, shape)[row, column])
    if matrix.shape != shape:
        raise ValueError("a sparse matrix does not broadcast")
    return np.asarray(matrix[row, column]).ravel() if len(row) else np.zeros(0)
