"""Checkpoints: a folder with `checkpoint.json` and the safetensors file that it names. Nothing is pickled."""

import dataclasses
import hashlib
import json
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy

from agents.architecture import Architecture
from stochmatch_env import StochMatchError
from stochmatch_env.files.safety.atomic import write_atomically
from stochmatch_env.runtime.compiled import Floats

FORMAT = "stochmatch-checkpoint"
VERSION = 1
INDEX = "checkpoint.json"
WEIGHTS = re.compile(r"weights-[0-9a-f]{12}\.safetensors")


class CheckpointError(StochMatchError):
    """A checkpoint is missing, damaged, or from a later release."""


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """A network, and the record of how it was trained."""

    architecture: Architecture
    tensors: dict[str, Floats] = field(repr=False)
    training: dict[str, Any] = field(default_factory=dict, repr=False)


def save_checkpoint(checkpoint: Checkpoint, folder: str | os.PathLike[str]) -> None:
    """The weights get a new name and the index is replaced last, so a kill leaves a whole checkpoint."""
    folder = Path(folder)
    content = safetensors.numpy.save(checkpoint.tensors)
    digest = hashlib.sha256(content).hexdigest()
    weights = f"weights-{digest[:12]}.safetensors"
    index = {
        "format": FORMAT,
        "version": VERSION,
        "architecture": dataclasses.asdict(checkpoint.architecture),
        "weights": weights,
        "sha256": digest,
        "training": checkpoint.training,
    }
    write_atomically(folder / weights, content)
    write_atomically(folder / INDEX, json.dumps(index, indent=1) + "\n")
    for file in folder.iterdir():
        if WEIGHTS.fullmatch(file.name) and file.name != weights:
            file.unlink()


def load_checkpoint(path: str | os.PathLike[str]) -> Checkpoint:
    """`path` is the checkpoint's folder, or either of its files."""
    path = Path(path)
    if path.suffix == ".safetensors":
        path = path.parent
    index_path = path / INDEX if path.is_dir() else path
    try:
        return _read(index_path)
    except OSError as error:
        raise CheckpointError(f"{error.filename}: cannot read the checkpoint: {error.strerror}") from None
    except CheckpointError as error:
        raise CheckpointError(f"{index_path}: {error}") from None
    except (ValueError, TypeError, KeyError, RecursionError, safetensors.SafetensorError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise CheckpointError(f"{index_path}: the checkpoint is damaged: {cause}") from None


def _read(index_path: Path) -> Checkpoint:
    index = json.loads(index_path.read_bytes())
    if not isinstance(index, dict) or index.get("format") != FORMAT:
        raise CheckpointError("this is not a StochMatch checkpoint")
    if index["version"] != VERSION:
        raise CheckpointError(f"the format version is {index['version']!r}, and this StochMatch reads {VERSION}")
    if not WEIGHTS.fullmatch(index["weights"]):
        raise ValueError(f"{index['weights']!r} is not the name of a weights file")
    content = index_path.with_name(index["weights"]).read_bytes()
    if hashlib.sha256(content).hexdigest() != index["sha256"]:
        raise ValueError(f"{index['weights']} does not match its checksum")
    tensors = dict(sorted(safetensors.numpy.load(content).items()))  # they come in a random order
    checkpoint = Checkpoint(Architecture(**index["architecture"]), tensors, dict(index["training"]))
    check_tensors(checkpoint, checkpoint.architecture.shapes() | checkpoint.architecture.critic_shapes())
    return checkpoint


def check_tensors(checkpoint: Checkpoint, shapes: dict[str, tuple[int, ...]]) -> None:
    """Compiled code multiplies them with no check of its own."""
    for name, shape in shapes.items():
        tensor = checkpoint.tensors.get(name)
        if not isinstance(tensor, np.ndarray) or tensor.shape != shape or tensor.dtype != np.float32:
            raise CheckpointError(f"the tensor {name!r} does not fit the architecture, which needs float32 {shape}")
        if not np.isfinite(tensor).all():
            raise CheckpointError(f"the tensor {name!r} is not finite")
