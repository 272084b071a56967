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
    text = f"patience {_span(instance.patience[whose])}"
    if (capacity != 1).any():
        text += f", capacity {_span(capacity)}"
    cost = instance.overbooking[whose]
    if (is_finite := cost < np.inf).any():
        ends = dict.fromkeys(f"{end:.6g}" for end in (cost[is_finite].min(), cost[is_finite].max()))
        text += f", overbooking cost {' to '.join(ends)}" + (
            "" if is_finite.all() else f" for {is_finite.sum():,} of them"
        )
    return text


def _span(limits: Floats) -> str:
    """The least and the most, as in "2 to unlimited", or one of them if they are the same."""
    if not len(limits):
        return "unlimited"
    least, most = ("unlimited" if np.isinf(end) else f"{end:.0f}" for end in (limits.min(), limits.max()))
    return least if least == most else f"{least} to {most}"
