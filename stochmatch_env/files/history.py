"""Join a history to today's pairs by their ids, fit the model, and say what came of it."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from stochmatch_env.array_types import Bools, Ints
from stochmatch_env.errors import InstanceError
from stochmatch_env.files.attributes import Source, joined_attribute
from stochmatch_env.files.formats.past_outcomes import PastOutcomes, read_past_outcomes
from stochmatch_env.files.options import Notes, ReadOptions
from stochmatch_env.files.parsed_graph import ParsedGraph
from stochmatch_env.files.safety.containers import unpacked
from stochmatch_env.files.safety.file_errors import reading
from stochmatch_env.files.tables.cells import shown, without_zero_decimals
from stochmatch_env.files.tables.table import open_table
from stochmatch_env.history.model import LEAST_OUTCOMES, HistoryModel
from stochmatch_env.instance import first_listing
from stochmatch_env.utils.text import counted


def fit_history(path: Path, sheet: str | None, today: Source, options: ReadOptions, notes: Notes) -> HistoryModel:
    """Fit the model for today's pairs, each of which is listed once."""
    name = path.name if sheet is None else f"the sheet {sheet!r}"
    past, is_in_order = _read(path, sheet, today.parsed, options, notes)
    ends, known = _numbered_together(past, today.parsed, is_in_order, name, notes)
    ends = _without_scored_pairs(ends, past, today.parsed, name, notes)
    sources = [Source(name, past), today]
    attributes = [
        joined_attribute(each, sources, each == today.parsed.prob_attribute, notes) for each in options.attribute_names
    ]
    assert past.outcome is not None
    side_names = ["id"] if today.parsed.side is None else list(today.parsed.side_names)
    model = HistoryModel(ends, past.outcome == 1, side_names, attributes)
    sides = np.zeros(len(known), np.int64) if today.parsed.side is None else today.parsed.side
    covered = [
        f"{known[sides == side].sum():,} of {(sides == side).sum():,} for {each}"
        for side, each in enumerate(side_names)
    ]
    notes.append(
        f"The probabilities are estimated from {counted(len(past.edges), 'outcome')} in {name}, "
        f"{model.is_yes.mean():.0%} of them yes. Today's ids with a past: {', '.join(covered)}."
    )
    if not (known.any() or attributes):
        notes.guess(f"No id is in both {name} and {today.file}, and no attribute is named; see --attributes.")
    _note_verdict(model, notes)
    return model


def _read(path: Path, sheet: str | None, today: ParsedGraph, options: ReadOptions, notes: Notes) -> PastOutcomes:
    headings, own_notes = _id_headings(today), Notes()
    wanted = [*filter(None, headings), *options.attribute_names]
    with (
        reading(path),
        unpacked(path) as content,
        open_table(content, ReadOptions(sheet=sheet), own_notes, wanted) as table,
    ):
        past = read_past_outcomes(table, headings, options, own_notes)
    for guess in own_notes.guesses:
        notes.guess(f"{path.name}: {guess}")
    return past


def _id_headings(today: ParsedGraph) -> list[str]:
    """What the history is likely to call the ids. A list of candidates for one job has one column of them."""
    columns = {role: column for column, role in today.roles.items()}
    if today.layout == "edges" and today.table and today.table.unit == "row":
        return [today.table.heading(columns[end]) for end in ("u", "v") if end in columns]
    return ["u", "v"] if today.side is None else list(today.side_names)


def _numbered_together(
    past: ParsedGraph, today: ParsedGraph, is_in_order: bool, name: str, notes: Notes
) -> tuple[Ints, Bools]:
    """The ends of the past pairs and then of today's, numbered within each side. Also which of today's have a past."""
    today_side = np.zeros(len(today.labels), np.int64) if today.side is None else today.side
    past_side = np.zeros(len(past.labels), np.int64) if today.side is None or past.side is None else past.side
    today_ids, past_ids = (list(map(without_zero_decimals, each.labels)) for each in (today, past))
    if (
        today.side is not None
        and not is_in_order
        and _is_reversed(past_ids, past_side, today_ids, today_side, name, notes)
    ):
        past_side = 1 - past_side
    numbers: list[dict[str, int]] = [{}, {}]

    def numbered(parsed: ParsedGraph, ids: list[str], side: Ints) -> tuple[Ints, Ints]:
        """The number of each vertex, and the ends with the one on the first side first."""
        number = np.array(
            [numbers[own].setdefault(each, len(numbers[own])) for each, own in zip(ids, side.tolist(), strict=True)],
            np.int64,
        )
        is_turned = side[parsed.edges[:, :1]] == 1
        return number, number[np.where(is_turned, parsed.edges[:, ::-1], parsed.edges)]

    (_, past_ends), (today_number, today_ends) = (
        numbered(past, past_ids, past_side),
        numbered(today, today_ids, today_side),
    )
    seen = [past_ends] * 2 if today.side is None else list(past_ends.T)
    known = np.where(today_side == 0, np.isin(today_number, seen[0]), np.isin(today_number, seen[1]))
    _warn_of_near_misses(past_ids, [today_ids[vertex] for vertex in np.flatnonzero(~known).tolist()], name, notes)
    return np.concatenate([past_ends, today_ends]), known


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


def _without_scored_pairs(ends: Ints, past: ParsedGraph, today: ParsedGraph, name: str, notes: Notes) -> Ints:
    """Drop from `ends` and from `past` the pairs that --outcomes will score, since they may be the very same offers."""
    if today.outcome is None:
        return ends
    count = len(past.edges)
    apart = ends + np.array([0, 0 if today.side is None else ends.max() + 1])  # the sides share their numbers
    scored = apart[count:][~np.isnan(today.outcome)]
    is_kept = first_listing(np.concatenate([scored, apart[:count]]))[len(scored) :] >= len(scored)
    if not is_kept.any():
        raise InstanceError(f"each pair in {name} is also scored by --outcomes, and no outcome may serve for both")
    if not is_kept.all():
        notes.guess(
            f"Left out of {name}, since --outcomes scores those pairs: {counted(int((~is_kept).sum()), 'outcome')}."
        )
        past.keep_edges(np.flatnonzero(is_kept))
    return np.concatenate([ends[:count][is_kept], ends[count:]])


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
