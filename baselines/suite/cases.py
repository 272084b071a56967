"""The stored instances. Each line of a suite's file is one case, with its instance in the native format or, if
it is one of the suite before, by its name."""

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from stochmatch_env import Instance, StochMatchError
from stochmatch_env.files.formats import instance_json
from stochmatch_env.utils.arguments import require

# A released suite never changes. New instances go into a new version.
CHECKSUMS = {
    "v1": "2c713f7de9cbff31e2c5d7ed60facd848b8ea30ecde62f9ef67b07a9e15cb569",
    "v2": "2e470bbce9cf8579782717047e78af2a0ba5166bcbd3bca3453a3acfd7364bca",
    "v3": "5ae3425bbb80d9f88be747c651fa4c287e0337e250aaaab0231029f4db324408",
}
PREDECESSORS = {"v2": "v1", "v3": "v2"}
SUITES = tuple(name + tier for name in CHECKSUMS for tier in ("", "-quick"))


class Case(NamedTuple):
    """One instance of a suite.

    Attributes:
        tier: Its group by size and kind of play, such as "small" or "large-rounds".
        kind: The scenario that it was drawn from.
        instance: The instance itself.
        bound: The stored upper bound that scores are shares of.
        bound_kind: Which bound that is. "optimum" means the exact optimum.
    """

    tier: str
    kind: str
    instance: Instance
    bound: float
    bound_kind: str


def load_suite(name: str = "v1", tiers: Sequence[str] = ()) -> list[Case]:
    """Read the instances of a frozen suite.

    Args:
        name: "v1", "v2" or "v3". With "-quick" after it, as in "v3-quick", it is a small part of that.
        tiers: Give only these tiers, such as "small". By default all are given.

    Returns:
        Its cases, always in the same order.
    """
    return list(numbered_cases(name, tiers).values())


def numbered_cases(name: str, tiers: Sequence[str]) -> dict[int, Case]:
    """The cases of these tiers, by their position in the whole suite."""
    cases, wanted = _read_cases(name), [tiers] if isinstance(tiers, str) else list(tiers)
    known = dict.fromkeys(case.tier for case in cases)
    for tier in wanted:
        require(tier in known, f"the suite {name} has no tier {tier!r}; choose from {', '.join(known)}")
    return {number: case for number, case in enumerate(cases) if case.tier in wanted or not wanted}


def _read_cases(name: str) -> list[Case]:
    if name not in SUITES:
        raise StochMatchError(f"there is no suite {name!r}; choose from {', '.join(SUITES)}")
    version = name.removesuffix("-quick")
    path = Path(__file__).with_name(f"{version}.jsonl")
    content = path.read_bytes()
    if hashlib.sha256(content).hexdigest() != CHECKSUMS[version]:
        raise StochMatchError(f"{path} does not match its checksum; install StochMatch again")
    cases = [case for case in map(json.loads, content.splitlines()) if case["quick"] or name == version]
    before = PREDECESSORS.get(version)
    earlier = {case.instance.name: case.instance for case in load_suite(before)} if before else {}

    def instance(stored: Any) -> Instance:
        return earlier[stored] if isinstance(stored, str) else instance_json.from_document(stored)

    return [
        Case(case["tier"], case["kind"], instance(case["instance"]), case["bound"], case["bound_kind"])
        for case in cases
    ]
