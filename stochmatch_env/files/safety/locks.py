"""Edit a file that other runs, or a spreadsheet, may be using too."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from stochmatch_env.errors import StochMatchError

TEMPORARY_NAME = ".stochmatch-writing.tmp"  # for the writes under a folder's lock, of which there is one at a time


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep two writers from losing each other's rows, and clear the temporary file of one that was killed.

    The file is replaced on each write, so it is its folder that is locked. Windows cannot lock a folder.
    """
    folder = path.resolve().parent
    with _folder_lock(folder):
        with suppress(OSError):
            (folder / TEMPORARY_NAME).unlink()
        yield


@contextmanager
def _folder_lock(folder: Path) -> Iterator[None]:
    with suppress(OSError):  # a later write says what is wrong
        folder.mkdir(parents=True, exist_ok=True)
    if sys.platform == "win32" or not os.access(folder, os.R_OK):
        yield
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


def require_not_open(path: Path) -> None:
    """Refuse a file that LibreOffice or Excel has open. Saving it there would undo what is written here."""
    target = path.resolve()
    for name in (f".~lock.{target.name}#", f"~${target.name}"):
        if os.path.lexists(target.with_name(name)):
            raise StochMatchError(
                f"{path} is open in a spreadsheet, which has locked it, so nothing was written. Save and close it "
                f"there, and try again. If it is not open, delete the file {name} beside it"
            )
