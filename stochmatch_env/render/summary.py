"""An instance in one line, so that a user can see what was read."""

import numpy as np

from stochmatch_env.instance import Instance
from stochmatch_env.runtime.compiled import Floats
from stochmatch_env.utils.text import counted


def summarize(instance: Instance) -> str:
    size = f"{counted(instance.num_vertices, 'vertex', 'vertices')}, {counted(instance.num_edges, 'edge')}"
    if instance.side is None:
        return f"{size}; one set of ids; patience {_span(instance.patience)}"
    sides = (
        f"{name} ({(instance.side == side).sum():,}, patience {_span(instance.patience[instance.side == side])})"
        for side, name in enumerate(instance.side_names)
    )
    return f"{size}; two sides: {' and '.join(sides)}"


def _span(patience: Floats) -> str:
    ends = (patience.min(initial=np.inf), patience.max()) if len(patience) else (np.inf,)
    return " to ".join(dict.fromkeys("unlimited" if np.isinf(end) else f"{end:.0f}" for end in ends))
