import math

import numpy as np
import pytest
import torch
from hypothesis import given

from agents import Learned, load_checkpoint
from agents.learned import PRETRAINED
from agents.network.features import GraphBatch
from agents.training.network import GraphNetwork
from baselines import solve_exact
from baselines.bounds import exact_search
from stochmatch_env import Instance, StochMatchEnv, evaluate, exact_value, make_policy
from stochmatch_env.episode import Episode
from stochmatch_env.simulation.evaluation import active_edges
from tests.support import KNOWN, SAMPLES, generated, instances, known_instance, play_in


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
