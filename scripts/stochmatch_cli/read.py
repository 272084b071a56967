"""`stochmatch read`"""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Annotated

import numpy as np
from rich import box
from rich.table import Table as Listing
from typer import Argument, Option

from stochmatch_cli.console import tell, terminal
from stochmatch_cli.read_options import reading_lines, with_read_options
from stochmatch_env.files import Reading, ReadOptions
from stochmatch_env.files.load import complete, parse_file
from stochmatch_env.files.options import Notes
from stochmatch_env.files.parsed_graph import ParsedGraph
from stochmatch_env.files.safety.atomic import require_distinct, require_writable
from stochmatch_env.files.safety.file_errors import reading
from stochmatch_env.files.save import table_columns, write_columns
from stochmatch_env.files.tables.cells import SHOWN_CHARACTERS, shown
from stochmatch_env.files.tables.column_names import ATTRIBUTE
from stochmatch_env.files.tables.columns import WORDS
from stochmatch_env.files.tables.delimited import padded
from stochmatch_env.files.tables.grid import CELLS, OTHER, TOTAL
from stochmatch_env.files.tables.table import Location, Table
from stochmatch_env.history import HistoryModel
from stochmatch_env.instance import Instance
from stochmatch_env.utils.arguments import require
from stochmatch_env.utils.text import counted, printable

SHOWN_PAIRS = 5
SHOWN_ALIKE = 3  # of a long run of columns with one meaning
# What a column was taken for, by its role. {u} and {v} stand for the two ends.
MEANINGS = {
    "u": "ids of {u}",
    "v": "ids of {v}",
    "weight": "the weight: more is better",
    "prob": "the probability of a match",
    "failure": "the probability that there is no match",
    "outcome": "the probability of a match: 1 for yes, 0 for no",
    "patience_u": "how many offers each id of {u} may get",
    "patience_v": "how many offers each id of {v} may get",
    "capacity_u": "how many matches each id of {u} can take",
    "capacity_v": "how many matches each id of {v} can take",
    "overbooking_u": "what a match past its capacity costs each id of {u}",
    "overbooking_v": "what a match past its capacity costs each id of {v}",
    "deadline": "the number of rounds",
    "conflict": "a mark means no pair",
    "allowed": "only a yes is a pair",
    WORDS: "some words mean no pair",
    CELLS: "an id, above the weights of its pairs: more is better",
    TOTAL: "not used: it sums up the row",
    OTHER: "not used",
}
MEANINGS_OF_RANKS = {
    "weight": "the rank, which gives the weight",
    CELLS: "an id, above the ranks of its pairs, which give the weights",
}


@with_read_options
def read(
    read: ReadOptions,
    file: Annotated[Path, Argument(help="Your table, in any layout or format that the other commands read.")],
    pairs: Annotated[int, Option(min=0, metavar="N", help="How many pairs to show.")] = SHOWN_PAIRS,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write a .csv file with one pair in each row.")] = None,
) -> None:
    """Show what each column of a table is taken for, and a few pairs beside their cells.

    It needs no probabilities.
    """
    if out:
        require(out.suffix.lower() in (".csv", ".txt", ""), f"--out writes CSV, so name it {out.stem}.csv")
        require_distinct([out], [file, *read.files])
        require_writable(out)
    parsed, result, has_probs = _read(file, read)
    console = terminal()
    for line in reading_lines(file, result):
        print(printable(line))
    if parsed.table:
        print()
        console.print(_listing(("column", "heading", "taken for"), _column_rows(parsed, parsed.table)))
    if pairs and result.instance.num_edges:
        ends = result.instance.side_names if parsed.side is not None else ("one end", "other end")
        headings = (*ends, "weight", *(["prob"] if has_probs else []), "from")
        print()
        console.print(_listing(headings, _pair_rows(parsed, result.instance, pairs, has_probs)))
    if result.notes.history and not result.notes.history.is_one_rate:
        _print_model(result.notes.history)
    if out:
        _write(result.instance, out, has_probs)


def _read(path: Path, options: ReadOptions) -> tuple[ParsedGraph, Reading, bool]:
    """The graph as the file gives it, the instance, and whether anything gave probabilities. If not, they are 1."""
    notes = Notes()
    with reading(path) as file:
        parsed, name = parse_file(file, options, notes, may_compile=False)
        has_probs = parsed.prob is not None or options.replaces_probs
        if not has_probs:
            parsed.prob = np.ones(len(parsed.edges))
            notes.append("There are no probabilities. The other commands need them: give --prob, or --history.")
        return parsed, complete(parsed, options, notes, name or file.name, file), has_probs


def _print_model(model: HistoryModel) -> None:
    from baselines.comparison.report.what_if_tables import HELD_OUT, calibration_table

    calibration = calibration_table(HELD_OUT, model.calibration)
    print(f"\n{calibration.title}:")
    terminal().print(_listing(calibration.columns, calibration.rows))
    rows = [
        (
            effect.attribute,
            effect.kind,
            *(f"{prob:.3f} at {_cut(value)}" for prob, value in zip(effect.probs, effect.values, strict=True)),
        )
        for effect in model.effects()
    ]
    if rows:
        print("\nWhat each attribute does to the mean probability, if all else stays:")
        terminal().print(_listing(("attribute", "taken as", "from", "to"), rows))


def _listing(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> Listing:
    listing = Listing(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for heading in headings:
        listing.add_column(printable(heading), overflow="fold")
    for row in rows:
        listing.add_row(*map(printable, row))
    return listing


def _column_rows(parsed: ParsedGraph, table: Table) -> Iterator[tuple[str, ...]]:
    """The number, the heading and the meaning of each column of the file. A long run with one meaning is one row."""
    columns = [(number, heading, f"left out: {reason}") for number, (heading, reason) in table.left_out.items()]
    for column in range(table.full_width):
        if table.heading(column) or column in parsed.roles or table.cells(column):
            columns.append((table.number(column), table.heading(column), _meaning(parsed, column)))
    for meaning, alike in itertools.groupby(sorted(columns), key=lambda column: column[2]):
        run = [(str(number), _cut(heading)) for number, heading, _ in alike]
        if len(run) > SHOWN_ALIKE + 2:
            run = [(f"{run[0][0]} to {run[-1][0]}", f"{run[0][1]}, {run[1][1]}, …, {run[-1][1]}")]
        yield from ((number, heading, meaning) for number, heading in run)


def _meaning(parsed: ParsedGraph, column: int) -> str:
    role = parsed.roles.get(column, OTHER)
    if role.startswith(ATTRIBUTE):
        return "an attribute, which bears on the probability"
    if role.startswith("choice"):
        return f"the person's {role}"
    u, v = ("one end", "the other end") if parsed.side is None else ("the first side", "the second side")
    return (MEANINGS | MEANINGS_OF_RANKS if parsed.has_ranks else MEANINGS)[role].format(u=u, v=v)


def _cut(heading: str) -> str:
    """A long question is shown by both its ends, since those of a form often begin alike."""
    half = SHOWN_CHARACTERS // 2
    return heading if len(heading) <= SHOWN_CHARACTERS + 1 else f"{heading[:half]}…{heading[-half:]}"


def _pair_rows(parsed: ParsedGraph, instance: Instance, count: int, has_probs: bool) -> Iterator[tuple[str, ...]]:
    """The first pairs, each with the cells of every listing of it."""
    listed = np.sort(parsed.edges, axis=1)
    for edge, ends in enumerate(instance.edges[:count].tolist()):
        listings = np.flatnonzero((listed == sorted(ends)).all(axis=1))
        if instance.side is not None:
            ends.sort(key=instance.side.item)
        numbers = [instance.weight[edge], *([instance.prob[edge]] if has_probs else [])]
        source = "; ".join(_source(parsed, listing) for listing in listings[:SHOWN_ALIKE].tolist())
        yield *(instance.labels[end] for end in ends), *(f"{number:.6g}" for number in numbers), source


def _source(parsed: ParsedGraph, edge: int) -> str:
    """Where an edge stands in the file, and what the cells there hold."""
    location, table = parsed.location(edge), parsed.table
    if not (table and isinstance(location, Location) and location.row in table.numbered_sample):
        return location
    row = padded(table.numbered_sample[location.row], table.full_width)
    if location.column is not None:
        return f"{location}: {shown(row[location.column])}"
    columns = sorted(column for column, role in parsed.roles.items() if table.unit == "row" or role not in ("u", "v"))
    return f"{location}: {', '.join(shown(row[column]) for column in columns)}"


def _write(instance: Instance, path: Path, has_probs: bool) -> None:
    """Write the pairs, without the columns that nothing gave."""
    columns = table_columns(instance)
    has_patience = np.isfinite(instance.patience).any()
    for name in list(columns)[2:]:
        if (name == "prob" and not has_probs) or (name.startswith("patience") and not has_patience):
            del columns[name]
    write_columns(path, columns)
    tell(f"Wrote {counted(instance.num_edges, 'pair')} to {path}.")
