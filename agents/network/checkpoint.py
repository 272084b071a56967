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
from stochmatch_env.array_types import Floats
from stochmatch_env.files.safety.atomic import write_atomically

FORMAT = "stochmatch-checkpoint"
VERSION = 3
SINCE_VERSION = {"sees_cycles": 2, "plays_rounds": 2, "sees_queues": 3}  # the later fields of `Architecture`
PARTNER = "partner."  # before the names of its tensors
INDEX = "checkpoint.json"
WEIGHTS = re.compile(r"weights-[0-9a-f]{12}\.safetensors")


class CheckpointError(StochMatchError):
    """A checkpoint is missing, damaged, or from a later release."""


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """A network, and the record of how it was trained. An agent that plays both one probe at a time and in rounds has a
    network for each, and the second is the `partner`."""

    architecture: Architecture
    tensors: dict[str, Floats] = field(repr=False)
    training: dict[str, Any] = field(default_factory=dict, repr=False)
    partner: "Checkpoint | None" = field(default=None, repr=False)

    def network(self, plays_rounds: bool) -> "Checkpoint | None":
        """Its network for that kind of play, alone."""
        networks = dataclasses.replace(self, partner=None), self.partner
        return next((each for each in networks if each and each.architecture.plays_rounds == plays_rounds), None)


def save_checkpoint(checkpoint: Checkpoint, folder: str | os.PathLike[str]) -> None:
    """The weights get a new name and the index is replaced last, so a kill leaves a whole checkpoint."""
    folder, partner = Path(folder), checkpoint.partner
    tensors = checkpoint.tensors | {
        PARTNER + name: tensor for name, tensor in (partner.tensors if partner else {}).items()
    }
    content = safetensors.numpy.save(tensors)
    digest = hashlib.sha256(content).hexdigest()
    weights = f"weights-{digest[:12]}.safetensors"
    shape, partner_shape = _fields_in_use(checkpoint), _fields_in_use(partner) if partner else {}
    index = {
        "format": FORMAT,
        "version": max(SINCE_VERSION.get(key, 1) for key in shape | partner_shape),
        "architecture": shape,
        "weights": weights,
        "sha256": digest,
        "training": checkpoint.training,
    }
    if partner:
        index["partner"] = {"architecture": partner_shape, "training": partner.training}
    write_atomically(folder / weights, content)
    write_atomically(folder / INDEX, json.dumps(index, indent=1) + "\n")
    for file in folder.iterdir():
        if WEIGHTS.fullmatch(file.name) and file.name != weights:
            file.unlink()


def _fields_in_use(network: Checkpoint) -> dict[str, Any]:
    """A checkpoint is written in the earliest version that can hold it, so that earlier releases read it too."""
    return {key: value for key, value in vars(network.architecture).items() if value or key not in SINCE_VERSION}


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
    if index["version"] not in range(1, VERSION + 1):
        raise CheckpointError(f"the format version is {index['version']!r}, and this StochMatch reads 1 to {VERSION}")
    if not WEIGHTS.fullmatch(index["weights"]):
        raise ValueError(f"{index['weights']!r} is not the name of a weights file")
    content = index_path.with_name(index["weights"]).read_bytes()
    if hashlib.sha256(content).hexdigest() != index["sha256"]:
        raise ValueError(f"{index['weights']} does not match its checksum")
    tensors = dict(sorted(safetensors.numpy.load(content).items()))  # they come in a random order
    own = {name: tensor for name, tensor in tensors.items() if not name.startswith(PARTNER)}
    others = {name.removeprefix(PARTNER): tensor for name, tensor in tensors.items() if name not in own}
    return _network(index, own, _network(index["partner"], others) if "partner" in index else None)


def _network(entry: dict[str, Any], tensors: dict[str, Floats], partner: Checkpoint | None = None) -> Checkpoint:
    checkpoint = Checkpoint(Architecture(**entry["architecture"]), tensors, dict(entry["training"]), partner)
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
