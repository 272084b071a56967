import json
import math

import gymnasium as gym
import highspy
import numpy as np
import pytest
import rustworkx
import torch
from hypothesis import given

from agents import Learned, load_checkpoint
from agents.learned import PRETRAINED
from agents.network.features import GraphBatch
from agents.network.inference import Scorer
from agents.network.offers_in_turn import offer_graph
from agents.network.round_view import RoundState, view_round
from agents.training.network import GraphNetwork
from baselines import solve_exact
from baselines.b_matching import solve as b_matching_solver
from baselines.bounds.exact import search as exact_search
from baselines.bounds.exact import solve as exact
from baselines.estimation.control_variate import corrected_payoffs
from stochmatch_env import Instance, NotApplicableError, StochMatchEnv, evaluate, exact_value, make_policy
from stochmatch_env.episode import Episode
from stochmatch_env.rounds_episode import RoundsEpisode
from stochmatch_env.simulation.evaluation import simulate
from stochmatch_env.simulation.random_streams import active_edges
from stochmatch_env.utils.statistics import standard_error
from tests.support import KNOWN, SAMPLES, generated, instances, instances_in_rounds, known_instance, play_in


def first_graph(policy, instance):
    policy.reset(instance, np.random.default_rng(0))
    return policy.perceive(Episode(instance).observe())[1]


@pytest.mark.parametrize("checkpoint", [PRETRAINED, SAMPLES / "checkpoint-v1"])
def test_torch_free_inference_agrees_with_the_torch_network(checkpoint):
    policy = Learned(checkpoint)
    network = GraphNetwork(policy.checkpoint.architecture)
    network.restore(policy.checkpoint.tensors)
    graphs = [
        first_graph(policy, generated(name)) for name in ("random", "dating", "hiring", "random:vertices=99,edges=900")
    ]
    with torch.no_grad():
        expected = network(GraphBatch.of(graphs))[0].numpy()
    assert np.concatenate([policy.score(graph) for graph in graphs]) == pytest.approx(expected, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("family", ["uniform", "long-shots", "unweighted"])
def test_close_to_the_optimum_without_the_exact_solver(family, monkeypatch):
    monkeypatch.delattr(exact_search.Search, "value")
    answers = [answer for answer in KNOWN if answer["family"] == family and len(answer["edges"]) == 18]
    shares = [exact_value(make_policy("learned"), known_instance(answer)) / answer["optimum"] for answer in answers]
    assert np.mean(shares) >= 0.997
    assert min(shares) >= 0.97


@pytest.mark.parametrize("scenario", ["random", "long-shots", "unweighted", "dating", "random:vertices=60,edges=300"])
@pytest.mark.parametrize("factor", [1e-9, 3.7, 1e12])
def test_choices_ignore_units_and_numbering(scenario, factor):
    instance, rng = generated(scenario), np.random.default_rng(0)
    number = rng.permutation(instance.num_vertices)
    edges = rng.permuted(number[instance.edges], axis=1)
    twin = Instance(edges, instance.weight * factor, instance.prob, instance.patience[np.argsort(number)])
    original, changed = (evaluate(make_policy("learned"), each, 5) for each in (instance, twin))
    assert np.array_equal(original.probe_rate, changed.probe_rate)


@given(instances(12))
def test_plays_degenerate_instances_legally_and_well(instance):
    assert exact_value(make_policy("learned"), instance) >= 0.8 * solve_exact(instance).value


def test_plays_a_large_padded_instance():
    instance = generated("kidney", pairs=150, patience=math.inf)
    env = StochMatchEnv(instance, on_illegal="raise", max_edges=4000, max_vertices=160)
    earned = play_in(env, make_policy("learned"), active_edges(instance, 0, 0), np.random.default_rng(0))
    assert earned > evaluate(make_policy("random"), instance, 100).mean


def test_the_shipped_weights_are_small():
    assert sum(file.stat().st_size for file in PRETRAINED.iterdir()) < 2_000_000


def test_version_1_checkpoints_keep_their_meaning():
    # Recorded with the format. A change to the inputs or the layers would silently spoil users' checkpoints.
    instance = Instance([(0, 1), (1, 2), (0, 2), (2, 3)], [3, 2, 1, 2], [0.5, 0.9, 0.2, 0.4], [1, 2, 2, math.inf])
    for folder in ("checkpoint-v1", "checkpoint-v1-split"):
        policy = Learned(SAMPLES / folder)
        recorded = load_checkpoint(SAMPLES / folder).training["scores"]
        assert policy.score(first_graph(policy, instance)) == pytest.approx(recorded, abs=1e-5)


def test_version_2_checkpoints_keep_their_meaning():
    instance = Instance([(0, 1), (1, 2), (0, 2), (2, 3)], [3, 2, 1, 2], [0.5, 0.9, 0.2, 0.4], [1, 2, 2, math.inf])
    policy, graph = (
        Learned(SAMPLES / "checkpoint-v2"),
        view_round(RoundState.of(instance.replace(capacity={2: 2}, deadline=3))).graph,
    )
    for_rounds = policy.checkpoint.network(plays_rounds=True)
    assert policy.score(first_graph(policy, instance)) == pytest.approx(policy.checkpoint.training["scores"], abs=1e-5)
    assert Scorer(for_rounds)(graph) == pytest.approx(for_rounds.training["scores"], abs=1e-4)


def test_version_3_checkpoints_keep_their_meaning():
    instance = Instance([(0, 1), (1, 2), (0, 2), (2, 3)], [3, 2, 1, 2], [0.5, 0.9, 0.2, 0.4], [1, 2, 2, math.inf])
    for_rounds = load_checkpoint(SAMPLES / "checkpoint-v3")
    graph = view_round(RoundState.of(instance.replace(capacity={2: 2}, deadline=9)), sees_queues=True).graph
    assert Scorer(for_rounds)(graph) == pytest.approx(for_rounds.training["scores"], abs=1e-4)


def test_version_4_checkpoints_keep_their_meaning():
    instance = Instance([(0, 1), (1, 2), (0, 2), (2, 3)], [3, 2, 1, 2], [0.5, 0.9, 0.2, 0.4], [1, 2, 2, math.inf])
    in_turn, episode = (
        load_checkpoint(SAMPLES / "checkpoint-v4"),
        RoundsEpisode(instance.replace(capacity={2: 2}, deadline=3)),
    )
    episode.offer(3)
    _, graph = offer_graph(episode.observe())
    assert Scorer(in_turn)(graph) == pytest.approx(in_turn.training["scores"], abs=1e-4)


def test_in_rounds_it_is_close_to_the_optimum_without_any_solver(monkeypatch):
    for module, name in (
        (exact_search.Search, "value"),
        (highspy, "Highs"),
        (rustworkx, "max_weight_matching"),
        (exact, "solve_in_rounds"),
        (b_matching_solver, "_solve"),
    ):
        monkeypatch.delattr(module, name)
    answers, fields = (
        json.loads((SAMPLES / "known-answers-rounds.json").read_text()),
        ("edges", "weight", "prob", "patience", "capacity", "deadline"),
    )
    shares = [
        exact_value(make_policy("learned"), Instance(**{key: a[key] for key in fields})) / a["optimum"] for a in answers
    ]
    assert np.mean(shares) >= 0.99
    assert min(shares) >= 0.95


@pytest.mark.parametrize("scenario", ["random:deadline=3", "uniform:vertices=40,edges=150,capacity=2,deadline=2"])
def test_in_rounds_it_beats_the_planner(scenario):
    def earned(name, seed):
        instance = generated(scenario, seed)
        return simulate(make_policy(name), instance, corrected_payoffs(instance), 60, seed).returns

    gains = np.concatenate([earned("learned", seed) - earned("planner", seed) for seed in range(10)])
    assert gains.mean() > 2 * standard_error(gains)


@given(instances_in_rounds(8))
def test_plays_degenerate_rounds_legally_and_well(instance):
    assert exact_value(make_policy("learned"), instance) >= 0.8 * solve_exact(instance).value


@pytest.mark.parametrize("factor", [1e-9, 1e12])
def test_rounds_ignore_units(factor):
    instance = generated("admissions")
    original, changed = (
        evaluate(make_policy("learned"), each, 5)
        for each in (instance, instance.replace(weight=instance.weight * factor))
    )
    assert np.array_equal(original.probe_rate, changed.probe_rate)


def test_with_no_deadline_it_plays_the_rounds_environment_one_probe_at_a_time():
    instance, policy = generated(), make_policy("learned")
    envs = (gym.make(name, instance=instance, on_illegal="raise") for name in ("StochMatch-v0", "StochMatchRounds-v0"))
    single, in_rounds = (play_in(env, policy, active_edges(instance, 0, 0)) for env in envs)
    assert in_rounds == pytest.approx(single)


def test_checkpoints_with_one_network():
    with pytest.raises(NotApplicableError, match="capacity or a deadline"):
        evaluate(Learned(SAMPLES / "checkpoint-v1-split"), generated("admissions"), 1)
    instance, for_rounds = (
        generated("random:vertices=8,edges=12"),
        load_checkpoint(PRETRAINED).network(plays_rounds=True),
    )
    assert exact_value(Learned(for_rounds), instance) > 0.9 * solve_exact(instance).value
