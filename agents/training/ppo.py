"""Reinforcement learning with PPO. The next rollout is played while the network learns from the last one.

So a rollout's weights are one update old. They are saved with the run, and each rollout has its own seed. The result is
then the same with or without a second process, and after resuming.
"""

import math
from collections import deque
from concurrent.futures import Future
from functools import partial
from typing import Any

import numpy as np
import torch
from torch.utils.tensorboard import SummaryWriter

from agents.network.checkpoint import Checkpoint
from agents.training import rollouts
from agents.training.actor import Submit, Task
from agents.training.curriculum import Curriculum, shares_of_agent
from agents.training.ppo_update import update
from agents.training.run import Run

LEAST_ROLLOUT, MOST_PROBES, MOST_ROUNDS = 32, 2048, 512  # steps between two updates
ROLLOUT_EDGES = 960_000  # over all its states, so a rollout on large graphs is shorter
VALIDATION_PARTS = 24
# Of the parts that are left, the second process gets half when they are due, and a quarter when it has been idle.
EVEN_SHARE, SPARE_SHARE = 0.5, 0.25


def reinforce(run: Run, submit: Submit | None) -> None:
    """Run the iterations that are left. `submit` hands a task to the second process, if there is one."""
    settings, steps_per_iteration = run.settings, math.ceil(run.settings.steps / run.settings.iterations)
    longest = MOST_ROUNDS if run.curriculum.in_rounds else MOST_PROBES
    most_steps = min(ROLLOUT_EDGES // run.curriculum.padded_size.edges, steps_per_iteration, longest)
    length = max(most_steps // LEAST_ROLLOUT, 1) * LEAST_ROLLOUT
    per_iteration = math.ceil(steps_per_iteration / length)
    numbers = range(max(run.iteration, 0) * per_iteration, settings.iterations * per_iteration)
    if not numbers:
        return

    def start_rollout(agent: Checkpoint, number: int) -> _Job:
        job = _Job(partial(rollouts.play, agent, seed=(settings.seed, number), count=length), run)
        job.hand_over(submit)
        return job

    rollout, validation = start_rollout(run.earlier_agent(), numbers[0]), None
    if run.iteration < 0:
        baselines = _Job(Curriculum.validate_baselines, run)
        baselines.hand_over(submit)
        validation = _Validation(run, run.snapshot(), baselines)
    optimizer = run.adopt(torch.optim.Adam(run.network.parameters(), eps=1e-5))
    with SummaryWriter(run.out / "tensorboard" / "ppo") as writer:
        for number in numbers:
            while validation and not rollout.is_done() and validation.do_a_part():
                pass  # rather than wait
            if validation and validation.is_done():
                validation.finish()
                validation = None
            run.stopwatch.switch("waiting for rollouts" if submit else "playing")
            actor_was_idle = rollout.is_done()
            stretches, before = rollout.result(), run.agent()
            if number + 1 in numbers:
                rollout = start_rollout(before, number + 1)
            iteration, done = divmod(number, per_iteration)
            ends_iteration = done + 1 == per_iteration
            if validation and (actor_was_idle or ends_iteration):
                validation.hand_over(submit, EVEN_SHARE if ends_iteration else SPARE_SHARE)

            run.stopwatch.switch("updating")
            optimizer.param_groups[0]["lr"] = settings.learning_rate * (1 - iteration / settings.iterations)
            losses = update(run.network, optimizer, stretches, np.random.default_rng([settings.seed, number, 1]))
            for name, loss in losses.items():
                writer.add_scalar(f"train/{name}", loss, (number + 1) * length)
            run.stopwatch.steps += length
            if validation and (ends_iteration or run.has_diverged):  # an earlier agent may still be the best
                validation.finish()
                validation = None
            if ends_iteration:
                validation = _Validation(run, run.snapshot(earlier=before))
            run.show_total("PPO", (number + 1) / numbers.stop)
    if validation:
        validation.hand_over(submit, EVEN_SHARE)
        validation.finish()


class _Job:
    """A task that this process does when its result is needed, unless it has been handed over."""

    def __init__(self, task: Task, run: Run) -> None:
        self._task, self._curriculum = task, run.curriculum
        self._future: Future[Any] | None = None

    def hand_over(self, submit: Submit | None) -> None:
        if submit:
            self._future = submit(self._task)

    def is_done(self) -> bool:
        """Whether `result` would return at once. Without a second process, only calling it makes that so."""
        return self._future is not None and self._future.done()

    def result(self) -> Any:
        if self._future is None:
            self._future = Future()
            self._future.set_result(self._task(self._curriculum))
        return self._future.result()


class _Validation:
    """The validation of one iteration, in parts. Whichever process has time to spare does the next."""

    def __init__(self, run: Run, state: Checkpoint, baselines: _Job | None = None) -> None:
        self._run, self._state, self._baselines = run, state, baselines
        parts = (slice(first, None, VALIDATION_PARTS) for first in range(VALIDATION_PARTS))
        self._jobs = [_Job(partial(shares_of_agent, state, part), run) for part in parts]
        self._untaken = deque(self._jobs)

    def hand_over(self, submit: Submit | None, share: float) -> None:
        for _ in range(math.ceil(share * len(self._untaken)) if submit else 0):
            self._untaken.popleft().hand_over(submit)

    def do_a_part(self) -> bool:
        """Do a part here. Returns whether there was one."""
        if not self._untaken:
            return False
        self._run.stopwatch.switch("validating")
        self._untaken.popleft().result()
        return True

    def is_done(self) -> bool:
        return all(job.is_done() for job in self._jobs)

    def finish(self) -> None:
        """Do or await what is left, and save the iteration."""
        while self.do_a_part():
            pass
        self._run.stopwatch.switch("validating")
        if self._baselines:
            self._run.record["baselines"] = self._baselines.result()
        self._run.save_iteration(self._state, [share for job in self._jobs for share in job.result()])
