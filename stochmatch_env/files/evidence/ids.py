"""Evidence that what was taken for ids is something else."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence

from stochmatch_env.array_types import Ints
from stochmatch_env.files.evidence.reading import Column, TableReading, ignoring
from stochmatch_env.files.options import Notes
from stochmatch_env.files.tables import vocabulary
from stochmatch_env.files.tables.cells import items_of, looks_numeric, shown, shows_lists, word_of
from stochmatch_env.files.tables.columns import parse_columns
from stochmatch_env.files.tables.grid import OTHER
from stochmatch_env.utils.text import counted

# A date with a time that nobody would plan for: it has seconds, or minutes that are no multiple of 5.
MOMENT = re.compile(r"\d+[-/.]\d+[-/.]\d+,?[ T]+\d+:(\d[1-46-9]|\d\d:(?!00))")
SENTENCE = re.compile(r"(I|My|Because)\b.* .*|(\S+ ){3,}\S+[.!]", re.DOTALL)
NUMBER = re.compile(r"(?i)#|\b(id|no|nr|number)\b")
PUNCTUATION = " .,-_'\N{RIGHT SINGLE QUOTATION MARK}/()"
# Punctuation that does not tell two ids apart. Before a digit it may: 1-11 is not 11-1, and -1 is not 1.
IDLE_PUNCTUATION = re.compile(rf"[{re.escape(PUNCTUATION)}]+(?!\d)|(?<=[^\W\d])[ _.-]+")


def holds_sentences(column: Column) -> bool:
    return sum(bool(SENTENCE.fullmatch(cell)) for cell in column.cells.values()) > len(column.cells) / 2


def check_kind_of_ids(reading: TableReading) -> None:
    """Ids that are timestamps, sentences, ranks or answers. Those that --columns names are taken as they are."""
    stated, layout = parse_columns(reading.options.columns), reading.parsed.layout
    for column in reading.columns(*{"u", "v"} - stated.keys()):
        remedy = ignoring(column)
        if any(map(MOMENT.match, column.cells.values())) and len(column.words) > len(column.cells) / 2:
            kind = "timestamps"
        elif layout == "matrix" or vocabulary.key(column.heading) in vocabulary.ROLES or not column.words:
            continue
        elif holds_sentences(column) and not column.repeats:
            kind = "sentences"
        elif vocabulary.key(column.heading) in vocabulary.RANK_NAMES and all(map(vocabulary.rank_in, column.words)):
            kind, remedy = "ranks", "the weight of each with --weights"
        elif all(len(word) > 1 and vocabulary.is_answer(word) for word in column.words):
            kind, remedy = "answers", "their meaning with --values"
        else:
            continue
        cause = f"the ids are {kind}, such as {shown(min(column.cells.values()))}"
        remedy += f", or if they are ids, --layout {layout} --columns {column.role}={column.number}"
        column.doubt(cause, f"give {remedy}", is_wrong=True)


def check_people(reading: TableReading) -> None:
    """A heading or a score that was read as a person, and a name that two people share."""
    table, is_form = reading.table, reading.parsed.layout != "edges"
    for column in reading.columns("u"):
        first = next(iter(column.cells.values()), "")
        if table.header is None and reading.options.header is None and is_form and vocabulary.is_heading(first):
            column.doubt(f"{shown(first)} may be a heading", "give --header or --no-header", is_wrong=True)
        if table.is_numeric(column.index) and not vocabulary.is_heading(column.heading):
            for other in reading.columns(OTHER):
                if vocabulary.mentions(other.heading, {"name", "email"}):
                    cause = f"the labels are numbers, and {other.name} is not used"
                    remedy = f"move it to the front if it names the rows, or give {ignoring(other)}"
                    column.doubt(cause, remedy, is_wrong=table.is_form and not NUMBER.search(column.heading))
        for other in reading.columns(None, OTHER) if "name" in vocabulary.words(column.heading) else ():
            if vocabulary.key(other.heading) in ("last", "first", "surname", "family") and not column.determines(other):
                remedy = "give --columns u= a column that tells them apart"
                column.doubt(f"some ids stand for people who differ in {other.name}", remedy, is_wrong=True)


def check_lists(reading: TableReading) -> None:
    """Cells that list several ids, as a form's tick boxes give them. With --layout ranking they have been split."""
    options, is_ranking = reading.options, reading.parsed.layout == "ranking"
    if (is_ranking and options.layout) or "v" in parse_columns(options.columns):
        return
    once_each = not is_ranking and not any(column.repeats for column in reading.columns("u"))
    ends = [column.heading for column in reading.columns("u", "v")]
    kind = vocabulary.kind_of_ids(*ends) if len(ends) == 2 else None
    if kind == "shared" or (kind and not (once_each or reading.table.is_form)):  # it has a pair in each row
        return
    for column in reading.columns("v", "choice"):
        if shows_lists(list(column.cells.values()), once_each):
            listed = next(cell for cell in column.cells.values() if len(items_of(cell)) > 1)
            remedy = "give --layout ranking to split such lists, with --weights 1 if their order means nothing"
            if not is_ranking:
                remedy += f", or --columns v={column.number} if it is one id"
            column.doubt(f"{shown(listed)} lists several ids", remedy, is_wrong=True, at=word_of(listed))


def check_id_columns(reading: TableReading) -> None:
    """Two id columns that name one thing, and a second one that only describes a list of candidates."""
    ends = reading.columns("u", "v")
    if len(ends) < 2 or not reading.table.header or parse_columns(reading.options.columns).keys() >= {"u", "v"}:
        return
    u, v = ends
    if vocabulary.kind_of_ids(u.heading, v.heading) or len(u.words) < 2 or not u.determines(v):
        return
    remedy = "give --columns u=NAME,v=NAME, or for a list of candidates for one job, --ignore one of them"
    both = f"{u.heading} {v.heading}"
    is_one_thing = u.repeats or (vocabulary.mentions(both, {"name", "title"}) and bool(NUMBER.search(both)))
    if v.determines(u) and (is_one_thing or len(u.words) > 2):
        cause = f"the ids and those in {v.name} determine each other, as a number and a name do"
        u.doubt(cause, remedy, is_wrong=is_one_thing)
    elif len(u.words) > 2 and not vocabulary.is_heading(v.heading):
        u.doubt(f"each id has only one partner in {v.name}", remedy, is_wrong=u.repeats)


def check_choices(reading: TableReading) -> None:
    """Choices that are bare ranks, and a column of choices that is unlike the others."""
    columns = reading.columns("choice")
    ranks = {vocabulary.rank_in(word) for column in columns for word in column.words}
    if ranks and ranks <= set(range(1, len(columns) + 1)) and not reading.options.layout:
        remedy = "give --layout matrix and --weights if the cells rank the columns, or else --layout ranking"
        is_ordinal = re.search(r"(?i)1st|first|(choice|rank|pref\w*|wahl|choix)\W*1", columns[0].heading)
        columns[0].doubt("the choices are bare ranks", remedy, is_wrong=not is_ordinal)
    columns_with = Counter(word for column in columns for word in column.words)
    kinds = {
        column: (all(map(looks_numeric, column.words)), holds_sentences(column)) for column in columns if column.words
    }
    for column, kind in kinds.items():
        is_unranked = bool(column.heading) and not vocabulary.rank_of(column.heading)
        if is_unranked and vocabulary.asks_for_conflicts(column.heading):
            column.doubt("the heading asks what is ruled out", f"give {ignoring(column)}", is_wrong=True)
        if len(kinds) > 1 and all(columns_with[word] == 1 for word in column.words):
            is_of_another_kind = any(kind) and list(kinds.values()).count(kind) == 1
            if is_of_another_kind or (is_unranked and max(columns_with.values()) > 1 and len(column.cells) > 2):
                cause = "this column holds no choices like those in the others"
                column.doubt(cause, f"give {ignoring(column)}", is_wrong=is_of_another_kind or column.repeats)


def warn_of_look_alikes(labels: Sequence[str], side: Ints | None, notes: Notes) -> None:
    """Warn of ids on one side that differ only in case, spacing, punctuation or the width of their characters."""
    joined = "\0".join(labels)
    bare = unicodedata.normalize("NFKC", joined).casefold().translate(dict.fromkeys(map(ord, PUNCTUATION)))
    if bare == joined or len(set(bare.split("\0"))) == len(labels):  # the usual file needs no look at single ids
        return
    spellings = defaultdict(list)
    for own_side, label in zip([0] * len(labels) if side is None else side.tolist(), labels, strict=True):
        plain = " ".join(unicodedata.normalize("NFKC", label).casefold().split())
        spellings[own_side, IDLE_PUNCTUATION.sub("", plain) or plain].append(label)
    if alike := [group for group in spellings.values() if len(set(group)) > 1]:
        more = f", as do {counted(len(alike) - 1, 'more id')}" if len(alike) > 1 else ""
        ids = " and ".join(map(shown, alike[0][:2]))
        notes.guess(f"The ids {ids} differ only in case, spacing, punctuation or width{more}. They were kept apart.")
