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
WORK, STEPS, MAX_EDGES = 250_000_000, (72, 480), 20_000
RATE_POWER = 0.4  # a term with a lower score takes shorter steps, since its slope is mostly noise
ROUNDING = 1e-6  # the recursion runs in float32
STREAM = 0x1F0  # keeps these draws apart from the episodes of the same seed


@dataclass(frozen=True)
class InformedBound:
    """`value` is an upper bound at 97.5% confidence, and never above the star bound.

    `mean` and `stderr` are those of the draws. Where nothing was gained, `mean` is the star bound and `stderr` is 0.
    """

    value: float
    mean: float
    stderr: float


def informed_bound(instance: Instance, seed: int = 0, effort: float = 1.0) -> InformedBound:
    """A bound below the star bound, on what any policy earns.

    The work follows from the size of the instance, times `effort`. With 0, or on an instance that is too large for
    that effort or has a capacity above 1, the star bound is returned.
    """
    require_count("seed", seed, 0)
    require_effort(effort)
    star = star_bound(instance)
    unimproved = InformedBound(star.value, star.value, 0.0)
    if instance.has_rounds:
        if not effort or (instance.places > 1).any():
            return unimproved
        # With one place each, every policy in rounds is also one that probes singly, within these limits.
        informed = informed_bound(
            instance.replace(patience=instance.probe_limit, capacity=1, deadline=None), seed, effort
        )
        return informed if informed.value < star.value and informed.stderr else unimproved
    if not 0 < instance.useful.sum() <= MAX_EDGES * math.ceil(effort):
        return unimproved
    tracking = choose_tracking(instance, star.split)
    tracked_edges = int(tracking.is_tracked.sum()) // 2
    wanted = max(
        min(TERMS_PER_EDGE * tracked_edges, MAX_TERMS) * math.sqrt(effort), LEAST_TERMS_PER_EDGE * tracked_edges
    )
    terms = choose_terms(instance, tracking, max(int(wanted), 1))
    affordable = WORK * effort / (4 * (tracking.steps + len(terms.edge)) + 1)
    if not len(terms.edge) or affordable < STEPS[0] * min(effort, 1):
        return unimproved
    steps, key = int(min(affordable, STEPS[1] * math.sqrt(effort))) + 1, subkey(seed_key(seed), STREAM)
    model = build_model(instance, tracking, terms)
    coefficients = fit_coefficients(instance, star.split, tracking, terms, model, steps, subkey(key, 0))
    totals = sample(model, coefficients, max(steps, STEPS[0]), subkey(key, 1)) * instance.weight.max()
    totals += plain_value(instance, star.split, tracking)
    estimate = Estimate.of(totals)
    value = (estimate.value + margin(totals)) * (1 + ROUNDING)
    return InformedBound(value, estimate.value, estimate.stderr) if value < star.value else unimproved


def require_effort(effort: float) -> None:
    require(isinstance(effort, Real) and 0 <= effort <= 1000, f"the effort must be from 0 to 1000, not {effort!r}")


def fit_coefficients(
    instance: Instance, split: Floats, tracking: Tracking, terms: Terms, model: Model, steps: int, key: int
) -> Floats:
    """Starts from the star bound: its split, and λ = 0."""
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
    """Of the stars that keep their plain shares. It does not depend on the draw."""
    stars = starting_stars(instance, split)
    stars.stop[~tracking.is_plain] = stars.first[~tracking.is_plain]
    return solve_stars(stars)
