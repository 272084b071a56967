"""What a teacher says of a state, and how a run stores that."""

import os
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import safetensors.numpy

from agents.network.features import Graph
from stochmatch_env.array_types import Floats
from stochmatch_env.files.safety.atomic import write_atomically

CHOICES = 16  # the most candidate rounds that one example compares


class Example(NamedTuple):
    """A state, and what the teacher says of the choices in it. All values are multiples of the graph's scale.

    Attributes:
        regret: What each choice loses against the best. A choice is an edge, or in rounds a column of `offers`.
        gap: The state's value less its star bound, or NaN if that is not known.
        offers: In rounds: for each edge and each choice, its weight x prob if it is offered, and otherwise 0.
    """

    graph: Graph
    regret: Floats
    gap: float = np.nan
    offers: Floats | None = None


def save_examples(examples: list[Example], path: str | os.PathLike[str]) -> None:
    tensors = {
        "ends": np.concatenate([example.graph.ends for example in examples]),
        "inputs": np.concatenate([example.graph.inputs for example in examples]),
        "regret": np.concatenate([example.regret for example in examples]),
        "states": np.array([(len(graph.ends), graph.num_vertices, graph.scale, gap) for graph, _, gap, _ in examples]),
    }
    offers = [example.offers for example in examples if example.offers is not None]
    if offers:
        tensors["offers"] = np.concatenate(offers)
    write_atomically(path, safetensors.numpy.save(tensors))


def load_examples(path: str | os.PathLike[str]) -> list[Example]:
    tensors = safetensors.numpy.load_file(path)
    states, in_rounds = tensors["states"].tolist(), "offers" in tensors
    edge_counts = tensors["states"][:, 0]
    cuts = np.cumsum(edge_counts[:-1]).astype(np.int64)
    offers: Sequence[Floats | None]
    if in_rounds:
        missing = (0, 0), (0, CHOICES - tensors["offers"].shape[1])  # a run from an earlier release has fewer choices
        regrets = list(np.pad(tensors["regret"].reshape(len(states), -1), missing, constant_values=np.nan))
        offers = np.split(np.pad(tensors["offers"], missing), cuts)
    else:
        regrets, offers = np.split(tensors["regret"], cuts), [None] * len(states)
    parts = zip(
        np.split(tensors["ends"], cuts), np.split(tensors["inputs"], cuts), states, regrets, offers, strict=True
    )
    return [
        Example(Graph(ends, inputs, int(count), scale), regret, gap, offered)
        for ends, inputs, (_, count, scale, gap), regret, offered in parts
    ]
