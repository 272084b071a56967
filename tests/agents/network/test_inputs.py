import itertools

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from agents.network.cycles import write_cycle_inputs
from agents.network.fluid_plan import DISCOUNT, plan_rounds
from agents.network.offers import choose_offers
from agents.network.queues import FIRST_INPUT
from agents.network.round_view import RoundState, view_round
from agents.training.pooling import pool, pool_with_torch
from baselines.b_matching import heaviest_b_matching
from stochmatch_env import Instance
from stochmatch_env.generators import Unusual
from stochmatch_env.rounds_episode import round_slots
from tests.support import generated, instances_in_rounds


@pytest.mark.parametrize("seed", range(3))
def test_cycles_against_powers_of_the_adjacency_matrix(seed):
    rng = np.random.default_rng(seed)
    ends = rng.permutation(list(itertools.combinations(range(7), 2)))[:13]
    use, inputs, matrix = rng.random(13) / 2, np.zeros((13, 2, 6), np.float32), np.zeros((7, 7))
    write_cycle_inputs(ends, 7, use, np.ones(13), inputs)
    u, v = ends.T
    matrix[u, v] = matrix[v, u] = use
    linked, square, cube = 1.0 * (matrix > 0), matrix @ matrix, matrix @ matrix @ matrix
    triangles, paths = (linked @ linked)[u, v], cube[u, v] - use * (square[u, u] + square[v, v]) + use**3
    assert inputs[:, 0, 0] == pytest.approx(2 * triangles / (triangles + 1))
    assert inputs[:, 1, 1] == pytest.approx((matrix @ linked)[v, u])
    assert inputs[:, 0, 2] ** 2 / 4 == pytest.approx(square[u, v], abs=1e-6)
    assert inputs[:, 0, 4] ** 2 / 4 == pytest.approx(paths, abs=1e-6)
    assert inputs[:, 0, 5] ** 2 == pytest.approx(cube[u, u], abs=1e-6)


def test_the_compiled_pool_and_its_gradient_against_torch():
    torch.manual_seed(0)
    state, owner, slope = torch.randn(40, 8, requires_grad=True), torch.arange(40) % 7, torch.randn(7, 16)
    ours, theirs = (how(state, owner, 1 / torch.bincount(owner)) for how in (pool, pool_with_torch))
    torch.testing.assert_close(ours, theirs)
    torch.testing.assert_close(*(torch.autograd.grad(pooled, state, slope)[0] for pooled in (ours, theirs)))


@pytest.mark.parametrize("scenario", ["random:deadline=3", "dating:deadline=2", "admissions"])
def test_the_fluid_plan_is_near_its_lp(scenario):
    state = RoundState.of(generated(scenario))
    incident = (state.edges[None] == np.arange(len(state.left))[:, None, None]).any(axis=2) * 1.0
    now, earlier = np.eye(state.rounds), np.tri(state.rounds, k=-1)
    rows = [np.kron(now, incident) + np.kron(earlier, incident * state.prob), np.tile(incident, state.rounds)]
    rows.append(np.tile(np.eye(len(state.prob)), state.rounds))
    limits = np.concatenate([np.tile(state.places, state.rounds), state.left, np.ones(len(state.prob))])
    gain = np.kron(DISCOUNT ** np.arange(state.rounds), state.weight * state.prob)
    y = plan_rounds(*state).y.T.ravel()
    assert gain @ y == pytest.approx(-linprog(-gain, np.vstack(rows), limits).fun, rel=0.05)
    assert np.mean(np.maximum(np.vstack(rows) @ y - limits, 0) / np.maximum(limits, 1)) < 0.02


@given(instances_in_rounds(max_edges=12), st.sampled_from([2, 3, 9, None]))
def test_any_state_gives_finite_inputs_and_a_round_that_fits(instance, deadline):
    if instance.useful.any():
        view = view_round(RoundState.of(instance.replace(deadline=deadline)), sees_queues=True)
        assert abs(view.graph.inputs).max() < 12
        for scores in np.random.default_rng(0).normal(0, 2, (3, len(view.shown))), np.full((1, len(view.shown)), -3):
            sent = instance.edges[instance.useful][view.shown[view.offers(scores[0])]]
            assert len(sent) > 0
            assert (np.bincount(sent.ravel(), minlength=instance.num_vertices) <= round_slots(instance)).all()


@pytest.mark.parametrize(
    "scenario",
    [
        "random:vertices=7,edges=9",
        "random:capacity=2",
        "dating",
        "kidney:pairs=60",
        "admissions",
        "admissions:students=200,programmes=3,capacity=60",
    ],
)
def test_the_offers_are_nearly_the_heaviest(scenario):
    shares = []
    for seed in range(20):
        instance = generated(scenario, seed)
        gain, slots = instance.weight * instance.prob, round_slots(instance)
        offers = choose_offers(instance.edges.astype(np.int64), gain, slots.astype(np.int32))
        shares.append(gain[offers].sum() / gain[heaviest_b_matching(instance.edges, gain, slots)].sum())
    assert max(shares) <= 1 + 1e-9
    assert min(shares) >= 0.998


def test_on_unusual_instances_the_offers_are_the_heaviest():
    rng = np.random.default_rng(0)
    for instance in (Unusual(2, 80, in_rounds=True)(rng) for _ in range(200)):
        gain, slots = instance.weight * instance.prob, round_slots(instance)
        offers = choose_offers(instance.edges.astype(np.int64), gain, slots.astype(np.int32))
        assert (np.bincount(instance.edges[offers].ravel(), minlength=len(slots)) <= slots).all()
        assert gain[offers].sum() == pytest.approx(gain[heaviest_b_matching(instance.edges, gain, slots)].sum())


def test_a_far_deadline_lets_the_plan_work_through_a_long_queue():
    star = Instance([(0, leaf) for leaf in range(1, 41)], 1, 0.01, capacity={0: 1, 1: 2})
    offered = {rounds: plan_rounds(*RoundState.of(star.replace(deadline=rounds))).y.sum() for rounds in (6, 20, 200)}
    assert offered == pytest.approx({6: 5.85, 20: 18.2, 200: 40}, rel=0.1)  # a sum of 0.99**round, up to all edges


def test_the_harm_of_jumping_the_queue_is_that_of_a_star():
    # With two places, the last edge going first costs the second one's surplus, if the first two both exist.
    star = Instance([(0, 1), (0, 2), (0, 3)], [9, 5, 4], [0.5, 0.4, 0.9], capacity={0: 2})
    inputs = view_round(RoundState.of(star), sees_queues=True).graph.inputs
    assert (inputs[:, 0, FIRST_INPUT + 5] / 1.5) ** 2 == pytest.approx([0, 0, 0.5 * 0.4 * (5 - 4) / 4], abs=1e-6)
