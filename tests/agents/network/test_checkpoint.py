import json
import shutil

import numpy as np
import pytest

from agents import CheckpointError, load_checkpoint, save_checkpoint
from tests.support import SAMPLES


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(SAMPLES / "checkpoint-v1", tmp_path / "agent")


def edit_index(folder, **changes):
    index = folder / "checkpoint.json"
    index.write_text(json.dumps(json.loads(index.read_text()) | changes))


def weights(folder):
    (file,) = folder.glob("*.safetensors")
    return file


def test_saving_again_replaces_the_weights(folder):
    checkpoint = load_checkpoint(folder)
    checkpoint.tensors["score"] = checkpoint.tensors["score"] + 1
    save_checkpoint(checkpoint, folder)
    loaded = load_checkpoint(weights(folder))
    assert np.array_equal(loaded.tensors["score"], checkpoint.tensors["score"])
    assert loaded.training == checkpoint.training


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda folder: weights(folder).write_bytes(weights(folder).read_bytes()[:-9]), "checksum"),
        (lambda folder: weights(folder).unlink(), "cannot read"),
        (lambda folder: (folder / "checkpoint.json").write_text("{"), "damaged"),
        (lambda folder: (folder / "checkpoint.json").write_text("[]"), "not a StochMatch checkpoint"),
        (lambda folder: edit_index(folder, version=5), "version is 5"),
        (lambda folder: edit_index(folder, architecture={"width": 5}), "does not fit"),
        (lambda folder: edit_index(folder, weights="../other"), "not the name"),
        (shutil.rmtree, "cannot read"),
    ],
)
def test_damage_gets_a_clear_error(folder, damage, message):
    damage(folder)
    with pytest.raises(CheckpointError, match=f"agent.*{message}"):
        load_checkpoint(folder)


def test_both_networks_survive_a_save(tmp_path):
    stored = load_checkpoint(SAMPLES / "checkpoint-v2")
    save_checkpoint(stored, tmp_path)
    for plays_rounds in (False, True):
        before, after = (each.network(plays_rounds) for each in (stored, load_checkpoint(tmp_path)))
        assert (after.architecture, after.training) == (before.architecture, before.training)
        assert after.architecture.plays_rounds == plays_rounds
        assert all(np.array_equal(after.tensors[name], tensor) for name, tensor in before.tensors.items())


@pytest.mark.parametrize("sample", ["checkpoint-v1", "checkpoint-v2", "checkpoint-v3", "checkpoint-v4"])
def test_a_checkpoint_is_saved_in_the_version_that_it_had(tmp_path, sample):
    folder = shutil.copytree(SAMPLES / sample, tmp_path / "agent")
    before = json.loads((folder / "checkpoint.json").read_text())
    save_checkpoint(load_checkpoint(folder), folder)
    after = json.loads((folder / "checkpoint.json").read_text())
    assert after | {"partner": None} == before | {"partner": None}
