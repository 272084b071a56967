"""Write instances."""

import json
import os

import numpy as np

from stochmatch_env.files.formats import instance_json
from stochmatch_env.files.safety.atomic import write_atomically
from stochmatch_env.files.tables import vocabulary
from stochmatch_env.files.tables.cells import escape_label
from stochmatch_env.files.tables.writing import write_csv
from stochmatch_env.instance import Instance


def save_instance(instance: Instance, path: str | os.PathLike[str]) -> None:
    """Write versioned JSON, which `load_instance` reads back unchanged."""
    write_atomically(path, json.dumps(instance_json.to_document(instance)) + "\n")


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
