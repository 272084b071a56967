"""Instances from data frames, and to and from NetworkX graphs."""

import math
from dataclasses import replace
from typing import Any

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.formats.graphs import read_networkx
from stochmatch_env.files.formats.layouts import read_table
from stochmatch_env.files.load import complete, logged
from stochmatch_env.files.options import Notes, ReadOptions
from stochmatch_env.files.tables.cells import as_cell
from stochmatch_env.files.tables.columns import DEADLINE_HEADING
from stochmatch_env.files.tables.table import table_of
from stochmatch_env.instance import Instance


def from_frame(frame: Any, **options: Any) -> Instance:
    """Build an instance from a table with a pair in each row. Its columns are recognised as in a file.

    Args:
        frame: A data frame, or a dictionary from headings to columns.
        **options: The options of `load_instance`, such as `patience` and `columns`.

    Returns:
        The instance, with its edges in the order of the rows.

    Raises:
        InstanceError: If the table is faulty or ambiguous, or an option is not allowed.
    """
    settings, notes = ReadOptions.from_keywords(**options), Notes()
    names = list(getattr(frame, "columns", frame))
    if len(set(names)) < len(names) or len({len(frame[name]) for name in names}) > 1:
        raise InstanceError("the columns must have different names and the same length")
    rows = zip(*(map(as_cell, frame[name]) for name in names), strict=True)
    parsed = read_table(
        table_of(list(map(str, names)), rows, "row"), replace(settings, layout="edges", header=False), notes
    )
    return logged(complete(parsed, settings, notes, "data frame"))


def from_networkx(graph: Any, **options: Any) -> Instance:
    """Build an instance from a NetworkX graph.

    Args:
        graph: Its edges may have the attributes `weight` and `prob`, which are recognised like the columns of a table.
            Its nodes may have `patience`, `capacity`, `overbooking`, and `bipartite` for their side, 0 or 1.
        **options: The options of `load_instance`, such as `patience` and `prob`.

    Returns:
        The instance, with its vertices in the order of the nodes.

    Raises:
        InstanceError: If the probabilities are missing, a value is out of range, or an option is not allowed.
    """
    settings, notes = ReadOptions.from_keywords(**options), Notes()
    return logged(complete(read_networkx(graph, settings, notes), settings, notes, graph.name or "graph"))


def to_networkx(instance: Instance) -> Any:
    """Turn an instance into a NetworkX graph, which `from_networkx` reads back.

    Args:
        instance: The instance to convert.

    Returns:
        A `networkx.Graph` whose nodes are the labels. Where these repeat across two sides, the side's name comes first,
        as in "worker 1". Edges have `weight` and `prob`. Nodes have `patience` unless it is unlimited, `capacity`
        unless it is 1, `overbooking` if it is finite, and `bipartite` and `label` if there are two sides.
    """
    import networkx

    graph = networkx.Graph(name=instance.name)
    nodes = instance.labels
    if len(set(nodes)) < instance.num_vertices:
        nodes = tuple(map(instance.vertex_name, range(instance.num_vertices)))
    for vertex, node in enumerate(nodes):
        patience, capacity = instance.patience.item(vertex), instance.capacity.item(vertex)
        graph.add_node(node)
        if not math.isinf(patience):
            graph.add_node(node, patience=int(patience))
        if capacity != 1:
            graph.add_node(node, capacity=capacity if math.isinf(capacity) else int(capacity))
        if instance.overbooking[vertex] < math.inf:
            graph.add_node(node, overbooking=instance.overbooking.item(vertex))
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
