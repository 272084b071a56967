"""Minimise the bound over its coefficients, in which it is convex, and value it on fresh draws."""

import math
from typing import NamedTuple

import numpy as np

from baselines.bounds.informed.model import Model
from baselines.bounds.informed.recursion import (
    DRAWS,
    block_kernel,
    draw_block,
    make_scratch,
    opening_value,
    solve_block,
)
from stochmatch_env.array_types import Floats
from stochmatch_env.runtime.draws import subkey
from stochmatch_env.runtime.threads import core_count, thread_map

# Each copy runs Adam on draws of its own, and they are averaged after every stage. Their number is fixed, so
# that the result does not depend on the number of cores.
COPIES, STAGES, AVERAGED_STAGES = 2, 24, 6
FIRST_STEP, LAST_STEP, WARM_UP_STEPS = 0.04, 0.001, 10
MOMENTUM, SLOPE_MEMORY, SLOPE_FLOOR = 0.7, 0.99, 0.01
OPENING_MEMORY = 0.5  # in the fit, what the earlier blocks count in choosing a first round
# In rounds the draws that value a bound come in batches. Fewer have less upward bias, and a wider interval.
BATCHES = 24
LEAST_GAIN = 1e-30  # keeps 1 / gain finite in float32
LEAST_SLOPE = 1e-12  # keeps Adam's two averages out of the denormal numbers, on which processors crawl


class Adam(NamedTuple):
    """The state of the optimiser, by coefficient. `velocity` averages the slope, and `slope_size` its square."""

    coefficients: Floats
    slope: Floats
    velocity: Floats
    slope_size: Floats


def fit(model: Model, start: Floats, gain: Floats, rate: Floats, steps: int, key: int) -> Floats:
    """Find coefficients that make the bound low.

    Args:
        model: The stars and the terms.
        start: The first value of each coefficient.
        gain: For each coefficient, weight x prob of its edge.
        rate: For each coefficient, the relative size of its steps.
        steps: How many steps each copy takes, at the least.
        key: Fixes the draws.
    """
    per_stage = math.ceil(steps / STAGES)
    scale = (1 / (DRAWS * np.maximum(gain, LEAST_GAIN))).astype(np.float32)
    warm_up = np.minimum(np.arange(1, STAGES * per_stage + 1) / WARM_UP_STEPS, 1)
    step_sizes = np.geomspace(FIRST_STEP, LAST_STEP, len(warm_up)) * warm_up
    rate = rate.astype(np.float32)
    copies = [(make_scratch(model), Adam._make(np.zeros((4, len(start)), np.float32))) for _ in range(COPIES)]
    stages = [start.astype(np.float32)]

    def run_stage(copy: int) -> Floats:
        scratch, adam = copies[copy]
        first = (len(stages) - 1) * per_stage
        adam.coefficients[:] = stages[-1]
        for step in range(first, first + per_stage):
            draw_block(model, subkey(key, copy), step, scratch.z)
            scratch.opening[:] *= OPENING_MEMORY
            solve_block(model, adam.coefficients, scratch, adam.slope)
            forgotten = max(1 - SLOPE_MEMORY, 1 / (step + 1))  # a plain mean, while the steps are few
            _update(adam, scale, rate, step_sizes[step], forgotten)
        return adam.coefficients

    for _ in range(STAGES):
        stages.append(np.mean(thread_map(run_stage, range(COPIES)), axis=0))
    return np.asarray(np.mean(stages[-AVERAGED_STAGES:], axis=0))


@block_kernel
def _update(adam: Adam, scale: Floats, rate: Floats, step_size: float, forgotten: float) -> None:
    """Take one step against `adam.slope`, and clear that for the next block."""
    coefficients, slopes, velocity, slope_size = adam
    size, forgetting = np.float32(step_size), np.float32(forgotten)
    for index in range(len(slopes)):
        slope = slopes[index] * scale[index] + np.float32(LEAST_SLOPE)
        slopes[index] = 0
        slope_size[index] += forgetting * (slope * slope - slope_size[index])
        velocity[index] += np.float32(1 - MOMENTUM) * (slope - velocity[index])
        coefficients[index] -= (
            size * rate[index] * velocity[index] / (np.sqrt(slope_size[index]) + np.float32(SLOPE_FLOOR))
        )


def sample(model: Model, coefficients: Floats, blocks: int, key: int) -> Floats:
    """Independent samples of the stars' total value, from about `blocks` x 64 draws. Their mean is at least the bound.

    Without rounds each draw is a sample. In rounds each batch is one, with the first round that suits its draws best.
    """
    batches = BATCHES if model.rounds_per_probe else blocks
    per_batch, no_slope = math.ceil(blocks / batches), np.zeros(0, np.float32)
    samples = np.zeros((batches, 1 if model.rounds_per_probe else DRAWS))

    def run(own: range) -> None:
        scratch = make_scratch(model)
        for batch in own:
            scratch.opening[:] = 0
            for block in range(batch * per_batch, (batch + 1) * per_batch):
                draw_block(model, key, block, scratch.z)
                solve_block(model, coefficients, scratch, no_slope)
            in_rounds = model.rounds_per_probe
            samples[batch] = opening_value(model, scratch) / (per_batch * DRAWS) if in_rounds else scratch.totals

    thread_map(run, [range(thread, batches, core_count()) for thread in range(core_count())])
    return samples.ravel()
