import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stochmatch_env import Instance, InstanceError, load_instance, save_instance
from tests.support import SAMPLES, instances


@given(instances(), st.lists(st.text(), min_size=7, max_size=7, unique=True))
def test_round_trip(tmp_path, instance, labels):
    instance = instance.replace(labels=labels[: instance.num_vertices], name="kept")
    save_instance(instance, tmp_path / "saved.json")
    loaded = load_instance(tmp_path / "saved.json")
    assert (loaded, loaded.name) == (instance, "kept")
    assert loaded.weight.tolist() == instance.weight.tolist()


def test_version_1_opens_whole():
    assert load_instance(SAMPLES / "instance-v1.json") == Instance(
        [(0, 2), (1, 2)],
        [3, 0.1],
        [0.5, 1],
        [1, 0, math.inf],
        labels=["007", "Zoë", "007"],
        side=[0, 0, 1],
        side_names=("worker", "task"),
    )


def test_a_later_version_is_refused(tmp_path):
    document = json.loads((SAMPLES / "instance-v1.json").read_text()) | {"version": 4}
    (tmp_path / "later.json").write_text(json.dumps(document))
    with pytest.raises(InstanceError, match=r"later\.json.*version is 4"):
        load_instance(tmp_path / "later.json")
