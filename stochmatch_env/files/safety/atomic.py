"""Writes that either happen whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from stochmatch_env.errors import StochMatchError

MAY_BE_OPEN = "if it is open in a spreadsheet, which locks it, close it there and try again"


def require_writable(path: str | os.PathLike[str]) -> None:
    """So that a long computation does not end in a failed write."""
    target = _resolved(path)
    if target.exists() and not target.is_file():
        raise StochMatchError(f"{path}: cannot write: it is a folder or a device, not a file")
    folder = next(parent for parent in target.parents if parent.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise StochMatchError(f"{path}: cannot write into {folder}")


def require_distinct(
    outputs: Iterable[str | os.PathLike[str] | None], inputs: Iterable[str | os.PathLike[str] | None]
) -> None:
    """Refuse an output that would overwrite an input, or another output. None stands for a file that is not given."""
    taken = {Path(os.path.realpath(path)) for path in inputs if path}
    for path in filter(None, outputs):
        if _resolved(path) in taken:
            raise StochMatchError(f"{path} is already an input or another output; choose another name")
        taken.add(_resolved(path))


def write_atomically(path: str | os.PathLike[str], content: bytes | str, temporary_name: str | None = None) -> None:
    """Write beside the target, flush to disk, then rename. Text is written as UTF-8.

    A writer that holds a lock may fix `temporary_name`, so that the next one finds what a kill has left.
    """
    target = _resolved(path)  # a symbolic link keeps pointing at the file
    temporary = target.with_name(temporary_name or f".{uuid.uuid4().hex}.tmp")
    try:
        require_writable(path)
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with temporary.open("xb") as file:
                file.write(content.encode(errors="backslashreplace") if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, temporary)
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        hint = f"; {MAY_BE_OPEN}" if isinstance(error, PermissionError) else ""
        raise StochMatchError(f"{path}: cannot write: {error.strerror or error}{hint}") from None


def _resolved(path: str | os.PathLike[str]) -> Path:
    """The file that a path leads to. A name that is too long is refused, as is a loop of links."""
    try:
        with suppress(FileNotFoundError, NotADirectoryError):
            Path(path).stat()
    except OSError as error:
        raise StochMatchError(f"{path}: cannot write: {error.strerror}") from None
    return Path(path).resolve()
