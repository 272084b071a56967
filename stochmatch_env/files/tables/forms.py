"""What form and survey tools add to a table: columns about the response, rows of headings, grids, repeated answers."""

import re
from collections import defaultdict
from typing import Any, TypeVar

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.options import Notes
from stochmatch_env.files.tables import vocabulary
from stochmatch_env.files.tables.cells import shown, word_of
from stochmatch_env.files.tables.table import Table
from stochmatch_env.utils.text import counted

# The headings of what is recorded about each response, as `vocabulary.key` gives them.
STAMPS = {"timestamp", "zeitstempel", "horodateur", "marcatemporal", "completiontime"}
MICROSOFT_COLUMNS = {"id", "starttime", "lastmodifiedtime"}
QUALTRICS_COLUMNS = {
    "startdate", "enddate", "status", "ipaddress", "progress", "duration", "finished", "recordeddate", "response",
    "locationlatitude", "locationlongitude", "distributionchannel", "userlanguage",
}  # fmt: skip
ASKING = vocabulary.BIDS | {
    "rank", "ranking", "rate", "please", "select", "choose", "pick", "indicate", "your", "you", "preferences",
}  # fmt: skip
MAY_BE_UNFILLED = re.compile(r"email|name|recipient.*|externalreference")  # in an anonymous form
GRID_HEADING = re.compile(r"(?s)(?P<question>.*?)\s*\[(?P<item>[^\[\]]+)\]")  # as in "Rank the labs [Optics]"

Answer = TypeVar("Answer", bound=tuple[Any, ...])  # it begins with the person and the number of the row


def with_form_header(table: Table) -> Table:
    """Find the header of a form's export, where that takes more than the usual rules."""
    head = [*table.above, *table.sample]
    starts = [row[0] if row else "" for row in head[:3]]
    has_import_ids = len(starts) == 3 and starts[2].startswith('{"ImportId"')
    if has_import_ids or starts[:2] == ["StartDate", "Start Date"]:  # Qualtrics: codes, and then the questions
        header = [re.sub(r"(?s)(.+) - (.+)", r"\1 [\2]", question) for question in head[1]]
        table = table.with_header(header, 3 if has_import_ids else 2)
        table.codes, table.above = head[0], [header if row is head[1] else () for row in table.above]
        return table
    if table.header is None and head:
        with_header = table.with_header(head[0], 1)
        if response_columns(with_header) or grid_questions(with_header):
            return with_header
    return table


def response_columns(table: Table) -> list[int]:
    """The columns that the tool has added, such as the time of each response."""
    keys = [vocabulary.key(heading) for heading in table.codes or table.header or ()]
    if table.codes:
        added = QUALTRICS_COLUMNS
    elif {"starttime", "completiontime"} <= set(keys):
        added = STAMPS | MICROSOFT_COLUMNS
    else:
        return [column for column, key in enumerate(keys) if key in STAMPS]
    optional = [column for column, key in enumerate(keys) if MAY_BE_UNFILLED.fullmatch(key)]
    unfilled = [column for column in optional if set(table.cells(column)) <= {"anonymous"}]
    return [column for column, key in enumerate(keys) if key in added or column in unfilled]


def grid_questions(table: Table) -> dict[str, dict[int, str]]:
    """The questions that are asked of several items, each with the item of each of its columns."""
    questions: defaultdict[str, dict[int, str]] = defaultdict(dict)
    for column, heading in enumerate(table.header or ()):
        found = GRID_HEADING.fullmatch(heading.strip()) if heading.rstrip().endswith("]") else None
        if found and not (vocabulary.rank_of(found["item"]) or vocabulary.rank_in(word_of(found["item"]))):
            questions[found["question"]][column] = found["item"].strip()
    return {question: items for question, items in questions.items() if _is_grid(table, question, items)}


def _is_grid(table: Table, question: str, items: dict[int, str]) -> bool:
    """Brackets may also hold units, as in "Chance [%]", or be part of a label, as in "Room [A]"."""
    is_asked = table.is_form or "?" in question or vocabulary.mentions(question, ASKING)
    return len(items) > 1 and is_asked and not vocabulary.is_prob(question)


def one_for_each_person(answers: list[Answer], rule: str | None, notes: Notes) -> list[Answer]:
    """Keep the first or the last answer of each person, as `rule`, the option --duplicates, says."""
    kept: dict[str, Answer] = {}
    for answer in answers:
        person, row = answer[:2]
        if person in kept and rule not in ("first", "last"):
            raise InstanceError(
                f"row {row}: {shown(person)} is already in row {kept[person][1]}; give --duplicates first or last"
            )
        if rule == "last" or person not in kept:
            kept[person] = answer
    if len(kept) < len(answers):
        notes.append(f"{counted(len(answers) - len(kept), 'repeated row')} merged by the rule {rule!r}.")
    return list(kept.values())
