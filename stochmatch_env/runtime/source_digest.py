"""A digest of all the source that goes into a module's kernels. numba itself watches only a kernel's own file."""

import hashlib
import inspect
import sys
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import numba
import numpy as np
from numba.extending import intrinsic, is_jitted

_Intrinsic = type(intrinsic(lambda typing_context: None))  # numba has no public name for this class


class SourceDigest(NamedTuple):
    """The digest of one import of a module. `imports` are the digests of the other modules that went into it."""

    text: str
    module: ModuleType
    spec: ModuleSpec | None  # a reload keeps the module, but replaces its spec
    imports: list["SourceDigest"]

    def is_current(self) -> bool:
        """Whether none of these modules has been reloaded since."""
        return self.module.__spec__ is self.spec and all(other.is_current() for other in self.imports)


# One digest for each import of a module: its file may be edited while the old code goes on running.
_known: dict[str, SourceDigest] = {}


def source_digest(module_name: str) -> SourceDigest:
    """Covers the module's source, and the kernels, intrinsics, tuple types and constants that it imports."""
    module = sys.modules[module_name]
    if module.__spec__ is None:  # a script, which may be run again without a sign of it
        return _digest(module)
    if module_name not in _known or _known[module_name].spec is not module.__spec__:
        _known[module_name] = _digest(module)
    return _known[module_name]


def _digest(module: ModuleType) -> SourceDigest:
    imports: dict[str, SourceDigest] = {}
    sha = hashlib.sha256(Path(inspect.getfile(module)).read_bytes())
    for name, value in vars(module).items():
        members = list(vars(value).values()) if inspect.ismodule(value) and value is not numba else [value]
        homes = {member.__module__ for member in members if is_jitted(member) or isinstance(member, _Intrinsic)}
        for home in sorted(homes - {module.__name__}):
            imports[home] = source_digest(home)
            sha.update(imports[home].text.encode())
        if isinstance(value, int | float | np.number):
            sha.update(f"{name}={value}".encode())
        elif inspect.isclass(value) and issubclass(value, tuple):
            sha.update(f"{name}={getattr(value, '_fields', ())}".encode())
    return SourceDigest(sha.hexdigest(), module, module.__spec__, list(imports.values()))
