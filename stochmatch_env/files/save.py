"""Write instances."""

import csv
import io
import json
import os
from collections.abc import Iterable, Sequence

import numpy as np

from stochmatch_env.files import native, vocabulary
from stochmatch_env.files.atomic import write_atomically
from stochmatch_env.files.cells import escape_label
from stochmatch_env.instance import Instance


def save_instance(instance: Instance, path: str | os.PathLike[str]) -> None:
    """Write versioned JSON, which `load_instance` reads back unchanged."""
    write_atomically(path, json.dumps(native.to_document(instance)) + "\n")


def save_table(instance: Instance, path: str | os.PathLike[str]) -> None:
    """Write a CSV edge table. It cannot hold isolated vertices."""
    edges, (u, v) = instance.edges, ("u", "v")
    if instance.side is not None:
        edges = np.take_along_axis(edges, np.argsort(instance.side[edges], axis=1), axis=1)
        u, v = instance.side_names if set(instance.side_names) <= vocabulary.ROLES else ("left", "right")
    labels = [escape_label(label) for label in instance.labels]
    patience = [f"{limit:.0f}" for limit in instance.patience.tolist()]
    columns = edges.tolist(), instance.weight.tolist(), instance.prob.tolist()
    rows = ((labels[a], labels[b], w, p, patience[a], patience[b]) for (a, b), w, p in zip(*columns, strict=True))
    write_csv(path, [(u, v, "weight", "prob", f"patience_{u}", f"patience_{v}"), *rows])


def write_csv(path: str | os.PathLike[str], rows: Iterable[Sequence[object]], delimiter: str = ",") -> None:
    """The caller escapes users' labels. Text beyond ASCII gets the byte-order mark that Excel needs."""
    rows, text = list(rows), io.StringIO()
    # A spreadsheet in another locale splits on the other marks, and could start a formula inside a label.
    has_marks = any(mark in cell for row in rows for cell in row if isinstance(cell, str) for mark in ",;\t")
    csv.writer(text, delimiter=delimiter, quoting=csv.QUOTE_ALL if has_marks else csv.QUOTE_MINIMAL).writerows(rows)
    content = text.getvalue()
    write_atomically(path, content if content.isascii() else "\N{BYTE ORDER MARK}" + content)
