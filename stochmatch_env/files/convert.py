"""Instances to and from other libraries' objects."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.formats.edge_table import read_edge_table
from stochmatch_env.files.formats.graphs import read_networkx
from stochmatch_env.files.load import Reading, logged
from stochmatch_env.files.options import Notes, ReadOptions
from stochmatch_env.files.parsed_graph import ParsedGraph, build_instance
from stochmatch_env.files.tables.cells import as_cell
from stochmatch_env.files.tables.table import table_of
from stochmatch_env.instance import Instance


def from_frame(frame: Any, **options: Any) -> Instance:
    """An edge table as a data frame, or as a dictionary of columns. The options are those of `load_instance`."""
    settings, notes, names = ReadOptions.from_keywords(**options), Notes(), list(getattr(frame, "columns", frame))
    if len(set(names)) < len(names) or len({len(frame[name]) for name in names}) > 1:
        raise InstanceError("the columns must have different names and the same length")
    rows = zip(*(map(as_cell, frame[name]) for name in names), strict=True)
    parsed = read_edge_table(table_of(list(map(str, names)), rows, "row"), settings, notes)
    return logged(Reading(build_instance(parsed, settings, notes, "data frame"), notes))


def from_networkx(graph: Any, **options: Any) -> Instance:
    """Edges may have `weight` and `prob`, nodes `patience` and `bipartite`. Options are as for `load_instance`."""
    settings, notes = ReadOptions.from_keywords(**options), Notes()
    return logged(
        Reading(build_instance(read_networkx(graph, settings, notes), settings, notes, graph.name or "graph"), notes)
    )


def to_networkx(instance: Instance) -> Any:
    """Nodes are the labels. Where these repeat across two sides, the side's name comes first: "worker 1"."""
    import networkx

    graph, count = networkx.Graph(name=instance.name), instance.num_vertices
    nodes = instance.labels if len(set(instance.labels)) == count else tuple(map(instance.vertex_name, range(count)))
    for vertex, (node, patience) in enumerate(zip(nodes, instance.patience.tolist(), strict=True)):
        graph.add_node(node, **({} if math.isinf(patience) else {"patience": int(patience)}))
        if instance.side is not None:
            graph.add_node(node, bipartite=int(instance.side[vertex]), label=instance.labels[vertex])
    if instance.side is not None:
        graph.graph["side_0"], graph.graph["side_1"] = instance.side_names
    for (u, v), weight, prob in zip(
        instance.edges.tolist(), instance.weight.tolist(), instance.prob.tolist(), strict=True
    ):
        graph.add_edge(nodes[u], nodes[v], weight=weight, prob=prob)
    return graph


def from_matrices(
    weight: ArrayLike,
    prob: ArrayLike,
    patience: float | Sequence[float] | None = None,
    *,
    bipartite: bool | None = None,
) -> Instance:
    """There is an edge wherever `prob` is not 0 or NaN. Either matrix may be sparse, and `weight` one number.

    Rows and columns are two sides, or with `bipartite=False` the same vertices. Symmetric matrices with an empty
    diagonal could mean either, so there it must be given.
    """
    dense = (matrix.toarray() if hasattr(matrix, "toarray") else matrix for matrix in (weight, prob))
    try:
        weights, probs = np.broadcast_arrays(*(np.asarray(matrix, np.float64) for matrix in dense))
        height, width = probs.shape
    except (TypeError, ValueError):
        raise InstanceError("weight and prob must be matrices of numbers, of one shape") from None
    is_edge = (probs != 0) & ~np.isnan(probs)
    is_symmetric = all(np.array_equal(m, m.T, equal_nan=True) for m in (is_edge * probs, is_edge * weights))
    if bipartite is None and is_symmetric and not is_edge.diagonal().any():
        raise InstanceError("the matrices are symmetric: give bipartite=False for one set of vertices, or True for two")
    if bipartite is False and not is_symmetric:
        raise InstanceError("for one set of vertices the matrices must be symmetric")
    rows, columns = np.nonzero(np.triu(is_edge) if bipartite is False else is_edge)

    def place(edge: int, role: str | None = None) -> str:
        return f"entry [{rows[edge]}, {columns[edge]}]"

    labels, edges = list(map(str, range(height))), np.column_stack([rows, columns])
    parsed, notes = ParsedGraph(labels, edges, weights[rows, columns], probs[rows, columns], place), Notes()
    if bipartite is not False:
        labels += map(str, range(width))
        edges[:, 1] += height
        parsed.side, parsed.side_names = np.repeat([0, 1], [height, width]), ("row", "column")
    return logged(Reading(build_instance(parsed, ReadOptions(patience), notes, "matrices"), notes))
