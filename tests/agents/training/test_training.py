import dataclasses
import json

import numpy as np
import pytest

from agents import load_checkpoint
from agents.learned import shipped_checkpoint
from agents.network.inference import Scorer
from agents.network.round_view import RoundState, view_round
from agents.training import trainer
from agents.training.curriculum import Curriculum
from agents.training.imitation import round_teacher
from agents.training.imitation.examples import CHOICES, Example, load_examples, save_examples
from agents.training.imitation.teacher import PLANNER_REGRET, gather
from agents.training.rollouts import play, play_probes, play_rounds
from agents.training.settings import RECIPE, Settings
from baselines import solve_exact
from baselines.advice.position import Position
from stochmatch_env import StochMatchError, evaluate, exact_value, make_policy, save_instance
from stochmatch_env.episode import Episode
from stochmatch_env.utils.statistics import standard_error
from tests.reference import outcomes
from tests.support import SIGMAS, generated

SMALL = "uniform:vertices=7,edges=11"


IN_ROUNDS = f"{SMALL},deadline=3"


def tiny(method, scenario=SMALL):
    return Settings(method, (scenario,), steps=192, rounds=3, exact_edges=7, validation_episodes=4)


@pytest.mark.parametrize(("method", "steps"), [("ppo", 4096), ("imitation", 600)])
def test_learning_beats_random_play(tmp_path, method, steps):
    trainer.train(tmp_path, Settings(method, (SMALL,), steps=steps, rounds=2, validation_episodes=8), workers=1)
    policies = make_policy("learned", checkpoint=tmp_path), make_policy("random")
    gains = np.array([np.subtract(*(evaluate(p, generated(seed=s), 20).mean for p in policies)) for s in range(10)])
    assert gains.mean() > SIGMAS * standard_error(gains)
    assert (tmp_path / "learning-curve.png").read_bytes().startswith(b"\x89PNG")
    assert list(tmp_path.glob("tensorboard/*/events.*"))


@pytest.mark.parametrize(("method", "steps"), [("ppo", 16_000), ("policy-iteration", 600)])
def test_learning_in_rounds_beats_matching(tmp_path, method, steps):
    scenario = "long-shots:vertices=8,edges=14,deadline=3"  # where the order of offers matters most
    trainer.train(
        tmp_path,
        Settings(
            method, (scenario,), steps=steps, learning_rate=5e-3, rounds=2, validation_episodes=4, keeps_last=True
        ),
        workers=1,
    )
    policies = make_policy("learned", checkpoint=tmp_path), make_policy("matching")
    gains = np.array([np.subtract(*(exact_value(p, generated(scenario, s)) for p in policies)) for s in range(160)])
    assert gains.mean() > 3 * standard_error(gains)


@pytest.mark.parametrize(
    ("method", "scenario"), [("ppo", SMALL), ("imitation", SMALL), ("ppo", IN_ROUNDS), ("policy-iteration", IN_ROUNDS)]
)
def test_an_interrupted_run_resumes_to_the_same_weights(tmp_path, method, scenario):
    def interrupt(_, done):
        if done > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        trainer.train(tmp_path / "broken", tiny(method, scenario), show=interrupt)
    assert len(load_checkpoint(tmp_path / "broken" / "last").training["validation"]) == 2
    for name in ("broken", "whole"):
        best = trainer.train(tmp_path / name, tiny(method, scenario))
    broken, whole = (load_checkpoint(tmp_path / name / "last") for name in ("broken", "whole"))
    assert all(np.array_equal(broken.tensors[name], whole.tensors[name]) for name in whole.tensors)
    assert best.training["validation"][-1] == max(whole.training["validation"])
    with pytest.raises(StochMatchError, match="holds another run"):
        trainer.train(tmp_path / "whole", dataclasses.replace(tiny(method, scenario), seed=1))


def test_the_teacher_gives_exact_regrets():
    instance, settings = generated(SMALL), Settings("imitation", validation_episodes=1)
    (example,) = gather((0,), 1, shipped_checkpoint(), Curriculum(settings, [instance]), settings)
    q_values = solve_exact(instance).q_values()[:-1] / instance.weight.max()
    assert example.regret * example.graph.scale == pytest.approx(q_values.max() - q_values, abs=1e-6)


@pytest.mark.parametrize(
    ("exact_edges", "deadline"), [(0, 2), (9, 2), (9, 3), (9, None)], ids=["by rollouts", "2", "3", "none"]
)
def test_the_teacher_of_rounds_gives_exact_regrets(monkeypatch, exact_edges, deadline):
    monkeypatch.setattr(round_teacher, "EXACT_EDGES", exact_edges)
    monkeypatch.setattr(round_teacher, "KEPT_IF_RIGHT", 1)
    instance = generated("uniform:vertices=6,edges=9").replace(capacity={0: 2}, deadline=deadline)
    curriculum = Curriculum(Settings(validation_episodes=1), [instance])
    (example,) = round_teacher.gather_rounds((0,), 1, shipped_checkpoint().partner, curriculum)
    values, is_choice = [], ~np.isnan(example.regret)
    for sent in map(np.flatnonzero, example.offers.T[is_choice]):
        values.append(instance.weight[sent] @ instance.prob[sent])
        for exists, chance in outcomes(instance.prob[sent]):
            rest, _ = Position(instance, 0).after(sent, sent[np.array(exists, bool)], rounds=1)
            values[-1] += chance * solve_exact(rest).value
    regrets = example.regret[is_choice] * example.graph.scale * instance.weight.max()
    assert len(values) > 5
    assert regrets == pytest.approx(max(values) - np.array(values), abs=1e-6)


def test_examples_of_an_earlier_release_are_widened(tmp_path):
    graph = view_round(RoundState.of(generated(IN_ROUNDS))).graph
    save_examples([Example(graph, np.ones(10, np.float32), offers=np.ones((11, 10), np.float32))] * 2, tmp_path / "old")
    example, _ = load_examples(tmp_path / "old")
    assert np.array_equal(example.regret, [1] * 10 + [np.nan] * (CHOICES - 10), equal_nan=True)
    assert example.offers.tolist() == [[1] * 10 + [0] * (CHOICES - 10)] * 11


def test_rollouts_on_single_probes_come_near_the_exact_regrets():
    instance, settings = generated(SMALL), Settings("policy-iteration", exact_edges=0, validation_episodes=1)
    (example,) = gather((0,), 1, shipped_checkpoint(), Curriculum(settings, [instance]), settings)
    valued = example.regret != PLANNER_REGRET
    q_values = solve_exact(instance).q_values()[:-1][valued] / instance.weight.max()
    assert valued.sum() == 3
    assert example.regret[valued] * example.graph.scale == pytest.approx(q_values.max() - q_values, abs=0.03)


def test_rewards_of_whole_rounds_add_up_to_the_return_less_the_first_plan():
    instance, rng = generated("uniform:vertices=8,edges=14,deadline=3"), np.random.default_rng(0)
    network = shipped_checkpoint().partner
    # With no scores, the offers are those of `matching`.
    silent = Scorer(dataclasses.replace(network, tensors=network.tensors | {"score": 0 * network.tensors["score"]}))
    totals = np.array([sum(step.reward for step in play_rounds(silent, instance, rng, noise=0)) for _ in range(600)])
    first = view_round(RoundState.of(instance))
    totals = (totals * first.graph.scale + first.value) * instance.weight.max()
    assert totals.mean() == pytest.approx(
        exact_value(make_policy("matching"), instance), abs=SIGMAS * standard_error(totals)
    )


def test_training_one_network_keeps_the_other(cli, tmp_path):
    save_instance(generated(IN_ROUNDS), tmp_path / "mine.json")
    options = "--from", "learned", "--steps", 64, "--rounds", 1, "--workers", 1, "--out", tmp_path / "run"
    assert cli("train", tmp_path / "mine.json", *options).code == 0
    for plays_rounds in (False, True):
        before, after = (
            each.network(plays_rounds) for each in (shipped_checkpoint(), load_checkpoint(tmp_path / "run" / "last"))
        )
        assert np.array_equal(before.tensors["head"], after.tensors["head"]) != plays_rounds


def test_shaped_rewards_add_up_to_the_return_less_the_bound():
    instance, rng, agent = generated(SMALL), np.random.default_rng(0), make_policy("learned")
    agent.score = lambda graph: 1e9 * graph.inputs[:, 0, 0]  # that input rises with the weight
    totals = np.array([sum(step.reward for step in play_probes(agent, instance, rng)) for _ in range(400)])
    agent.reset(instance, rng)
    agent.perceive(Episode(instance).observe())
    expected = exact_value(make_policy("greedy-weight"), instance) / instance.weight.max()
    assert totals.mean() + agent.view.bound == pytest.approx(expected, abs=SIGMAS * standard_error(totals))


def test_rollouts_show_what_the_agent_sees_when_it_plays():
    instance, player, agent = generated("random"), make_policy("learned"), make_policy("learned")
    episode, active = Episode(instance), np.random.default_rng(0).random(60) < instance.prob
    agent.reset(instance, None)
    for step in play_probes(player, instance, np.random.default_rng(0)):
        shown, graph = agent.perceive(episode.observe())
        assert np.array_equal(graph.inputs, step.graph.inputs)
        episode.probe(shown[step.action], active[shown[step.action]])
    assert not episode.any_free


def test_a_rollout_on_a_large_graph_reaches_its_late_states():
    curriculum = Curriculum(Settings(scenarios=("random:vertices=200,edges=400",)))
    stretches = play(shipped_checkpoint(), curriculum, (0,), 256)
    sizes = [stretch.steps[0].graph.num_vertices for stretch in stretches]
    assert sum(len(stretch.steps) for stretch in stretches) == 256
    assert min(sizes) < max(sizes) / 2


def test_a_second_process_changes_no_weight(tmp_path):
    runs = [trainer.train(tmp_path / str(workers), tiny("ppo"), workers=workers) for workers in (1, 2)]
    alone, helped = (load_checkpoint(tmp_path / workers / "last") for workers in "12")
    assert all(np.array_equal(alone.tensors[name], tensor) for name, tensor in helped.tensors.items())
    assert runs[0].training == runs[1].training


def test_the_command_fine_tunes_on_a_users_file(cli, tmp_path):
    save_instance(generated(SMALL).replace(name="mine"), tmp_path / "mine.json")
    options = "--from", "learned", "--steps", 64, "--rounds", 1, "--workers", 1, "--out", tmp_path / "run"
    assert cli("train", tmp_path / "mine.json", *options).code == 0
    assert load_checkpoint(tmp_path / "run").training["instances"][0]["name"] == "mine"
    compared = cli("compare", SMALL, "--policy", "random", "--agent", tmp_path / "run", "--episodes", 50, "--json")
    assert [row["standing"] for row in json.loads(compared.out)["instances"][0]["policies"]] == ["behind", "best"]


def test_the_recipe_trains_both_networks_and_made_the_shipped_weights(tmp_path, monkeypatch):
    def stages(agent):
        return [agent.network(plays_rounds).training["settings"] for plays_rounds in (False, True)]

    def as_recorded(recipe):
        return json.loads(json.dumps([dataclasses.asdict(stage) for stage in recipe]))

    assert stages(shipped_checkpoint()) == as_recorded(RECIPE)
    monkeypatch.setattr(trainer, "RECIPE", (tiny("imitation"), tiny("policy-iteration", IN_ROUNDS)))
    trainer.follow_recipe(tmp_path)
    assert stages(load_checkpoint(tmp_path)) == as_recorded(trainer.RECIPE)
