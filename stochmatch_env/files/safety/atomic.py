"""Writes that either happen whole or not at all."""

import os
import shutil
import uuid
from pathlib import Path

from stochmatch_env.errors import StochMatchError


def require_writable(path: str | os.PathLike[str]) -> None:
    """So that a long computation does not end in a failed write."""
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise StochMatchError(f"{path}: cannot write: it is a folder or a device, not a file")
    folder = next(parent for parent in target.parents if parent.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise StochMatchError(f"{path}: cannot write into {folder}")


def write_atomically(path: str | os.PathLike[str], content: bytes | str) -> None:
    """Write beside the target, flush to disk, then rename. Text is written as UTF-8."""
    target = Path(path).resolve()  # a symbolic link keeps pointing at the file
    temporary = target.with_name(f".{uuid.uuid4().hex}.tmp")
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
        raise StochMatchError(f"{path}: cannot write: {error.strerror or error}") from None
