"""Evidence in the columns that a reading leaves unused."""

import re

from stochmatch_env.files.evidence.ids import holds_sentences
from stochmatch_env.files.evidence.reading import Column, TableReading, ignoring
from stochmatch_env.files.tables import vocabulary
from stochmatch_env.files.tables.cells import shown
from stochmatch_env.files.tables.columns import WORDS, counts_rows
from stochmatch_env.files.tables.table import FEW_WORDS
from stochmatch_env.files.tables.weights import is_marked, stated_words

NEGATION = re.compile(r"\b(no|not)\b")
RULING_OUT = re.compile(rf"\b({vocabulary.RULES_OUT.pattern})\b")
LONGEST_ANSWER = 5  # words


def check_unused_words(reading: TableReading) -> None:
    """Columns that may rule pairs out, and others of few words that vary by pair."""
    lacks_weights = reading.parsed.weight is None and reading.options.weights is None
    for column in reading.columns(None, WORDS):
        words = column.words - (stated_words(reading.options).keys() if column.role else set())
        if is_conflict := vocabulary.mentions(column.heading, vocabulary.CONFLICTS):
            words = set(filter(is_marked, words))
        if not words or vocabulary.key(column.heading) == "outcome":
            continue
        against = sorted(word for word in words if vocabulary.says_no(word) or NEGATION.search(word))
        ruling_out = sorted(filter(RULING_OUT.search, words))
        are_few = len(words) <= FEW_WORDS and all(len(word.split()) <= LONGEST_ANSWER for word in words)
        is_bid = vocabulary.mentions(column.heading, vocabulary.BIDS)
        varies = not any(end.determines(column) for end in reading.columns("u", "v"))
        otherwise = f", or {ignoring(column)}"
        if is_conflict:
            remedy = f"give --columns conflict={column.number} to leave out the marked pairs{otherwise}"
            reading.doubt(
                column.at(min(words)),
                "this marks a conflict, but its pair would get offers",
                remedy,
                is_wrong=True,
            )
        elif are_few and (ruling_out or (against and (is_bid or varies))):
            word = (ruling_out or against)[0]
            no_pairs = {*against, *ruling_out}
            listed = sorted(words if lacks_weights else no_pairs)
            example = shown(",".join(f"{each}={'-' if each in no_pairs else 1}" for each in listed), most=200)
            remedy = f"give the meaning of the words, as in --values {example}{otherwise}"
            is_wrong = bool(ruling_out) or is_bid or not vocabulary.names_outcomes(column.heading)
            reading.doubt(
                column.at(word),
                f"{shown(word)} may rule its pair out, but the column is not used",
                remedy,
                is_wrong=is_wrong,
            )
        elif ruling_out:
            remedy = "remove that row if it is no pair"
            reading.doubt(
                column.at(ruling_out[0]), f"{shown(ruling_out[0])} may rule its pair out", remedy, is_wrong=False
            )
        elif is_bid and not column.role and _holds_only_marks(words) and (varies or "0" in words):
            remedy = f"give --columns allowed={column.number} to keep only the marked pairs{otherwise}"
            reading.doubt(column.at(), "only some pairs are marked, but all would get offers", remedy, is_wrong=True)
        elif are_few and varies and not (column.role or reading.table.is_numeric(column.index)):
            remedy = f"give --values if they are weights or rule pairs out{otherwise}"
            reading.doubt(
                column.at(), "the words vary by pair and are not used", remedy, is_wrong=is_bid and lacks_weights
            )


def _holds_only_marks(words: set[str]) -> bool:
    return all(word in ("0", "1", "x") or vocabulary.SAYS_YES.fullmatch(word) for word in words)


def check_unused_numbers(reading: TableReading) -> None:
    """In a table without weights, a column of ranks, or the first one of other numbers."""
    if reading.parsed.weight is not None or reading.options.weights is not None:
        return
    unused = [column for column in reading.columns(None) if column.words]
    for column in unused:
        if vocabulary.names_ranks(column.heading) and all(map(vocabulary.rank_in, column.words)):
            remedy = "give the weight of each, as in --weights 5,3,1 or --weights 1"
            reading.doubt(column.at(), "the ranks are not used", remedy, is_wrong=True)
    if first := next((column for column in unused if _may_hold_weights(reading, column)), None):
        reading.notes.guess(
            f"The numbers in {first.name} are not used. "
            f"If they are the weights, give --columns weight={first.heading or first.number}."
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
            describes_it = twin.repeats and twin.determines(column) and not column.words & chosen
            if not describes_it and is_numeric(column.index) == is_numeric(twin.index):
                second_set.append(column)
        elif len(column.words & chosen) > len(column.words) / 2 and not is_numeric(column.index):
            remedy = f"give it a heading such as 'Choice {len(used) + 1}', or {ignoring(column)}"
            reading.doubt(
                column.at(), "there are more choices, which are not used", remedy, is_wrong=not column.heading
            )
    if second_set:
        remedy = f"read one set at a time, with {ignoring(*second_set)} or {ignoring(*used)}"
        reading.doubt(second_set[0].at(), "a second set of choices begins", remedy, is_wrong=True)
