"""The speed of bounds, rounding and adaptive policies, and of the whole path on large files."""

import statistics
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from baselines import dependent_round, round_bound, solve_exact, solve_lp, solve_star_lp, star_bound
from baselines.b_matching import heaviest_b_matching
from baselines.benchmark import peers
from baselines.benchmark.measurement import Measurement, race, seconds
from baselines.bounds.lp.first_order import MAX_GAP
from stochmatch_env import Instance, evaluate, load_instance, make_policy
from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.episode import Episode
from stochmatch_env.generators import numbered_instance
from stochmatch_env.generators.random_graph import FAMILIES


def random_instance(edges: int, family: str = "random", number: int = 1, vertices: int = 0) -> Instance:
    return numbered_instance(f"{family}:vertices={vertices or max(20, edges // 4)},edges={edges}", 0, number)


def rounding() -> Iterator[Measurement]:
    def dense(size: int) -> peers.Work:
        rng = np.random.default_rng(0)
        edges = np.indices((size, size)).reshape(2, -1).T + np.array([0, size])
        return partial(dependent_round, edges, rng.random(size * size), rng)

    small, large = race(dense(300), dense(1000))
    yield Measurement("rounding, 300 x 300", small, at_most=0.1)
    yield Measurement("rounding, 1000 x 1000", large, "s", "300 x 300", small, at_most=15)


def b_matching() -> Iterator[Measurement]:
    def timed(edges: Ints, weight: Floats, places: int) -> float:
        return race(partial(heaviest_b_matching, edges, weight, np.full(edges.max() + 1, places)), repeats=3)[0]

    rng = np.random.default_rng(0)
    side, count = 4000, 40_000  # vertices on each side, and edges
    left, right = np.divmod(rng.choice(side * side, count, replace=False), side)
    two_sided, general = np.column_stack([left, side + right]), random_instance(count).edges
    for shape, edges, limit in (("two sides", two_sided, 2), ("odd cycles", general, None)):
        for kind, weight in (("random", rng.random(count)), ("equal", np.ones(count))):
            work = f"b-matching, {count:,} edges, {shape}, {kind} weights"
            yield Measurement(work, timed(edges, weight, 3), at_most=limit)


def lp() -> Iterator[Measurement]:
    """Our first-order method against the faster of HiGHS's, both to the same gap under the same certificate."""
    instance = random_instance(100_000)
    solvers = peers.highs_first_order(instance, MAX_GAP)
    ours, *times = race(lambda: solve_lp(instance.replace()), *solvers, repeats=5)
    theirs, fastest = min(times), solvers[np.argmin(times)]
    yield Measurement("LP, 100,000 edges", 60 / ours, "solves/min", "HiGHS's PDLP", 60 / theirs, at_least=4)
    yield Measurement("its certified gap", solve_lp(instance).gap, "", at_most=MAX_GAP)
    yield Measurement("PDLP's certified gap", fastest().gap, "", at_most=MAX_GAP)


def dense_lp() -> Iterator[Measurement]:
    instance = numbered_instance("dating:left=300,right=300", 0, 1)
    ours, theirs = race(lambda: solve_lp(instance.replace()), peers.simplex_over_all_edges(instance), repeats=3)
    yield Measurement("LP, dense 300 x 300", 60 / ours, "solves/min", "simplex over all edges", 60 / theirs, at_least=5)


def whole_path(edges: int, episodes: int, table: Path) -> Iterator[Measurement]:
    started = time.perf_counter()
    instance = load_instance(table, patience=3)
    reading = time.perf_counter() - started
    solving = seconds(lambda: solve_lp(instance))
    playing = seconds(lambda: evaluate(make_policy("attenuated"), instance, episodes))
    is_million = edges == 1_000_000
    yield Measurement(f"{edges:,} edges: load CSV", reading, at_most=5 if is_million else None)
    yield Measurement(f"{edges:,} edges: LP", solving)
    yield Measurement(f"{edges:,} edges: {episodes:,} episodes", playing)
    yield Measurement(f"{edges:,} edges: all three", reading + solving + playing, at_most=90 if is_million else None)


def loading() -> Iterator[Measurement]:
    with tempfile.TemporaryDirectory() as folder:
        path = write_table(1_000_000, Path(folder))
        load, read_csv = partial(load_instance, path, patience=3), peers.read_csv(path)
        if read_csv:
            ours, theirs = race(load, read_csv, repeats=5)
        else:
            ours, theirs = race(load, repeats=5)[0], None
    yield Measurement("load a CSV file, 1,000,000 rows", ours, "s", "pandas.read_csv", theirs, at_most=1.5)


def write_table(edges: int, folder: Path) -> Path:
    instance, path = random_instance(edges), folder / f"{edges}.csv"
    table = np.column_stack([instance.edges, instance.weight, instance.prob])
    np.savetxt(path, table, "%d,%d,%.6f,%.6f", header="u,v,weight,prob", comments="")
    return path


def bounds() -> Iterator[Measurement]:
    solve_exact(random_instance(18, vertices=10))  # these two calls compile
    star_bound(random_instance(60))
    for vertices, edges, limit in ((10, 18, 0.01), (14, 28, 2)):
        instances = [random_instance(edges, family, number, vertices) for family in FAMILIES for number in range(7)]
        median = statistics.median(seconds(partial(solve_exact, instance)) for instance in instances)
        yield Measurement(f"exact optimum, {edges} edges", median, at_most=limit)
    for edges, limit_or_none in ((60, 0.005), (2000, 1), (20_000, None)):
        instances = [random_instance(edges, number=number) for number in range(21 if edges == 60 else 3)]
        median = statistics.median(seconds(partial(star_bound, instance)) for instance in instances)
        yield Measurement(f"star bound with its LP, {edges:,} edges", median, at_most=limit_or_none)
    round_bound(random_instance(60).replace(deadline=3))
    for edges in (60, 2000, 200_000):
        instance = random_instance(edges).replace(deadline=3)
        star_bound(instance)
        yield Measurement(f"round bound, 3 rounds, {edges:,} edges", seconds(partial(round_bound, instance)))
    solve_star_lp(random_instance(60))
    pools = [numbered_instance("kidney:pairs=200,patience=2", 0, number) for number in range(3)]
    median = statistics.median(seconds(partial(solve_star_lp, pool)) for pool in pools)
    yield Measurement(f"star LP, kidney pools of about {round(pools[0].num_edges, -2):,} edges", median, at_most=2)


def decisions() -> Iterator[Measurement]:
    for name, edges, limit in (("planner", 60, 1), ("planner", 1000, None), ("learned", 60, 0.3), ("learned", 1000, 2)):
        policy, instance, rng = make_policy(name), random_instance(edges), np.random.default_rng(0)
        evaluate(policy, instance, 1)
        times = []
        for _ in range(6000 // edges):
            episode = Episode(instance)
            policy.reset(instance, rng)
            while episode.any_free:
                obs = episode.observe()
                started = time.perf_counter()
                edge = policy.act(obs)
                times.append(time.perf_counter() - started)
                episode.probe(edge, rng.random() < instance.prob.item(edge))
        yield Measurement(f"mean {name} decision, {edges:,} edges", 1000 * statistics.mean(times), "ms", at_most=limit)
