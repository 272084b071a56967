"""The real outcomes of an instance's pairs, from one more column of its table."""

import dataclasses
import os

import numpy as np

from stochmatch_env.array_types import Floats
from stochmatch_env.errors import InstanceError
from stochmatch_env.files.build import build_instance
from stochmatch_env.files.load import complete, parse_file
from stochmatch_env.files.options import BacktestOptions, Notes, ReadOptions
from stochmatch_env.files.safety.file_errors import reading
from stochmatch_env.instance import Instance


def with_outcomes(options: ReadOptions, column: str | None) -> ReadOptions:
    """Add the column of real outcomes, if any, so that a file is refused if that would be part of its instance."""
    if not column:
        return options
    given = {field.name: getattr(options, field.name) for field in dataclasses.fields(ReadOptions)}
    return BacktestOptions(**given, outcomes=column)


def read_outcomes(path: str | os.PathLike[str], options: ReadOptions, column: str, instance: Instance) -> Floats:
    """1 or 0 for each edge of `instance`, which was read from this file with these options. NaN where it is blank."""
    with reading(path) as file:
        parsed, name = parse_file(file, with_outcomes(options, column), Notes())
        if parsed.outcome is None:
            raise InstanceError("real outcomes need a table with a pair in each row")
        if options.history is not None:  # it has no say in which rows are kept, and need not be fitted again
            options = dataclasses.replace(
                options, history=None, attributes=None, history_outcome=None, prob=options.prob_matrix or 1
            )
        complete(parsed, options, Notes(), name, file)  # drops from `parsed` the rows that `instance` left out
        parsed.keep_edges(np.flatnonzero(~np.isnan(parsed.outcome)))
        if not len(parsed.edges):
            raise InstanceError(f"column {column!r} holds no outcome of yes or no")
        parsed.prob = parsed.outcome  # so that repeated pairs are merged as --duplicates says
        # "best" would pick the listing that succeeded. Under "mean", listings that disagree are refused below.
        duplicates = "mean" if options.duplicates == "best" else options.duplicates
        real, _ = build_instance(parsed, dataclasses.replace(options, prob=None, duplicates=duplicates), Notes(), name)
        outcome = {real.edge_labels(edge): prob for edge, prob in enumerate(real.prob.tolist())}
        found = np.array([outcome.get(instance.edge_labels(edge), np.nan) for edge in range(instance.num_edges)])
        if len(unclear := np.flatnonzero((found > 0) & (found < 1))):
            raise InstanceError(
                f"column {column!r} gives no single outcome for {instance.edge_name(unclear[0])}; "
                "if its rows disagree, give --duplicates first or last"
            )
    return found
