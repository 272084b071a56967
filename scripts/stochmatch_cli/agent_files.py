"""From the files of trained agents to policies."""

import zipfile
from collections.abc import Sequence
from pathlib import Path

from agents.network.checkpoint import load_checkpoint
from agents.training import require_extra
from baselines.comparison import Entry
from stochmatch_env import StochMatchError


def agent_entries(paths: Sequence[Path], statistics: Sequence[Path]) -> list[Entry]:
    """Make a policy of each path: a checkpoint, or the zip of an SB3 model. The zips take the `statistics` in order."""
    entries = []
    unused = list(statistics)
    for path in paths:
        if path.suffix == ".zip" or zipfile.is_zipfile(path):
            require_extra("a Stable-Baselines3 model")
            vec_normalize = unused.pop(0) if unused else None
            entries.append(Entry("sb3", {"model": path, "vec_normalize": vec_normalize}, str(path)))
        else:
            entries.append(Entry("learned", {"checkpoint": load_checkpoint(path)}, str(path)))
    if unused:
        raise StochMatchError(f"--vec-normalize {unused[0]} belongs to no model; give the model's zip with --agent")
    return entries
