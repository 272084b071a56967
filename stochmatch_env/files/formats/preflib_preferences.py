"""PrefLib's bids (.cat) and rankings (.soc, .soi, .toc, .toi): each line gives how many voters share a preference."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.formats.ranking import Choice, graph_of_choices
from stochmatch_env.files.options import Notes, ReadOptions
from stochmatch_env.files.parsed_graph import ParsedGraph
from stochmatch_env.files.safety.limits import require_rows
from stochmatch_env.files.tables import vocabulary
from stochmatch_env.files.tables.cells import shown, word_of
from stochmatch_env.files.tables.weights import NO_PAIR, note_words, rank_weights, stated_words

GROUP = r"\{(?:\d{1,9}(?:,\d{1,9})*)?\}|\d{1,9}"  # alternatives in braces, or one alone


class Preference(NamedTuple):
    """A line of the file. `groups` holds the numbers of the alternatives at each rank, or in each category."""

    row: int
    voters: int
    groups: list[list[int]]


def read_preferences(lines: Iterable[str], options: ReadOptions, notes: Notes) -> ParsedGraph:
    preferences, alternatives, categories = _read_lines(lines)
    ranks = max([len(categories), *(len(preference.groups) for preference in preferences)])
    weights = rank_weights(ranks, options, notes)
    stated, met = stated_words(options), {}
    for number, name in categories.items():
        word = word_of(name)
        if 1 <= number <= ranks and (word in stated or (vocabulary.says_no(word) and len(options.rank_weights) < 2)):
            weights[number - 1] = met[word] = stated.get(word, NO_PAIR)
    note_words(met, options, notes)
    parsed = graph_of_choices(_choices(preferences, alternatives), weights, lambda row, _: f"row {row}", notes)
    parsed.separate_sides(("voter", "alternative"))
    parsed.number_by_first_appearance()
    return parsed


def _read_lines(lines: Iterable[str]) -> tuple[list[Preference], dict[int, str], dict[int, str]]:
    """The preferences, the names of the alternatives, and the names of the categories."""
    names: dict[str, dict[int, str]] = {"ALTERNATIVE": {}, "CATEGORY": {}}
    preferences = []
    stated_voters = None
    pairs = 0
    for row, line in enumerate(map(str.strip, lines), 1):
        if named := re.match(r"#\s*(ALTERNATIVE|CATEGORY) NAME (\d{1,9}):\s*(.*)", line):
            names[named[1]][int(named[2])] = named[3]
        elif stated := re.fullmatch(r"#\s*NUMBER VOTERS:\s*(\d{1,9})", line):
            stated_voters = int(stated[1])
        elif line and not line.startswith("#"):
            preference = _read_preference(row, line)
            preferences.append(preference)
            pairs += preference.voters * (line.count(",") + 1)  # a short line may stand for millions
            require_rows(pairs)
    voters = sum(preference.voters for preference in preferences)
    if stated_voters not in (None, voters):
        raise InstanceError(f"the file states {stated_voters:,} voters but lists {voters:,}; is it cut short?")
    return preferences, names["ALTERNATIVE"], names["CATEGORY"]


def _read_preference(row: int, line: str) -> Preference:
    count, _, listed = "".join(line.split()).partition(":")
    groups = re.findall(GROUP, listed)
    if not re.fullmatch(r"\d{1,9}", count) or ",".join(groups) != listed or not groups:
        raise InstanceError(f"row {row}: expected a count and groups, as in 2: {{1,3}},4,{{}}; not {shown(line)}")
    return Preference(row, int(count), [list(map(int, re.findall(r"\d+", group))) for group in groups])


def _choices(preferences: list[Preference], alternatives: dict[int, str]) -> list[Choice]:
    """Every voter's choices. An alternative goes by its name if all names differ, and else by its number."""
    are_distinct = len(set(alternatives.values()) - {""}) == len(alternatives)
    names = alternatives if are_distinct else {}
    choices = []
    voter = 0
    for row, voters, groups in preferences:
        unknown = {each for group in groups for each in group} - alternatives.keys()
        if alternatives and unknown:
            raise InstanceError(f"row {row}: no alternative {next(iter(unknown))} is declared")
        for _ in range(voters):
            voter += 1
            choices += [
                Choice(str(voter), names.get(each, str(each)), rank, row)
                for rank, group in enumerate(groups)
                for each in group
            ]
    return choices
