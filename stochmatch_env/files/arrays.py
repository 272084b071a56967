"""An instance from two matrices that are already in Python."""

import itertools
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.errors import InstanceError
from stochmatch_env.files.labelled_matrix import LabelledMatrix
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
) -> Instance:
    """Each matrix is an array, a masked array, a sparse matrix or a data frame, and either may be one number.

    There is an edge wherever `prob` is not 0, and neither matrix is NaN or masked. Two data frames are joined by
    their labels; anything else goes by position. Rows and columns are two sides, or with `bipartite=False` the same
    vertices. Symmetric matrices with an empty diagonal could mean either, so there it must be given, unless their
    labels are names.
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
    return logged(complete(parsed, ReadOptions(patience, capacity=capacity, deadline=deadline), notes, "matrices"))


def _cells(weight: Any, prob: Any) -> tuple[LabelledMatrix, LabelledMatrix]:
    """The two matrices on the same cells, those that are edges, row by row."""
    frames = [matrix for matrix in (weight, prob) if hasattr(matrix, "columns") and hasattr(matrix, "index")]
    labels = [[list(map(as_cell, axis)) for axis in (frame.index, frame.columns)] for frame in frames]
    for axis in itertools.chain(*labels):
        if len(set(axis)) < len(axis):
            raise InstanceError(f"the label {shown(Counter(axis).most_common(1)[0][0])} stands twice in a data frame")
    try:
        weight, prob = map(_as_numbers, (weight, prob))
        if len(frames) == 2:
            prob = _aligned(prob, labels[1], labels[0])
        height, width = shape = np.broadcast_shapes(weight.shape, prob.shape)
        # A sparse matrix says where the edges are, so that nothing of the full shape is ever built.
        pattern = prob if hasattr(prob, "tocoo") or not (hasattr(weight, "tocoo") and prob.ndim == 0) else weight
        row, column = (pattern if hasattr(pattern, "tocoo") else np.broadcast_to(pattern, shape)).nonzero()
        values = [_at(matrix, shape, row, column) for matrix in (weight, prob)]
    except InstanceError:
        raise
    except (TypeError, ValueError):
        raise InstanceError("weight and prob must be matrices of numbers, of one shape") from None
    kept = (values[1] != 0) & ~np.isnan(values).any(axis=0)
    row, column = row[kept].astype(np.int64), column[kept].astype(np.int64)
    row_labels, column_labels = labels[0] if labels else (list(map(str, range(size))) for size in (height, width))
    names = [str(getattr(axis, "name", None) or "") for frame in frames[:1] for axis in (frame.index, frame.columns)]

    def place(edge: int, role: str | None = None) -> str:
        return f"entry [{row_labels[row[edge]]}, {column_labels[column[edge]]}]"

    sides = (names[0], names[1]) if len(set(names) - {""}) == 2 else ("row", "column")
    first, second = (
        LabelledMatrix(row_labels, column_labels, row, column, each[kept], place, sides) for each in values
    )
    return first, second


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
    places = []
    for own, other in zip(labels, wanted, strict=True):
        for label in sorted(set(own) ^ set(other))[:1]:
            raise InstanceError(f"the label {shown(label)} is in only one of the two data frames")
        place = {label: index for index, label in enumerate(own)}
        places.append([place[label] for label in other])
    return matrix[np.ix_(*places)]


def _at(matrix: Any, shape: tuple[int, ...], row: Ints, column: Ints) -> Floats:
    if not hasattr(matrix, "tocoo"):
        return np.asarray(np.broadcast_to(matrix, shape)[row, column])
    if matrix.shape != shape:
        raise ValueError("a sparse matrix does not broadcast")
    return np.asarray(matrix[row, column]).ravel() if len(row) else np.zeros(0)
