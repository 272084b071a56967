"""Describes the public interface as data, so that a release's description can be held against today's.

To record a release: `python -m tests.interface > tests/samples/interface-COMMIT.json`
"""

import dataclasses
import importlib
import inspect
import json
import pkgutil
import re

import gymnasium as gym
import typer

from stochmatch_cli.__main__ import COMMANDS
from stochmatch_env import make_policy, policy_names
from tests.support import ROOT

PACKAGES = ("stochmatch_env", "baselines", "agents")
REFERENCE = ROOT / "docs" / "reference"
POLICY_PAGE = REFERENCE / "built-in-policies.md"  # its classes are public by their policy names alone
# An entry is a line that mkdocstrings expands, or an item of a list that explains a constant or an alias.
ENTRY = re.compile(r"^(?:::: |- `)([\w.]+)\.(\w+)", re.MULTILINE)


def listed_names():
    """The public names, each as `module:name`. The API reference is the one list of them."""
    pages = sorted(set(REFERENCE.glob("*.md")) - {POLICY_PAGE})
    return [f"{module}:{name}" for page in pages for module, name in ENTRY.findall(page.read_text())]


def find(name):
    module, _, attribute = name.partition(":")
    return getattr(importlib.import_module(module), attribute)


def parameters(function):
    """Each as [name, kind, default]. A default that is no plain value is only noted as present."""

    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return repr(value) if isinstance(value, str | int | float | tuple | None) else "optional"

    try:
        listed = inspect.signature(function).parameters.values()
    except ValueError:  # the constructor of a built-in exception
        return []
    return [[each.name, each.kind.name, default(each.default)] for each in listed]


def members(cls):
    """The public members that our own classes give to `cls`: parameters for a method, None for the rest."""
    ours = [base for base in cls.__mro__ if base.__module__.partition(".")[0] in PACKAGES]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    names |= {field.name for field in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else set()
    found = {name: getattr(cls, name, None) for name in sorted(names) if not name.startswith("_")}
    return {
        name: parameters(value) if inspect.isroutine(value) and callable(value) else None
        for name, value in found.items()
    }


def describe(value):
    if inspect.isclass(value):
        bases = [base.__name__ for base in value.__mro__ if issubclass(base, BaseException)]
        return {"parameters": parameters(value), "members": members(value), "caught_as": bases}
    return {"parameters": parameters(value)} if inspect.isfunction(value) else {}


def exported_names():
    for top in PACKAGES:
        inner = pkgutil.walk_packages(importlib.import_module(top).__path__, f"{top}.")
        for package in (top, *(module.name for module in inner if module.ispkg)):
            yield from (f"{package}:{name}" for name in getattr(importlib.import_module(package), "__all__", ()))


# The public names that no package exports.
DOCUMENTED = tuple(sorted(set(listed_names()) - set(exported_names())))


def flags(command):
    """For each option and argument: how many values it takes, and whether it repeats."""
    app = typer.Typer(add_completion=False)
    app.command()(find(f"stochmatch_cli.{command}:{command}"))
    return {flag: [each.nargs, each.multiple] for each in typer.main.get_command(app).params for flag in each.opts}


def policies():
    built = (name for name in policy_names() if name != "sb3")
    return {name: describe(type(make_policy(name))) for name in built}


if __name__ == "__main__":
    interface = {
        "names": {name: describe(find(name)) for name in sorted(listed_names())},
        "policies": policies(),
        "commands": {command: flags(command) for command in COMMANDS},
        "environments": [name for name in gym.registry if name.startswith("StochMatch")],
    }
    lines = (
        f"{json.dumps(part)}: "
        + (
            "{\n" + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items()) + "\n}"
            if isinstance(content, dict)
            else json.dumps(content)
        )
        for part, content in interface.items()
    )
    print("{\n" + ",\n".join(lines) + "\n}")
