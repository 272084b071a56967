"""StochMatch's own instance format: versioned JSON that loads back unchanged.

Version 2 adds `capacity` and `deadline`, and version 3 `overbooking`. An instance is written as the earliest version
that can hold it, so that earlier releases read it, and refuse only what they would get wrong.
"""

import math
from collections.abc import Iterable
from typing import Any

from stochmatch_env.errors import InstanceError
from stochmatch_env.instance import Instance

FORMAT = "stochmatch-instance"
VERSION = 3


def to_document(instance: Instance) -> dict[str, Any]:
    document = {
        "format": FORMAT,
        "version": 1,
        "name": instance.name,
        "labels": instance.labels,
        "patience": as_json_limits(instance.patience.tolist()),
        "edges": instance.edges.tolist(),
        "weight": instance.weight.tolist(),
        "prob": instance.prob.tolist(),
    }
    if instance.side is not None:
        document |= {"side": instance.side.tolist(), "side_names": instance.side_names}
    if instance.has_rounds:
        document |= {
            "version": 2,
            "capacity": as_json_limits(instance.capacity.tolist()),
            "deadline": instance.deadline,
        }
    if instance.has_overbooking:
        document |= {"version": 3, "overbooking": as_json_limits(instance.overbooking.tolist())}
    return document


def as_json_limits(limits: Iterable[float]) -> list[float | None]:
    """JSON has no infinity, so that is written as null. A whole number is written without a decimal point."""
    return [None if math.isinf(limit) else int(limit) if limit % 1 == 0 else float(limit) for limit in limits]


def from_document(document: dict[str, Any]) -> Instance:
    if document.get("version") not in range(1, VERSION + 1):
        raise InstanceError(
            f"the format version is {document.get('version')!r}, and this StochMatch reads up to {VERSION}; "
            "upgrade it if the file is newer"
        )
    required, optional = (
        ("edges", "weight", "prob", "patience"),
        ("labels", "side", "side_names", "capacity", "overbooking"),
    )
    for key in (*required, *optional):
        if (key in required or key in document) and not isinstance(document.get(key), list):
            raise InstanceError(f"{key!r} must be a list")
    return Instance(**{key: document[key] for key in (*required, *optional, "name", "deadline") if key in document})
