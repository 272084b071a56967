"""Matrix Market files, through scipy. Rows and columns are labelled with their numbers."""

import io

import numpy as np

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.formats.matrix import as_graph
from stochmatch_env.files.labelled_matrix import LabelledMatrix
from stochmatch_env.files.options import Notes, ReadOptions
from stochmatch_env.files.parsed_graph import ParsedGraph
from stochmatch_env.files.safety.limits import MAX_ROWS, require_rows


def read_matrix_market(text: str, options: ReadOptions, notes: Notes) -> ParsedGraph:
    matrix, has_values, is_symmetric = parse_matrix_market(text)
    if is_symmetric and options.ids != "separate":
        parsed = matrix.as_one_set(notes)
        parsed.keep_edges(np.flatnonzero(parsed.edges[:, 0] > parsed.edges[:, 1]))  # the half that the file stores
    else:
        parsed = as_graph(matrix, options, notes)
    parsed.weight = parsed.weight if has_values else None
    return parsed


def parse_matrix_market(text: str) -> tuple[LabelledMatrix, bool, bool]:
    """The matrix, whether it has values, and whether it is declared symmetric."""
    from scipy import io as matrix_io
    from scipy import sparse

    content = (text.strip() + "\n").encode()
    try:
        height, width, entries, _, field, symmetry = matrix_io.mminfo(io.BytesIO(content))
        require_rows(entries)
        if max(height, width) > MAX_ROWS or field == "complex" or (symmetry != "general" and height != width):
            raise ValueError(f"it must be real, square if it is symmetric, and at most {MAX_ROWS:,} by {MAX_ROWS:,}")
        cells = sparse.coo_array(matrix_io.mmread(io.BytesIO(content)))
    except InstanceError:
        raise
    except (ValueError, OverflowError, RuntimeError, IndexError) as error:
        raise InstanceError(f"this is not a readable Matrix Market file: {error}") from None
    row, column = cells.row.astype(np.int64), cells.col.astype(np.int64)
    matrix = LabelledMatrix(
        row_labels=[str(number) for number in range(1, height + 1)],
        column_labels=[str(number) for number in range(1, width + 1)],
        row=row,
        column=column,
        value=cells.data.astype(np.float64),
        place=lambda edge, role=None: f"entry ({row[edge] + 1}, {column[edge] + 1})",
    )
    return matrix, field != "pattern", symmetry == "symmetric"
