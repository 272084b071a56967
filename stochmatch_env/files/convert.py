"""Instances from data frames, and to and from NetworkX graphs."""

import math
from typing import Any

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.formats.edge_table import read_edge_table
from stochmatch_env.files.formats.graphs import read_networkx
from stochmatch_env.files.load import complete, logged
from stochmatch_env.files.options import Notes, ReadOptions
from stochmatch_env.files.tables.cells import as_cell
from stochmatch_env.files.tables.columns import DEADLINE_HEADING
from stochmatch_env.files.tables.table import table_of
from stochmatch_env.instance import Instance


def from_frame(frame: Any, **options: Any) -> Instance:
    """An edge table as a data frame, or as a dictionary of columns. The options are those of `load_instance`."""
    settings, notes, names = ReadOptions.from_keywords(**options), Notes(), list(getattr(frame, "columns", frame))
    if len(set(names)) < len(names) or len({len(frame[name]) for name in names}) > 1:
        raise InstanceError("the columns must have different names and the same length")
    rows = zip(*(map(as_cell, frame[name]) for name in names), strict=True)
    parsed = read_edge_table(table_of(list(map(str, names)), rows, "row"), settings, notes)
    return logged(complete(parsed, settings, notes, "data frame"))


def from_networkx(graph: Any, **options: Any) -> Instance:
    """Edges may have `weight` and `prob`, nodes `patience`, `capacity` and `bipartite`.

    The options are those of `load_instance`.
    """
    settings, notes = ReadOptions.from_keywords(**options), Notes()
    return logged(complete(read_networkx(graph, settings, notes), settings, notes, graph.name or "graph"))


def to_networkx(instance: Instance) -> Any:
    """Nodes are the labels. Where these repeat across two sides, the side's name comes first: "worker 1"."""
    import networkx

    graph, count = networkx.Graph(name=instance.name), instance.num_vertices
    nodes = instance.labels if len(set(instance.labels)) == count else tuple(map(instance.vertex_name, range(count)))
    for vertex, (node, patience) in enumerate(zip(nodes, instance.patience.tolist(), strict=True)):
        graph.add_node(node, **({} if math.isinf(patience) else {"patience": int(patience)}))
        if (capacity := instance.capacity.item(vertex)) != 1:
            graph.add_node(node, capacity=capacity if math.isinf(capacity) else int(capacity))
        if instance.side is not None:
            graph.add_node(node, bipartite=int(instance.side[vertex]), label=instance.labels[vertex])
    if instance.side is not None:
        graph.graph["side_0"], graph.graph["side_1"] = instance.side_names
    if instance.deadline:
        graph.graph[DEADLINE_HEADING] = instance.deadline
    for (u, v), weight, prob in zip(
        instance.edges.tolist(), instance.weight.tolist(), instance.prob.tolist(), strict=True
    ):
        graph.add_edge(nodes[u], nodes[v], weight=weight, prob=prob)
    return graph
