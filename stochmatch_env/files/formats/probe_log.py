"""The probe log: a CSV file with a row for each probe, which people also edit in spreadsheets.

Version 1 has two id columns, `outcome` and `log_version`. A row without a version is of version 1.
Version 2 adds `step`, which numbers the probes so that the rows may be sorted, and a heading that remembers how the
table of pairs was read. Version 3 is for offers in rounds: it adds `round`, and there a blank outcome is an open offer.
A log keeps the columns that it has, and any rows and columns that a user adds.
"""

import dataclasses
import json
import math
import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.options import LIMITS, Notes, ReadOptions
from stochmatch_env.files.safety.file_errors import reading
from stochmatch_env.files.tables import vocabulary, workbook
from stochmatch_env.files.tables.cells import escape_label, is_whole, read_label, shown, without_zero_decimals
from stochmatch_env.files.tables.delimited import SPACES
from stochmatch_env.files.tables.header import is_blank
from stochmatch_env.files.tables.table import open_table
from stochmatch_env.files.tables.writing import write_csv

VERSION = 3
OPTIONS_HEADING = "read with "


class Probe(NamedTuple):
    """`matched` is None while the outcome is blank."""

    row: int
    u: str
    v: str
    matched: bool | None
    step: float
    round: int | None = None


def parse_outcome(text: str) -> bool:
    word = without_zero_decimals(text.strip().lower())
    if word not in vocabulary.YES | vocabulary.NO:
        raise InstanceError(f"the outcome is yes or no, not {shown(text)}")
    return word in vocabulary.YES


class ProbeLog:
    """The file as it stands now. `ends` name the id columns, in the order in which probes give them.

    Attributes:
        probes: In the order in which they were made, as far as the log tells it.
        options: The reading options that it remembers.
    """

    def __init__(self, path: Path, ends: tuple[str, str] = ("u", "v")) -> None:
        self._path, self._delimiter, self._header_row = path, ",", 0
        self._rows = [[*map(escape_label, ends), "outcome", "log_version", "step"]]
        self._column = {"u": 0, "v": 1, "outcome": 2, "logversion": 3, "step": 4}
        self.probes: list[Probe] = []
        self.options, self.notes = ReadOptions(), Notes()
        with reading(path):
            self.is_new = not (path.exists() and path.read_bytes().strip(b"\xef\xbb\xbf \r\n"))
            if not self.is_new:
                self._read(ends)

    def record(self, u: str, v: str, matched: bool, options: ReadOptions | None, in_row: int | None = None) -> None:
        """Add a row, or fill in the outcome of `in_row`. `u` and `v` are the cells to write."""
        row = self._rows[in_row - 1] if in_row else []
        row += [""] * (max(self._column.values()) + 1 - len(row))
        last = max((probe.step for probe in self.probes if probe.step < math.inf), default=0)
        cells = {
            "outcome": "yes" if matched else "no",
            "step": str(int(max(last, len(self.probes) - bool(in_row))) + 1),
        }
        cells |= {"logversion": str(3 if in_row and self._is_offer(in_row) else 2 if "step" in self._column else 1)}
        cells |= {} if in_row else {"u": u, "v": v}
        for name in cells.keys() & self._column.keys():
            row[self._column[name]] = cells[name]
        if options is not None and options.differences(self.options):
            self._remember(options)
        write_csv(self._path, self._rows if in_row else [*self._rows, row], self._delimiter)

    def add_round(
        self, number: int, pairs: Sequence[tuple[str, str]], options: ReadOptions | None, matched: bool | None = None
    ) -> None:
        """Add a row for each offer. `pairs` are the cells to write."""
        header = self._rows[self._header_row]
        for name, heading in (("logversion", "log_version"), ("round", "round")):
            if name not in self._column:
                self._column[name] = max(map(len, self._rows))
                header += [*[""] * (self._column[name] - len(header)), heading]
        outcome = "" if matched is None else "yes" if matched else "no"
        for u, v in pairs:
            cells = {"u": u, "v": v, "outcome": outcome, "round": str(number), "logversion": str(VERSION)}
            placed = {self._column[name]: cell for name, cell in cells.items()}
            self._rows.append([placed.get(column, "") for column in range(max(self._column.values()) + 1)])
        if options is not None and options.differences(self.options):
            self._remember(options)
        write_csv(self._path, self._rows, self._delimiter)

    def start(self, options: ReadOptions | None) -> None:
        """Write a new log that has no row yet, so that it remembers the options from the first advice on."""
        if self.is_new and options is not None and options.differences(self.options):
            self._remember(options)
            write_csv(self._path, self._rows, self._delimiter)

    def reopen(self, probe: Probe) -> None:
        """Make its outcome blank again."""
        self._rows[probe.row - 1][self._column["outcome"]] = ""
        write_csv(self._path, self._rows, self._delimiter)

    def remove(self, probe: Probe) -> None:
        write_csv(self._path, self._rows[: probe.row - 1] + self._rows[probe.row :], self._delimiter)

    def _is_offer(self, number: int) -> bool:
        row, column = self._rows[number - 1], self._column.get("logversion")
        return column is not None and without_zero_decimals(row[column].strip()) == "3"

    def _remember(self, options: ReadOptions) -> None:
        header = self._rows[self._header_row]
        column = next((column for column, name in enumerate(header) if _holds_options(name)), max(map(len, self._rows)))
        header += [""] * (column + 1 - len(header))
        header[column] = OPTIONS_HEADING + json.dumps(_as_plain_values(options, self._path.parent), ensure_ascii=False)

    def _read(self, ends: tuple[str, str]) -> None:
        if workbook.is_workbook(self._path):
            raise InstanceError("a probe log is a CSV file, not a workbook; save it as CSV")
        with open_table(self._path, ReadOptions(), self.notes, ends, mend_bytes=True) as table:
            self._rows = [list(row) for row in (*table.above, *table.rows)]
        self._delimiter = "," if table.delimiter == SPACES else table.delimiter
        # A sort may have moved the header among the rows.
        own = (index for index, row in enumerate(self._rows) if "log_version" in map(str.strip, row))
        self._header_row = next(own, len(table.above) - 1 if table.header else -1)
        header = self._rows[self._header_row] if self._header_row >= 0 else []
        self._column = _find_columns(header, ends, max(self._header_row + 1, 1))
        for name in filter(_holds_options, header):
            self.options = _from_plain_values(name, self._path.parent, self._header_row + 1)
        for index, row in enumerate(self._rows):
            cells = {name: row[column] if column < len(row) else "" for name, column in self._column.items()}
            is_title = index < self._header_row and not is_whole(cells.get("logversion", ""))
            if (
                index != self._header_row
                and not is_title
                and not is_blank(row)
                and any(cells[name].strip() for name in ("u", "v", "outcome"))
            ):
                self.probes.append(_read_probe(index + 1, cells, header[self._column["outcome"]]))
        self.probes.sort(key=lambda probe: probe.step)


def _find_columns(header: list[str], ends: tuple[str, str], number: int) -> dict[str, int]:
    keys = ["" if _holds_options(name) else vocabulary.key(name) for name in header]
    wanted = [vocabulary.key(end) for end in ends]
    found = {name: keys.index(name) for name in ("logversion", "step", "round") if name in keys and name not in wanted}
    ids = [keys.index(key) for key in wanted] if wanted[0] != wanted[1] and set(wanted) <= set(keys) else []
    others = [column for column, key in enumerate(keys) if key and column not in (*ids, *found.values())]
    # The user's own "accepted" or "result" must not take the place of our "outcome".
    outcomes = [column for column in others if header[column].strip().lower() == "outcome"][-1:]
    outcomes = outcomes or [column for column in others if keys[column] in vocabulary.OUTCOMES]
    ids = ids or [column for column in others if keys[column] not in vocabulary.OUTCOMES][:2]
    if len(outcomes) > 1:
        names = " or ".join(shown(header[column]) for column in outcomes)
        raise InstanceError(f"row {number}: the outcomes could be in {names}; call that column 'outcome'")
    if not outcomes or len(ids) < 2:
        raise InstanceError(f"row {number}: a probe log needs the header {ends[0]},{ends[1]},outcome")
    return found | {"u": ids[0], "v": ids[1], "outcome": outcomes[0]}


def _read_probe(number: int, cells: dict[str, str], outcome_heading: str) -> Probe:
    version, step, turn = (
        without_zero_decimals(cells.get(name, "").strip()) for name in ("logversion", "step", "round")
    )
    if version not in ("", *map(str, range(1, VERSION + 1))):
        raise InstanceError(
            f"row {number}: the log's version is {shown(version)}, and this StochMatch reads up to {VERSION}"
        )
    try:
        matched = parse_outcome(cells["outcome"]) if cells["outcome"].strip() else None
    except InstanceError as error:
        raise InstanceError(
            f"row {number}, column {shown(outcome_heading)}: {error}; leave it empty if it is not known"
        ) from None
    order, round_number = (int(cell) if re.fullmatch(r"[0-9]{1,9}", cell) else None for cell in (step, turn))
    later = math.inf  # a row without a step was added by hand
    ids = read_label(cells["u"]), read_label(cells["v"])
    return Probe(number, *ids, matched, later if order is None else order, round_number)


def _holds_options(heading: str) -> bool:
    return heading.strip().lower().startswith(OPTIONS_HEADING + "{")


def _as_plain_values(options: ReadOptions, folder: Path) -> dict[str, Any]:
    """Files are named from the log's folder, so that the command may be run from anywhere."""
    values = {name: getattr(options, name) for name in options.given}
    for name in values.keys() & LIMITS:
        values[name] = [None if math.isinf(limit) else int(limit) for limit in options.limits(name)]
    if "weights" in values:
        values["weights"] = options.rank_weights
    for name, file in (("vertices", options.vertices), ("prob", options.prob_matrix)):
        if file is not None:
            values[name] = os.path.relpath(file, folder) if os.path.exists(file) else os.fspath(file)  # noqa: PTH110
    return values


def _from_plain_values(heading: str, folder: Path, number: int) -> ReadOptions:
    try:
        options = ReadOptions.from_keywords(**json.loads(heading.strip()[len(OPTIONS_HEADING) :]))
        files = {"vertices": options.vertices, "prob": options.prob_matrix}
        moved: dict[str, Any] = {
            name: folder / file
            for name, file in files.items()
            if file and (name == "vertices" or (folder / file).exists())
        }
    except (ValueError, TypeError, OSError, RecursionError) as error:
        raise InstanceError(
            f"row {number}: the heading with the reading options is damaged ({error}); delete it, and give them again"
        ) from None
    return dataclasses.replace(options, **moved)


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
