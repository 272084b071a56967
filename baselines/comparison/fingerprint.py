"""A digest of all that decides some policies' results, so that a kept result is reused only while it is right.

Names are not enough: a model can be retrained, and a module edited, under its old name. So our code and all weights
count by their content. A user's code can read anything at any time, and therefore has no fingerprint.
"""

import dataclasses
import hashlib
import importlib.util
import json
import os
import re
import zipfile
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from baselines.comparison.plan import Entry
from baselines.comparison.results import versions
from stochmatch_env.registry import is_built_in

OUR_PACKAGES = ("stochmatch_env", "baselines", "agents")
SB3_PACKAGES = ("stable_baselines3", "sb3_contrib", "torch")


class NoFingerprintError(Exception):
    """A policy could change unseen. The message says why."""


def fingerprint(settings: object, entries: Sequence[Entry]) -> str:
    # A version number does not change with each commit, so the sources count too.
    parts: list[Any] = [repr(settings), versions(), [_source_digests(package) for package in OUR_PACKAGES]]
    for entry in entries:
        try:
            parts.append([entry.policy, entry.name, _policy_content(entry)])
        except NoFingerprintError as error:
            raise NoFingerprintError(f"the policy {entry.name!r} could change unseen, since {error}") from None
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()


def _policy_content(entry: Entry) -> Any:
    if not is_built_in(entry.policy):
        raise NoFingerprintError("it is not built in")
    if entry.policy == "sb3":
        return _sb3_content(entry.arguments)
    arguments = dict(entry.arguments)
    if entry.policy == "learned":  # the weights as they are loaded, whether shipped, given or named by a path
        arguments["checkpoint"] = vars(entry.build())["checkpoint"]
    return _plain_data(arguments)


def _plain_data(value: Any) -> Any:
    """The content of an argument, in the types that JSON holds."""
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        return [value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
    if isinstance(value, list | tuple):
        return [_plain_data(item) for item in value]
    if isinstance(value, Mapping):
        return {repr(key): _plain_data(value[key]) for key in sorted(value, key=repr)}
    if dataclasses.is_dataclass(value) and type(value).__module__.partition(".")[0] in OUR_PACKAGES:
        return [type(value).__name__, _plain_data(vars(value))]
    raise NoFingerprintError(f"it is given a {type(value).__name__}")


def _sb3_content(arguments: Mapping[str, Any]) -> Any:
    given = {name: value for name, value in arguments.items() if value is not None}
    if not all(isinstance(value, str | os.PathLike) for value in given.values()):
        raise NoFingerprintError("it is not given by the paths of its files")
    files = {name: Path(value) for name, value in sorted(given.items())}
    if not files["model"].is_file():  # SB3 then adds the suffix
        files["model"] = Path(f"{files['model']}.zip")
    if foreign := _packages_named_in(files["model"]) - {*OUR_PACKAGES, *SB3_PACKAGES}:
        raise NoFingerprintError(f"its network uses code from {min(foreign)}")
    return [{name: _file_digest(file) for name, file in files.items()}, [version(name) for name in SB3_PACKAGES]]


def _packages_named_in(model: Path) -> set[str]:
    """Where the classes of a saved network come from. The zip holds only their names, beside the weights."""
    with zipfile.ZipFile(model) as archive:
        data = json.loads(archive.read("data"))
    settings = [str(value) for key, value in data["policy_kwargs"].items() if key != ":type:"]
    if any("<function" in setting for setting in settings):
        raise NoFingerprintError("its network is built with a function")
    classes = re.findall(r"<class '([\w.]+)", " ".join(settings))
    return {name.partition(".")[0] for name in [data["policy_class"]["__module__"], *classes]}


def _source_digests(package: str) -> list[str]:
    spec = importlib.util.find_spec(package)
    folders = (spec and spec.submodule_search_locations) or ()
    return [_file_digest(file) for folder in folders for file in sorted(Path(folder).rglob("*.py"))]


def _file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
