"""Kidney pools: PrefLib files and kep_solver JSON.

A vertex is a patient with a donor, and an edge is a two-way swap. Its weight is the sum of both arcs.
Its prob is modelled as (1 - PRA of one patient)(1 - PRA of the other). The PRA, or panel-reactive antibody level,
is the share of donors that a patient's antibodies reject. Altruists, who donate without a patient, are left out.
"""

import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.options import Notes, ReadOptions
from stochmatch_env.files.parsed_graph import ParsedGraph
from stochmatch_env.files.safety.containers import PACKED_SUFFIXES, unpacked, without_packing
from stochmatch_env.files.safety.file_errors import reading
from stochmatch_env.files.tables import vocabulary
from stochmatch_env.files.tables.cells import as_cell, shown
from stochmatch_env.files.tables.table import open_table
from stochmatch_env.utils.text import counted

Arcs = dict[tuple[str, str], float]  # the score of each transplant, by the pair that gives and the pair that receives


def read_preflib(lines: Iterable[str], path: Path, options: ReadOptions, notes: Notes) -> ParsedGraph:
    """Read the lines of the .wmd file at `path`. The PRAs are in the .dat file beside it."""
    names, arcs = _read_wmd(lines)
    altruists = {pair for pair, name in names.items() if re.match(r"alt(ur|ru)ist", name, re.IGNORECASE)}  # or misspelt
    pra: dict[str, float] = {}
    details = _dat_beside(path)
    if details.exists():
        for pair, chance, is_altruist in _read_dat(details):
            pra[pair] = chance
            if is_altruist:
                altruists.add(pair)
    elif options.prob is None:
        raise InstanceError(f"{details.name}, with the PRA of each patient, is not beside it; without it give --prob")
    return _swaps([pair for pair in names if pair not in altruists], arcs, pra, len(altruists), options, notes)


def _dat_beside(path: Path) -> Path:
    """The .dat file that belongs to a .wmd file, packed or not. If there is none, the plain name that it would have."""
    wmd = without_packing(path)
    dat = wmd.with_suffix(".DAT" if wmd.suffix.isupper() else ".dat")
    candidates = (Path(f"{dat}{suffix}") for suffix in ("", *PACKED_SUFFIXES))
    return next(filter(Path.exists, candidates), dat)


def read_kep(document: dict[str, Any], options: ReadOptions, notes: Notes) -> ParsedGraph:
    """Read kep_solver JSON. Where a patient has several donors, the best score in each direction counts."""
    is_first_schema = "donors" not in document
    own, gives = ("sources", "matches") if is_first_schema else ("paired_recipients", "outgoing_transplants")
    pra = {}
    for recipient, entry in _entries(document.get("recipients", {}), "recipients"):
        for key in ("pra", "cPRA", "cpra"):
            if entry.get(key) is not None:
                scale = 1 if is_first_schema or key == "pra" else 100  # later schemas give the cPRA in percent
                pra[recipient] = _number(entry[key], f"recipient {recipient}, {key}", scale) / scale
    patients: dict[str, None] = {}  # a set that keeps its order
    arcs: Arcs = {}
    altruists = 0
    for donor, entry in _entries(document["data" if is_first_schema else "donors"], "donors"):
        partners, matches = entry.get(own) or [], entry.get(gives) or []
        if not isinstance(partners, list) or len(partners) > 1:
            raise InstanceError(f"donor {donor}: {own!r} must list at most one recipient")
        if not isinstance(matches, list) or not all(isinstance(one, dict) and "recipient" in one for one in matches):
            raise InstanceError(f"donor {donor}: {gives!r} must list a recipient and a score for each transplant")
        if not partners:
            altruists += 1
        for patient in map(as_cell, partners):
            patients[str(patient)] = None
            for match in matches:
                arc = (patient, as_cell(match["recipient"]))
                arcs[arc] = max(arcs.get(arc, 0), _number(match.get("score"), f"donor {donor}, score"))
    return _swaps(list(patients), arcs, pra, altruists, options, notes)


def _swaps(
    patients: list[str], arcs: Arcs, pra: dict[str, float], altruists: int, options: ReadOptions, notes: Notes
) -> ParsedGraph:
    number = {patient: vertex for vertex, patient in enumerate(patients)}
    mutual = ((number[a], number[b]) for a, b in arcs if a in number and b in number and (b, a) in arcs)
    edges = sorted((u, v) for u, v in mutual if u < v)
    pairs = [(patients[u], patients[v]) for u, v in edges]
    notes.append(f"Edges are two-way swaps. Left out: {counted(altruists, 'altruist')}.")
    prob = None
    if options.prob is None:
        without_pra = {patient for pair in pairs for patient in pair} - pra.keys()
        if without_pra:
            raise InstanceError(f"patient {min(without_pra)} has no PRA; give one probability for all with --prob")
        prob = np.array([(1 - pra[a]) * (1 - pra[b]) for a, b in pairs])
        notes.append("Each prob is modelled as (1 - PRA)(1 - PRA).")
    weight = np.array([arcs[a, b] + arcs[b, a] for a, b in pairs])
    return ParsedGraph(patients, np.array(edges, np.int32).reshape(-1, 2), weight, prob)


def _read_wmd(lines: Iterable[str]) -> tuple[dict[str, str], Arcs]:
    """The name of each pair, by its number, and the arcs.

    The current form declares the pairs in comments. The old one opens with a line of two counts, and a line for each
    pair. Both number the pairs from 1, but the old form's arcs count them from 0.
    """
    names: dict[str, str] = {}
    arcs: Arcs = {}
    stated: dict[str, int] = {}
    is_old = False
    listed = 0
    for number, line in enumerate(map(str.strip, lines), 1):
        cells = [cell.strip() for cell in line.split(",")]
        if named := re.match(r"#\s*ALTERNATIVE NAME (\d+):\s*(.*)", line):
            names[named[1]] = named[2]
        elif count := re.fullmatch(r"#\s*NUMBER (ALTERNATIVES|EDGES):\s*(\d{1,9})", line):
            stated[count[1]] = int(count[2])
        elif not line or line.startswith("#"):
            continue
        elif not (names or stated) and re.fullmatch(r"\d{1,9},\d{1,9}", ",".join(cells)):
            is_old = True
            stated = {"ALTERNATIVES": int(cells[0]), "EDGES": int(cells[1])}
        elif is_old and len(names) < stated["ALTERNATIVES"]:
            names[cells[0]] = cells[-1]
        elif len(cells) != 3 or not all(re.fullmatch(r"\d{1,9}", cell) for cell in cells[:2]):
            raise InstanceError(f"row {number}: expected source,target,weight, not {shown(line)}")
        else:
            shift = 1 if is_old else 0
            source, target = (str(int(cell) + shift) for cell in cells[:2])
            for column, pair in enumerate((source, target), 1):
                if pair not in names:
                    raise InstanceError(f"row {number}, column {column}: no pair {cells[column - 1]} is declared")
            arcs[source, target] = _number(cells[2], f"row {number}, column 3")
            listed += 1
    if not names:
        raise InstanceError("this PrefLib file declares no pairs")
    if stated.get("EDGES", listed) != listed:
        raise InstanceError(f"the file states {stated['EDGES']:,} arcs but lists {listed:,}; is it cut short?")
    return names, arcs


def _read_dat(path: Path) -> Iterator[tuple[str, float, bool]]:
    """Yield each pair's number, its patient's PRA, and whether it is an altruist."""
    wanted = ("pair", "pra", "altruist")
    with reading(path), unpacked(path) as file, open_table(file, ReadOptions(), Notes(), wanted) as table:
        keys = [vocabulary.key(heading) for heading in table.header or []]
        if not set(wanted) <= set(keys):
            raise InstanceError("row 1: expected the columns Pair, %Pra and Altruist")
        for number, row in table.numbered_rows(len(keys)):
            pair, pra, altruist = (row[keys.index(key)].strip() for key in wanted)
            yield pair, _number(pra, f"row {number}, column '%Pra'", 1), altruist == "1"


def _entries(collection: Any, what: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield the id and the entry of each donor or recipient. kep_solver writes them as a map by id, or as a list."""
    if not isinstance(collection, dict | list):
        raise InstanceError(f"the {what} must be a list or a map")
    for key, entry in collection.items() if isinstance(collection, dict) else enumerate(collection, 1):
        if not isinstance(entry, dict) or (isinstance(collection, list) and "id" not in entry):
            raise InstanceError(f"entry {key} of the {what} must be an object with an id")
        yield as_cell(entry.get("id", key)), entry


def _number(value: Any, where: str, most: float = math.inf) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not (0 <= number <= most and math.isfinite(number)):
        wanted = "of 0 or more" if math.isinf(most) else f"from 0 to {most:g}"
        raise InstanceError(f"{where}: expected a number {wanted}, not {shown(str(value))}")
    return number
