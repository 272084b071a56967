"""The columns that --attributes names, in today's table and in the history, as numbers or as categories."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.errors import InstanceError
from stochmatch_env.files.options import Notes
from stochmatch_env.files.parsed_graph import ParsedGraph
from stochmatch_env.files.safety.file_errors import FileError
from stochmatch_env.files.tables import vocabulary
from stochmatch_env.files.tables.cells import AmbiguousNumberError, NumberReader, is_missing, shown, word_of
from stochmatch_env.files.tables.column_names import attribute_role
from stochmatch_env.history.design import MISSING, MOST_CODES, Attribute
from stochmatch_env.utils.text import counted

JUDGED_SPELLINGS = 2000
ENDS = 0.02  # this share of the past values, at each end


class Source(NamedTuple):
    """The pairs of one file. `decimal` is its decimal mark, if that is stated."""

    file: str
    parsed: ParsedGraph
    decimal: str | None = None


class _Column(NamedTuple):
    """An attribute in one file."""

    source: Source
    name: str
    codes: Ints  # by pair: a position in `spellings`
    spellings: list[str]
    numbers: Floats  # by spelling: NaN unless it is a number
    is_text: np.ndarray  # by spelling: whether it is neither a number nor missing

    def at(self, edge: int) -> str:
        return f"{self.source.file}: {self.source.parsed.location(edge, attribute_role(self.name))}"


def joined_attribute(name: str, sources: Sequence[Source], is_own_prob: bool, notes: Notes) -> Attribute:
    """One attribute over the pairs of all sources. It is a number if most of its cells are."""
    columns = [_column(source, name) for source in sources]
    numeric = [np.count_nonzero(~np.isnan(column.numbers[column.codes])) for column in columns]
    text = [np.count_nonzero(column.is_text[column.codes]) for column in columns]
    for column, numbers, words in zip(columns, numeric, text, strict=True):
        if len(column.codes) and not numbers + words and not is_own_prob:
            notes.guess(f"The attribute {shown(name)} is empty in {column.source.file}, so it tells nothing.")
    are_answers = all(
        is_missing(cell) or _level_of(cell) in ("yes", "no") for column in columns for cell in column.spellings
    )
    if sum(numeric) <= sum(text) or (are_answers and any(text)):
        return _category(name, columns, notes)
    for column, numbers, words in zip(columns, numeric, text, strict=True):
        if words:
            edge = int(column.is_text[column.codes].argmax())
            fault = f"{column.at(edge)}: {shown(column.spellings[column.codes[edge]])} is not a number"
            if words > numbers:
                raise FileError(f"{fault}, as this attribute is in the other file")
            notes.guess(f"In {fault}, so it counts as missing ({counted(int(words), 'such cell')}).")
    if is_own_prob:
        return Attribute(name, "probability", np.concatenate([_probs(column) for column in columns]))
    past, today = (column.numbers[column.codes] for column in columns)
    _warn_of_another_range(name, past[~np.isnan(past)], today[~np.isnan(today)], notes)
    return Attribute(name, "number", np.concatenate([past, today]))


def _warn_of_another_range(name: str, past: Floats, today: Floats, notes: Notes) -> None:
    """The two files may have different units. Then most of today's values lie beyond the past ones, or at one end."""
    if len(past) and len(today):
        low, high = np.quantile(past, [ENDS, 1 - ENDS])
        if max(np.mean(today < low), np.mean(today > high)) > 0.5:
            notes.guess(
                f"The attribute {shown(name)} runs from {today.min():g} to {today.max():g} today, and mostly from "
                f"{low:g} to {high:g} in the history. Check its unit: the model knows nothing beyond the past values."
            )


def _level_of(cell: str) -> str:
    """Cells that differ only in case or spacing are one level, and so are the ways to say yes, and no."""
    word = word_of(cell)
    if vocabulary.says_yes(word) and word != "x":
        return "yes"
    return "no" if word == "0" or vocabulary.SAYS_NO.fullmatch(word) else word


def _column(source: Source, name: str) -> _Column:
    if name not in source.parsed.attributes:
        raise InstanceError("--attributes needs a table with a pair in each row")
    (codes, spellings), table = source.parsed.attributes[name], source.parsed.table
    reader = NumberReader(spellings[:JUDGED_SPELLINGS], source.decimal, bool(table and table.delimiter == ";"))
    filled = np.array([index for index, cell in enumerate(spellings) if not is_missing(cell)], np.int64)
    numbers, is_text = np.full(len(spellings), np.nan), np.zeros(len(spellings), np.bool_)
    column = _Column(source, name, codes, spellings, numbers, is_text)
    try:
        numbers[filled], _ = reader.column([spellings[index] for index in filled.tolist()])
    except AmbiguousNumberError as error:
        raise FileError(f"{column.at(int((codes == filled[error.index]).argmax()))}: {error}") from None
    numbers[np.isinf(numbers)] = np.nan
    is_text[filled] = np.isnan(numbers[filled])
    return column


def _category(name: str, columns: list[_Column], notes: Notes) -> Attribute:
    level_of: dict[str, int] = {}
    levels, values = list[str](), []
    for column in columns:
        own = np.full(len(column.spellings), MISSING)
        for index, cell in enumerate(column.spellings):
            if not is_missing(cell):
                own[index] = level_of.setdefault(_level_of(cell), len(level_of))
                if len(levels) < len(level_of):
                    levels.append(cell.strip())
        values.append(own[column.codes])
    past, today = (set(np.unique(own).tolist()) - {MISSING} for own in values)
    if past and today and past.isdisjoint(today):
        notes.guess(f"No value of the attribute {shown(name)} is in both files, so it tells nothing.")
    elif len(levels) > MOST_CODES and sum(level[0].isdigit() for level in levels) > len(levels) / 2:
        notes.guess(
            f"The attribute {shown(name)} has {len(levels):,} values such as {shown(levels[0])}, each taken as "
            "a word of its own. If they are dates, times or amounts, write them as plain numbers."
        )
    return Attribute(name, "category", np.concatenate(values), levels)


def _probs(column: _Column) -> Floats:
    """Stated probabilities. Where most are above 1 they are percentages."""
    stated = column.numbers[column.codes]
    if (stated > 1).sum() > (stated <= 1).sum():
        stated = stated / 100
    if len(outside := np.flatnonzero((stated < 0) | (stated > 1))):
        cell = column.spellings[column.codes[outside[0]]]
        raise FileError(f"{column.at(int(outside[0]))}: the prob {shown(cell)} is outside [0, 1]")
    return 1 - stated if vocabulary.names_failure(column.name) else stated
