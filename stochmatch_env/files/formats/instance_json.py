"""StochMatch's own instance format: versioned JSON that loads back unchanged.

Version 2 adds `capacity` and `deadline`. An instance with neither is still written as version 1, so that earlier
releases read it, and refuse only what they would get wrong.
"""

import math
from typing import Any

from stochmatch_env.array_types import Floats
from stochmatch_env.errors import InstanceError
from stochmatch_env.instance import Instance

FORMAT = "stochmatch-instance"
VERSION = 2


def to_document(instance: Instance) -> dict[str, Any]:
    document = {
        "format": FORMAT,
        "version": VERSION if instance.has_rounds else 1,
        "name": instance.name,
        "labels": instance.labels,
        "patience": _limits(instance.patience),
        "edges": instance.edges.tolist(),
        "weight": instance.weight.tolist(),
        "prob": instance.prob.tolist(),
    }
    if instance.side is not None:
        document |= {"side": instance.side.tolist(), "side_names": instance.side_names}
    if instance.has_rounds:
        document |= {"capacity": _limits(instance.capacity), "deadline": instance.deadline}
    return document


def _limits(limits: Floats) -> list[int | None]:
    """JSON has no infinity, so an unlimited patience or capacity is written as null."""
    return [None if math.isinf(limit) else int(limit) for limit in limits.tolist()]


def from_document(document: dict[str, Any]) -> Instance:
    if document.get("version") not in range(1, VERSION + 1):
        raise InstanceError(
            f"the format version is {document.get('version')!r}, and this StochMatch reads up to {VERSION}; "
            "upgrade it if the file is newer"
        )
    required, optional = ("edges", "weight", "prob", "patience"), ("labels", "side", "side_names", "capacity")
    for key in (*required, *optional):
        if (key in required or key in document) and not isinstance(document.get(key), list):
            raise InstanceError(f"{key!r} must be a list")
    return Instance(**{key: document[key] for key in (*required, *optional, "name", "deadline") if key in document})
