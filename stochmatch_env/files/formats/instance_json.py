"""StochMatch's own instance format: versioned JSON that loads back unchanged."""

import math
from typing import Any

from stochmatch_env.errors import InstanceError
from stochmatch_env.instance import Instance

FORMAT = "stochmatch-instance"
VERSION = 1


def to_document(instance: Instance) -> dict[str, Any]:
    document = {
        "format": FORMAT,
        "version": VERSION,
        "name": instance.name,
        "labels": instance.labels,
        "patience": [None if math.isinf(limit) else int(limit) for limit in instance.patience.tolist()],
        "edges": instance.edges.tolist(),
        "weight": instance.weight.tolist(),
        "prob": instance.prob.tolist(),
    }
    if instance.side is not None:
        document |= {"side": instance.side.tolist(), "side_names": instance.side_names}
    return document


def from_document(document: dict[str, Any]) -> Instance:
    if document.get("version") != VERSION:
        raise InstanceError(
            f"the format version is {document.get('version')!r}, and this StochMatch reads {VERSION}; "
            "upgrade it if the file is newer"
        )
    required, optional = ("edges", "weight", "prob", "patience"), ("labels", "side", "side_names")
    for key in (*required, *optional):
        if (key in required or key in document) and not isinstance(document.get(key), list):
            raise InstanceError(f"{key!r} must be a list")
    return Instance(**{key: document[key] for key in (*required, *optional, "name") if key in document})
