"""PrefLib's bids (.cat) and rankings (.soc, .soi, .toc, .toi): each line gives how many voters share a preference."""

import re
from collections.abc import Iterable

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.formats.ranking import Choice, graph_of_choices, rank_weights
from stochmatch_env.files.options import Notes, ReadOptions
from stochmatch_env.files.parsed_graph import ParsedGraph
from stochmatch_env.files.safety.limits import require_rows
from stochmatch_env.files.tables.cells import shown

GROUP = r"\{(?:\d{1,9}(?:,\d{1,9})*)?\}|\d{1,9}"
UNWILLING = re.compile(r"no|not willing|unwilling|conflicts?( of interest)?|veto|never|disapproved?", re.IGNORECASE)


def read_preferences(lines: Iterable[str], options: ReadOptions, notes: Notes) -> ParsedGraph:
    names: dict[str, dict[int, str]] = {"ALTERNATIVE": {}, "CATEGORY": {}}
    preferences, stated_voters, pairs = [], None, 0
    for row, line in enumerate(map(str.strip, lines), 1):
        if named := re.match(r"#\s*(ALTERNATIVE|CATEGORY) NAME (\d{1,9}):\s*(.*)", line):
            names[named[1]][int(named[2])] = named[3]
        elif stated := re.fullmatch(r"#\s*NUMBER VOTERS:\s*(\d{1,9})", line):
            stated_voters = int(stated[1])
        elif line and not line.startswith("#"):
            written, _, listed = "".join(line.split()).partition(":")
            groups = re.findall(GROUP, listed)
            if not re.fullmatch(r"\d{1,9}", written) or ",".join(groups) != listed or not groups:
                raise InstanceError(
                    f"row {row}: expected a count and groups, as in 2: {{1,3}},4,{{}}; not {shown(line)}"
                )
            preferences.append((row, int(written), [list(map(int, re.findall(r"\d+", group))) for group in groups]))
            require_rows(pairs := pairs + int(written) * (listed.count(",") + 1))
    voters = sum(count for _, count, _ in preferences)
    if stated_voters not in (None, voters):
        raise InstanceError(f"the file states {stated_voters:,} voters but lists {voters:,}; is it cut short?")

    alternatives, categories = names["ALTERNATIVE"], names["CATEGORY"]
    has_names = len(set(alternatives.values()) - {""}) == len(alternatives)
    weights = rank_weights(max([len(categories), *(len(groups) for _, _, groups in preferences)]), options, notes)
    for number, name in categories.items():
        if len(options.rank_weights) < 2 and UNWILLING.fullmatch(name) and 1 <= number <= len(weights):
            weights[number - 1] = 0
            notes.append(f"The category {name!r} is no pair.")
    choices, voter = [], 0
    for row, count, groups in preferences:
        for unknown in {each for group in groups for each in group} - alternatives.keys() if alternatives else ():
            raise InstanceError(f"row {row}: no alternative {unknown} is declared")
        for _ in range(count):
            voter += 1
            choices += [
                Choice(str(voter), alternatives.get(each, str(each)) if has_names else str(each), rank, row)
                for rank, group in enumerate(groups)
                for each in group
            ]
    parsed = graph_of_choices(choices, weights, notes)
    parsed.separate_sides(("voter", "alternative"))
    parsed.number_by_first_appearance()
    return parsed
