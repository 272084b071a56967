"""--keep reuses a result only when it is sure that nothing behind it has changed."""

import dataclasses
import json
import subprocess
import sys
from importlib.metadata import EntryPoint
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

from agents import learned, load_checkpoint, save_checkpoint
from baselines.comparison import Entry, Plan, compare_many
from baselines.comparison.fingerprint import NoFingerprintError, fingerprint
from stochmatch_env import Instance, Policy, registry
from tests.support import SAMPLES

TWO_CHOICES = Instance([(0, 1), (1, 2)], [1, 5], [1, 1], [1, 1, 1])


class LoadsInPrepare(Policy):
    def prepare(self, instance):
        self.edge = int(next(Path().glob("*.weights")).read_text())

    def act(self, obs):
        return self.edge


class OwnActivation(torch.nn.Tanh):
    pass


def test_a_users_policy_is_run_again_and_leaves_no_files(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    plan = Plan([Entry(f"{__name__}:LoadsInPrepare", label="mine")], False, 2)
    for edge, mean in enumerate([1, 5]):
        Path("latest.weights").write_text(str(edge))
        assert compare_many([TWO_CHOICES], plan, keep="kept")[0].policies[0].mean == mean
    assert not Path("kept").exists()
    told = "No result is kept or reused: the policy 'mine' could change unseen, since it is not built in."
    assert caplog.messages == [told, told]


def test_a_policy_that_another_package_registers_is_a_users_too(monkeypatch):
    plugin = EntryPoint("plugin", f"{__name__}:LoadsInPrepare", registry.GROUP)
    monkeypatch.setitem(registry._installed(), "plugin", plugin)
    with pytest.raises(NoFingerprintError, match="not built in"):
        fingerprint(0, [Entry("plugin")])


def test_arguments_count_by_content_and_a_function_is_not_trusted():
    arguments = [{}, {"alpha": 0.1}, {"y": np.zeros(2000)}, {"y": np.eye(1, 2000, 1000)[0]}]
    assert len({fingerprint(0, [Entry("attenuated", each)]) for each in arguments * 2}) == len(arguments)
    with pytest.raises(NoFingerprintError, match="given a function"):
        fingerprint(0, [Entry("attenuated", {"attenuation": lambda y: y})])


def test_built_in_policies_have_the_same_fingerprint_in_another_process():
    names = [name for name in registry.policy_names() if name != "sb3"]
    code = "from baselines.comparison import Entry, fingerprint as f; "
    code += f"print(f.fingerprint(0, list(map(Entry, {names}))))"
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert printed.strip() == fingerprint(0, list(map(Entry, names)))


def test_the_shipped_weights_count_by_content(monkeypatch):
    before, shipped = fingerprint(0, [Entry("learned")]), learned.shipped_checkpoint()
    retrained = dataclasses.replace(shipped, tensors=shipped.tensors | {"score": -shipped.tensors["score"]})
    monkeypatch.setattr(learned, "shipped_checkpoint", lambda: retrained)
    assert fingerprint(0, [Entry("learned")]) != before


@pytest.mark.parametrize("file", ["", "checkpoint.json"])
def test_a_checkpoint_named_by_a_path_counts_by_content(tmp_path, file):
    checkpoint, entries = (
        load_checkpoint(SAMPLES / "checkpoint-v1"),
        [Entry("learned", {"checkpoint": tmp_path / file})],
    )
    save_checkpoint(checkpoint, tmp_path)
    before = fingerprint(0, entries)
    assert fingerprint(0, entries) == before
    checkpoint.tensors["score"] = -checkpoint.tensors["score"]
    save_checkpoint(checkpoint, tmp_path)
    assert fingerprint(0, entries) != before


def test_an_sb3_model_is_trusted_only_as_a_file_that_needs_no_code_of_the_users(tmp_path):
    def saved(activation):
        model = PPO("MultiInputPolicy", gym.make("StochMatch-v0"), policy_kwargs={"activation_fn": activation})
        model.save(tmp_path / "model.zip")
        return model

    by_path = [Entry("sb3", {"model": tmp_path / "model"})]  # as SB3 allows, without the suffix
    model = saved(torch.nn.ReLU)
    assert fingerprint(0, by_path) == fingerprint(0, by_path)
    with pytest.raises(NoFingerprintError, match="paths of its files"):
        fingerprint(0, [Entry("sb3", {"model": model})])
    for activation, reason in [(OwnActivation, "uses code from tests"), (lambda: torch.nn.ReLU(), "a function")]:
        saved(activation)
        with pytest.raises(NoFingerprintError, match=reason):
            fingerprint(0, by_path)


@pytest.mark.parametrize("kind", ["model.zip", "checkpoint"])
def test_an_agent_retrained_under_its_old_name(cli, tmp_path, kind):
    def retrain(seed):
        if kind == "model.zip":
            PPO("MultiInputPolicy", gym.make("StochMatch-v0"), seed=seed).save(tmp_path / kind)
        else:
            checkpoint = load_checkpoint(SAMPLES / "checkpoint-v1")
            checkpoint.tensors["score"] = checkpoint.tensors["score"] * (-1) ** seed
            save_checkpoint(checkpoint, tmp_path / kind)

    def row(*flags):
        printed = cli(
            "compare",
            "random",
            "--policy",
            "random",
            "--agent",
            tmp_path / kind,
            "--bound-effort",
            0,
            "--episodes",
            5,
            "--json",
            *flags,
        )
        return json.loads(printed.out)["instances"][0]["policies"][1]

    keep = "--keep", tmp_path / "kept"
    retrain(0)
    before = row(*keep)
    assert row(*keep) == before  # with the same time, so it was not run again
    retrain(1)
    assert row(*keep)["mean"] == row()["mean"] != before["mean"]


def test_a_damaged_kept_result_is_named(cli, tmp_path):
    command = "compare", "greedy-path", "--policy", "random", "--keep", tmp_path
    cli(*command)
    (file,) = Path(tmp_path).iterdir()
    file.write_text("{")
    result = cli(*command)
    assert (result.code, file.name in result.err) == (2, True)
