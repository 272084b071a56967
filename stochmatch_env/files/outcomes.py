"""The real outcomes of an instance's pairs, from one more column of its table."""

import dataclasses
import os

import numpy as np

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.load import read_instance
from stochmatch_env.files.options import ReadOptions
from stochmatch_env.files.tables.columns import parse_columns
from stochmatch_env.instance import Instance
from stochmatch_env.runtime.compiled import Bools


def read_outcomes(path: str | os.PathLike[str], options: ReadOptions, column: str, instance: Instance) -> Bools:
    """Whether each edge of `instance`, which was read from this file with these options, turned out to exist."""
    columns = parse_columns(options.columns) | {"outcome": column}
    real, notes = read_instance(path, dataclasses.replace(options, columns=columns, prob=None, percent=False))
    if any("--columns is not used" in note for note in notes):
        raise InstanceError(f"{path}: real outcomes need a table with a pair in each row")
    outcome = {real.edge_labels(edge): prob for edge, prob in enumerate(real.prob.tolist())}
    found = np.array([outcome.get(instance.edge_labels(edge), np.nan) for edge in range(instance.num_edges)])
    for edge in np.flatnonzero((found != 0) & (found != 1))[:1]:
        raise InstanceError(f"{path}: column {column!r} gives no single outcome for {instance.edge_name(edge)}")
    return np.asarray(found == 1)
