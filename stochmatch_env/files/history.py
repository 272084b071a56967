"""Join a history to today's pairs by their ids, fit the model, and say what came of it."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from stochmatch_env.array_types import Bools, Floats, Ints
from stochmatch_env.errors import InstanceError
from stochmatch_env.files.attributes import Source, joined_attribute
from stochmatch_env.files.formats.past_outcomes import PastOutcomes, read_past_outcomes, stated_outcome
from stochmatch_env.files.options import Notes, ReadOptions
from stochmatch_env.files.parsed_graph import ParsedGraph
from stochmatch_env.files.safety.containers import unpacked
from stochmatch_env.files.safety.file_errors import reading
from stochmatch_env.files.tables.cells import shown, without_zero_decimals
from stochmatch_env.files.tables.decoding import is_utf8
from stochmatch_env.files.tables.table import open_table
from stochmatch_env.history.model import HistoryModel
from stochmatch_env.history.validation import LEAST_OUTCOMES
from stochmatch_env.instance import first_listing
from stochmatch_env.utils.text import counted


def fit_history(
    path: Path, sheet: str | None, table: Source, listings: Ints, options: ReadOptions, notes: Notes
) -> HistoryModel:
    """Fit the model for today's pairs. `listings` are the edges of `table` that stand for them, one for each."""
    name, today = path.name if sheet is None else f"the sheet {sheet!r}", dataclasses.replace(table.parsed)
    today.keep_edges(listings)
    past, is_in_order = _read(path, sheet, today, options, notes)
    assert past.outcome is not None
    past_ends, today_ends = _numbered_together(past, today, is_in_order, name, notes)
    is_kept = ~_is_scored(past_ends, today_ends[_has_outcome(table.parsed)[listings]], today, name, notes)
    if today.side is None:
        is_kept &= ~_is_mirrored(past_ends, past.outcome, name, notes)
    past.keep_edges(np.flatnonzero(is_kept))
    sources = [Source(name, past, options.decimal), table._replace(parsed=today)]
    attributes = [
        joined_attribute(each, sources, each == today.prob_attribute, notes) for each in options.attribute_names
    ]
    side_names = ["id"] if today.side is None else list(today.side_names)
    model = HistoryModel(np.concatenate([past_ends[is_kept], today_ends]), past.outcome == 1, side_names, attributes)

    by_side = [np.split(ends, len(side_names), axis=1) for ends in (past_ends[is_kept], today_ends)]
    known = [np.isin(np.unique(now), before) for before, now in zip(*by_side, strict=True)]
    covered = (f"{own.sum():,} of {len(own):,} for {side}" for own, side in zip(known, side_names, strict=True))
    notes.append(
        f"The probabilities are estimated from {counted(len(past.edges), 'outcome')} in {name}, "
        f"{model.is_yes.mean():.0%} of them yes. Today's ids with a past: {', '.join(covered)}."
    )
    if not (attributes or any(map(np.any, known))):
        notes.guess(f"No id is in both {name} and {table.file}, and no attribute is named; see --attributes.")
    _note_verdict(model, notes)
    return model


def _read(path: Path, sheet: str | None, today: ParsedGraph, options: ReadOptions, notes: Notes) -> PastOutcomes:
    headings, own_notes = _id_headings(today), Notes()
    wanted = filter(None, [*headings, *options.attribute_names, stated_outcome(options)[0]])
    with reading(path), unpacked(path) as content:
        encoding = options.encoding if options.encoding and not is_utf8(content) else None
        with open_table(content, ReadOptions(sheet=sheet, encoding=encoding), own_notes, list(wanted)) as table:
            past = read_past_outcomes(table, headings, options, own_notes)
    for note in own_notes:
        add = notes.guess if note in own_notes.guesses else notes.append
        add(f"{path.name}: {note}")
    return past


def _id_headings(today: ParsedGraph) -> list[str]:
    """What the history is likely to call the ids. A list of candidates for one job has one column of them."""
    columns = {role: column for column, role in today.roles.items()}
    if today.layout == "edges" and today.table and today.table.unit == "row":
        return [today.table.heading(columns[end]) for end in ("u", "v") if end in columns]
    return ["u", "v"] if today.side is None else list(today.side_names)


def _numbered_together(
    past: ParsedGraph, today: ParsedGraph, is_in_order: bool, name: str, notes: Notes
) -> tuple[Ints, Ints]:
    """The ends of the past pairs and those of today's, numbered within each side, and with the first side first."""
    today_side = np.zeros(len(today.labels), np.int64) if today.side is None else today.side
    past_side = np.zeros(len(past.labels), np.int64) if today.side is None or past.side is None else past.side
    today_ids, past_ids = (list(map(without_zero_decimals, each.labels)) for each in (today, past))
    is_unclear = today.side is not None and not is_in_order
    if is_unclear and _is_reversed(past_ids, past_side, today_ids, today_side, name, notes):
        past_side = 1 - past_side
    _warn_of_near_misses(past_ids, sorted(set(today_ids) - set(past_ids)), name, notes)
    numbers: list[dict[str, int]] = [{}, {}]

    def ends_of(parsed: ParsedGraph, ids: list[str], side: Ints) -> Ints:
        number = [
            numbers[own].setdefault(each, len(numbers[own])) for each, own in zip(ids, side.tolist(), strict=True)
        ]
        is_turned = side[parsed.edges[:, :1]] == 1
        return np.array(number, np.int64)[np.where(is_turned, parsed.edges[:, ::-1], parsed.edges)]

    return ends_of(past, past_ids, past_side), ends_of(today, today_ids, today_side)


def _is_reversed(past: list[str], past_side: Ints, today: list[str], today_side: Ints, name: str, notes: Notes) -> bool:
    """Whether the history has today's second side first. Its headings do not say, so its ids must."""
    ours = set(zip(today, today_side.tolist(), strict=True))
    straight, turned = (
        len(ours.intersection(zip(past, side.tolist(), strict=True))) for side in (past_side, 1 - past_side)
    )
    if 0 < max(straight, turned) < 2 * min(straight, turned):
        notes.guess(
            f"The ids in {name} fit both sides, so they were taken in the order of today's table. "
            "To be sure, give both files the same headings for them."
        )
        return False
    return turned > straight


def _warn_of_near_misses(past: Sequence[str], new: Sequence[str], name: str, notes: Notes) -> None:
    def loosely(label: str) -> str:
        return " ".join(label.casefold().split()).lstrip("0")

    spelled = {loosely(label): label for label in past} if new else {}
    if alike := [label for label in new if spelled.get(loosely(label), label) != label]:
        notes.guess(
            f"{shown(alike[0])} is {shown(spelled[loosely(alike[0])])} in {name}, and counts as someone new "
            f"({counted(len(alike), 'such id')}). If they are the same, spell them alike."
        )


def _has_outcome(table: ParsedGraph) -> Bools:
    """For each listing in today's table, whether --outcomes gives an outcome for any listing of its pair."""
    if table.outcome is None:
        return np.zeros(len(table.edges), np.bool_)
    first = first_listing(table.edges)
    return np.isin(first, first[~np.isnan(table.outcome)])


def _is_scored(past: Ints, scored: Ints, today: ParsedGraph, name: str, notes: Notes) -> Bools:
    """Mark the past pairs that --outcomes will score, since they may be the very same offers."""
    if not len(scored):
        return np.zeros(len(past), np.bool_)
    ends = np.concatenate([scored, past])
    if today.side is not None:  # the sides share their numbers
        ends[:, 1] += ends.max() + 1
    is_scored = first_listing(ends)[len(scored) :] < len(scored)
    if is_scored.all():
        raise InstanceError(f"each pair in {name} is also scored by --outcomes, and no outcome may serve for both")
    if is_scored.any():
        notes.guess(
            f"Left out of {name}, since --outcomes scores those pairs: {counted(int(is_scored.sum()), 'outcome')}."
        )
    return is_scored


def _is_mirrored(ends: Ints, outcome: Floats, name: str, notes: Notes) -> Bools:
    """Over one set of ids, mark the rows that only repeat their pair's first row in the other direction."""
    first = first_listing(ends)
    is_mirrored = (ends[:, 0] != ends[first, 0]) & (outcome == outcome[first])
    if is_mirrored.any():
        notes.append(
            f"In {name}, {counted(int(is_mirrored.sum()), 'outcome')} stood in both directions, and count once."
        )
    return np.asarray(is_mirrored)


def _note_verdict(model: HistoryModel, notes: Notes) -> None:
    scores = f"On held-out outcomes the log loss is {model.log_loss:.3f}, against {model.log_loss_of_one_rate:.3f}"
    if model.is_better:
        notes.append(
            f"{scores} for one rate for all: the model predicts better. Expected values assume that it is right."
        )
        return
    if model.is_yes.all() or not model.is_yes.any():
        cause = f"Every past answer is {'yes' if model.is_yes[0] else 'no'}, so nothing tells the pairs apart."
    elif len(model.is_yes) < LEAST_OUTCOMES:
        cause = "These are too few outcomes to tell the pairs apart, or to test a model."
    else:
        cause = f"{scores} for one rate for all: the model does no better, beyond chance."
    if model.is_one_rate:
        notes.guess(f"{cause} So every pair gets one rate" + (f", {model.prob[0]:.4g}." if len(model.prob) else "."))
    else:
        notes.guess(f"{cause} The table's own probabilities are corrected as far as the outcomes allow.")
