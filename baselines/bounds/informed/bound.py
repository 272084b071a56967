"""`informed_bound`: choose the terms, fit them, and value the result."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from baselines.bounds.informed.fit import fit, sample
from baselines.bounds.informed.model import Model, build_model
from baselines.bounds.informed.terms import Terms, choose_terms
from baselines.bounds.informed.tracking import Tracking, choose_tracking
from baselines.bounds.star.bound import star_bound
from baselines.bounds.star.split import solve_stars, starting_stars
from baselines.estimation.estimate import Estimate, margin
from stochmatch_env import Instance
from stochmatch_env.array_types import Floats
from stochmatch_env.runtime.draws import seed_key, subkey
from stochmatch_env.utils.arguments import require, require_count

# At effort 1. Work is counted in operations on a row of draws, about 10 ns each.
TERMS_PER_EDGE, MAX_TERMS, LEAST_TERMS_PER_EDGE = 400, 40_000, 10
WORK, MAX_EDGES = 250_000_000, 20_000
LEAST_STEPS, MOST_STEPS = 72, 480  # of the fit
WORK_PER_ITEM = 4  # in one step of the fit, for each term and each step of a recursion

MAX_EFFORT = 1000
RATE_POWER = 0.4  # a term with a lower score takes shorter steps, since its slope is mostly noise
ROUNDING = 1e-6  # the recursion runs in float32
STREAM = 0x1F0  # keeps these draws apart from the episodes of the same seed
FITTING, VALUING = range(2)  # the two parts of that stream


@dataclass(frozen=True)
class InformedBound:
    """The result of `informed_bound`.

    Attributes:
        value: An upper bound at 97.5% confidence. It is never above the star bound.
        mean: The mean of the draws that valued the bound. Where nothing was gained, it is the star bound.
        stderr: The standard error of that mean. Where nothing was gained, it is 0.
    """

    value: float
    mean: float
    stderr: float


def informed_bound(instance: Instance, seed: int = 0, effort: float = 1.0) -> InformedBound:
    """Bound what any policy earns, more sharply than the star bound and at 97.5% confidence.

    Args:
        instance: The instance to bound.
        seed: Fixes the draws that fit and value the bound.
        effort: A factor on the work, from 0 to 1000. The work otherwise follows from the size of the instance.

    Returns:
        The bound. It is the star bound if the effort is 0, if the instance is too large for that effort, or if a
        vertex can be matched more than once.
    """
    require_count("seed", seed, 0)
    require_effort(effort)
    star = star_bound(instance)
    unimproved = InformedBound(star.value, star.value, 0.0)
    if instance.has_rounds:
        if not effort or (instance.places > 1).any():
            return unimproved
        # With one place each, every policy in rounds is also one that probes singly, within these limits.
        singly = instance.replace(patience=instance.probe_limit, capacity=1, deadline=None)
        informed = informed_bound(singly, seed, effort)
        return informed if informed.value < star.value and informed.stderr else unimproved
    if not 0 < instance.useful.sum() <= MAX_EDGES * math.ceil(effort):
        return unimproved

    tracking = choose_tracking(instance, star.split)
    terms = choose_terms(instance, tracking, _terms_wanted(tracking, effort))
    affordable_steps = WORK * effort / (WORK_PER_ITEM * (tracking.steps + len(terms.edge)) + 1)
    if not len(terms.edge) or affordable_steps < LEAST_STEPS * min(effort, 1):
        return unimproved
    steps = int(min(affordable_steps, MOST_STEPS * math.sqrt(effort))) + 1

    key = subkey(seed_key(seed), STREAM)
    model = build_model(instance, tracking, terms)
    coefficients = fit_coefficients(instance, star.split, tracking, terms, model, steps, subkey(key, FITTING))
    totals = sample(model, coefficients, max(steps, LEAST_STEPS), subkey(key, VALUING)) * instance.weight.max()
    totals += plain_value(instance, star.split, tracking)
    estimate = Estimate.of(totals)
    value = (estimate.value + margin(totals)) * (1 + ROUNDING)
    return InformedBound(value, estimate.value, estimate.stderr) if value < star.value else unimproved


def _terms_wanted(tracking: Tracking, effort: float) -> int:
    tracked_edges = int(tracking.is_tracked.sum()) // 2
    at_this_effort = min(TERMS_PER_EDGE * tracked_edges, MAX_TERMS) * math.sqrt(effort)
    return max(int(at_this_effort), LEAST_TERMS_PER_EDGE * tracked_edges, 1)


def require_effort(effort: float) -> None:
    require(
        isinstance(effort, Real) and 0 <= effort <= MAX_EFFORT,
        f"the effort must be from 0 to {MAX_EFFORT}, not {effort!r}",
    )


def fit_coefficients(
    instance: Instance, split: Floats, tracking: Tracking, terms: Terms, model: Model, steps: int, key: int
) -> Floats:
    """Fit the model, starting from the star bound: its split, and λ = 0."""
    fraction = np.divide(split[:, 0], instance.weight, out=np.zeros(instance.num_edges), where=instance.weight > 0)
    may_move = ~tracking.is_plain[instance.edges].any(axis=1)
    gain = model.weight * model.prob
    return fit(
        model,
        start=np.concatenate([fraction, np.zeros(len(terms.edge))]),
        gain=np.concatenate([gain, gain[terms.edge]]),
        rate=np.concatenate([may_move, (terms.score / terms.score.max()) ** RATE_POWER]),
        steps=steps,
        key=key,
    )


def plain_value(instance: Instance, split: Floats, tracking: Tracking) -> float:
    """The total value of the stars that keep their plain shares. It does not depend on the draw."""
    stars = starting_stars(instance, split)
    stars.stop[~tracking.is_plain] = stars.first[~tracking.is_plain]  # empties the other stars
    return solve_stars(stars)
