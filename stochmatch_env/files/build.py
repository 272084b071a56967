"""The one place where what a reader found becomes an instance, whatever the format was."""

from pathlib import Path

import numpy as np

from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.errors import InstanceError
from stochmatch_env.files.evidence.ids import warn_of_look_alikes
from stochmatch_env.files.options import LIMITS, Notes, ReadOptions
from stochmatch_env.files.parsed_graph import ParsedGraph
from stochmatch_env.files.tables.vertex_table import read_vertex_table
from stochmatch_env.instance import Instance, checked_deadline, edge_faults, first_listing, side_with_places
from stochmatch_env.utils.text import counted


def build_instance(
    parsed: ParsedGraph, options: ReadOptions, notes: Notes, name: str, vertices: tuple[Path, str | None] | None = None
) -> tuple[Instance, Ints]:
    """Apply the options and the defaults. The bad edges are also dropped from `parsed` itself.

    `vertices` is the file and the sheet of the vertex table, if there is one. Also returns, for each edge of the
    instance, the edge of `parsed` that gave its values.
    """
    weight = _weights(parsed, options, notes)
    prob = _probs(parsed, options, notes)
    weight, prob = _drop_bad_edges(parsed, weight, prob, options, notes)
    if not parsed.keeps_lone_vertices:
        parsed.keep_vertices(np.unique(parsed.edges))
    kept, chosen, weight, prob = _merge_repeats(parsed, weight, prob, options.duplicates, notes)
    warn_of_look_alikes(parsed.labels, parsed.side, notes)
    limits = _settle_limits(parsed, options, vertices, notes)
    instance = Instance(
        parsed.edges[kept],
        weight,
        prob,
        limits["patience"],
        capacity=limits["capacity"],
        overbooking=limits["overbooking"],
        deadline=parsed.deadline if options.deadline is None else checked_deadline(options.deadline),
        labels=parsed.labels,
        side=parsed.side,
        side_names=parsed.side_names,
        name=name,
    )
    return instance, chosen


def _weights(parsed: ParsedGraph, options: ReadOptions, notes: Notes) -> Floats:
    if len(options.rank_weights) > 1 and not parsed.has_ranks:
        raise InstanceError(
            "several --weights are for ranked choices; here give one for all pairs, or --layout ranking"
        )
    if len(options.rank_weights) == 1:
        notes.append(f"Every weight is {options.rank_weights[0]:g}, from --weights.")
        return np.full(len(parsed.edges), float(options.rank_weights[0]))
    if parsed.weight is None:
        notes.append("There are no weights, so every weight is 1.")
        return np.ones(len(parsed.edges))
    return parsed.weight


def _probs(parsed: ParsedGraph, options: ReadOptions, notes: Notes) -> Floats:
    if options.history is not None:
        if options.prob_matrix is None:
            options.note_unused(["prob"], "--history gives the probabilities", notes)
        return np.ones(len(parsed.edges))  # for now, since the model is fitted to the pairs that remain
    if options.prob is not None and options.prob_matrix is None:
        notes.append(f"Every prob is {options.prob:g}, from --prob.")
        return np.full(len(parsed.edges), options.prob, np.float64)
    if parsed.prob is None and parsed.layout == "matrix":
        raise InstanceError(
            "this matrix is read as the weights, so give one probability or a matrix of them with --prob; "
            "if it holds the probabilities, give this file as --prob too, with --weights 1"
        )
    if parsed.prob is None and len(parsed.edges):
        raise InstanceError(
            "no probabilities were found; give one for all or a matrix of them with --prob, or name them with "
            "--columns; --history estimates them from past outcomes"
        )
    return np.zeros(0) if parsed.prob is None else parsed.prob


def _drop_bad_edges(
    parsed: ParsedGraph, weight: Floats, prob: Floats, options: ReadOptions, notes: Notes
) -> tuple[Floats, Floats]:
    """Refuse the faulty edges, or under --skip-bad-rows drop them. Returns the weights and probs of the others."""
    is_bad = np.zeros(len(weight), np.bool_)
    row = np.arange(len(weight)) if parsed.row is None else parsed.row
    for is_faulty, field, template in edge_faults(parsed.edges, weight, prob, parsed.side):
        faulty = np.flatnonzero(is_faulty)
        if not len(faulty):
            continue
        edge = int(faulty[0])
        u, v = parsed.edges[edge]
        cause = template.format(weight=weight[edge], prob=prob[edge])
        if u == v and field is None:
            cause = f"{parsed.labels[u]} is paired with itself; for two sets of ids give --ids separate"
        if field == "prob" and 1 < prob[edge] <= 100:
            cause += "; if these are percentages, give --percent"
            if len(faulty) > len(prob) / 2:  # skipping them would leave 1% read as certain
                raise InstanceError(f"{parsed.location(edge, field)}: {cause}")
        parsed.bad_rows.add(int(row[edge]), parsed.location(edge, field), cause, row[faulty[1:]].tolist())
        is_bad[faulty] = True
    kept = np.flatnonzero(~is_bad)
    parsed.bad_rows.settle(len(kept), options.skip_bad_rows, notes)
    if not is_bad.any():
        return weight, prob
    only_on_bad_edges = np.setdiff1d(parsed.edges[is_bad], parsed.edges[kept])
    parsed.keep_edges(kept)
    parsed.keep_vertices(np.setdiff1d(np.arange(len(parsed.labels)), only_on_bad_edges))
    return weight[kept], prob[kept]


def _merge_repeats(
    parsed: ParsedGraph, weight: Floats, prob: Floats, rule: str | None, notes: Notes
) -> tuple[Ints, Ints, Floats, Floats]:
    """For each pair: the row that lists it first, the row that the rule prefers, and its weight and its prob."""
    first, rows = first_listing(parsed.edges), np.arange(len(parsed.edges))
    repeats = np.flatnonzero(first != rows)
    if not len(repeats):
        return rows, rows, weight, prob
    if rule is None:
        _require_mirrored(parsed, weight, prob, repeats, first[repeats])
        notes.append(f"{counted(len(repeats), 'pair')} stood in both directions with the same values, and count once.")
    else:
        notes.append(f"{counted(len(repeats), 'repeated listing')} merged by the rule {rule!r}.")
    kept, pair_of_row, listings = np.unique(first, return_inverse=True, return_counts=True)
    if rule == "mean":
        return kept, kept, np.bincount(pair_of_row, weight) / listings, np.bincount(pair_of_row, prob) / listings
    sort_keys: dict[str | None, Floats | Ints] = {"last": -rows, "best": -weight * prob}
    by_pair = np.lexsort((sort_keys.get(rule, rows), pair_of_row))  # each pair's preferred row comes first
    chosen = by_pair[np.cumsum(listings) - listings]
    return kept, chosen, weight[chosen], prob[chosen]


def _require_mirrored(parsed: ParsedGraph, weight: Floats, prob: Floats, repeats: Ints, originals: Ints) -> None:
    """Without --duplicates, a pair may be repeated only once, in the other direction and with the same values."""
    is_reversed = parsed.edges[repeats, 0] != parsed.edges[originals, 0]
    is_only_repeat = np.bincount(originals)[originals] == 1
    agrees = (weight[repeats] == weight[originals]) & (prob[repeats] == prob[originals])
    refused = np.flatnonzero(~(is_reversed & is_only_repeat & agrees))
    if len(refused):
        repeat, original = repeats[refused[0]], originals[refused[0]]
        u, v = (parsed.labels[end] for end in parsed.edges[repeat])
        difference = "" if agrees[refused[0]] else " with other values"
        raise InstanceError(
            f"{parsed.location(repeat)}: the pair ({u}, {v}) is already in {parsed.location(original)}{difference}; "
            "give --duplicates first, last, mean or best"
        )


def _settle_limits(
    parsed: ParsedGraph, options: ReadOptions, vertices: tuple[Path, str | None] | None, notes: Notes
) -> dict[str, Floats]:
    """Each vertex's `LIMITS`. The vertex table overrules the option, and that overrules the file."""
    limits = {name: _given_limit(name, parsed, options, notes) for name in LIMITS}
    if vertices is not None:
        table = read_vertex_table(*vertices, parsed.labels, parsed.side, parsed.side_names, options.decimal, notes)
        for name, listed in table.items():
            limits[name][list(listed)] = list(listed.values())
    patience, capacity = limits["patience"], limits["capacity"]
    missing = int(np.isnan(patience).sum())
    if missing:
        whom = "" if missing == len(patience) else f" for {counted(missing, 'vertex', 'vertices')}"
        notes.append(f"No patience is given{whom}, so it is unlimited.")
    missing = int(np.isnan(capacity).sum())
    if 0 < missing < len(capacity):
        notes.append(f"No capacity is given for {counted(missing, 'vertex', 'vertices')}, so it is 1.")
    limits = {name: np.where(np.isnan(limits[name]), default, limits[name]) for name, default in LIMITS.items()}
    _warn_of_overbooked_people(parsed, options, limits, notes)
    return limits


def _warn_of_overbooked_people(
    parsed: ParsedGraph, options: ReadOptions, limits: dict[str, Floats], notes: Notes
) -> None:
    """A cost on the side that seeks places lets a student accept two offers, which is seldom meant."""
    given = options.limits("overbooking")
    if parsed.side is None or not given:
        return
    host = side_with_places(parsed.side, limits["capacity"])
    guest_cost = given[0] if len(given) == 1 else given[1 - host]
    has_places = (limits["capacity"][parsed.side == host] > 1).any()
    if guest_cost < np.inf and (len(given) == 1 or has_places):
        example = "COST,inf" if host == 0 else "inf,COST"
        notes.guess(
            f"Each {parsed.side_names[1 - host]} may be overbooked, at a cost of {guest_cost:g}. "
            f"To overbook only each {parsed.side_names[host]}, give --overbooking {example}."
        )


def _given_limit(name: str, parsed: ParsedGraph, options: ReadOptions, notes: Notes) -> Floats:
    """One of `LIMITS` for each vertex, from the option, or else from the file. NaN where neither gives one."""
    in_file = getattr(parsed, name)
    limit: Floats = np.full(len(parsed.labels), np.nan) if in_file is None else in_file.copy()
    if given := options.limits(name):
        if len(given) == 2 and parsed.side is None:
            what = "an overbooking cost" if name == "overbooking" else f"a {name}"
            raise InstanceError(f"{what} for each side needs two sides; give one number, or --ids separate")
        replaces = "" if np.isnan(limit).all() else ", in place of that in the file"
        notes.append(f"{name.capitalize()} is from --{name}{replaces}.")
        limit[:] = given[0] if len(given) == 1 else np.take(given, parsed.side)  # type: ignore[arg-type]
    elif not np.isnan(limit).all():
        notes.append(f"{name.capitalize()} is from the file.")
    return limit
