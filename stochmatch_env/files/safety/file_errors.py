"""Name the file in every error that reading it raises."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from stochmatch_env.errors import InstanceError


class FileError(InstanceError):
    """An error that already names its file."""


@contextmanager
def reading(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield the path, and turn what goes wrong in the block into a `FileError` that names it."""
    try:
        if Path(path).exists() and not Path(path).is_file():
            raise InstanceError("this is a folder or a stream, not a file")
        yield Path(path)
    except FileError:
        raise
    except InstanceError as error:
        raise FileError(f"{path}: {error}") from None
    except OSError as error:
        raise FileError(f"{path}: {error.strerror or error}") from None
    except MemoryError:
        raise FileError(f"{path}: there is not enough memory to read it") from None
