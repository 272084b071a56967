"""Imitation and policy iteration: gather what a teacher says of the agent's own states, fit it, and repeat."""

import math
from functools import partial
from pathlib import Path

import numpy as np
import safetensors
import torch
from torch import Tensor

from agents.network.features import GraphBatch
from agents.training.imitation.examples import Example, load_examples, save_examples
from agents.training.imitation.round_teacher import gather_rounds
from agents.training.imitation.teacher import gather
from agents.training.muon import Muon
from agents.training.network import GraphNetwork
from agents.training.run import Run
from baselines.comparison.workers import map_unordered
from stochmatch_env import StochMatchError

BATCH_EDGES = 1600  # a batch holds about this many edges, over all its states
TASK_STATES = 500  # the most examples that a worker gathers in one task
TEMPERATURE = 0.015  # a regret of this much, as a share of a typical edge's gain, makes a probe e times less likely
ROUND_TEMPERATURE = 0.04  # the same for a round of offers
NEAR_THE_BEST = 0.3  # a round with this regret counts half as much in the fit as the best one
LARGEST_LEAD = 1.0  # caps the lead that the best round is due, per unit of the gain in which two rounds differ
REGRET_WEIGHT, LEAD_WEIGHT = 3.0, 3.0  # the weights of the second and third terms of `round_loss`
GATHERING = 0.5  # the share of an iteration that the progress bar gives to gathering examples


def imitate(run: Run) -> None:
    """Run the iterations that are left. Each gathers new examples, and then learns from all so far."""
    iterations = run.settings.iterations
    if run.iteration < 0:
        run.show_total("validating the baselines", 0)
        run.stopwatch.switch("validating")
        run.record["baselines"] = run.curriculum.validate_baselines()
        run.finish_iteration(0)  # scores and saves the agent as it starts
    optimizer = run.adopt(Muon(run.network.tensors))
    examples: list[Example] = []
    if run.iteration < iterations:  # a finished run has deleted its examples
        for iteration in range(run.iteration):
            examples += _load_examples(run, iteration)
    for iteration in range(run.iteration, iterations):
        run.stopwatch.switch("teaching")
        save_examples(_gather_examples(run, iteration), _examples_path(run, iteration))
        fresh = _load_examples(run, iteration)  # from the file, so that a resumed run sees the very same numbers
        examples += fresh
        run.stopwatch.switch("updating")
        _fit(run, optimizer, examples, len(fresh))
        run.finish_iteration(len(fresh))
    for iteration in range(iterations):
        _examples_path(run, iteration).unlink(missing_ok=True)


def _fit(run: Run, optimizer: torch.optim.Optimizer, examples: list[Example], num_fresh: int) -> None:
    """Make this iteration's updates, on batches drawn from all the examples."""
    settings, network = run.settings, run.network
    loss_of = round_loss if run.curriculum.in_rounds else imitation_loss
    rng = np.random.default_rng([settings.seed, run.iteration])
    batch_size = math.ceil(BATCH_EDGES / np.mean([len(example.graph.ends) for example in examples]))
    updates = math.ceil(settings.epochs * num_fresh / batch_size)
    for update in range(updates):
        done = (run.iteration + update / updates) / settings.iterations
        warm_up = min(1, 0.02 + 50 * done)  # over the first 2% of the run
        for group in optimizer.param_groups:
            group["lr"] = settings.learning_rate * warm_up * (1 - done)
        loss = loss_of(network, [examples[index] for index in rng.integers(len(examples), size=batch_size)])
        optimizer.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimizer.step()
        run.show("imitating", GATHERING + (1 - GATHERING) * update / updates)


def imitation_loss(network: GraphNetwork, examples: list[Example]) -> Tensor:
    """Cross-entropy to a softmax of the Q-values, the expected regret itself, and the critic's error."""
    batch = GraphBatch.of([example.graph for example in examples])
    scores, values = network(batch)
    sizes = np.bincount(batch.edge_state)
    is_edge = torch.as_tensor(np.arange(sizes.max()) < sizes[:, np.newaxis], device=scores.device)

    def by_state(flat: Tensor, padding: float) -> Tensor:
        return flat.new_full(is_edge.shape, padding).masked_scatter(is_edge, flat)

    # The padding is a choice that neither the teacher nor the network would ever make.
    regret = by_state(scores.new_tensor(np.concatenate([example.regret for example in examples])), 1e3)
    log_choice = by_state(scores, -1e4).log_softmax(dim=1)
    cross_entropy = -((-regret / TEMPERATURE).softmax(dim=1) * log_choice).sum(dim=1)
    expected_regret = (log_choice.exp() * regret.clamp(max=0.3)).sum(dim=1) / TEMPERATURE
    error = values / scores.new_tensor(batch.scale) - scores.new_tensor([example.gap for example in examples])
    return torch.mean(cross_entropy + 0.5 * expected_regret + 5 * error.nan_to_num().square())


def round_loss(network: GraphNetwork, examples: list[Example]) -> Tensor:
    """The misfit of the scores, the expected regret of choosing by them, and the shortfall of the best round's lead.

    The scores of a round's offers should add up to its value, give or take one constant for each state. Where that
    cannot hold for all rounds, the expected regret decides. A light offer hardly moves those sums, though it may fill a
    place that a heavy edge needs. So the third term sets each round against the best one, on the scale of the offers in
    which the two differ.
    """
    batch = GraphBatch.of([example.graph for example in examples])
    scores, _ = network(batch)
    regret = scores.new_tensor(np.array([example.regret for example in examples]))
    offers = scores.new_tensor(np.concatenate([e.offers for e in examples if e.offers is not None]))
    state = torch.as_tensor(batch.edge_state, device=scores.device)

    def by_state(by_edge: Tensor) -> Tensor:
        return torch.zeros_like(regret).index_add(0, state, by_edge)

    is_choice = ~regret.isnan()
    best = regret.nan_to_num(torch.inf).argmin(dim=1, keepdim=True)
    regret = regret.nan_to_num()
    factor = 1 + scores.unsqueeze(1)
    worth = by_state(offers * factor)

    weight = is_choice / (1 + regret / NEAR_THE_BEST)
    error = worth + regret
    error = error - (weight * error).sum(dim=1, keepdim=True) / weight.sum(dim=1, keepdim=True)
    misfit = (weight * torch.nn.functional.smooth_l1_loss(error, 0 * error, reduction="none", beta=0.1)).sum(dim=1)

    chosen = (worth / ROUND_TEMPERATURE).masked_fill(~is_choice, -torch.inf).softmax(dim=1)
    expected_regret = (chosen * regret).sum(dim=1)

    change = offers.gather(1, best[state]) - offers
    size = by_state(change.abs()) + 1e-30
    lead, due_lead = by_state(change * factor) / size, (regret / size).clamp(max=LARGEST_LEAD)
    shortfall = (regret.clamp(max=1) * (due_lead / 2 - lead).relu()).sum(dim=1)
    return 10 * torch.mean(misfit + REGRET_WEIGHT * expected_regret + LEAD_WEIGHT * shortfall)


def _examples_path(run: Run, iteration: int) -> Path:
    return run.scratch(f"examples-{iteration}.safetensors")


def _gather_examples(run: Run, iteration: int) -> list[Example]:
    """Ask the teachers on all workers. Each task has its own seed, so it does not matter which worker takes it."""
    settings = run.settings
    total = math.ceil(settings.steps / settings.iterations)
    tasks = math.ceil(total / TASK_STATES)
    teacher = gather_rounds if run.curriculum.in_rounds else partial(gather, settings=settings)
    work = partial(teacher, count=math.ceil(total / tasks), agent=run.agent(), curriculum=run.curriculum)
    seeds = [(settings.seed, iteration, task) for task in range(tasks)]
    results: dict[int, list[Example]] = {}
    for task, examples in map_unordered(work, seeds, run.workers, run.scheduler):
        results[task] = examples
        run.show("asking the teachers", GATHERING * len(results) / tasks)
    if not any(results.values()):
        raise StochMatchError("these instances are too small to learn from; the policy 'optimal' plays them")
    return [example for task in range(tasks) for example in results[task]]


def _load_examples(run: Run, iteration: int) -> list[Example]:
    path = _examples_path(run, iteration)
    try:
        return load_examples(path)
    except (OSError, safetensors.SafetensorError) as error:
        raise StochMatchError(f"{path}: cannot resume without these examples: {error}") from None
