"""A digest of all the source that goes into a module's kernels. numba itself watches only a kernel's own file."""

import functools
import hashlib
import inspect
import sys
from pathlib import Path

import numba
import numpy as np
from numba.extending import intrinsic, is_jitted

_Intrinsic = type(intrinsic(lambda typing_context: None))  # numba has no public name for this class


@functools.cache
def source_digest(module_name: str) -> str:
    """Covers the module's source, and the kernels, intrinsics, tuple types and constants that it imports."""
    module = sys.modules[module_name]
    sha = hashlib.sha256(Path(inspect.getfile(module)).read_bytes())
    for name, value in vars(module).items():
        members = list(vars(value).values()) if inspect.ismodule(value) and value is not numba else [value]
        homes = {member.__module__ for member in members if is_jitted(member) or isinstance(member, _Intrinsic)}
        for home in sorted(homes - {module_name}):
            sha.update(source_digest(home).encode())
        if isinstance(value, int | float | np.number):
            sha.update(f"{name}={value}".encode())
        elif inspect.isclass(value) and issubclass(value, tuple):
            sha.update(f"{name}={getattr(value, '_fields', ())}".encode())
    return sha.hexdigest()
