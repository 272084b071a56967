"""An instance in one line, so that a user can see what was read."""

import numpy as np

from stochmatch_env.array_types import Bools, Floats
from stochmatch_env.instance import Instance
from stochmatch_env.utils.text import counted


def summarize(instance: Instance) -> str:
    size = f"{counted(instance.num_vertices, 'vertex', 'vertices')}, {counted(instance.num_edges, 'edge')}"
    deadline = f"; {counted(instance.deadline, 'round')}" if instance.deadline else ""
    if instance.side is None:
        return f"{size}; one set of ids; {_limits(instance, slice(None))}{deadline}"
    sides = (
        f"{name} ({(instance.side == side).sum():,}, {_limits(instance, instance.side == side)})"
        for side, name in enumerate(instance.side_names)
    )
    return f"{size}; two sides: {' and '.join(sides)}{deadline}"


def _limits(instance: Instance, whose: Bools | slice) -> str:
    capacity = instance.capacity[whose]
    return f"patience {_span(instance.patience[whose])}" + f", capacity {_span(capacity)}" * bool((capacity != 1).any())


def _span(patience: Floats) -> str:
    ends = (patience.min(initial=np.inf), patience.max()) if len(patience) else (np.inf,)
    return " to ".join(dict.fromkeys("unlimited" if np.isinf(end) else f"{end:.0f}" for end in ends))
