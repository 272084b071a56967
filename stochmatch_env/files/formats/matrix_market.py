"""Matrix Market files. Rows and columns are labelled with their numbers."""

import contextlib
from collections.abc import Iterable
from decimal import Decimal
from typing import TextIO

import numpy as np

from stochmatch_env.array_types import Ints
from stochmatch_env.files.formats.market_entries import Entries, Header, read_entries
from stochmatch_env.files.formats.matrix import as_graph, require_probs
from stochmatch_env.files.labelled_matrix import LabelledMatrix
from stochmatch_env.files.options import Notes, ReadOptions
from stochmatch_env.files.parsed_graph import ParsedGraph
from stochmatch_env.files.tables.cells import is_vertex_number, tidy, without_zero_decimals
from stochmatch_env.files.tables.weights import note_words, stated_words

# An empty row or column is a vertex too, unless the declared size passes both of these: memory must follow the file.
MAX_DECLARED_VERTICES = 100_000
MAX_VERTICES_PER_ENTRY = 10


def read_matrix_market(file: TextIO, options: ReadOptions, notes: Notes) -> ParsedGraph:
    header, entries = read_entries(file)
    keeps_empty = header.height + header.width <= max(MAX_DECLARED_VERTICES, MAX_VERTICES_PER_ENTRY * header.stored)
    if keeps_empty:
        numbers = np.arange(1, max(header.height, header.width) + 1)
    else:
        # The last row and column keep the shape, which tells one set from two and which way round --prob is.
        numbers = np.concatenate([entries.row, entries.column, [header.height, header.width]])
        notes.append(
            f"The matrix of {header.height:,} by {header.width:,} is mostly empty, "
            "so the rows and columns that hold no pair are left out."
        )
    matrix = _labelled(header, entries, numbers)
    if header.symmetry == "symmetric" and options.ids != "separate":
        parsed = matrix.as_one_set(notes)
        parsed.keep_edges(np.flatnonzero(parsed.edges[:, 0] > parsed.edges[:, 1]))  # the half that the file stores
    else:
        parsed = as_graph(matrix, options, notes)
    parsed.keeps_lone_vertices = keeps_empty
    if header.field == "pattern":
        parsed.weight = None
    if options.values:
        _restate_weights(parsed, options, notes)
    return parsed


def _restate_weights(parsed: ParsedGraph, options: ReadOptions, notes: Notes) -> None:
    """Apply --values, whose words can only be numbers here."""
    stored, met = np.zeros(0) if parsed.weight is None else parsed.weight, {}
    weight = stored.copy()
    for word, meaning in stated_words(options).items():
        with contextlib.suppress(ValueError):
            if (is_meant := stored == float(word)).any():
                weight[is_meant] = met[word] = meaning
    note_words(met, options, notes)
    if met:
        parsed.weight = weight
        parsed.drop_excluded(np.isnan(weight) & ~np.isnan(stored), options.duplicates, notes)


def read_market_probs(file: TextIO, labels: Iterable[str], options: ReadOptions, notes: Notes) -> LabelledMatrix:
    """The probabilities for a graph with these labels. Only the empty rows and columns that they name are listed."""
    header, entries = read_entries(file)
    entries = entries.take(np.flatnonzero(~np.isnan(entries.value)))  # as in a table, nan is an empty cell
    if header.field == "pattern":
        options.note_unused(["percent"], "a pattern holds no values", notes)
    elif options.percent:
        # In decimal, since 0.7% must equal 0.007 to the last bit.
        entries.value[:] = [float(Decimal(str(value)) / 100) for value in entries.value.tolist()]
    plain = (without_zero_decimals(tidy(label)) for label in labels)
    named = np.array([int(label) for label in plain if is_vertex_number(label)], np.int64)
    matrix = _labelled(header, entries, np.concatenate([entries.row, entries.column, named]))
    require_probs(matrix)
    return matrix


def _labelled(header: Header, entries: Entries, numbers: Ints) -> LabelledMatrix:
    """The matrix with only the rows and the columns of these numbers, which must include those of every entry."""
    numbers = np.unique(numbers[numbers > 0])
    rows, columns = numbers[numbers <= header.height], numbers[numbers <= header.width]

    def location(edge: int, role: str | None = None) -> str:
        return f"line {entries.line[edge]}, entry ({entries.row[edge]}, {entries.column[edge]})"

    return LabelledMatrix(
        row_labels=list(map(str, rows.tolist())),
        column_labels=list(map(str, columns.tolist())),
        row=_positions(rows, entries.row),
        column=_positions(columns, entries.column),
        value=entries.value,
        location=location,
    )


def _positions(numbers: Ints, wanted: Ints) -> Ints:
    """Where each of `wanted` stands among the sorted `numbers`. The usual 1, 2, 3 and so on need no search."""
    has_gaps = numbers.max(initial=0) > len(numbers)
    return np.searchsorted(numbers, wanted) if has_gaps else wanted - 1
