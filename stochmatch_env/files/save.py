"""Write instances."""

import json
import os
from typing import Any

import numpy as np

from stochmatch_env.files.formats import instance_json
from stochmatch_env.files.options import LIMITS
from stochmatch_env.files.safety.atomic import write_atomically
from stochmatch_env.files.tables import vocabulary
from stochmatch_env.files.tables.cells import escape_label
from stochmatch_env.files.tables.columns import DEADLINE_HEADING
from stochmatch_env.files.tables.writing import write_csv
from stochmatch_env.instance import Instance


def save_instance(instance: Instance, path: str | os.PathLike[str]) -> None:
    """Write an instance as versioned JSON, which `load_instance` reads back unchanged.

    Args:
        instance: The instance to save.
        path: The file to write. An existing one is replaced in one step.

    Raises:
        StochMatchError: If the file cannot be written.
    """
    write_atomically(path, json.dumps(instance_json.to_document(instance)) + "\n")


def save_table(instance: Instance, path: str | os.PathLike[str]) -> None:
    """Write an instance as a CSV table with a pair in each row. Such a table cannot hold isolated vertices.

    The columns are the two ids, the weight, the prob and the patience of both ends. An instance in rounds also gets
    their capacities, and any overbooking costs and deadline.

    Args:
        instance: The instance to save.
        path: The file to write. An existing one is replaced in one step.

    Raises:
        StochMatchError: If the file cannot be written.
    """
    write_columns(path, table_columns(instance))


def write_columns(path: str | os.PathLike[str], columns: dict[str, list[Any]]) -> None:
    write_csv(path, [tuple(columns), *zip(*columns.values(), strict=True)])


def table_columns(instance: Instance) -> dict[str, list[Any]]:
    """The columns that `save_table` writes, by their headings."""
    edges = instance.edges
    u, v = "u", "v"  # the headings of the id columns
    if instance.side is not None:
        edges = np.take_along_axis(edges, np.argsort(instance.side[edges], axis=1), axis=1)  # side 0 first
        u, v = instance.side_names if set(instance.side_names) <= vocabulary.ROLES else ("left", "right")
    labels = [escape_label(label) for label in instance.labels]
    firsts, seconds = edges.T.tolist()
    columns = {
        u: [labels[vertex] for vertex in firsts],
        v: [labels[vertex] for vertex in seconds],
        "weight": instance.weight.tolist(),
        "prob": instance.prob.tolist(),
    }
    is_needed = {"patience": True, "capacity": instance.has_rounds, "overbooking": instance.has_overbooking}
    for name in filter(is_needed.get, LIMITS):
        cells = [str(limit) if 0 < limit % 1 < 1 else f"{limit:.0f}" for limit in getattr(instance, name).tolist()]
        for end, vertices in ((u, firsts), (v, seconds)):
            columns[f"{name}_{end}"] = [cells[vertex] for vertex in vertices]
    if instance.deadline:
        columns[DEADLINE_HEADING] = [str(instance.deadline)] * instance.num_edges
    return columns
