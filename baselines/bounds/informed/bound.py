"""`informed_bound`: choose the terms, fit them, and value the result."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from baselines.bounds.informed.fit import fit, sample
from baselines.bounds.informed.model import Model, build_model
from baselines.bounds.informed.start import Start, from_round_bound, from_star_bound
from baselines.bounds.informed.terms import Terms, choose_terms, spread_over_rounds
from baselines.bounds.informed.tracking import Tracking, choose_tracking
from baselines.bounds.rounds.bound import full_relaxation, fully_priced, round_bound
from baselines.bounds.rounds.relaxation import Relaxation
from baselines.estimation.estimate import Estimate, margin
from baselines.overbooking import without_idle_costs
from stochmatch_env import Instance
from stochmatch_env.array_types import Floats
from stochmatch_env.runtime.draws import seed_key, subkey
from stochmatch_env.utils.arguments import require, require_count

# At effort 1. Work is counted in operations on a row of draws, about 10 ns each.
TERMS_PER_EDGE, MAX_TERMS, LEAST_TERMS_PER_EDGE = 400, 40_000, 10
WORK, MAX_EDGES = 250_000_000, 20_000
LEAST_STEPS, MOST_STEPS = 72, 480  # of the fit
WORK_PER_ITEM = 4  # in one step of the fit, for each term and each step of a recursion

# With more rounds than this, or more to spare at a typical vertex, the terms do more good if they ignore the rounds.
MOST_ROUNDS, MOST_SPARE_ROUNDS = 5, 2.5
MAX_EFFORT = 1000
RATE_POWER = 0.4  # a term with a lower score takes shorter steps, since its slope is mostly noise
ROUNDING = 1e-6  # the recursion runs in float32
STREAM = 0x1F0  # keeps these draws apart from the episodes of the same seed
FITTING, VALUING = range(2)  # the two parts of that stream


@dataclass(frozen=True)
class InformedBound:
    """The result of `informed_bound`.

    Attributes:
        value: An upper bound at 97.5% confidence. It is never above the star bound or the round bound.
        mean: The mean of the draws that valued the bound. Where nothing was gained, it is the lower of those two.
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
        The bound. It is that of `round_bound`, which without a deadline is the star bound, if the effort is 0 or the
        instance is too large for it. Only edges between vertices with one place each can lower it further.
    """
    require_count("seed", seed, 0)
    require_effort(effort)
    proven, instance = round_bound(instance).value, without_idle_costs(instance)
    if instance.has_overbooking:
        income, priced = fully_priced(instance)
        rest = informed_bound(priced, seed, effort)
        if rest.stderr > 0 and income + rest.value < proven:
            return InformedBound(income + rest.value, income + rest.mean, rest.stderr)
        return InformedBound(proven, proven, 0.0)
    start = _start_for(instance) if 0 < instance.useful.sum() <= MAX_EDGES * math.ceil(effort) else None
    fitted = None if start is None else _fit_and_value(start, seed, effort)
    return fitted if fitted and fitted.value < proven else InformedBound(proven, proven, 0.0)


def _start_for(instance: Instance) -> Start | None:
    if not instance.has_rounds:
        return from_star_bound(instance)
    relaxed, has_single_places = full_relaxation(instance), not (instance.places > 1).any()
    if relaxed and not (has_single_places and _has_time(relaxed.relaxation)):
        return from_round_bound(relaxed)
    # With one place each, every policy in rounds is also one that probes singly, within these limits.
    singly = instance.replace(patience=instance.probe_limit, capacity=1, deadline=None)
    return from_star_bound(singly) if has_single_places else None


def _has_time(relaxation: Relaxation) -> bool:
    rounds = relaxation.split.shape[1]
    return bool(rounds > min(MOST_ROUNDS, relaxation.probes.mean() + MOST_SPARE_ROUNDS))


def _fit_and_value(start: Start, seed: int, effort: float) -> InformedBound | None:
    """None if there is no term to fit, or too little effort."""
    tracking = choose_tracking(start)
    terms = terms_for(start, tracking, _terms_wanted(tracking, effort))
    affordable_steps = WORK * effort / (WORK_PER_ITEM * (tracking.steps + len(terms.edge)) + 1)
    if not len(terms.edge) or affordable_steps < LEAST_STEPS * min(effort, 1):
        return None
    steps = int(min(affordable_steps, MOST_STEPS * math.sqrt(effort))) + 1

    key = subkey(seed_key(seed), STREAM)
    model = build_model(start, tracking, terms)
    coefficients = fit_coefficients(start, tracking, terms, model, steps, subkey(key, FITTING))
    totals = sample(model, coefficients, max(steps, LEAST_STEPS), subkey(key, VALUING)) * start.instance.weight.max()
    totals += start.plain_value(tracking.is_plain)
    estimate = Estimate.of(totals)
    return InformedBound((estimate.value + margin(totals)) * (1 + ROUNDING), estimate.value, estimate.stderr)


def terms_for(start: Start, tracking: Tracking, most: int) -> Terms:
    terms = choose_terms(start.instance, tracking, most)
    return spread_over_rounds(terms, start.chance, most) if start.instance.has_rounds else terms


def _terms_wanted(tracking: Tracking, effort: float) -> int:
    tracked_edges = int(tracking.is_tracked.sum()) // 2
    at_this_effort = min(TERMS_PER_EDGE * tracked_edges, MAX_TERMS) * math.sqrt(effort)
    return max(int(at_this_effort), LEAST_TERMS_PER_EDGE * tracked_edges, 1)


def require_effort(effort: float) -> None:
    require(
        isinstance(effort, Real) and 0 <= effort <= MAX_EFFORT,
        f"the effort must be from 0 to {MAX_EFFORT}, not {effort!r}",
    )


def fit_coefficients(start: Start, tracking: Tracking, terms: Terms, model: Model, steps: int, key: int) -> Floats:
    """Fit the model, starting from fixed shares and λ = 0."""
    may_move = ~tracking.is_plain[start.instance.edges].any(axis=1)
    gain = model.weight * model.prob
    return fit(
        model,
        start=np.concatenate([first_fractions(start, tracking).ravel(), np.zeros(len(terms.edge))]),
        gain=np.concatenate([np.repeat(gain, model.rounds), gain[terms.edge]]),
        rate=np.concatenate([np.repeat(may_move, model.rounds), (terms.score / terms.score.max()) ** RATE_POWER]),
        steps=steps,
        key=key,
    )


def first_fractions(start: Start, tracking: Tracking) -> Floats:
    """a(e) by edge and round. A plain end counts as taking all that the other does not, which includes any prices."""
    first_is_plain = tracking.is_plain[start.instance.edges[:, :1]]
    return np.where(first_is_plain, 1 - start.fraction[:, 1], start.fraction[:, 0])
