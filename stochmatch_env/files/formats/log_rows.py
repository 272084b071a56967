"""What the columns and the cells of a probe log mean. probe_log.py describes the format."""

import enum
import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.formats.log_options import holds_options
from stochmatch_env.files.tables import vocabulary
from stochmatch_env.files.tables.cells import Uncomputed, fault_of, looks_numeric, shown, without_zero_decimals
from stochmatch_env.files.tables.editable import EditableTable

VERSION, ROUNDS_VERSION = 4, 3
OPTIONAL_COLUMNS = ("log_version", "step", "round", "log_note")


class Outcome(enum.StrEnum):
    """What the column `outcome` may say."""

    BLANK = ""
    OPEN = "open"
    YES = "yes"
    NO = "no"
    EXPIRED = "expired"
    WITHDREW = "withdrew"
    PLACED = "placed"

    @property
    def is_waiting(self) -> bool:
        return self in (Outcome.BLANK, Outcome.OPEN)


WORDS = (
    {outcome.value: outcome for outcome in Outcome}
    | dict.fromkeys(vocabulary.YES, Outcome.YES)
    | dict.fromkeys(vocabulary.NO, Outcome.NO)
    | dict.fromkeys(("withdrawn", "withdraw"), Outcome.WITHDREW)
)


# What `log_note` may say. A user is likely to type over a provisional outcome. So from the first of those on, a row's
# outcomes are noted as they come: that shows which one is new, and lets `undo` go back.
PROVISIONAL = (Outcome.OPEN, Outcome.EXPIRED, Outcome.PLACED)
NOT_ADVISED, AGAINST_THE_RULES, NOTE_SEPARATOR = "not advised", "against the rules", ", "
NOTE_OF = {outcome: f"said {outcome}" for outcome in Outcome if outcome}


class LogRow(NamedTuple):
    """One row of a log.

    Attributes:
        number: Its number in the file, from 1.
        u: The first id. It or the second is empty where one person withdraws.
        v: The second id.
        outcome: What happened.
        step: Its turn among the outcomes. It is infinite if the outcome was typed in after our last write.
        round: The round in which the offer was sent, if the row says.
        version: The version of the format that wrote it, or None if it was added by hand.
        notes: What `log_note` says: each earlier outcome that `undo` may restore, and the remarks above.
        is_verbatim: Whether the ids are surely spelled as we wrote them.
        unclear_round: What the column `round` holds, if that is no number.
    """

    number: int
    u: str
    v: str
    outcome: Outcome
    step: float = math.inf
    round: int | None = None
    version: int | None = None
    notes: tuple[str, ...] = ()
    is_verbatim: bool = False
    unclear_round: str = ""

    @property
    def is_ours(self) -> bool:
        """Whether StochMatch wrote it, and not the user."""
        return self.version is not None

    @property
    def was_sent_in_a_round(self) -> bool:
        """Whether we wrote it as an offer of a round. In any other row, a column `round` may be the user's own."""
        return self.version == ROUNDS_VERSION and self.round is not None

    @property
    def was_probed_alone(self) -> bool:
        """Whether we wrote it as a single probe."""
        return self.is_ours and self.version != ROUNDS_VERSION and NOTE_OF[Outcome.PLACED] not in self.notes

    def is_offer(self, in_rounds: bool) -> bool:
        """Whether it stands for an offer, and not for a placement by hand or a withdrawal alone."""
        if self.outcome is Outcome.PLACED or not (self.u and self.v):
            return False
        if self.outcome is not Outcome.WITHDREW:
            return True
        is_new_row = in_rounds and self.round is None and not self.is_ours
        return not is_new_row and NOTE_OF[Outcome.PLACED] not in self.notes


def noted_outcomes(notes: Sequence[str]) -> list[Outcome]:
    """The outcomes that a row's notes list, oldest first."""
    return [outcome for note in notes for outcome, its_note in NOTE_OF.items() if note == its_note]


def outcome_of(text: str) -> Outcome | None:
    return WORDS.get(without_zero_decimals(text.strip().lower()))


def parse_log_outcome(text: str) -> Outcome:
    if (outcome := outcome_of(text)) is None:
        raise InstanceError(
            fault_of(text) or f"the outcome is yes or no, or else expired, withdrew, placed or open; not {shown(text)}"
        )
    return outcome


def parse_outcome(text: str) -> bool:
    """Whether a pair existed, for a table in which each cell must say yes or no."""
    if (outcome := outcome_of(text)) not in (Outcome.YES, Outcome.NO):
        raise InstanceError(f"the outcome is yes or no, not {shown(text)}")
    return outcome is Outcome.YES


def find_columns(header: Sequence[str], ends: tuple[str, str]) -> dict[str, int]:
    """Where "u", "v" and "outcome" are, and those of `OPTIONAL_COLUMNS` that the log has."""
    keys = ["" if holds_options(name) else vocabulary.key(name) for name in header]
    wanted = [vocabulary.key(end) for end in ends]
    ids = [keys.index(key) for key in wanted] if wanted[0] != wanted[1] and set(wanted) <= set(keys) else []
    others = [column for column, key in enumerate(keys) if key and column not in ids]
    found = {}
    for name in OPTIONAL_COLUMNS:
        if columns := [column for column in others if keys[column] == vocabulary.key(name)]:
            found[name] = columns[0]
            others.remove(columns[0])
    # The user's own "accepted" or "result" must not be taken for our "outcome".
    outcomes = [column for column in others if header[column].strip().lower() == "outcome"][-1:]
    outcomes = outcomes or [column for column in others if keys[column] in vocabulary.OUTCOMES]
    ids = ids or [column for column in others if keys[column] not in vocabulary.OUTCOMES][:2]
    if len(outcomes) > 1:
        names = " or ".join(shown(header[column]) for column in outcomes)
        raise InstanceError(f"the outcomes could be in {names}; call that column 'outcome'")
    if not outcomes or len(ids) < 2:
        raise InstanceError(f"a probe log needs the header {ends[0]},{ends[1]},outcome")
    return found | {"u": ids[0], "v": ids[1], "outcome": outcomes[0]}


def read_row(table: EditableTable, index: int, columns: Mapping[str, int]) -> LogRow | None:
    """Read the row at this index. The result is None for the header, a title, a comment or an empty row."""
    header_row = table.header_row or 0
    cells = {name: table.cell(index, column) for name, column in columns.items()}
    version, step, turn = (
        without_zero_decimals(cells.get(name, "").strip()) for name in ("log_version", "step", "round")
    )
    u, v = table.label(index, columns["u"]), table.label(index, columns["v"])
    has_outcome = bool(outcome_of(cells["outcome"])) and not looks_numeric(cells["outcome"])
    # A sort may have moved rows above the header.
    is_title = index < header_row and not (version.isdecimal() or has_outcome or (turn.isdecimal() and u and v))
    is_empty = not (u or v) and (not cells["outcome"].strip() or fault_of(cells["outcome"]))
    if index == header_row or is_title or is_empty:
        return None
    if version not in ("", *map(str, range(1, VERSION + 1))):
        raise InstanceError(
            f"row {index + 1}: the log's version is {shown(version)}, and this StochMatch reads up to {VERSION}"
        )
    is_verbatim = bool(version) and all(table.is_verbatim(index, columns[name]) for name in ("u", "v"))

    def error_in(name: str, cause: object) -> InstanceError:
        return InstanceError(f"row {index + 1}, column {shown(table.cell(header_row, columns[name]))}: {cause}")

    for name in ("u", "v"):
        fault = fault_of(cells[name])
        if fault and (isinstance(cells[name], Uncomputed) or not is_verbatim):  # an id of ours may look like an error
            raise error_in(name, fault)
    try:
        outcome = parse_log_outcome(cells["outcome"])
    except InstanceError as error:
        raise error_in("outcome", f"{error}; leave it empty if it is not known") from None
    notes = tuple(filter(None, cells.get("log_note", "").strip().split(NOTE_SEPARATOR)))
    noted = noted_outcomes(notes)
    is_typed_over = bool(noted) and noted[-1] is not outcome
    return LogRow(
        number=index + 1,
        u=u,
        v=v,
        outcome=outcome,
        step=int(step) if _is_count(step) and not is_typed_over else math.inf,
        round=int(turn) if _is_count(turn) and int(turn) else None,
        version=int(version) if version else None,
        notes=notes,
        is_verbatim=is_verbatim,
        unclear_round="" if _is_count(turn) else turn,
    )


def _is_count(cell: str) -> bool:
    return bool(re.fullmatch(r"[0-9]{1,9}", cell))
