"""From the ids that people type, or that a spreadsheet has changed, to vertices and edges."""

import re
from collections import defaultdict
from decimal import Decimal
from functools import cached_property

import numpy as np

from stochmatch_env import Instance, StochMatchError
from stochmatch_env.files.tables.cells import escape_label, shown, tidy

CHANGED_BY_A_SPREADSHEET = re.compile(
    r"[\d.,]+(e[+-]?\d+)?|.*[?\N{REPLACEMENT CHARACTER}].*|\d+[-/. ]\w+([-/. ]\d+)?|[a-z]{3}[- ]\d+", re.I
)


class Names:
    def __init__(self, instance: Instance) -> None:
        self._instance, self._second = instance, int(instance.side is not None)
        self.ends = ("u", "v") if instance.side is None else instance.side_names
        sides = [0] * instance.num_vertices if instance.side is None else instance.side.tolist()
        self._vertex = {key: vertex for vertex, key in enumerate(zip(sides, instance.labels, strict=True))}

    def edge(self, u: str, v: str) -> int:
        """With two sides, `u` is on the first, unless the pair can only be read the other way."""
        keys = [(0, u), (self._second, v)]
        if not any(self._candidates(*key) for key in keys) and self._candidates(0, v):
            keys = [(0, v), (self._second, u)]
        a, b = (self._find(*key) for key in keys)
        first, second = self._instance.edges.T
        found = np.flatnonzero(((first == a) & (second == b)) | ((first == b) & (second == a)))
        if not len(found):
            raise StochMatchError(
                f"({self._instance.vertex_name(a)}, {self._instance.vertex_name(b)}) is not a candidate pair"
            )
        return int(found[0])

    def cells(self, edge: int) -> tuple[str, str]:
        """An edge's ids for a CSV file. One that a spreadsheet would turn into another's id is marked as text."""
        u, v = (
            f"'{label}"
            if len(self._alike[side, _loose(label)]) > 1 and label == escape_label(label)
            else escape_label(label)
            for side, label in zip((0, self._second), self._instance.edge_labels(edge), strict=True)
        )
        return u, v

    def _find(self, side: int, label: str) -> int:
        role, candidates = self.ends[side] if self._second else "vertex", self._candidates(side, label)
        if len(candidates) > 1:
            labels = " or ".join(shown(self._instance.labels[vertex]) for vertex in candidates[:3])
            raise StochMatchError(f"the {role} {shown(label)} could be {labels}; write it out, after an apostrophe")
        if not candidates:
            hint = "; if a spreadsheet changed it, type the id again after an apostrophe, and save as CSV UTF-8"
            raise StochMatchError(
                f"there is no {role} {shown(label)}{hint * bool(CHANGED_BY_A_SPREADSHEET.fullmatch(label))}"
            )
        return candidates[0]

    def _candidates(self, side: int, label: str) -> list[int]:
        exact = [self._vertex[side, text] for text in (label, label.removeprefix("'")) if (side, text) in self._vertex]
        return exact[:1] or self._alike.get((side, _loose(label)), [])

    @cached_property
    def _alike(self) -> dict[tuple[int, str], list[int]]:
        alike = defaultdict(list)
        for (side, label), vertex in self._vertex.items():
            alike[side, _loose(label)].append(vertex)
        return dict(alike)


def _loose(label: str) -> str:
    """What is left of an id once a spreadsheet has had it: 007, 7 and 7.0 are one number, and true is TRUE."""
    text = tidy(label)
    if re.fullmatch(r"\+?[0-9]{1,30}([.,][0-9]{0,30})?([eE]\+?[0-9]{1,2})?", text):
        return f"{Decimal(text.replace(',', '.')).normalize():f}"
    return text.lower() if text.lower() in ("true", "false") else text
