"""Evidence in the columns that a reading leaves unused."""

import re
import shlex

from stochmatch_env.files.evidence.ids import holds_sentences
from stochmatch_env.files.evidence.reading import Column, TableReading, ignoring
from stochmatch_env.files.tables import vocabulary
from stochmatch_env.files.tables.cells import looks_numeric, shown
from stochmatch_env.files.tables.columns import WORDS, counts_rows, parse_columns
from stochmatch_env.files.tables.table import FEW_WORDS
from stochmatch_env.files.tables.weights import is_marked, stated_words

RULING_OUT = re.compile(rf"\b({vocabulary.RULES_OUT.pattern})\b")
NEGATION = re.compile(rf"\b(no|not)\b|^({vocabulary.SAYS_NO.pattern})$|{RULING_OUT.pattern}")
LONGEST_ANSWER = 5  # words


def check_unused_words(reading: TableReading) -> None:
    """Columns that may rule pairs out, and others of few words that vary by pair."""
    for column in reading.columns(None, WORDS):
        words = column.words - (stated_words(reading.options).keys() if column.role else set())
        if not words or vocabulary.key(column.heading) == "outcome":
            continue
        if vocabulary.mentions(column.heading, vocabulary.CONFLICTS) and not _holds_amounts(words):
            _check_marks(reading, column, set(filter(is_marked, words)))
        elif not column.role and all(vocabulary.says_yes(word) or not is_marked(word) for word in words):
            if len(words) > 1 or len(column.cells) < len(reading.table.numbered_sample) or not is_marked(min(words)):
                _check_marks(reading, column, words)
        else:
            _check_words(reading, column, words)


def _check_marks(reading: TableReading, column: Column, words: set[str]) -> None:
    """A column of yes and no, or of marks. Only its heading could say which way round they are meant."""
    heading, about_pairs = column.heading, vocabulary.CONFLICTS | vocabulary.BIDS
    is_about_pairs = vocabulary.mentions(heading, about_pairs) or vocabulary.is_weight(heading)
    if words and (is_about_pairs or _varies(reading, column)):
        is_stated = parse_columns(reading.options.columns).keys() >= {"u", "v"}
        says_no = "no" in words and not (is_stated or vocabulary.names_outcomes(heading))
        remedy = (
            f"give --columns conflict={column.number} if a yes or a mark rules its pair out, "
            f"--columns allowed={column.number} if only those are pairs, or {ignoring(column)}"
        )
        cause = f"{shown(min(words))} may rule a pair out, but the column is not used"
        column.doubt(cause, remedy, is_wrong=is_about_pairs or says_no, at=min(words))


def _check_words(reading: TableReading, column: Column, words: set[str]) -> None:
    are_few = len(words) <= FEW_WORDS and all(len(word.split()) <= LONGEST_ANSWER for word in words)
    is_bid = are_few and vocabulary.mentions(column.heading, vocabulary.BIDS)
    are_answers = are_few and all(map(vocabulary.is_answer, words))
    against = sorted(filter((NEGATION if is_bid or are_answers else RULING_OUT).search, words))
    if against and (is_bid or not are_answers or _varies(reading, column) or any(map(RULING_OUT.search, against))):
        example = shlex.quote(",".join(f"{word}=-" for word in against[:FEW_WORDS]))
        remedy = f"give --values {example} if so, or {ignoring(column)}" if are_few else "remove that row if so"
        is_wrong = is_bid or (are_few and any(map(vocabulary.says_no, against)))
        column.doubt(f"{shown(against[0])} may rule its pair out", remedy, is_wrong=is_wrong, at=against[0])
    elif are_few and not reading.table.is_numeric(column.index) and (len(words) > 1 or not column.role):
        lacks_weights = reading.parsed.weight is None and reading.options.weights is None
        if (lacks_weights or not column.role) and _varies(reading, column):
            remedy = f"give --values if they are weights or rule pairs out, or {ignoring(column)}"
            is_wrong = is_bid and lacks_weights and not column.role
            column.doubt("the words vary by pair and are not used", remedy, is_wrong=is_wrong)


def _varies(reading: TableReading, column: Column) -> bool:
    return not any(end.determines(column) for end in reading.columns("u", "v"))


def _holds_amounts(words: set[str]) -> bool:
    return all(map(looks_numeric, words)) and not words <= {"0", "1"}


def check_unused_numbers(reading: TableReading) -> None:
    """A column of ranks, or the first one of numbers that may be the weights."""
    options, has_weights = reading.options, reading.parsed.weight is not None
    if options.weights is not None or (has_weights and not options.values):
        return
    unused = [each for each in reading.columns(None) if not has_weights or vocabulary.hints_weight(each.heading)]
    for column in unused:
        is_called_rank = vocabulary.mentions(column.heading, vocabulary.RANK_HINTS)
        if is_called_rank and "1" in column.words and all(map(vocabulary.rank_in, column.words)):
            remedy = (
                f"give the weight of each, as in --weights 5,3,1, or --columns weight={column.number} if more is better"
            )
            column.doubt("the ranks are not used", remedy, is_wrong=True)
    if first := next((column for column in unused if _may_hold_weights(reading, column)), None):
        reading.notes.guess(
            f"The numbers in {first.name} are not used. "
            f"If they are the weights, and more is better, give --columns weight={first.heading or first.number}."
        )


def _may_hold_weights(reading: TableReading, column: Column) -> bool:
    heading = column.heading
    has_other_role = vocabulary.is_prob(heading) or vocabulary.is_patience(heading) or "id" in vocabulary.words(heading)
    is_row_index = len(column.cells) > 2 and counts_rows(list(column.cells.values()))
    return reading.table.is_numeric(column.index) and not has_other_role and not is_row_index


def check_unused_choices(reading: TableReading) -> None:
    """More choices than were read: a second set, or a column without a rank."""
    used, is_numeric = reading.columns("choice"), reading.table.is_numeric
    of_rank = {vocabulary.rank_of(column.heading): column for column in used}
    chosen = set().union(*(column.words for column in used))
    second_set = []
    for column in reading.columns(None):
        if not column.words or vocabulary.mentions(column.heading, vocabulary.REMARKS) or holds_sentences(column):
            continue
        if (rank := vocabulary.rank_of(column.heading)) and (twin := of_rank.get(rank)):
            names_a_role = vocabulary.key(column.heading.removeprefix(twin.heading)) in vocabulary.COUNTED
            describes_it = (names_a_role or twin.repeats) and twin.determines(column) and not column.words & chosen
            if not describes_it and is_numeric(column.index) == is_numeric(twin.index):
                second_set.append(column)
        elif vocabulary.asks_for_conflicts(column.heading) or is_numeric(column.index):
            continue
        elif len(column.words & chosen) > len(column.words) / 2:
            remedy = f"give it a heading such as 'Choice {len(used) + 1}', or {ignoring(column)}"
            column.doubt("there are more choices, which are not used", remedy, is_wrong=not column.heading)
    if second_set:
        remedy = f"read one set at a time, with {ignoring(*second_set)} or {ignoring(*used)}"
        second_set[0].doubt("a second set of choices begins", remedy, is_wrong=True)
