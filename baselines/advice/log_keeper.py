"""Access to the log of one process. Each use sees the file as it stands, and an edit reaches it whole or not at all."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

from stochmatch_env.files import ReadOptions
from stochmatch_env.files.formats.probe_log import ProbeLog
from stochmatch_env.files.safety.locks import locked


class LogKeeper:
    """Keeps a `ProbeLog` in step with its file.

    Args:
        path: The file, or None to keep the log in memory.
        ends: The headings of the id columns.
        options: The reading options that the log is to remember, or None to leave those that it has.
        separator: For a new CSV file.
        dry_run: Read the file once, and keep all changes in memory.
    """

    def __init__(
        self, path: Path | None, ends: tuple[str, str], options: ReadOptions | None, separator: str, dry_run: bool
    ) -> None:
        self.path, self._ends, self._separator = path, ends, separator
        self._options_to_remember = options
        self._file_in_use = None if dry_run else path
        self._log: ProbeLog | None = None

    def current(self) -> ProbeLog:
        """The log as it stands. The file is parsed again only if someone else has changed it."""
        if self._log is None or (self._file_in_use and not self._log.table.is_current()):
            self._log = ProbeLog(self.path, self._ends, self._separator)
        return self._log

    @contextmanager
    def editing(self, in_rounds: bool) -> Iterator[ProbeLog]:
        """Lock the log, and save it at the end. After an error the file is as it was."""
        with locked(self._file_in_use) if self._file_in_use else nullcontext():
            log = self.current()
            try:
                if not log.table.rows:
                    log.begin(in_rounds)
                yield log
                if self._options_to_remember is not None:
                    log.remember(self._options_to_remember)
                if self._file_in_use:
                    log.table.save()
            except BaseException:
                if self._file_in_use:
                    self._log = None
                raise
        self._options_to_remember = None  # once is enough, and another run may since have given newer ones
