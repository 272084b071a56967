"""The heading in which a log remembers how its table of pairs was read."""

import dataclasses
import json
import os
from pathlib import Path
from typing import Any

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.options import ReadOptions, plain_value, split_sheet

PREFIX = "read with "


def holds_options(heading: str) -> bool:
    return heading.strip().lower().startswith(PREFIX + "{")


def options_heading(options: ReadOptions, folder: Path) -> str:
    """Files are named from the log's folder, so that the command may be run from anywhere."""

    def path_of(table: str) -> str:
        return os.path.relpath(table, folder) if _is_in_a_file(table) else table

    values = {name: plain_value(options, name, path_of) for name in options.given}
    return PREFIX + json.dumps(values, ensure_ascii=False, default=float)


def _is_in_a_file(table: str) -> bool:
    """Whether a name leads to a file by itself. If not, it is a sheet or a neighbour of the table of pairs."""
    return os.path.exists(split_sheet(table)[0])  # noqa: PTH110


def options_in(heading: str, folder: Path) -> ReadOptions:
    """The inverse of `options_heading`."""
    try:
        options = ReadOptions.from_keywords(**json.loads(heading.strip()[len(PREFIX) :]))
        files: dict[str, Any] = {
            name: folder / table for name, table in options.tables.items() if _is_in_a_file(str(folder / table))
        }
    except (ValueError, TypeError, OSError, RecursionError) as error:
        raise InstanceError(
            f"the heading with the reading options is damaged ({error}); delete it, and give them again"
        ) from None
    return dataclasses.replace(options, **files)
