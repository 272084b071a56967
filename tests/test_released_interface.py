"""A program written against a release keeps working."""

import json

import gymnasium as gym
import pytest

from stochmatch_env import make_policy
from tests import interface
from tests.support import SAMPLES

RELEASES = {path.stem: json.loads(path.read_text()) for path in SAMPLES.glob("interface-*.json")}
each_release = pytest.mark.parametrize("release", RELEASES.values(), ids=RELEASES)


def broken_calls(then, now):
    """Why a call that fitted the parameters `then` may not fit those of `now`, or may mean something else."""
    current = {name: (position, kind, default) for position, (name, kind, default) in enumerate(now)}
    for position, (name, kind, default) in enumerate(then):
        if kind.startswith("VAR"):
            if kind not in (kind_now for _, kind_now, _ in now):
                yield f"*{name} is gone"
        elif name not in current:
            yield f"{name} is gone"
        elif kind != "KEYWORD_ONLY" and current[name][:2] != (position, kind):
            yield f"{name} has moved"
        elif default not in ("required", current[name][2]):
            yield f"{name} has another default"
    known = {name for name, _, _ in then}
    for name, kind, default in now:
        if name not in known and default == "required" and not kind.startswith("VAR"):
            yield f"{name} is new and required"


def breaks(then, now):
    yield from broken_calls(then.get("parameters", []), now.get("parameters", []))
    yield from (f"it is no {base}" for base in set(then.get("caught_as", ())) - set(now.get("caught_as", ())))
    for name, parameters in then.get("members", {}).items():
        if name not in now["members"]:
            yield f".{name} is gone"
        elif parameters is not None:
            yield from (f".{name}: {cause}" for cause in broken_calls(parameters, now["members"][name] or []))


@each_release
def test_names_and_their_parameters(release):
    found = {
        name: list(breaks(then, interface.describe(interface.find(name)))) for name, then in release["names"].items()
    }
    assert {name: causes for name, causes in found.items() if causes} == {}
    assert set(release["names"]) <= set(interface.listed_names())


@each_release
def test_policies_and_their_arguments(release):
    for name, then in release["policies"].items():
        assert list(breaks(then, interface.describe(type(make_policy(name))))) == [], name


@each_release
def test_flags_and_environment_ids(release):
    for command, flags in release["commands"].items():
        assert interface.flags(command).items() >= flags.items()
    assert set(release["environments"]) <= set(gym.registry)


@pytest.mark.parametrize(
    ("now", "cause"),
    [
        (lambda a: 0, "b is gone"),
        (lambda b=1, a=0: 0, "a has moved"),
        (lambda a, *, b=1: 0, "b has moved"),
        (lambda a, b=2: 0, "b has another default"),
        (lambda a, b=1, *, c: 0, "c is new and required"),
    ],
)
def test_the_guard_sees_each_kind_of_break(now, cause):
    then = interface.describe(lambda a, b=1: 0)
    assert cause in breaks(then, interface.describe(now))
    assert list(breaks(then, interface.describe(lambda a=0, b=1, c=2: 0))) == []
