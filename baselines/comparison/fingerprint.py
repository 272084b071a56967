"""A digest of all that decides a policy's results, so that a kept result is reused only while it is right.

Names are not enough: a model can be retrained, and a module edited, under its old name. So code, arrays and
the files that a policy names all count by their content.
"""

import hashlib
import importlib.util
import inspect
import io
import logging
import os
import pickle
import site
import sys
import sysconfig
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

from numba.extending import is_jitted

from baselines.comparison.results import versions
from baselines.comparison.run import Entry
from stochmatch_env.registry import policy_packages


def fingerprint(settings: object, entries: Sequence[Entry]) -> str:
    pickler = _ContentPickler()
    # A version number does not change with each commit, so the packages' sources count too.
    pickler.dump([repr(settings), versions(), [_sources(package) for package in sorted(pickler.packages)]])
    for entry in entries:
        policy, folders = entry.build(), [value for value in entry.arguments.values() if _is_folder(value)]
        inside = [sorted(Path(folder).rglob("*")) for folder in folders]
        try:
            pickler.dump([entry.policy, entry.name, dict(entry.arguments), inside, _source(type(policy)), policy])
        except Exception as error:  # a user's object can raise anything
            message = "Kept results are not reused, since it is not known whether %r has changed: %s"
            logging.getLogger("stochmatch").warning(message, entry.name, error)
            return os.urandom(32).hex()
    return hashlib.sha256(pickler.output.getvalue()).hexdigest()


class _ContentPickler(pickle.Pickler):
    """Its output is only hashed, never loaded."""

    def __init__(self) -> None:
        self.output, self.packages = io.BytesIO(), {"stochmatch_env", *policy_packages()}
        self._libraries = [sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()]
        self._visited: list[object] = []
        super().__init__(self.output)

    def persistent_id(self, value: Any) -> Any:
        """What stands in for a value whose own pickle is only a name, or differs from one process to the next."""
        if isinstance(value, str | os.PathLike):
            return _content(Path(value))
        if type(value) in (set, frozenset):
            return sorted(value, key=repr)
        if inspect.ismodule(value):
            return [value.__name__.encode(), _source(value) if self._is_new_user_code(value) else None]
        if inspect.isclass(value):
            return [value.__qualname__.encode(), *(_class_parts(value) if self._is_new_user_code(value) else ())]
        if inspect.isfunction(value):
            return [value.__qualname__.encode(), *(_function_parts(value) if self._is_new_user_code(value) else ())]
        if is_jitted(value):
            return [value.py_func]
        if hasattr(type(value), "detach") and hasattr(type(value), "numpy"):  # a tensor pickles its address
            return [value.detach().cpu().numpy()]
        return None

    def _is_new_user_code(self, value: object) -> bool:
        """For libraries the name is enough."""
        module = inspect.getmodule(value)
        file, package = getattr(module, "__file__", None), getattr(module, "__name__", "").partition(".")[0]
        is_library = package in self.packages or any(map(Path(file).is_relative_to, self._libraries)) if file else False
        if is_library or package in sys.stdlib_module_names or any(value is other for other in self._visited):
            return False
        self._visited.append(value)
        return True


def _class_parts(cls: type) -> Iterator[Any]:
    yield from (_source(cls), cls.__bases__)
    for name, member in vars(cls).items():
        function = getattr(member, "fget", None) or getattr(member, "func", None) or getattr(member, "__func__", member)
        if inspect.isfunction(function) or not (name.startswith(("__", "_abc")) or hasattr(member, "__get__")):
            yield function


def _function_parts(function: FunctionType) -> Iterator[Any]:
    """Its code, the globals that it uses, and the files that it names, from here or from its own folder."""
    yield from (_source(function), function.__defaults__, [cell.cell_contents for cell in function.__closure__ or ()])
    codes = list(_nested(function.__code__))
    names = sorted({name for code in codes for name in code.co_names})
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    yield used
    for module in filter(inspect.ismodule, used):
        if _is_beside(module, function):
            yield [vars(module)[name] for name in names if name in vars(module)]
    for code in codes:
        literals = [constant for constant in code.co_consts if not isinstance(constant, CodeType)]
        beside = [Path(code.co_filename).parent / text for text in literals if isinstance(text, str)]
        yield from (code.co_code, literals, list(map(_content, beside)))


def _is_beside(module: object, function: FunctionType) -> bool:
    """Whether a module is one of the user's helpers."""
    return Path(getattr(module, "__file__", None) or "/").parent == Path(function.__code__.co_filename).parent


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _is_folder(value: object) -> bool:
    return isinstance(value, str | os.PathLike) and bool(value) and os.path.isdir(value)  # noqa: PTH112 - never raises


def _content(path: Path) -> bytes | None:
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").digest()
    return None


def _source(value: Any) -> bytes | None:
    file = getattr(inspect.getmodule(value), "__file__", None)
    return _content(Path(file)) if file else None


def _sources(package: str) -> list[bytes | None]:
    spec = importlib.util.find_spec(package)
    folders = (spec and spec.submodule_search_locations) or ()
    files = [file for folder in folders for file in sorted(Path(folder).rglob("*.py"))]
    return list(map(_content, files or [Path(spec.origin if spec and spec.origin else "")]))
