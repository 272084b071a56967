"""What a reader found in a file, before any option or default is applied."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from stochmatch_env.array_types import Bools, Floats, Ints
from stochmatch_env.errors import InstanceError
from stochmatch_env.files.options import LIMITS, Notes
from stochmatch_env.files.safety.bad_rows import BadRows
from stochmatch_env.files.tables.table import Table
from stochmatch_env.instance import first_listing


class Locator(Protocol):
    def __call__(self, edge: int, role: str | None = None) -> str:
        """Where an edge, or one of its values, stands in the file."""


def by_number(edge: int, role: str | None = None) -> str:
    return f"edge {edge + 1}"


@dataclass
class ParsedGraph:
    """A graph as its file gives it, with the fields of an `Instance`.

    None stands for what the file does not give, and so does NaN in `patience`, `capacity` and `overbooking`.

    Attributes:
        location: Tells where an edge stands in the file, for messages.
        row: The number of each edge's row, as `bad_rows` counts them. None if the edges are the rows.
        bad_rows: The rows that could not be read so far.
        has_ranks: Whether the weights come from ranks, so that several --weights have a meaning.
        outcome: 1, 0 or NaN for each edge, from the column that --outcomes names or from a history.
        keeps_lone_vertices: Whether the instance gets the vertices that are on no edge.
        layout: The layout in which a table was read. It is None for the other formats.
        table: That table, without the columns that were left out. Its rows have been used up.
        roles: What each of its columns was taken for, if anything.
        attributes: For each name in --attributes: each edge's position among the distinct cells, and those cells.
        prob_attribute: The one of those names that means the file's own probabilities, if any.
    """

    labels: list[str]
    edges: Ints
    weight: Floats | None
    prob: Floats | None
    location: Locator = by_number
    patience: Floats | None = None
    side: Ints | None = None
    side_names: tuple[str, str] = ("left", "right")
    row: Ints | None = None
    bad_rows: BadRows = field(default_factory=BadRows)
    has_ranks: bool = False
    capacity: Floats | None = None
    overbooking: Floats | None = None
    deadline: int | None = None
    outcome: Floats | None = None
    keeps_lone_vertices: bool = True
    layout: str | None = None
    table: Table | None = None
    roles: dict[int, str] = field(default_factory=dict)
    attributes: dict[str, tuple[Ints, list[str]]] = field(default_factory=dict)
    prob_attribute: str | None = None

    def keep_edges(self, kept: Ints) -> None:
        location = self.location
        self.location = lambda edge, role=None: location(int(kept[edge]), role)
        self.edges = self.edges[kept]
        self.row = kept if self.row is None else self.row[kept]
        self.weight = None if self.weight is None else self.weight[kept]
        self.prob = None if self.prob is None else self.prob[kept]
        self.outcome = None if self.outcome is None else self.outcome[kept]
        self.attributes = {name: (codes[kept], cells) for name, (codes, cells) in self.attributes.items()}

    def drop_excluded(self, is_excluded: Bools, rule: str | None, notes: Notes) -> None:
        """Drop the edges whose cells say that they are no pair. `rule` is --duplicates, for a pair listed both ways."""
        if not is_excluded.any():
            return
        first = first_listing(self.edges)
        is_disputed = np.isin(first, first[is_excluded]) & ~is_excluded
        if rule is None and is_disputed.any():
            raise InstanceError(
                f"{self.location(int(is_disputed.argmax()))}: this pair is ruled out where it is listed again; "
                "give --duplicates first, last or best, or mean to rule it out"
            )
        last = len(first) - 1 - first_listing(self.edges[::-1])[::-1]
        also_excluded = {"first": is_excluded[first], "last": is_excluded[last], "mean": is_disputed}
        is_excluded = is_excluded | also_excluded.get(rule or "best", False)
        notes.append(f"Left out as no pair: {is_excluded.sum():,} of {len(is_excluded):,}.")
        self.keep_edges(np.flatnonzero(~is_excluded))

    def keep_vertices(self, kept: Ints) -> None:
        """Keep only these vertices, numbered in this order. They must include the ends of every edge."""
        number = np.empty(len(self.labels), np.int32)
        number[kept] = np.arange(len(kept))
        self.labels = [self.labels[vertex] for vertex in kept.tolist()]
        self.edges = number[self.edges]
        self.side = None if self.side is None else self.side[kept]
        for name in LIMITS:
            if getattr(self, name) is not None:
                setattr(self, name, getattr(self, name)[kept])

    def separate_sides(self, names: tuple[str, str]) -> None:
        """Make the first and the second ends two sets of vertices."""
        count = len(self.labels)
        self.labels = self.labels * 2
        self.edges = self.edges + np.array([0, count], np.int32)
        self.side, self.side_names = np.repeat([0, 1], count), names

    def number_by_first_appearance(self) -> None:
        """Renumber the vertices in the order of the rows, without those that no edge has."""
        ends = self.edges.ravel()
        never = len(ends)  # later than any appearance
        first = np.full(len(self.labels), never)
        np.minimum.at(first, ends, np.arange(len(ends)))
        self.keep_vertices(np.argsort(first)[: np.count_nonzero(first < never)])

    def take_limit(self, vertices: Ints, values: Floats, role: str) -> None:
        """Take one of `LIMITS` from a column of the edge table. All rows of a vertex must agree."""
        name = role.partition("_")[0]
        limit = np.full(len(self.labels), np.nan) if getattr(self, name) is None else getattr(self, name)
        given = np.flatnonzero(~np.isnan(values))
        new = given[np.isnan(limit[vertices[given]])]
        fresh, first = np.unique(vertices[new], return_index=True)
        limit[fresh] = values[new[first]]
        conflicts = given[limit[vertices[given]] != values[given]]
        if len(conflicts):
            edge = conflicts[0]
            label, known = self.labels[vertices[edge]], limit[vertices[edge]]
            raise InstanceError(
                f"{self.location(edge, role)}: {label} has {name} {values[edge]:g} here, {known:g} elsewhere"
            )
        setattr(self, name, limit)
