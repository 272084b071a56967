"""The heading in which a log remembers how its table of pairs was read."""

import dataclasses
import json
import math
import os
from pathlib import Path
from typing import Any

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.options import LIMITS, ReadOptions

PREFIX = "read with "


def holds_options(heading: str) -> bool:
    return heading.strip().lower().startswith(PREFIX + "{")


def options_heading(options: ReadOptions, folder: Path) -> str:
    """Files are named from the log's folder, so that the command may be run from anywhere."""
    values = {name: getattr(options, name) for name in options.given}
    for name in values.keys() & LIMITS:
        values[name] = [None if math.isinf(limit) else int(limit) for limit in options.limits(name)]
    if "weights" in values:
        values["weights"] = options.rank_weights
    for name, file in (("vertices", options.vertices), ("prob", options.prob_matrix)):
        if file is not None:
            values[name] = os.path.relpath(file, folder) if os.path.exists(file) else os.fspath(file)  # noqa: PTH110
    return PREFIX + json.dumps(values, ensure_ascii=False)


def options_in(heading: str, folder: Path) -> ReadOptions:
    """The inverse of `options_heading`."""
    try:
        options = ReadOptions.from_keywords(**json.loads(heading.strip()[len(PREFIX) :]))
        files: dict[str, Any] = {}
        if options.vertices:
            files["vertices"] = folder / options.vertices
        if options.prob_matrix and (folder / options.prob_matrix).exists():  # or else it names a sheet
            files["prob"] = folder / options.prob_matrix
    except (ValueError, TypeError, OSError, RecursionError) as error:
        raise InstanceError(
            f"the heading with the reading options is damaged ({error}); delete it, and give them again"
        ) from None
    return dataclasses.replace(options, **files)
