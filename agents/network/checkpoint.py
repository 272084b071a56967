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
VERSION = 4
# The later fields of `Architecture`.
SINCE_VERSION = {"sees_cycles": 2, "plays_rounds": 2, "sees_queues": 3, "offers_in_turn": 4}
PARTNER = "partner."  # in the weights file, this prefix marks the tensors of the partner
INDEX = "checkpoint.json"
WEIGHTS = re.compile(r"weights-[0-9a-f]{12}\.safetensors")


class CheckpointError(StochMatchError):
    """A checkpoint is missing, damaged, or from a later release."""


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """A trained network, and the record of how it was trained. `make_policy("learned", checkpoint=...)` plays it.

    An agent that plays both one probe at a time and in rounds has a network for each. The second is the `partner`.

    Attributes:
        architecture: The network's size and inputs.
        tensors: Its weights by name, as float32 arrays in the shapes that the architecture lists.
        training: What `train` recorded: the `settings`, the `instances`, the `validation` score at the start and after
            each iteration, and the scores of the `baselines`. It must be fit for JSON, and may be empty.
        partner: The network for the other kind of play, or None.
    """

    architecture: Architecture
    tensors: dict[str, Floats] = field(repr=False)
    training: dict[str, Any] = field(default_factory=dict, repr=False)
    partner: "Checkpoint | None" = field(default=None, repr=False)

    def network(self, plays_rounds: bool) -> "Checkpoint | None":
        """Pick out the network for one kind of play.

        Args:
            plays_rounds: True for the network that plays rounds, and False for the one that plays single probes.

        Returns:
            A checkpoint of that network alone, or None if there is none.
        """
        if self.architecture.plays_rounds == plays_rounds:
            return dataclasses.replace(self, partner=None)
        if self.partner and self.partner.architecture.plays_rounds == plays_rounds:
            return self.partner
        return None


def save_checkpoint(checkpoint: Checkpoint, folder: str | os.PathLike[str]) -> None:
    """Write a checkpoint into a folder, as `checkpoint.json` and a safetensors file.

    The weights get a new name and the index is replaced last, so a kill leaves a whole checkpoint.

    Args:
        checkpoint: What to save, with its partner if it has one.
        folder: Where to save it. It is created if need be, and a checkpoint that it holds is replaced.
    """
    folder, partner = Path(folder), checkpoint.partner
    tensors = dict(checkpoint.tensors)
    if partner:
        tensors |= {PARTNER + name: tensor for name, tensor in partner.tensors.items()}
    content = safetensors.numpy.save(tensors)
    digest = hashlib.sha256(content).hexdigest()
    weights = f"weights-{digest[:12]}.safetensors"
    shape = _fields_in_use(checkpoint)
    partner_shape = _fields_in_use(partner) if partner else {}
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
    """The architecture's fields, less the later ones that are off. So earlier releases can read the checkpoint too."""
    return {key: value for key, value in vars(network.architecture).items() if value or key not in SINCE_VERSION}


def load_checkpoint(path: str | os.PathLike[str]) -> Checkpoint:
    """Read a checkpoint that `save_checkpoint` or `train` wrote, in this release or an earlier one. It runs no code.

    Args:
        path: The checkpoint's folder, or either of its files.

    Returns:
        The checkpoint, with its checksum and its tensors verified.

    Raises:
        CheckpointError: If it is missing, damaged, or from a later release.
    """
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
    partner = _network(index["partner"], others) if "partner" in index else None
    return _network(index, own, partner)


def _network(entry: dict[str, Any], tensors: dict[str, Floats], partner: Checkpoint | None = None) -> Checkpoint:
    checkpoint = Checkpoint(Architecture(**entry["architecture"]), tensors, dict(entry["training"]), partner)
    check_tensors(checkpoint, checkpoint.architecture.shapes() | checkpoint.architecture.critic_shapes())
    return checkpoint


def check_tensors(checkpoint: Checkpoint, shapes: dict[str, tuple[int, ...]]) -> None:
    """Refuse tensors that are not finite float32 of these shapes. Compiled code multiplies them with no check."""
    for name, shape in shapes.items():
        tensor = checkpoint.tensors.get(name)
        if not isinstance(tensor, np.ndarray) or tensor.shape != shape or tensor.dtype != np.float32:
            raise CheckpointError(f"the tensor {name!r} does not fit the architecture, which needs float32 {shape}")
        if not np.isfinite(tensor).all():
            raise CheckpointError(f"the tensor {name!r} is not finite")
