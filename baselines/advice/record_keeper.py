"""Keep the record of a process in step with its log, and make or take back its entries."""

from collections.abc import Callable, Sequence

from baselines.advice.events import require_still_in, write_outcome, write_withdrawal
from baselines.advice.irregularities import broken_rules, irregularities, rule_warnings
from baselines.advice.log_keeper import LogKeeper
from baselines.advice.names import Names
from baselines.advice.record import Record
from stochmatch_env import Instance, StochMatchError
from stochmatch_env.files.formats.log_rows import AGAINST_THE_RULES, NOTE_OF, ROUNDS_VERSION, LogRow, Outcome
from stochmatch_env.files.formats.probe_log import ProbeLog
from stochmatch_env.files.safety.file_errors import FileError
from stochmatch_env.utils.arguments import require


class RecordKeeper:
    """The log of one process, seen as a `Record`. A log that cannot be understood is refused at once."""

    def __init__(self, instance: Instance, names: Names, logs: LogKeeper, in_rounds: bool) -> None:
        self._instance, self._names, self._logs, self._in_rounds = instance, names, logs, in_rounds
        log = logs.current()
        self._record, self._counted_from = self._count(log.rows), (log, log.revision)
        self._is_ready = False  # whether `_made_ready` has nothing more to write for this record
        self._given_warnings: list[str] = []  # about the rows that this object has marked in the log
        # What `undo` may take back: the entries that were found here, and our own. Never one that another added since.
        self._undoable = [_entry(row) for row in log.rows if _is_undoable(row)]

    def record(self) -> Record:
        """The record as it stands."""
        return self._record_of(self._logs.current())

    def record_with(self, offers: Sequence[int]) -> Record:
        """The record as it would be with these edges as the next round."""
        record = self.record()
        inferred, number = record.inferred_rounds(), record.rounds_sent + 1
        rows = [row._replace(round=inferred.get(row, row.round)) for row in self._logs.current().rows]
        for edge in offers:
            u, v = map(self._names.label, self._names.ends_of(edge))
            rows.append(LogRow(0, u, v, Outcome.OPEN, round=number, version=ROUNDS_VERSION, is_verbatim=True))
        return self._count(rows)

    def warnings(self) -> list[str]:
        about_the_file = self._logs.current().table.notes
        return list(dict.fromkeys([*about_the_file, *self._given_warnings, *irregularities(self.record())]))

    def entries(self) -> list[tuple[str, str, str]]:
        """The two ids and the outcome of each row."""
        return sorted(map(_entry, self._logs.current().rows))

    def save(self) -> None:
        with self._logs.editing(self._in_rounds):
            pass

    def add_round(self, choose: Callable[[Record], list[int]]) -> list[int]:
        """Add the edges that `choose` names, if any. The lock is held while it chooses, so a round is added once."""
        with self._logs.editing(self._in_rounds) as log:
            edges = choose(self._record_of(log))
            if edges:
                number, ends = self._made_ready(log).rounds_sent + 1, map(self._names.ends_of, edges)
                log.add_round(number, [(self._names.cell(u), self._names.cell(v)) for u, v in ends])
        return edges

    def add_outcome(self, u: str, v: str, outcome: Outcome, force: bool) -> None:
        with self._logs.editing(self._in_rounds) as log:
            record = self._made_ready(log)
            ends = self._names.typed_pair(u, v)
            pair, revision = record.pair(ends), log.revision
            row = write_outcome(log, record, ends, outcome, force)
            # A plain answer to an open offer changes that pair alone, so a long round is not counted again for each.
            is_plain_answer = self._in_rounds and pair.is_open and outcome in (Outcome.YES, Outcome.NO)
            if is_plain_answer and not pair.repeats and log.revision == revision + 1:
                pair.offer, self._counted_from = row, (log, log.revision)
        self._undoable.append(_entry(row))

    def add_withdrawals(self, ids: Sequence[str]) -> list[int]:
        """Withdraw all of these or none. Returns the vertices that lose a match or an open offer by it."""
        with self._logs.editing(self._in_rounds) as log:
            record = self._made_ready(log)
            vertices = list(dict.fromkeys(map(self._names.typed_vertex, ids)))
            for vertex in vertices:
                require_still_in(record, vertex)
            rows = [write_withdrawal(log, record, vertex) for vertex in vertices]
        self._undoable += map(_entry, rows)
        held = (pair.other_end(end) for end in vertices for pair in record.matches_at(end) + record.open_at(end))
        return [vertex for vertex in dict.fromkeys(held) if vertex not in vertices]

    def row_to_undo(self) -> LogRow:
        rows = {_entry(row): row for row in self._logs.current().rows}
        while self._undoable and self._undoable[-1] not in rows:
            self._undoable.pop()  # someone else has taken it back already
        require(self._undoable, "there is no probe to undo")
        return rows[self._undoable[-1]]

    def undo(self) -> LogRow:
        """Take back the last entry. Returns its row as it was."""
        with self._logs.editing(self._in_rounds) as log:
            row = self.row_to_undo()
            log.take_back(row, self._in_rounds)
        self._undoable.pop()
        return row

    def _record_of(self, log: ProbeLog) -> Record:
        if self._counted_from != (log, log.revision):
            self._record, self._counted_from = self._count(log.rows), (log, log.revision)
            self._is_ready = False
        return self._record

    def _count(self, rows: Sequence[LogRow]) -> Record:
        try:
            return Record(self._instance, self._names, rows, self._in_rounds)
        except StochMatchError as error:
            raise FileError(f"{self._logs.path or 'the log'}: {error}") from None

    def _made_ready(self, log: ProbeLog) -> Record:
        """Before a new entry, write down what has only been inferred so far. Returns the record after that."""
        record = self._record_of(log)
        if self._is_ready:
            return record
        log.begin(self._in_rounds)
        if self._in_rounds:  # or a later round would shift these offers
            for row, number in record.inferred_rounds().items():
                log.set_round(row, number)
        if irregular := broken_rules(record):
            self._given_warnings += rule_warnings(record)
            for row in irregular:  # so that later runs do not warn of it again
                log.add_note(row.number, AGAINST_THE_RULES)
        record, self._is_ready = self._record_of(log), True
        return record


def _entry(row: LogRow) -> tuple[str, str, str]:
    """What tells a row's entry from the others, even after a spreadsheet has sorted the rows."""
    return row.u, row.v, row.outcome.value


def _is_undoable(row: LogRow) -> bool:
    return not row.outcome.is_waiting or (row.outcome is Outcome.OPEN and NOTE_OF[Outcome.OPEN] in row.notes)
