"""Graphs with attributes: NetworkX objects, GraphML, GEXF, GML, Pajek, node-link JSON and NetworkX's edge lists.

Their edges pass through the edge-table reader, so attribute names and numbers follow the same rules.
"""

import ast
import dataclasses
import io
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from stochmatch_env.array_types import Floats
from stochmatch_env.errors import InstanceError
from stochmatch_env.files.formats.layouts import read_table
from stochmatch_env.files.options import LIMITS, Notes, ReadOptions
from stochmatch_env.files.parsed_graph import ParsedGraph
from stochmatch_env.files.safety.limits import MAX_COLUMNS, require_rows, too_deep
from stochmatch_env.files.safety.xml_guard import check_xml
from stochmatch_env.files.tables import vocabulary
from stochmatch_env.files.tables.cells import CellError, NumberReader, as_cell, shown
from stochmatch_env.files.tables.columns import DEADLINE_HEADING, parse_columns
from stochmatch_env.files.tables.table import table_of
from stochmatch_env.instance import checked_deadline

Attributes = Mapping[Any, Any]

MAX_ATTRIBUTE_CHARACTERS = 10_000  # in one line of an attribute list
MAX_CAUSE_CHARACTERS = 200  # of a message from NetworkX
# NumPy writes its scalars as np.float64(0.5) or np.True_. The two groups hold the plain value.
NUMPY_SCALAR = re.compile(r"\b(?:np|numpy)\.(?:(?:u?int|float|longdouble|str_)\d*\(([^()]*)\)|(True|False)_)")


def read_networkx(graph: Any, options: ReadOptions, notes: Notes) -> ParsedGraph:
    node_default, edge_default = graph.graph.get("node_default", {}), graph.graph.get("edge_default", {})
    number = {node: vertex for vertex, node in enumerate(graph)}
    nodes = [(node, node_default | attributes) for node, attributes in graph.nodes(data=True)]
    edges = [(number[u], number[v], edge_default | attributes) for u, v, attributes in graph.edges(data=True)]
    return _read(nodes, edges, graph.graph, options, notes)


def read_graph_file(kind: str, text: str, options: ReadOptions, notes: Notes) -> ParsedGraph:
    """Read text in the format `kind`, which is "GraphML", "GEXF", "GML" or "Pajek"."""
    import networkx

    parse = {"GraphML": networkx.parse_graphml, "GEXF": _parse_gexf, "GML": _parse_gml, "Pajek": _parse_pajek}[kind]
    if kind in ("GraphML", "GEXF"):
        check_xml(text)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about ports and untyped keys, neither of which matters here
            graph = parse(text)
    except MemoryError:
        raise
    except RecursionError:
        raise too_deep() from None
    except Exception as error:  # NetworkX lets the errors of its conversions through
        first_line = str(error).partition("\n")[0]
        raise InstanceError(f"this is not readable {kind}: {first_line[:MAX_CAUSE_CHARACTERS]}") from None
    return read_networkx(graph, options, notes)


def _parse_gexf(text: str) -> Any:
    import networkx

    graph = networkx.read_gexf(io.StringIO(text))
    for _, _, attributes in graph.edges(data=True):
        attributes.pop("id", None)
    return _named_by_labels(graph)


def _parse_gml(text: str) -> Any:
    import networkx

    # Many files repeat an edge without declaring a multigraph. Read as one, that is left to --duplicates.
    text = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", re.sub(r"\bmultigraph\s+\d", "", text), count=1)
    return _named_by_labels(networkx.parse_gml(text, label=None))


def _parse_pajek(text: str) -> Any:
    """Rewrite the text for NetworkX, which needs a line for each vertex, and knows no comments or two-mode networks."""
    import networkx

    lines = [line.strip() for line in text.splitlines() if line.strip() and not line.lstrip().startswith("%")]
    start = next(index for index, line in enumerate(lines) if line.lower().startswith("*vertices"))
    count, *first_mode = map(int, lines[start].split()[1:])  # a two-mode network adds the size of its first side
    require_rows(count)
    stop = next((index for index in range(start + 1, len(lines)) if lines[index].startswith("*")), len(lines))
    given = {int(line.split()[0]): line for line in lines[start + 1 : stop] if len(line.split()) > 1}
    vertices = [given.get(number, f"{number} {number}") for number in range(1, count + 1)]
    graph = networkx.parse_pajek([f"*vertices {count}", *vertices, "*edges", *_pajek_edges(lines[stop:], count)])
    if len(graph) < count:
        raise ValueError("two vertices have the same label")
    for position, (_, attributes) in enumerate(graph.nodes(data=True)):
        if first_mode:
            attributes["bipartite"] = int(position >= first_mode[0])
        elif attributes.get("bipartite") in ("0", "1"):
            attributes["bipartite"] = int(attributes["bipartite"])
    return graph


def _pajek_edges(lines: list[str], vertices: int) -> list[str]:
    """Check the lines that follow the vertices, and return those that are edges."""
    unread = {line.split()[0].lower() for line in lines if line.startswith("*")} - {"*edges", "*arcs"}
    if unread:
        raise ValueError(f"its section {min(unread)} is not read; save it with *Edges")
    edges = [line for line in lines if not line.startswith("*")]
    for line in edges:
        ends = line.split()[:2]
        if len(ends) < 2 or not all(end.isdecimal() and 1 <= int(end) <= vertices for end in ends):
            raise ValueError(f"the edge {shown(line)} needs two vertex numbers from 1 to {vertices}")
    return edges


def _named_by_labels(graph: Any) -> Any:
    """Rename the nodes to their attribute "label", if each has a different one."""
    import networkx

    labels = {node: as_cell(label) for node, label in graph.nodes(data="label")}
    are_names = len(set(labels.values()) - {""}) == len(labels)
    return networkx.relabel_nodes(graph, labels) if are_names else graph


def read_node_link(document: dict[str, Any], options: ReadOptions, notes: Notes) -> ParsedGraph:
    nodes = document["nodes"]
    links: Any = document.get("edges", document.get("links"))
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
    """Read lines such as `a b {'weight': 3}`, which `networkx.write_edgelist` writes by default."""
    number: dict[str, int] = {}
    edges = []
    for row, line in enumerate(lines, 1):
        if line.strip() and not line.lstrip().startswith("#"):
            try:
                u, v, written = line.split(maxsplit=2)
                with warnings.catch_warnings(action="ignore"):
                    attributes = dict(ast.literal_eval(NUMPY_SCALAR.sub(r"\1\2", written[:MAX_ATTRIBUTE_CHARACTERS])))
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
    """Read a graph whose edges refer to positions in `nodes`. `settings` are the attributes of the graph itself."""
    parsed = _read_edges(edges, options, notes)
    # The edge table has numbered only the nodes that are on an edge. Go back to the graph's own numbers.
    vertex_of = np.array(list(map(int, parsed.labels)), np.int32)
    parsed.edges = vertex_of[parsed.edges]
    for name in LIMITS:
        from_edges = np.full(len(nodes), np.nan)
        if getattr(parsed, name) is not None:
            from_edges[vertex_of] = getattr(parsed, name)
        setattr(parsed, name, _with_node_limits(from_edges, name, nodes, notes))
    parsed.deadline = checked_deadline(settings.get(DEADLINE_HEADING, parsed.deadline))
    sides = [attributes.get("bipartite") for _, attributes in nodes]
    parsed.labels = [as_cell(node) for node, _ in nodes]
    if nodes and all(side in (0, 1) for side in sides):
        parsed.side = np.array(sides, np.int8)
        parsed.side_names = (str(settings.get("side_0", "left")), str(settings.get("side_1", "right")))
        if "side_0" in settings:  # written by to_networkx, whose node names carry the side
            parsed.labels = [as_cell(attributes.get("label", node)) for node, attributes in nodes]
    return parsed


def _read_edges(edges: Sequence[tuple[int, int, Attributes]], options: ReadOptions, notes: Notes) -> ParsedGraph:
    """Read the edges as a table, with a column for each attribute and the nodes' positions as ids."""
    keys = list(dict.fromkeys(key for _, _, attributes in edges for key in attributes))
    if len(keys) > MAX_COLUMNS:
        raise InstanceError(f"the edges have more attributes than the limit of {MAX_COLUMNS:,}")
    rows = ([str(u), str(v), *(as_cell(attributes.get(key)) for key in keys)] for u, v, attributes in edges)
    if options.ids == "separate":
        options.note_unused(["ids"], "a graph has one set of nodes; their attribute 'bipartite' gives the sides", notes)
    options.note_unused(["layout", "header"], "a graph is not a table", notes)
    columns = parse_columns(options.columns) | {"u": "1", "v": "2"}
    table_options = dataclasses.replace(options, columns=columns, ids="shared", layout="edges")
    # An attribute that is called 1 or 2 would be taken for an id column.
    names = [f"attribute {key}" if vocabulary.words(str(key)) in (["1"], ["2"]) else str(key) for key in keys]
    return read_table(table_of(["source", "target", *names], rows, "edge"), table_options, notes)


def _with_node_limits(from_edges: Floats, name: str, nodes: list[tuple[Any, Attributes]], notes: Notes) -> Floats:
    """One of `LIMITS` for each vertex. A node's own attribute overrules what its edges say."""
    limit = from_edges.copy()
    reader = NumberReader([], ".", expect_commas=False)
    for vertex, (node, attributes) in enumerate(nodes):
        try:
            if name in attributes:
                limit[vertex] = reader.limit(as_cell(attributes[name]), name)
        except CellError as error:
            if name == "patience":
                raise InstanceError(f"node {node}: {error}") from None
            notes.guess(f"The nodes' attribute {name!r} is not used: {error}.")  # it may mean something else
            return np.full(len(nodes), np.nan)
    return limit
