"""The columns that an option names, by heading or by number."""

import itertools
from collections.abc import Callable

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.options import ReadOptions
from stochmatch_env.files.tables import vocabulary
from stochmatch_env.files.tables.table import Table

ATTRIBUTE = "attribute "  # before its name, the role of a column of --attributes. It may have another role too.


def locate(table: Table, name: str, option: str = "--columns") -> int:
    """The one column that an option names."""
    found = columns_called(table, name)
    if len(found) != 1:
        raise InstanceError(f"{option} names {name!r}, but no single column has that name or number")
    return found[0]


def columns_called(table: Table, name: str | int) -> list[int]:
    """The columns that a name means: by the exact heading, by the heading's words, or by the number in the file."""
    if isinstance(name, str):
        spellings: tuple[Callable[[str], object], ...] = (str.strip, vocabulary.words)
        for normalized, header in itertools.product(spellings, (table.header or (), table.codes)):
            found = [column for column, heading in enumerate(header) if normalized(heading) == normalized(name)]
            if found and not (len(found) > 1 and name.isdecimal()):
                return found
    return [column for column in range(table.full_width) if str(table.number(column)) == str(name).lstrip("0")]


def attribute_role(name: str) -> str:
    return ATTRIBUTE + name


def attribute_columns(table: Table, options: ReadOptions) -> dict[str, int]:
    """The column of each of --attributes, by its role. Only a heading will do, since it must serve two files."""
    columns: dict[str, int] = {}
    for name in options.attribute_names:
        found = [
            column
            for column in columns_called(table, name)
            if vocabulary.words(table.heading(column)) == vocabulary.words(name)
        ]
        if len(found) != 1:
            raise InstanceError(f"--attributes names {name!r}, but no single column has that heading")
        if found[0] in columns.values():
            raise InstanceError(f"--attributes names {table.column_name(found[0])} twice")
        columns[attribute_role(name)] = found[0]
    return columns
