"""The probe log: a CSV file with a row for each probe, which people may also edit.

Version 1 has two id columns, `outcome` and `log_version`. A row without a version is of version 1.
Rows and columns that a user adds are kept.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.options import Notes, ReadOptions
from stochmatch_env.files.safety.file_errors import reading
from stochmatch_env.files.tables import vocabulary, workbook
from stochmatch_env.files.tables.cells import escape_label, read_label, shown
from stochmatch_env.files.tables.table import SPACES, is_blank, open_table
from stochmatch_env.files.tables.writing import write_csv

VERSION = 1
YES = {"yes", "y", "1", "true", "matched", "match", "success", "accepted"}
NO = {"no", "n", "0", "false", "failed", "fail", "failure", "rejected", "declined"}


class Probe(NamedTuple):
    row: int
    u: str
    v: str
    matched: bool


def parse_outcome(text: str) -> bool:
    if text.strip().lower() not in YES | NO:
        raise InstanceError(f"the outcome is yes or no, not {shown(text)}")
    return text.strip().lower() in YES


class ProbeLog:
    """The file as it stands now. `ends` name the id columns, in the order in which probes give them."""

    def __init__(self, path: Path, ends: tuple[str, str]) -> None:
        self._path, self._delimiter = path, ","
        self._rows = [[*map(escape_label, ends), "outcome", "log_version"]]
        self._columns, self._version_column = [0, 1, 2], [3]
        self.probes: list[Probe] = []
        with reading(path):
            if path.exists() and path.stat().st_size:
                self._read(ends)

    def append(self, u: str, v: str, matched: bool) -> None:
        columns = self._columns + self._version_column
        row = [""] * (max(columns) + 1)
        for column, cell in zip(
            columns, (escape_label(u), escape_label(v), "yes" if matched else "no", str(VERSION)), strict=False
        ):
            row[column] = cell
        write_csv(self._path, [*self._rows, row], self._delimiter)

    def remove_last(self) -> None:
        last = self.probes[-1].row
        write_csv(self._path, self._rows[: last - 1] + self._rows[last:], self._delimiter)

    def _read(self, ends: tuple[str, str]) -> None:
        if workbook.is_workbook(self._path):
            raise InstanceError("a probe log is a CSV file, not a workbook")
        with open_table(self._path, ReadOptions(), Notes(), ends) as table:
            self._rows = [list(row) for row in (*table.above, *table.rows)]
        self._delimiter = "," if table.delimiter == SPACES else table.delimiter
        keys, wanted = (
            [vocabulary.key(heading) for heading in table.header or []],
            [vocabulary.key(end) for end in ends],
        )
        outcomes = [column for column, key in enumerate(keys) if key in vocabulary.OUTCOMES]
        self._version_column = [column for column, key in enumerate(keys) if key == "logversion"][:1]
        if wanted[0] != wanted[1] and set(wanted) <= set(keys):
            ids = [keys.index(key) for key in wanted]
        else:
            ids = [column for column in range(len(keys)) if column not in outcomes + self._version_column][:2]
        if not outcomes or len(ids) < 2:
            raise InstanceError(
                f"row {len(table.above) or 1}: a probe log needs the header {ends[0]},{ends[1]},outcome"
            )
        self._columns = [*ids, outcomes[-1] if outcomes[0] in ids else outcomes[0]]
        for number, row in enumerate(self._rows[len(table.above) :], len(table.above) + 1):
            if is_blank(row):
                continue
            u, v, outcome, *version = (
                [*row, *[""] * len(keys)][column] for column in self._columns + self._version_column
            )
            if version and version[0].strip() not in ("", str(VERSION)):
                raise InstanceError(
                    f"row {number}: the log's version is {shown(version[0])}, and this StochMatch reads {VERSION}"
                )
            try:
                self.probes.append(Probe(number, read_label(u), read_label(v), parse_outcome(outcome)))
            except InstanceError as error:
                raise InstanceError(f"row {number}, {table.column_name(self._columns[2])}: {error}") from None


@contextmanager
def locked(path: Path | None) -> Iterator[None]:
    """Keep two writers from losing each other's rows. The file is replaced on each write, so its folder is locked."""
    if sys.platform == "win32" or path is None or not os.access(path.resolve().parent, os.R_OK):
        yield
        return
    import fcntl

    folder = os.open(path.resolve().parent, os.O_RDONLY)
    try:
        fcntl.flock(folder, fcntl.LOCK_EX)
        yield
    finally:
        os.close(folder)
