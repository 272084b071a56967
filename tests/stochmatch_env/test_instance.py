import copy
import math
import pickle

import numpy as np
import pytest

from stochmatch_env import Instance, InstanceError

PATH = {"edges": [(0, 1), (2, 1)], "weight": [3, 2], "prob": [0.5, 0.9], "patience": [1, 2, math.inf]}


def test_keeps_what_it_is_given():
    instance = Instance(**PATH)
    assert (instance.num_vertices, instance.num_edges) == (3, 2)
    assert instance.edges.tolist() == [[0, 1], [2, 1]]
    assert instance.patience.tolist() == [1, 2, math.inf]


@pytest.mark.parametrize("clone", [lambda x: x, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_is_immutable(clone):
    weight = np.array([3.0, 2.0])
    instance = clone(Instance(**PATH | {"weight": weight}))
    weight[0] = 7
    assert instance == Instance(**PATH)
    with pytest.raises(AttributeError):
        instance.weight = weight
    with pytest.raises(ValueError, match="read-only"):
        instance.prob[0] = 0


def test_text_labels_and_patience_by_label():
    instance = Instance([("Zoë", "007"), ("007", "NA")], 1, 0.5, {"007": 1})
    assert instance.labels == ("Zoë", "007", "NA")
    assert instance.patience.tolist() == [math.inf, 1, math.inf]


def test_degenerate_instances_are_legal():
    assert Instance([], [], [], []).num_vertices == 0
    assert Instance([], [], [], [0, 4]).num_vertices == 2
    assert Instance([(0, 1), (1, 2)], [0, 1], [0, 1], [0, 1, None, 2]).degree.tolist() == [1, 2, 1, 0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"edges": [(0, 1), (2, 2)]}, r"edge 1 \(2, 2\).*itself"),
        ({"edges": [(0, 1), (1, 0)]}, r"edge 1 \(1, 0\).*twice"),
        ({"edges": [(0, 1), (1, 3)]}, r"edge 1 \(1, 3\).*from 0 to 2"),
        ({"edges": [(0, 1), (1, -1)]}, r"edge 1 \(1, -1\)"),
        ({"edges": [(0, 1), (1, 1.5)]}, "edge 1.*whole number"),
        ({"edges": [(0, 1), (1,)]}, "pairs"),
        ({"weight": [1, math.nan]}, "edge 1.*not a number"),
        ({"weight": [1, math.inf]}, "edge 1.*above"),
        ({"weight": [-1, 1]}, "edge 0.*negative"),
        ({"weight": [1]}, "each of the 2 edges"),
        ({"prob": [0.5, 1.01]}, r"edge 1.*outside \[0, 1\]"),
        ({"prob": [math.nan, 1]}, "edge 0.*not a number"),
        ({"patience": [1, 1.5, 1]}, "vertex 1.*whole number"),
        ({"patience": [1, 1, -1]}, "vertex 2.*whole number"),
        ({"side": [0, 1, 1]}, "edge 1.*same side"),
        ({"labels": "aba"}, "two vertices have the label a"),
    ],
)
def test_names_the_fault(change, message):
    with pytest.raises(InstanceError, match=message):
        Instance(**PATH | change)
