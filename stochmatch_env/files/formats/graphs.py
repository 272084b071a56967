"""Graphs with attributes: NetworkX objects, GraphML, node-link JSON and NetworkX's edge lists.

Their edges pass through the edge-table reader, so attribute names and numbers follow the same rules.
"""

import ast
import dataclasses
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.formats.edge_table import read_edge_table
from stochmatch_env.files.options import Notes, ReadOptions
from stochmatch_env.files.parsed_graph import ParsedGraph
from stochmatch_env.files.safety.limits import MAX_COLUMNS
from stochmatch_env.files.safety.xml_guard import check_xml
from stochmatch_env.files.tables.cells import CellError, NumberReader, as_cell, shown
from stochmatch_env.files.tables.columns import parse_columns
from stochmatch_env.files.tables.table import table_of

Attributes = Mapping[Any, Any]


def read_networkx(graph: Any, options: ReadOptions, notes: Notes) -> ParsedGraph:
    node_default, edge_default = graph.graph.get("node_default", {}), graph.graph.get("edge_default", {})
    number = {node: vertex for vertex, node in enumerate(graph)}
    nodes = [(node, node_default | attributes) for node, attributes in graph.nodes(data=True)]
    edges = [(number[u], number[v], edge_default | attributes) for u, v, attributes in graph.edges(data=True)]
    return _read(nodes, edges, graph.graph, options, notes)


def read_graphml(text: str, options: ReadOptions, notes: Notes) -> ParsedGraph:
    import networkx

    check_xml(text)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about ports and untyped keys, neither of which matters here
            graph = networkx.parse_graphml(text)
    except MemoryError:
        raise
    except Exception as error:  # NetworkX lets the errors of its conversions through
        raise InstanceError(f"this is not readable GraphML: {error}") from None
    return read_networkx(graph, options, notes)


def read_node_link(document: dict[str, Any], options: ReadOptions, notes: Notes) -> ParsedGraph:
    nodes, links = document["nodes"], document["edges"] if "edges" in document else document.get("links", "")
    for what, entries in (("nodes", nodes), ("edges", links)):
        if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
            raise InstanceError(f"the {what} must be a list of objects")
    ids = [node.get("id", node.get("name", position)) for position, node in enumerate(nodes)]
    ends = [link.get(end) for link in links for end in ("source", "target")]
    number = {as_cell(name): position for position, name in enumerate(ids)}
    # The older form refers to nodes by their position.
    has_ids = all("id" in node for node in nodes) and all(as_cell(end) in number for end in ends)
    if not has_ids and all(type(end) is int for end in ends) and not any(type(node.get("id")) is int for node in nodes):
        number = {str(position): position for position in range(len(nodes))}
    for index, end in enumerate(ends):
        if as_cell(end) not in number:
            raise InstanceError(f"edge {index // 2 + 1}: {shown(as_cell(end))} is not among the nodes")
    edges = [(number[as_cell(link.pop("source"))], number[as_cell(link.pop("target"))], link) for link in links]
    settings = document["graph"] if isinstance(document.get("graph"), dict) else {}
    return _read(list(zip(ids, nodes, strict=True)), edges, settings, options, notes)


def read_attribute_list(lines: Iterable[str], options: ReadOptions, notes: Notes) -> ParsedGraph:
    """Lines such as `a b {'weight': 3}`, which `networkx.write_edgelist` writes by default."""
    number: dict[str, int] = {}
    edges = []
    for row, line in enumerate(lines, 1):
        if line.strip() and not line.lstrip().startswith("#"):
            try:
                u, v, written = line.split(maxsplit=2)
                with warnings.catch_warnings(action="ignore"):
                    attributes = dict(ast.literal_eval(written[:10_000]))
            except (ValueError, SyntaxError, TypeError, RecursionError):
                raise InstanceError(f"row {row}: expected two ids and a dictionary, not {shown(line)}") from None
            edges.append((number.setdefault(u, len(number)), number.setdefault(v, len(number)), attributes))
    return _read([(node, {}) for node in number], edges, {}, options, notes)


def _read(
    nodes: list[tuple[Any, Attributes]],
    edges: Sequence[tuple[int, int, Attributes]],
    settings: Attributes,
    options: ReadOptions,
    notes: Notes,
) -> ParsedGraph:
    keys = list(dict.fromkeys(key for _, _, attributes in edges for key in attributes))
    if len(keys) > MAX_COLUMNS:
        raise InstanceError(f"the edges have more attributes than the limit of {MAX_COLUMNS:,}")
    rows = ([str(u), str(v), *(as_cell(attributes.get(key)) for key in keys)] for u, v, attributes in edges)
    if options.ids == "separate":
        options.note_unused(["ids"], "a graph has one set of nodes; their attribute 'bipartite' gives the sides", notes)
    columns = parse_columns(options.columns) | {"u": "1", "v": "2"}
    table_options = dataclasses.replace(options, columns=columns, ids="shared")
    parsed = read_edge_table(table_of(["source", "target", *map(str, keys)], rows, "edge"), table_options, notes)

    vertex_of = np.array(list(map(int, parsed.labels)), np.int32)
    patience, reader = np.full(len(nodes), np.nan), NumberReader([], ".", False)
    patience[vertex_of] = np.nan if parsed.patience is None else parsed.patience
    for vertex, (node, attributes) in enumerate(nodes):
        try:
            if "patience" in attributes:
                patience[vertex] = reader.patience(as_cell(attributes["patience"]))
        except CellError as error:
            raise InstanceError(f"node {node}: {error}") from None
    parsed.edges, parsed.patience = vertex_of[parsed.edges], patience
    sides = [attributes.get("bipartite") for _, attributes in nodes]
    parsed.labels = [as_cell(node) for node, _ in nodes]
    if nodes and all(side in (0, 1) for side in sides):
        parsed.side = np.array(sides, np.int8)
        parsed.side_names = (str(settings.get("side_0", "left")), str(settings.get("side_1", "right")))
        if "side_0" in settings:  # written by to_networkx, whose node names carry the side
            parsed.labels = [as_cell(attributes.get("label", node)) for node, attributes in nodes]
    return parsed
