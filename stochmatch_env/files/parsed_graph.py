"""What a reader found, and the one place where that becomes an instance, whatever the format was."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from stochmatch_env.errors import EdgeError, InstanceError
from stochmatch_env.files.options import Notes, ReadOptions
from stochmatch_env.files.tables.vertex_table import read_vertex_table
from stochmatch_env.instance import Instance, first_listing
from stochmatch_env.runtime.compiled import Floats, Ints
from stochmatch_env.utils.text import counted


class Place(Protocol):
    def __call__(self, edge: int, role: str | None = None) -> str:
        """Where an edge, or one of its values, stands in the file."""


def by_number(edge: int, role: str | None = None) -> str:
    return f"edge {edge + 1}"


@dataclass
class ParsedGraph:
    """None stands for what the file does not give, and so does NaN in `patience`."""

    labels: list[str]
    edges: Ints
    weight: Floats | None
    prob: Floats | None
    place: Place = by_number
    patience: Floats | None = None
    side: Ints | None = None
    side_names: tuple[str, str] = ("left", "right")

    def separate_sides(self, names: tuple[str, str]) -> None:
        """Make the first and the second ends two sets of vertices."""
        count = len(self.labels)
        self.labels, self.edges = self.labels * 2, self.edges + np.array([0, count], np.int32)
        self.side, self.side_names = np.repeat([0, 1], count), names

    def number_by_first_appearance(self) -> None:
        """Renumber the vertices in the order of the rows, without those that no edge has."""
        ends = self.edges.ravel()
        first = np.full(len(self.labels), len(ends))
        np.minimum.at(first, ends, np.arange(len(ends)))
        order = np.argsort(first)[: np.count_nonzero(first < len(ends))]
        number = np.empty(len(self.labels), np.int32)
        number[order] = np.arange(len(order))
        self.labels, self.edges = [self.labels[vertex] for vertex in order.tolist()], number[self.edges]
        self.side = None if self.side is None else self.side[order]

    def take_patience(self, vertices: Ints, values: Floats, role: str) -> None:
        """Patience from a column of the edge table, whose rows must agree."""
        patience = np.full(len(self.labels), np.nan) if self.patience is None else self.patience
        given = np.flatnonzero(~np.isnan(values))
        new = given[np.isnan(patience[vertices[given]])]
        fresh, first = np.unique(vertices[new], return_index=True)
        patience[fresh] = values[new[first]]
        for edge in given[patience[vertices[given]] != values[given]][:1]:
            label, known = self.labels[vertices[edge]], patience[vertices[edge]]
            raise InstanceError(
                f"{self.place(edge, role)}: {label} has patience {values[edge]:g} here, {known:g} elsewhere"
            )
        self.patience = patience


def build_instance(parsed: ParsedGraph, options: ReadOptions, notes: Notes, name: str) -> Instance:
    count = len(parsed.edges)
    if parsed.weight is None:
        notes.append("There are no weights, so every weight is 1.")
    if options.prob is not None:
        notes.append(f"Every prob is {options.prob:g}, from --prob.")
    elif parsed.prob is None and count:
        raise InstanceError("no probabilities were found; give one for all with --prob, or name them with --columns")
    weight = np.ones(count) if parsed.weight is None else parsed.weight
    prob = np.full(count, options.prob or 0.0) if options.prob is not None or parsed.prob is None else parsed.prob

    kept, weight, prob = _merge_repeats(parsed, weight, prob, options.duplicates, notes)
    edges, patience = parsed.edges[kept], _settle_patience(parsed, options, notes)
    try:
        return Instance(
            edges,
            weight,
            prob,
            patience,
            labels=parsed.labels,
            side=parsed.side,
            side_names=parsed.side_names,
            name=name,
        )
    except EdgeError as error:
        raise InstanceError(_explain(parsed, int(kept[error.edge]), error, prob[error.edge])) from None


def _explain(parsed: ParsedGraph, edge: int, error: EdgeError, prob: float) -> str:
    u, v = parsed.edges[edge]
    if u == v:
        return (
            f"{parsed.place(edge)}: {parsed.labels[u]} is paired with itself; for two sets of ids give --ids separate"
        )
    hint = "; if these are percentages, give --percent" if error.field == "prob" and 1 < prob <= 100 else ""
    return f"{parsed.place(edge, error.field)}: {error.cause}{hint}"


def _merge_repeats(
    parsed: ParsedGraph, weight: Floats, prob: Floats, rule: str | None, notes: Notes
) -> tuple[Ints, Floats, Floats]:
    """The rows that list a pair first, and the values that each pair gets."""
    first, rows = first_listing(parsed.edges), np.arange(len(parsed.edges))
    if not len(repeats := np.flatnonzero(first != rows)):
        return rows, weight, prob
    if not ((weight >= 0) & np.isfinite(weight) & (prob >= 0) & (prob <= 1)).all():
        return rows, weight, prob  # merging would hide the bad value that Instance is about to name
    if rule is None:
        original = first[repeats]
        is_mirror = (parsed.edges[repeats, 0] != parsed.edges[original, 0]) & (np.bincount(original)[original] == 1)
        agrees = (weight[repeats] == weight[original]) & (prob[repeats] == prob[original])
        for repeat, same in zip(repeats[~(is_mirror & agrees)][:1], agrees[~(is_mirror & agrees)], strict=False):
            u, v = (parsed.labels[end] for end in parsed.edges[repeat])
            raise InstanceError(
                f"{parsed.place(repeat)}: the pair ({u}, {v}) is already in {parsed.place(first[repeat])}"
                f"{'' if same else ' with other values'}; give --duplicates first, last, mean or best"
            )
        notes.append(f"{counted(len(repeats), 'pair')} stood in both directions with the same values, and count once.")
    else:
        notes.append(f"{counted(len(repeats), 'repeated listing')} merged by the rule {rule!r}.")
    kept, group, size = np.unique(first, return_inverse=True, return_counts=True)
    if rule == "mean":
        return kept, np.bincount(group, weight) / size, np.bincount(group, prob) / size
    preference: dict[str | None, Floats | Ints] = {"last": -rows, "best": -weight * prob}
    chosen = np.lexsort((preference.get(rule, rows), group))[np.cumsum(size) - size]
    return kept, weight[chosen], prob[chosen]


def _settle_patience(parsed: ParsedGraph, options: ReadOptions, notes: Notes) -> Floats:
    """The vertex table comes first, then the option, then the file."""
    patience = np.full(len(parsed.labels), np.nan) if parsed.patience is None else parsed.patience.copy()
    if given := options.patiences:
        if len(given) == 2 and parsed.side is None:
            raise InstanceError("a patience for each side needs two sides; give one number, or --ids separate")
        notes.append(
            f"Patience is from --patience{'' if np.isnan(patience).all() else ', in place of that in the file'}."
        )
        patience[:] = given[0] if len(given) == 1 else np.take(given, parsed.side)  # type: ignore[arg-type]
    elif not np.isnan(patience).all():
        notes.append("Patience is from the file.")
    if options.vertices is not None:
        listed = read_vertex_table(Path(options.vertices), parsed.labels, parsed.side, parsed.side_names, notes)
        patience[list(listed)] = list(listed.values())
    if missing := int(np.isnan(patience).sum()):
        whom = "" if missing == len(patience) else f" for {counted(missing, 'vertex', 'vertices')}"
        notes.append(f"No patience is given{whom}, so it is unlimited.")
    return np.where(np.isnan(patience), math.inf, patience)
