import dataclasses
import json

import numpy as np
import pytest

from agents import load_checkpoint
from agents.learned import shipped_checkpoint
from agents.training import trainer
from agents.training.curriculum import Curriculum
from agents.training.imitation.teacher import gather
from agents.training.settings import RECIPE, Settings
from agents.training.split_env import WithSplit
from agents.training.vec_env import StochMatchVecEnv
from baselines import solve_exact
from stochmatch_env import StochMatchError, evaluate, exact_value, make_policy, save_instance
from stochmatch_env.simulation.evaluation import standard_error
from tests.support import SIGMAS, generated

SMALL = "uniform:vertices=7,edges=11"


def tiny(method):
    return Settings(method, (SMALL,), steps=192, rounds=3, exact_edges=7, validation_episodes=4)


@pytest.mark.parametrize(("method", "steps"), [("ppo", 4096), ("imitation", 600)])
def test_learning_beats_random_play(tmp_path, method, steps):
    trainer.train(tmp_path, Settings(method, (SMALL,), steps=steps, rounds=2, validation_episodes=8), workers=1)
    policies = make_policy("learned", checkpoint=tmp_path), make_policy("random")
    gains = np.array([np.subtract(*(evaluate(p, generated(seed=s), 20).mean for p in policies)) for s in range(10)])
    assert gains.mean() > SIGMAS * standard_error(gains)
    assert (tmp_path / "learning-curve.png").read_bytes().startswith(b"\x89PNG")
    assert list(tmp_path.glob("tensorboard/*/events.*"))


@pytest.mark.parametrize("method", ["ppo", "imitation"])
def test_an_interrupted_run_resumes_to_the_same_weights(tmp_path, method):
    def interrupt(_, done):
        if done > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        trainer.train(tmp_path / "broken", tiny(method), show=interrupt)
    assert len(load_checkpoint(tmp_path / "broken" / "last").training["validation"]) == 2
    for name in ("broken", "whole"):
        best = trainer.train(tmp_path / name, tiny(method))
    broken, whole = (load_checkpoint(tmp_path / name / "last") for name in ("broken", "whole"))
    assert all(np.array_equal(broken.tensors[name], whole.tensors[name]) for name in whole.tensors)
    assert best.training["validation"][-1] == max(whole.training["validation"])
    with pytest.raises(StochMatchError, match="holds another run"):
        trainer.train(tmp_path / "whole", dataclasses.replace(tiny(method), seed=1))


def test_the_teacher_gives_exact_regrets():
    instance, settings = generated(SMALL), Settings("imitation", validation_episodes=1)
    (example,) = gather((0,), 1, shipped_checkpoint(), Curriculum(settings, [instance]), settings)
    q_values = solve_exact(instance).q_values()[:-1] / instance.weight.max()
    assert example.regret * example.graph.scale == pytest.approx(q_values.max() - q_values, abs=1e-6)


def test_shaped_rewards_add_up_to_the_return_less_the_bound():
    instance, count = generated(SMALL), 400
    envs, order = WithSplit(StochMatchVecEnv(count, instance)), np.append(np.argsort(-instance.weight), 11)
    envs.seed(0)
    obs, playing = envs.reset(), np.ones(count, bool)
    totals = np.full(count, envs._views[0].bound)
    while playing.any():
        obs, reward, ended, _ = envs.step(order[obs["action_mask"][:, order].argmax(axis=1)])
        totals += reward * playing
        playing &= ~ended
    expected = exact_value(make_policy("greedy-weight"), instance) / instance.weight.max()
    assert totals.mean() == pytest.approx(expected, abs=SIGMAS * standard_error(totals))


def test_the_command_fine_tunes_on_a_users_file(cli, tmp_path):
    save_instance(generated(SMALL).replace(name="mine"), tmp_path / "mine.json")
    options = "--from", "learned", "--steps", 64, "--rounds", 1, "--out", tmp_path / "run"
    assert cli("train", tmp_path / "mine.json", *options).code == 0
    assert load_checkpoint(tmp_path / "run").training["instances"][0]["name"] == "mine"
    compared = cli("compare", SMALL, "--policy", "random", "--agent", tmp_path / "run", "--episodes", 50, "--json")
    assert [row["standing"] for row in json.loads(compared.out)["instances"][0]["policies"]] == ["behind", "best"]


def test_the_recipe_chains_its_stages_and_made_the_shipped_weights(tmp_path, monkeypatch):
    def stages(record):
        return [*stages(record["started_from"]), record["settings"]] if record else []

    def as_recorded(recipe):
        return json.loads(json.dumps([dataclasses.asdict(stage) for stage in recipe]))

    assert stages(shipped_checkpoint().training) == as_recorded(RECIPE)
    monkeypatch.setattr(trainer, "RECIPE", (tiny("imitation"), tiny("ppo")))
    trainer.follow_recipe(tmp_path)
    assert stages(load_checkpoint(tmp_path).training) == as_recorded(trainer.RECIPE)
