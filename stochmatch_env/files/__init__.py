"""Instances in files."""

import csv
import json
import math
import os
from collections.abc import Sequence
from pathlib import Path

from stochmatch_env.errors import EdgeError, InstanceError
from stochmatch_env.files import native
from stochmatch_env.files.atomic import write_atomically
from stochmatch_env.instance import Instance

ID_COLUMNS = {
    ("u", "v"): False,
    ("source", "target"): False,
    ("worker", "task"): True,
    ("left", "right"): True,
}


def save_instance(instance: Instance, path: str | os.PathLike[str]) -> None:
    write_atomically(path, json.dumps(native.to_document(instance)) + "\n")


def load_instance(
    path: str | os.PathLike[str], patience: float | Sequence[float] | None = None, prob: float | None = None
) -> Instance:
    """Read a CSV edge table or saved JSON. `patience` is one number, or one for each side."""
    try:
        text = Path(path).read_text(encoding="utf-8-sig")
        is_json = text.lstrip().startswith("{")
        instance = native.from_document(json.loads(text)) if is_json else _read_table(text, prob, Path(path).name)
        if isinstance(patience, Sequence):
            if instance.side is None or len(patience) != 2:
                raise InstanceError("a patience for each side needs two numbers and two sets of ids")
            return instance.replace(patience=[patience[side] for side in instance.side])
        return instance if patience is None else instance.replace(patience=patience)
    except (OSError, ValueError) as error:
        raise InstanceError(f"{path}: {error}") from None


def _read_table(text: str, prob: float | None, name: str) -> Instance:
    rows = csv.DictReader(text.splitlines())
    header = rows.fieldnames or []
    ids = next((pair for pair in ID_COLUMNS if set(pair) <= set(header)), None)
    if ids is None or (prob is None and "prob" not in header):
        raise InstanceError("row 1: expected two id columns, such as u,v or worker,task, and prob")
    two_sets = ID_COLUMNS[ids]
    vertices: dict[tuple[int, str], int] = {}
    edges, values, lines = [], [], []
    for row in rows:
        edges.append([vertices.setdefault((end * two_sets, row[ids[end]]), len(vertices)) for end in (0, 1)])
        lines.append(rows.line_num)
        try:
            values.append((float(row.get("weight", 1)), float(row["prob"]) if prob is None else prob))
        except (TypeError, ValueError):
            raise InstanceError(f"row {rows.line_num}: weight and prob must be numbers") from None
    try:
        return Instance(
            edges,
            [weight for weight, _ in values],
            [chance for _, chance in values],
            math.inf,
            labels=[label for _, label in vertices],
            side=[side for side, _ in vertices] if two_sets else None,
            side_names=ids,
            name=name,
        )
    except EdgeError as error:
        raise InstanceError(f"row {lines[error.edge]}: {error.cause}") from None
