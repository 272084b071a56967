"""Minimise the bound over its coefficients, in which it is convex, and value it on fresh draws."""

from typing import NamedTuple

import numpy as np

from baselines.bounds.informed.model import Model
from baselines.bounds.informed.recursion import DRAWS, block_kernel, draw_block, make_scratch, solve_block
from stochmatch_env.array_types import Floats
from stochmatch_env.runtime.draws import subkey
from stochmatch_env.runtime.threads import core_count, thread_map

# Each copy runs Adam on draws of its own, and they are averaged after every stage. Their number is fixed, so
# that the result does not depend on the number of cores.
COPIES, STAGES, AVERAGED_STAGES = 2, 24, 6
FIRST_STEP, LAST_STEP, WARM_UP_STEPS = 0.04, 0.001, 10
MOMENTUM, SLOPE_MEMORY, SLOPE_FLOOR = 0.7, 0.99, 0.01


class Adam(NamedTuple):
    coefficients: Floats
    slope: Floats
    velocity: Floats
    slope_size: Floats


def fit(model: Model, start: Floats, gain: Floats, rate: Floats, steps: int, key: int) -> Floats:
    """For each coefficient, `gain` is weight x prob of its edge, and `rate` the relative size of its steps."""
    per_stage, scale = -(-steps // STAGES), (1 / (DRAWS * np.maximum(gain, 1e-30))).astype(np.float32)
    warm_up = np.minimum(np.arange(1, STAGES * per_stage + 1) / WARM_UP_STEPS, 1)
    sizes, rate = np.geomspace(FIRST_STEP, LAST_STEP, len(warm_up)) * warm_up, rate.astype(np.float32)
    copies = [(make_scratch(model), Adam._make(np.zeros((4, len(start)), np.float32))) for _ in range(COPIES)]
    stages = [start.astype(np.float32)]

    def run_stage(copy: int) -> Floats:
        (scratch, adam), first = copies[copy], (len(stages) - 1) * per_stage
        adam.coefficients[:] = stages[-1]
        for step in range(first, first + per_stage):
            draw_block(model, subkey(key, copy), step, scratch.z)
            solve_block(model, adam.coefficients, scratch, adam.slope)
            _update(adam, scale, rate, sizes[step], max(1 - SLOPE_MEMORY, 1 / (step + 1)))
        return adam.coefficients

    for _ in range(STAGES):
        stages.append(np.mean(thread_map(run_stage, range(COPIES)), axis=0))
    return np.asarray(np.mean(stages[-AVERAGED_STAGES:], axis=0))


@block_kernel
def _update(adam: Adam, scale: Floats, rate: Floats, step_size: float, forgotten: float) -> None:
    coefficients, slopes, velocity, slope_size = adam
    size, forgetting = np.float32(step_size), np.float32(forgotten)
    for index in range(len(slopes)):
        # The tiny constant keeps the two averages out of the denormal numbers, on which processors crawl.
        slope, slopes[index] = slopes[index] * scale[index] + np.float32(1e-12), 0
        slope_size[index] += forgetting * (slope * slope - slope_size[index])
        velocity[index] += np.float32(1 - MOMENTUM) * (slope - velocity[index])
        coefficients[index] -= (
            size * rate[index] * velocity[index] / (np.sqrt(slope_size[index]) + np.float32(SLOPE_FLOOR))
        )


def sample(model: Model, coefficients: Floats, blocks: int, key: int) -> Floats:
    """The stars' total value under each of `blocks` x 64 draws."""
    totals, no_slope = np.zeros((blocks, DRAWS)), np.zeros(0, np.float32)

    def run(own: range) -> None:
        scratch = make_scratch(model)
        for block in own:
            draw_block(model, key, block, scratch.z)
            solve_block(model, coefficients, scratch, no_slope)
            totals[block] = scratch.totals

    thread_map(run, [range(thread, blocks, core_count()) for thread in range(core_count())])
    return totals.ravel()
