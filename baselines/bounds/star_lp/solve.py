"""The star LP by column generation. It is the dual of the least star bound, so the two have one value.

The master's duals are a split. Under it each vertex solves its star, which gives both a bound and its next list.
"""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from baselines.bounds.exact.search import TooLargeError
from baselines.bounds.lp.first_order import MAX_GAP
from baselines.bounds.lp.solution import CertifiedSolution
from baselines.bounds.star.bound import star_bound
from baselines.bounds.star.split import make_stars, move_split, solve_stars
from baselines.bounds.star_lp.master import Answer, Master
from baselines.bounds.star_lp.patient_star import overloads
from baselines.bounds.star_lp.probe_lists import Mixture, ProbeLists, probe_lists
from stochmatch_env import Instance
from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.episode import Episode
from stochmatch_env.instance import per_instance

MAX_EDGES, MAX_WORK = 20_000, 5e8  # that work takes 5 to 20 seconds
GAP = 1e-7
WARM_STEPS, WARM_STEP = 20, 0.004
LEAST_CHANCE = 1e-9  # a list ends where it is this unlikely to get


@dataclass(frozen=True, eq=False)
class StarLPSolution(CertifiedSolution):
    """The result of `solve_star_lp`.

    Attributes:
        value: An upper bound on the star LP, and so on every policy.
        primal_value: What `y` is worth: the sum of weight x prob x y.
        y: For each edge, the chance with which the lists of both its ends bring it up.
        split: A split of the weights that proves `value`, as in `StarBound`.
        lists: The random probe list of each vertex, in the form that the policies read.
    """

    split: Floats = field(repr=False)
    lists: ProbeLists = field(repr=False)


def solve_star_lp(instance: Instance) -> StarLPSolution:
    """Solve the star LP, whose value is the least star bound. The answer is kept with the instance.

    Args:
        instance: An instance without capacities or a deadline.

    Returns:
        A solution with a `gap` of 1e-7, or of at most 1e-3 if the budget ran out.

    Raises:
        TooLargeError: Past 20,000 edges, or if the budget runs out at a wider gap.
        NotApplicableError: If the instance has a capacity, a deadline or overbooking.
    """
    instance.require_no_rounds("the star LP is defined for neither; star_bound is")
    outcome = _solution_or_refusal(instance)
    if isinstance(outcome, str):
        raise TooLargeError(f"the star LP is out of reach: {outcome}; star_bound comes close to its value at any size")
    return outcome


@per_instance
def _solution_or_refusal(instance: Instance) -> StarLPSolution | str:
    kept = np.flatnonzero(instance.useful)
    if len(kept) > MAX_EDGES:
        return f"{len(kept):,} edges are past its limit of {MAX_EDGES:,}"
    split = star_bound(instance).split.copy()
    y, value = np.zeros(instance.num_edges), 0.0
    mixtures: dict[int, Mixture] = {}
    if len(kept):
        value, split[kept], y[kept], answer = _generate_columns(instance, kept, split[kept].ravel())
        mixtures = _mixtures(instance, kept, answer) if answer else {}
    split.setflags(write=False)
    y.setflags(write=False)
    primal_value = float(instance.weight * instance.prob @ y)
    solution = StarLPSolution(max(value, primal_value), primal_value, y, split, probe_lists(instance, y, mixtures))
    return solution if solution.gap <= MAX_GAP else f"its budget ran out at a gap of {solution.gap:.1%}"


def _generate_columns(instance: Instance, kept: Ints, base: Floats) -> tuple[float, Floats, Floats, Answer | None]:
    """The least bound with its split, and the best y with the master's answer that it came from."""
    weight, prob, owner = instance.weight[kept], instance.prob[kept], instance.edges[kept].ravel()
    stars = make_stars(instance.edges[kept], weight, prob, Episode(instance).left, base)
    is_patient = (stars.left >= stars.stop - stars.first)[owner]
    master = Master(owner, prob, base, is_patient)
    patient = stars.sorted_half[is_patient[stars.sorted_half]]
    gain = weight * prob
    bound, best_split = np.inf, base.copy()

    def add_best_lists(split: Floats) -> int:
        nonlocal bound
        stars.share[:] = split
        total = solve_stars(stars)
        if total < bound:
            bound = total
            best_split[:] = stars.share
        halves = stars.sorted_half[(stars.chance[stars.sorted_half] > LEAST_CHANCE) & ~is_patient[stars.sorted_half]]
        return master.add_lists(halves, stars.chance[halves])

    # Near the best split the descent already meets most of the lists that the optimum mixes.
    for _ in range(WARM_STEPS):
        add_best_lists(stars.share)
        move_split(stars, WARM_STEP)
    master.add_cuts(patient)
    best_y, best_answer = np.zeros(len(kept)), None
    while gain @ best_y < bound * (1 - GAP):
        answer = master.solve(MAX_WORK)
        if answer is None:
            break
        cuts, excess = overloads(patient, owner, prob, answer.chance)
        y = np.minimum((answer.chance / excess).reshape(-1, 2).min(axis=1), 1)
        if gain @ y > gain @ best_y:
            best_y, best_answer = y, answer
        # The duals jump about, so a split halfway to the best one is priced too (Wentges' smoothing).
        halfway = (best_split + answer.split) / 2
        added = add_best_lists(answer.split) + add_best_lists(halfway) + master.add_cuts(cuts)
        if not added:
            break
    return bound, best_split.reshape(-1, 2), best_y, best_answer


def _mixtures(instance: Instance, kept: Ints, answer: Answer) -> dict[int, Mixture]:
    """The lists that the answer uses, by vertex, with their halves numbered as in the whole instance."""
    halves = 2 * kept[answer.list_half // 2] + answer.list_half % 2
    _, starts = np.unique(answer.list_number, return_index=True)
    mixtures = defaultdict(list)
    for chance, entries in zip(answer.list_chance[starts].tolist(), np.split(halves, starts)[1:], strict=True):
        mixtures[instance.edges.item(entries[0])].append((chance, entries))
    return dict(mixtures)
