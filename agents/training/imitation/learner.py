"""Imitation and policy iteration: gather what a teacher says of the agent's own states, fit it, and repeat."""

import math
from functools import partial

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

BATCH_EDGES = 1600
TASK_STATES = 500
TEMPERATURE = 0.015  # a regret of this much, as a share of a typical edge's gain, makes a probe e times less likely
ROUND_TEMPERATURE, NEAR_THE_BEST, REGRET_WEIGHT = 0.04, 0.3, 3.0
LARGEST_LEAD, LEAD_WEIGHT = 1.0, 3.0
GATHERING = 0.5  # its share of a round, for the progress bar


def imitate(run: Run) -> None:
    settings, network = run.settings, run.network
    optimizer = run.adopt(Muon(network.tensors))
    loss_of = round_loss if run.curriculum.in_rounds else imitation_loss
    earlier = range(run.round if run.round < settings.rounds else 0)  # a finished run has deleted its examples
    examples = [example for number in earlier for example in _examples(run, number)]
    for number in range(run.round, settings.rounds):
        run.stopwatch.switch("teaching")
        examples += (fresh := _examples(run, number))
        run.stopwatch.switch("updating")
        rng = np.random.default_rng([settings.seed, number])
        batch_size = math.ceil(BATCH_EDGES / np.mean([len(example.graph.ends) for example in examples]))
        updates = math.ceil(settings.epochs * len(fresh) / batch_size)
        for update in range(updates):
            done = (number + update / updates) / settings.rounds
            for group in optimizer.param_groups:
                group["lr"] = settings.learning_rate * min(1, 0.02 + 50 * done) * (1 - done)
            loss = loss_of(network, [examples[index] for index in rng.integers(len(examples), size=batch_size)])
            optimizer.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
            optimizer.step()
            run.show("imitating", GATHERING + (1 - GATHERING) * update / updates)
        run.finish_round(len(fresh))
    for number in range(settings.rounds):
        run.scratch(f"examples-{number}.safetensors").unlink(missing_ok=True)


def imitation_loss(network: GraphNetwork, examples: list[Example]) -> Tensor:
    """Cross-entropy to a softmax of the Q-values, the expected regret itself, and the critic's error."""
    batch = GraphBatch.of([example.graph for example in examples])
    scores, values = network(batch)
    sizes = np.bincount(batch.edge_state)
    is_edge = torch.as_tensor(np.arange(sizes.max()) < sizes[:, np.newaxis], device=scores.device)

    def by_state(flat: Tensor, padding: float) -> Tensor:
        return flat.new_full(is_edge.shape, padding).masked_scatter(is_edge, flat)

    regret = by_state(scores.new_tensor(np.concatenate([example.regret for example in examples])), 1e3)
    log_choice = by_state(scores, -1e4).log_softmax(dim=1)
    cross_entropy = -((-regret / TEMPERATURE).softmax(dim=1) * log_choice).sum(dim=1)
    expected_regret = (log_choice.exp() * regret.clamp(max=0.3)).sum(dim=1) / TEMPERATURE
    error = values / scores.new_tensor(batch.scale) - scores.new_tensor([example.gap for example in examples])
    return torch.mean(cross_entropy + 0.5 * expected_regret + 5 * error.nan_to_num().square())


def round_loss(network: GraphNetwork, examples: list[Example]) -> Tensor:
    """The scores of a round's offers should add up to its value, give or take one constant for each state. Where that
    cannot hold for all rounds, the expected regret of choosing by them decides.

    A light offer hardly moves those sums, though it may take the place of a heavy edge. So a third term sets each round
    against the best one, on the scale of the offers in which the two differ.
    """
    batch = GraphBatch.of([example.graph for example in examples])
    scores, _ = network(batch)
    regret = scores.new_tensor(np.array([example.regret for example in examples]))
    offers = scores.new_tensor(np.concatenate([e.offers for e in examples if e.offers is not None]))
    state = torch.as_tensor(batch.edge_state, device=scores.device)

    def by_state(by_edge: Tensor) -> Tensor:
        return torch.zeros_like(regret).index_add(0, state, by_edge)

    is_choice, best = ~regret.isnan(), regret.nan_to_num(torch.inf).argmin(dim=1, keepdim=True)
    regret, factor = regret.nan_to_num(), 1 + scores.unsqueeze(1)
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


def _examples(run: Run, number: int) -> list[Example]:
    """Those of one round: from the disk if the run has been here before."""
    settings, path = run.settings, run.scratch(f"examples-{number}.safetensors")
    if number >= run.round:
        total = math.ceil(settings.steps / settings.rounds)
        tasks = math.ceil(total / TASK_STATES)
        teacher = gather_rounds if run.curriculum.in_rounds else partial(gather, settings=settings)
        work = partial(teacher, count=math.ceil(total / tasks), agent=run.agent(), curriculum=run.curriculum)
        results: dict[int, list[Example]] = {}
        seeds = [(settings.seed, number, task) for task in range(tasks)]
        for task, results[task] in map_unordered(work, seeds, run.workers, run.scheduler):  # noqa: B007
            run.show("asking the teachers", GATHERING * len(results) / tasks)
        if not any(results.values()):
            raise StochMatchError("these instances are too small to learn from; the policy 'optimal' plays them")
        save_examples([example for task in range(tasks) for example in results[task]], path)
    try:
        return load_examples(path)
    except (OSError, safetensors.SafetensorError) as error:
        raise StochMatchError(f"{path}: cannot resume without these examples: {error}") from None
