"""From the ids that people type, or that a spreadsheet has changed, to vertices and edges."""

import re
import unicodedata
from collections import defaultdict
from decimal import Decimal
from functools import cached_property

import numpy as np

from stochmatch_env import Instance, StochMatchError
from stochmatch_env.array_types import Ints
from stochmatch_env.files.formats.probe_log import IdCell
from stochmatch_env.files.tables.cells import shown, tidy

Ends = tuple[int, int]


class Names:
    """The ids of a table, and those that only its log still holds.

    An id that is not in the table is *absent*. It gets a vertex number after those of the instance.

    Attributes:
        end_names: What the two ends of a pair are called: the sides, or "u" and "v".
        has_sides: Whether the instance has two sides.
    """

    def __init__(self, instance: Instance) -> None:
        self._instance, self.has_sides = instance, instance.side is not None
        self.end_names = instance.side_names if self.has_sides else ("u", "v")
        self._sides: list[int] = [0] * instance.num_vertices if instance.side is None else instance.side.tolist()
        self._labels = list(instance.labels)
        self._vertex = {key: vertex for vertex, key in enumerate(zip(self._sides, self._labels, strict=True))}
        # Each call counts the whole log anew, so what its rows mean is remembered.
        self._edges: dict[Ends, int | None] = {}
        self._logged_pairs: dict[tuple[str, str, bool, bool], Ends] = {}

    def label(self, vertex: int) -> str:
        return self._labels[vertex]

    def side(self, vertex: int) -> int:
        return self._sides[vertex]

    def name(self, vertex: int) -> str:
        """A vertex as messages show it: its id, after its side if there are two."""
        return f"{self.end_names[self.side(vertex)]} {self.label(vertex)}" if self.has_sides else self.label(vertex)

    def pair_name(self, ends: Ends) -> str:
        return f"{self.name(ends[0])} with {self.name(ends[1])}"

    def is_absent(self, vertex: int) -> bool:
        return vertex >= self._instance.num_vertices

    def cell(self, vertex: int) -> IdCell:
        alike = self._alike.get((self.side(vertex), loose_spelling(self.label(vertex))), ())
        return IdCell(self.label(vertex), has_look_alike=len(alike) > 1)

    def edge(self, ends: Ends) -> int | None:
        """The edge between two vertices, or None if the table has no such pair."""
        if ends not in self._edges:
            keys, edges = self._sorted_edges
            wanted = min(ends) * self._instance.num_vertices + max(ends)
            position = int(np.searchsorted(keys, wanted))
            is_found = not self.is_absent(max(ends)) and position < len(keys) and keys[position] == wanted
            self._edges[ends] = int(edges[position]) if is_found else None
        return self._edges[ends]

    def ends_of(self, edge: int) -> Ends:
        """The ends of an edge. With two sides, the one on the first comes first."""
        u, v = self._instance.edges[edge].tolist()
        return (v, u) if self.side(u) == 1 else (u, v)

    def in_table_order(self, ends: Ends) -> Ends:
        """These ends as the table lists them, if it has the pair."""
        edge = self.edge(ends)
        return ends if edge is None else self.ends_of(edge)

    def typed_pair(self, u: str, v: str) -> Ends:
        """The vertices of two ids that a user gives. An id that is neither in the table nor in the log is refused."""
        first, second = (v, u) if self.is_reversed(u, v) else (u, v)
        return self._require(0, first), self._require(self._second_side, second)

    def typed_vertex(self, text: str) -> int:
        """The vertex of one id. Where both sides have it, it must follow its side, as in "project:7"."""
        found = {vertex for side in {0, self._second_side} if (vertex := self._find(side, text)) is not None}
        if not found and self.has_sides:
            for side, name in enumerate(self.end_names):
                if qualified := re.fullmatch(rf"{re.escape(name)}\s*[: ]\s*(.+)", text.strip(), re.I | re.S):
                    return self._require(side, qualified[1])
        if len(found) > 1:
            choices = " or ".join(f"{name}:{text}" for name in self.end_names)
            raise StochMatchError(f"{shown(text)} is an id on both sides; write {choices}")
        if not found:
            role = " or ".join(self.end_names) if self.has_sides else "vertex"
            raise StochMatchError(f"there is no {role} {shown(text)}")
        return found.pop()

    def logged_pair(self, u: str, v: str, is_ours: bool, is_verbatim: bool) -> Ends:
        """The vertices of a log's row. An unknown id becomes an absent vertex.

        Args:
            u: The id in the first column.
            v: The id in the second.
            is_ours: Whether we wrote the row. Its ids are then in the right columns, even if both have been deleted
                and the other side has the same numbers.
            is_verbatim: Whether no spreadsheet can have changed their spelling.
        """
        key = u, v, is_ours, is_verbatim
        if key not in self._logged_pairs:
            may_be_reversed = not (is_ours and self._sides_share_ids)
            first, second = (v, u) if may_be_reversed and self.is_reversed(u, v) else (u, v)
            if not is_ours:
                first, second = self._respelled(0, first), self._respelled(self._second_side, second)
            ends = self._admit(0, first, is_verbatim), self._admit(self._second_side, second, is_verbatim)
            self._logged_pairs[key] = ends
        return self._logged_pairs[key]

    def logged_vertex(self, column: int, text: str, is_ours: bool, is_verbatim: bool) -> int:
        """The vertex of a row with one id, in the first or second column. By hand it may stand in the wrong one."""
        side = column if self.has_sides else 0
        may_be_misplaced = self.has_sides and not (is_ours or self._sides_share_ids)
        if may_be_misplaced and not self._candidates(side, text) and self._candidates(1 - side, text):
            side = 1 - side
        return self._admit(side, text if is_ours else self._respelled(side, text), is_verbatim)

    @property
    def _second_side(self) -> int:
        return int(self.has_sides)

    def is_reversed(self, u: str, v: str) -> bool:
        """Whether the pair can only be read with the second side first."""
        if not self.has_sides or self._candidates(0, u) or self._candidates(1, v):
            return False
        return bool(self._candidates(0, v) or self._candidates(1, u))

    def _require(self, side: int, text: str) -> int:
        if (vertex := self._find(side, text)) is None:
            raise StochMatchError(f"there is no {self._role(side)} {shown(text)}")
        return vertex

    def _respelled(self, side: int, text: str) -> str:
        """The table's spelling of an id that was typed by hand in another case or width, if only one id fits."""
        if self._candidates(side, text):
            return text
        fitting = self._by_folded_spelling.get((side, _folded(text)), [])
        return fitting[0] if len(fitting) == 1 else text

    def _admit(self, side: int, text: str, is_verbatim: bool) -> int:
        # Where the spelling is sure, a deleted 007 must not be taken for a 7 that is still there.
        vertex = self._vertex.get((side, text)) if is_verbatim and text.isdecimal() else self._find(side, text)
        if vertex is None:
            label, vertex = text if is_verbatim else text.removeprefix("'"), len(self._labels)
            self._alike.setdefault((side, loose_spelling(label)), []).append(vertex)
            self._vertex[side, label] = vertex
            self._labels.append(label)
            self._sides.append(side)
        return vertex

    def _find(self, side: int, text: str) -> int | None:
        candidates = self._candidates(side, text)
        if len(candidates) > 1:
            labels = " or ".join(shown(self.label(vertex)) for vertex in candidates[:3])
            raise StochMatchError(
                f"the {self._role(side)} {shown(text)} could be {labels}; write it out, after an apostrophe"
            )
        return candidates[0] if candidates else None

    def _candidates(self, side: int, text: str) -> list[int]:
        for label in (text, text.removeprefix("'")):
            if (side, label) in self._vertex:
                return [self._vertex[side, label]]
        return self._alike.get((side, loose_spelling(text)), [])

    def _role(self, side: int) -> str:
        return self.end_names[side] if self.has_sides else "vertex"

    @cached_property
    def _alike(self) -> dict[tuple[int, str], list[int]]:
        alike = defaultdict(list)
        for (side, label), vertex in self._vertex.items():
            alike[side, loose_spelling(label)].append(vertex)
        return dict(alike)

    @cached_property
    def _by_folded_spelling(self) -> dict[tuple[int, str], list[str]]:
        labels = defaultdict(list)
        for vertex, label in enumerate(self._instance.labels):
            labels[self.side(vertex), _folded(label)].append(label)
        return dict(labels)

    @cached_property
    def _sides_share_ids(self) -> bool:
        """Also true where both sides are numbered, since the numbers that they shared may have been deleted."""
        numbered = {side for side, label in self._vertex if label.isdecimal()}
        return len(numbered) > 1 or len(set(self._labels)) < len(self._labels)

    @cached_property
    def _sorted_edges(self) -> tuple[Ints, Ints]:
        """A number for each pair of ends, in rising order, and the edge that each stands for."""
        ends = self._instance.edges.astype(np.int64)
        keys = ends.min(axis=1) * self._instance.num_vertices + ends.max(axis=1)
        order = np.argsort(keys)
        return keys[order], order


def _folded(label: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", label).casefold().split())


def loose_spelling(label: str) -> str:
    """What is left of an id once a spreadsheet has had it: 007, 7 and 7.0 are one number, and true is TRUE."""
    text = tidy(label)
    if re.fullmatch(r"\+?[0-9]{1,30}([.,][0-9]{0,30})?([eE]\+?[0-9]{1,2})?", text):
        return f"{Decimal(text.replace(',', '.')).normalize():f}"
    return text.lower() if text.lower() in ("true", "false") else text
