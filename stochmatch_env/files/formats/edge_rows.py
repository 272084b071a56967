"""From the rows of an edge table to an array for each role. They are read a column at a time, in chunks, for speed."""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from operator import itemgetter

import numpy as np

from stochmatch_env.array_types import Bools
from stochmatch_env.errors import InstanceError
from stochmatch_env.files.formats.outcome_column import (
    read_outcome,
    read_outcome_if_known,
)
from stochmatch_env.files.options import Notes, ReadOptions
from stochmatch_env.files.safety.bad_rows import BadRows
from stochmatch_env.files.tables import vocabulary
from stochmatch_env.files.tables.cells import (
    AmbiguousNumberError,
    NumberReader,
    fault_of_id,
    is_missing,
    read_each,
    shown,
    word_of,
)
from stochmatch_env.files.tables.column_names import ATTRIBUTE
from stochmatch_env.files.tables.columns import (
    REAL_OUTCOME,
    WORDS,
    Columns,
    is_in_percent,
)
from stochmatch_env.files.tables.delimited import Row, cell_at, padded
from stochmatch_env.files.tables.plain_rows import read_plain_rows
from stochmatch_env.files.tables.table import FEW_WORDS, Table
from stochmatch_env.files.tables.weights import (
    NO_PAIR,
    WeightReader,
    if_allowed,
    no_pair_words,
    ruling_out,
    unless_conflict,
)

CHUNK_ROWS = 500  # small chunks stay in the cache, and die before the garbage collector looks at them
CLOSING_ROWS = 4  # this many rows at the end are checked for totals and counts
TOTAL_TOLERANCE = 1e-3  # relative, since a total may be shown rounded
ROW_NUMBER, EXCLUDED = "row number", "excluded"  # read beside the roles, as if they were more columns
FILTERS = {"conflict": unless_conflict, "allowed": if_allowed}  # these give NaN for a cell that rules its pair out
ZERO = re.compile(r"0+([.,]0*)? ?%?")
MAY_NOT_BE_AN_ID = re.compile(r"[#%=/]|Err:")  # a sign of a comment, a formula or a spreadsheet error
# A closing line such as "120 rows selected" or "count: 120".
COUNT = re.compile(
    r"\W*(\d+ (rows?|records?|pairs?|edges?|lines?|entries)( \w+)?|(count|rows|records|n)\W+\d+)\W*", re.I
)


def numbering() -> defaultdict[str, int]:
    """A dictionary that gives each new key the next number."""
    return defaultdict(itertools.count().__next__)


def _note_replaced_probs(table: Table, column: int, index: dict[str, int], options: ReadOptions, notes: Notes) -> None:
    """`index` holds the other roles, which the column of the probs may have too."""
    if options.history is None:
        notes.append("The file's own probabilities are not used.")
        return
    if column not in index.values():
        notes.append("The file's own probabilities are not used. To have them corrected, name them in --attributes.")
    words = set(map(word_of, table.cells(column)))
    if any(map(ZERO.fullmatch, words)) and not words <= {"0", "1"}:
        notes.guess(
            f"A pair with a 0 in {table.column_name(column)} gets an estimate too. To rule it out, delete its row."
        )


class RowReader:
    """Turns the used columns into arrays. An id becomes the number of its spelling.

    Attributes:
        index: The column of each role that is read.
        spelling: Numbers each id as it is spelt. Looking up a new one gives it the next number.
        attribute_spellings: Does the same for the cells of each attribute, by its role.
        bad_rows: The rows that could not be read.
        weights: Reads the weights.
        word_columns: The role of each column that is read only for words of --values that rule a pair out.
    """

    def __init__(self, table: Table, columns: Columns, options: ReadOptions, notes: Notes) -> None:
        self._table, self._notes = table, notes
        self.bad_rows = BadRows(table.unit)
        self.index = dict(columns.index)
        if options.replaces_probs and "prob" in self.index:
            _note_replaced_probs(table, self.index.pop("prob"), self.index, options, notes)
        if options.history is not None:
            self.index.pop("outcome", None)
        self.attribute_spellings = {role: numbering() for role in self.index if role.startswith(ATTRIBUTE)}
        if len(options.rank_weights) == 1 and "weight" in self.index:
            notes.append("The file's own weights are not used.")
            column = self.index.pop("weight")
            if options.values:
                self.index.setdefault(WORDS, column)
        if "prob" not in self.index and options.prob_matrix is None:
            options.note_unused(["percent"], "no probabilities are read from the file", notes)
        sample = (cell for role in ("weight", "prob") if role in self.index for cell in table.cells(self.index[role]))
        self._numbers = NumberReader(sample, options.decimal, expect_commas=table.delimiter == ";")
        self._percent = "prob" in self.index and is_in_percent(table, self.index["prob"], options, notes)
        weight_cells = table.cells(self.index["weight"]) if "weight" in self.index else []
        self.weights = WeightReader(self._numbers, weight_cells, options, notes)
        self._ids = [self.index[end] for end in ("u", "v") if end in self.index]
        unused = (column for column in range(table.width) if column not in self.index.values())
        self._words = {column: words for column in unused if len(words := {"", *table.cells(column)}) <= FEW_WORDS}
        self._no_pair_words = dict.fromkeys(self._words, anywhere) if (anywhere := ruling_out(options)) else {}
        self.word_columns = {self.index.pop(WORDS): WORDS} if WORDS in self.index else {}
        self._no_pair_words |= dict.fromkeys(self.word_columns, no_pair_words(options))
        self._parts: dict[str, list[np.ndarray]] = {role: [np.zeros(0, np.int32)] for role in (*self.index, ROW_NUMBER)}
        self._parts[EXCLUDED] = [np.zeros(0, np.bool_)]
        self.spelling = numbering()

    def read_all(self) -> dict[str, np.ndarray]:
        """Read the whole table into an array for each role, and for `ROW_NUMBER` and `EXCLUDED`."""
        table = self._table
        plain_count, rest = self._read_plain_rows()
        next_number = len(table.above) + plain_count + 1
        numbers: list[int] = []
        rows: list[Row] = []
        while chunk := list(itertools.islice(rest, CHUNK_ROWS)):
            numbers += range(next_number, next_number + len(chunk))
            rows += chunk
            next_number += len(chunk)
            while rows and table.skips(rows[-1]):
                del numbers[-1], rows[-1]
            self._add(numbers[:-CLOSING_ROWS], rows[:-CLOSING_ROWS])  # the last few wait, since they may be totals
            numbers, rows = numbers[-CLOSING_ROWS:], rows[-CLOSING_ROWS:]
        for number, row in zip(numbers, rows, strict=True):
            if table.unit == "row" and not table.skips(row) and self._is_closing(row):
                self._notes.append(f"Row {number} sums up the table, and is no pair.")
            else:
                self._add([number], [row])
        return {role: np.concatenate(self._parts.pop(role)) for role in list(self._parts)}

    def _read_plain_rows(self) -> tuple[int, Iterator[Row]]:
        """Read what the compiled reader can. Returns how many rows that was, and the rows that remain."""
        table = self._table
        roles = [role for role in self.index if role not in ("u", "v")]
        are_plain = self._numbers.reads_points and self.weights.is_plain and not self._percent
        if self._no_pair_words or not (are_plain and set(roles) <= {"weight", "prob"} and "v" in self.index):
            return 0, table.rows
        plain = read_plain_rows(table, self._ids, [self.index[role] for role in roles], CLOSING_ROWS, self._notes)
        if plain is None:
            return 0, table.rows
        self._sample_new_words(list(plain.spread), list(plain.spread.values()))
        numbers = np.arange(len(plain.ids), dtype=np.int32) + len(table.above) + 1
        for role, column in zip((ROW_NUMBER, "u", "v", *roles), (numbers, *plain.ids.T, *plain.numbers.T), strict=True):
            self._parts[role].append(column)
        self._parts[EXCLUDED].append(np.zeros(len(numbers), np.bool_))
        self.spelling = defaultdict(
            itertools.count(len(plain.spellings)).__next__, zip(plain.spellings, itertools.count())
        )
        return len(numbers), plain.rest

    def _add(self, numbers: list[int], rows: list[Row]) -> None:
        """Read these rows, which have these numbers in the file. The bad ones go to `bad_rows`."""
        if not self._are_regular(rows):
            fitted = [(number, self._fit(number, row)) for number, row in zip(numbers, rows, strict=True)]
            numbers, rows = [number for number, row in fitted if row], [row for _, row in fitted if row]
        self._sample_new_words(numbers, rows)
        is_excluded = np.zeros(len(rows), np.bool_)
        values: dict[str, np.ndarray] = {ROW_NUMBER: np.array(numbers, np.int32), EXCLUDED: is_excluded}
        faults = {}
        for role, column in self.index.items():
            values[role], faults[role] = self._read_column(role, list(map(itemgetter(column), rows)), numbers)
            if role in FILTERS or (role == "weight" and not self.weights.is_plain):
                is_excluded[list({*np.flatnonzero(np.isnan(values[role])).tolist()} - faults[role].keys())] = True
        for column in self._no_pair_words:
            is_excluded |= self._says_no_pair(column, rows)
        is_good = np.ones(len(rows), np.bool_)
        for role, causes in faults.items():
            for offset, cause in causes.items():
                if not is_excluded[offset]:  # a row that is no pair needs no weight and no prob
                    self.bad_rows.add(numbers[offset], self._table.location(numbers[offset], self.index[role]), cause)
                    is_good[offset] = False
        for role, array in values.items():
            self._parts[role].append(array[is_good])

    def _sample_new_words(self, numbers: list[int], rows: list[Row]) -> None:
        """Add to the sample the rows in which an unused column of few words has a new one, for the check to see."""
        for column, words in self._words.items():
            if len(words) <= FEW_WORDS and not words.issuperset(map(itemgetter(column), rows)):
                numbered = zip(numbers, rows, strict=True)
                self._table.numbered_sample.update(
                    (number, row) for number, row in numbered if row[column] not in words
                )
                words.update(map(itemgetter(column), rows))

    def _says_no_pair(self, column: int, rows: list[Row]) -> Bools:
        """Whether each row has a word of --values that rules it out, in this column that holds no weights."""
        words = [word_of(cell_at(row, column)) for row in rows]
        if found := self._no_pair_words[column].intersection(words):
            self.weights.met |= dict.fromkeys(sorted(found), NO_PAIR)
            self.word_columns[column] = WORDS
        return np.array([word in found for word in words], np.bool_)

    def _read_column(self, role: str, cells: list[str], numbers: list[int]) -> tuple[np.ndarray, dict[int, str]]:
        """The values of these cells, and the fault of each bad one, by its position."""
        if role in ("u", "v") or role in self.attribute_spellings:
            spelling = self.attribute_spellings.get(role, self.spelling)
            return np.fromiter(map(spelling.__getitem__, cells), np.int32, len(cells)), {}
        try:
            if role == "weight":
                return self.weights.column(cells)
            if role == "prob":
                return self._numbers.column(cells, self._percent)
            if role in FILTERS:
                return read_each(cells, FILTERS[role])
            if role in ("outcome", REAL_OUTCOME):
                return read_each(cells, read_outcome if role == "outcome" else read_outcome_if_known)
            return read_each(cells, lambda cell: self._numbers.limit(cell, role.split("_")[0]))
        except AmbiguousNumberError as error:
            raise InstanceError(f"{self._table.location(numbers[error.index], self.index[role])}: {error}") from None

    def _are_regular(self, rows: list[Row]) -> bool:
        """Whether all are as wide as the table and have two ids, so that none needs a look of its own."""
        if set(map(len, rows)) != {self._table.width} or max(self.index.values()) >= self._table.width:
            return False
        ids = [list(map(itemgetter(column), rows)) for column in {0, *self._ids}]
        return all(all(map(str.strip, cells)) and not MAY_NOT_BE_AN_ID.search("".join(cells)) for cells in ids)

    def _fit(self, number: int, row: Row) -> Row:
        """The row at the table's width, or nothing if it holds no pair."""
        width = self._table.width
        if self._table.skips(row):
            return ()
        extra = [cell for cell in row[width:] if cell.strip()]
        if extra and self._table.delimiter:
            cause = f"{shown(extra[0])} lies beyond the table's {width} columns; "
            cause += "a cell that holds the delimiter needs quotation marks"
            self.bad_rows.add(number, self._table.location(number, width), cause)
            return ()
        row = padded(row, self._table.full_width)
        for column in self._ids:
            if fault := fault_of_id(row[column]):
                self.bad_rows.add(number, self._table.location(number, column), fault)
                return ()
        return row

    def _is_closing(self, row: Row) -> bool:
        """Whether a row is a total or a count. Someone may be called Total, so the word alone is not enough."""
        filled = [cell for cell in row if cell.strip()]
        if len(filled) == 1 and COUNT.fullmatch(filled[0]):
            return True
        row = padded(row, self._table.full_width)
        ids = [row[column] for column in self._ids]
        values = [row[self.index[role]] for role in ("weight", "prob") if role in self.index]
        says_total = any(vocabulary.TOTAL.fullmatch(cell) for cell in (filled[0], *ids))
        if says_total and any(map(is_missing, ids + values)):
            return True
        if "weight" in self.index and (says_total or any(map(is_missing, ids))):
            return self._is_sum_of_weights(row[self.index["weight"]])
        return False

    def _is_sum_of_weights(self, cell: str) -> bool:
        above = np.concatenate(self._parts["weight"])
        (total,), _ = self._read_column("weight", [cell], [0])
        return len(above) > 1 and math.isclose(total, above.sum(), rel_tol=TOTAL_TOLERANCE)
