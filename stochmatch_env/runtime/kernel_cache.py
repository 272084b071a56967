"""Compiled kernels on disk. Whatever is in doubt is compiled again.

numba's own cache trusts its files, and keeps an index apart from the code, so the two can disagree after a failed
write. Here each signature of a kernel has one file and there is no index. The file opens with a checksum of its
content and of all that the code was compiled from, so a damaged file and a stale one fail the same test.

Only this file uses numba's private parts. Where they are not as expected, kernels are compiled in memory.
"""

import hashlib
import inspect
import json
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

from stochmatch_env.runtime import compile_notice
from stochmatch_env.runtime.source_digest import source_digest

CHECKSUM_BYTES = hashlib.sha256().digest_size
TRIAL_BYTES = 2**20  # a folder that cannot take this much is as good as full
# The settings of numba that change the code which it makes.
CODE_SETTINGS = ("NUMBA_BOUNDSCHECK", "NUMBA_DEBUGINFO", "NUMBA_LOOP_VECTORIZE", "NUMBA_OPT", "NUMBA_SLP_VECTORIZE")


def attach_cache(dispatcher: Any, options: Mapping[str, Any]) -> bool:
    """Make a kernel load and save its code. Returns whether that was possible."""
    try:
        hooks = dispatcher._cache  # numba calls it around each compilation, and by default it does nothing
        if _parameters(hooks.load_overload) != ["sig", "target_context"]:
            return False
        if _parameters(hooks.save_overload) != ["sig", "cres"]:
            return False
        cache = KernelCache(dispatcher.py_func, options)
        hooks.load_overload, hooks.save_overload = cache.load, cache.save
    except Exception:  # there is no source to read, or numba has changed
        return False
    return True


class KernelCache:
    """The files of one kernel. No failure to load or save reaches the caller."""

    def __init__(self, function: Callable[..., Any], options: Mapping[str, Any]) -> None:
        # Imported here, where a failure costs only the cache.
        from numba.core.compiler import CompileResult
        from numba.core.serialize import dumps

        self._reduce: Callable[..., Any] = CompileResult._reduce
        self._rebuild: Callable[..., Any] = CompileResult._rebuild
        self._dumps: Callable[[Any], bytes] = dumps
        source = Path(inspect.getfile(function)).resolve(strict=True)
        self._name = f"{source.stem}.{function.__name__}"
        self._folders = _cache_folders(source.parent)
        self._digest = source_digest(function.__module__)
        compiled_from = [
            self._digest.text,
            source_digest(__name__).text,
            function.__module__,
            function.__code__.co_firstlineno,
            options,
            [numba.__version__, llvmlite.__version__, np.__version__],
        ]
        self._stamp = json.dumps(compiled_from, sort_keys=True, default=sorted).encode()  # an option can be a set

    def load(self, sig: Any, target_context: Any) -> Any:
        """The compiled code for these argument types, or None, upon which numba compiles it."""
        if not self._digest.is_current():  # after a reload, the stamp may not describe the code that this kernel calls
            compile_notice.announce(is_kept=False)
            return None
        try:
            target_context.refresh()
            payload = self._read(self._file_name(sig, target_context))
            if payload is not None:
                stored_sig, parts = pickle.loads(payload)
                if stored_sig == sig:  # two types can print alike, and so share a file
                    return self._rebuild(target_context, *parts)
        except Exception:  # numba has changed, so saving the code again would not help
            compile_notice.announce(is_kept=False)
        if compile_notice.is_awaited():
            compile_notice.announce(is_kept=any(map(_has_space, self._folders)))
        return None

    def save(self, sig: Any, cres: Any) -> None:
        is_saved = False
        with suppress(Exception):  # numba has changed
            # Code with dynamic globals holds addresses of this process.
            if self._digest.is_current() and not cres.library.has_dynamic_globals:
                name = self._file_name(sig, cres.target_context)
                payload = self._dumps((sig, self._reduce(cres)))
                content = self._checksum(name, payload) + payload
                is_saved = any(_write(folder / name, content) for folder in self._folders)
        if not is_saved:
            compile_notice.announce(is_kept=False)

    def _file_name(self, sig: Any, target_context: Any) -> str:
        """The name does not depend on the source, so that new code replaces the old and files do not pile up."""
        processor = target_context.codegen().magic_tuple()
        settings = [os.environ.get(name) for name in CODE_SETTINGS]
        variant = repr([str(sig), processor, sys.implementation.cache_tag, settings])
        return f"{self._name}-{_short_digest(variant)}.kernel"

    def _checksum(self, name: str, payload: bytes) -> bytes:
        return hashlib.sha256(self._stamp + name.encode() + payload).digest()

    def _read(self, name: str) -> bytes | None:
        """The payload of the first file of this name that is whole and current."""
        for folder in self._folders:
            with suppress(OSError):
                content = (folder / name).read_bytes()
                checksum, payload = content[:CHECKSUM_BYTES], content[CHECKSUM_BYTES:]
                if checksum == self._checksum(name, payload):
                    return payload
        return None


def _cache_folders(source_folder: Path) -> list[Path]:
    """The folders for a source folder's kernels. All are read, and the first that takes a file is written.

    So a read-only install still serves what it holds.
    """
    subfolder = f"{source_folder.name}-{_short_digest(ascii(str(source_folder)))}"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen).absolute() / subfolder]
    folders = [source_folder / "__pycache__"]
    with suppress(RuntimeError):  # a container's user may have no home
        user_cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
        folders.append(Path(user_cache) / "stochmatch" / subfolder)
    return folders


def _write(file: Path, content: bytes) -> bool:
    """Write a file, and return whether that worked. The rename keeps apart two processes that write at once."""
    temporary = file.with_name(f"{uuid.uuid4().hex}.tmp")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        temporary.write_bytes(content)
        temporary.replace(file)
    except OSError:
        _remove(temporary)
        return False
    return True


def _has_space(folder: Path) -> bool:
    trial = folder / f"{uuid.uuid4().hex}.tmp"
    is_written = _write(trial, bytes(TRIAL_BYTES))
    _remove(trial)
    return is_written


def _remove(file: Path) -> None:
    with suppress(OSError):
        file.unlink()


def _parameters(function: Callable[..., Any]) -> list[str]:
    return list(inspect.signature(function).parameters)


def _short_digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]
