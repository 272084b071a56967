"""From cells to weights, where a cell may hold a number, a word or a rank."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

from stochmatch_env.array_types import Floats
from stochmatch_env.errors import InstanceError
from stochmatch_env.files.options import Notes, ReadOptions
from stochmatch_env.files.tables import vocabulary
from stochmatch_env.files.tables.cells import (
    CellError,
    NumberReader,
    fault_of,
    is_missing,
    looks_numeric,
    read_each,
    shown,
    word_of,
)
from stochmatch_env.utils.text import counted

NO_PAIR = math.nan
BLANK = "blank"  # stands for an empty cell in --values


def stated_words(options: ReadOptions) -> dict[str, float]:
    """The option --values, by `word_of` each cell."""
    return {
        "" if word == BLANK else word_of(word): NO_PAIR if weight is None else float(weight)
        for word, weight in options.word_weights.items()
    }


def no_pair_words(options: ReadOptions) -> set[str]:
    return {word for word, weight in stated_words(options).items() if math.isnan(weight)}


def ruling_out(options: ReadOptions) -> set[str]:
    """The words that --values makes no pair in any unused column. A yes, a no or a number could mean anything there."""
    marks = filter(is_marked, no_pair_words(options))
    return {word for word in marks if not (looks_numeric(word) or vocabulary.says_yes(word))}


def is_marked(cell: str) -> bool:
    """Whether a cell holds anything but nothing, 0 or no."""
    word = word_of(cell)
    return not (is_missing(word) or word in ("0", "no conflict") or vocabulary.SAYS_NO.fullmatch(word))


def unless_conflict(cell: str) -> float:
    return NO_PAIR if is_marked(cell) else 1.0


def if_allowed(cell: str) -> float:
    word = word_of(cell)
    if not is_marked(cell) or vocabulary.says_no(word):
        return NO_PAIR
    if vocabulary.says_yes(word):
        return 1.0
    raise CellError(f"{shown(cell)} is neither yes nor no; for other words, give --values")


def rank_weights(ranks: int, options: ReadOptions, notes: Notes) -> list[float]:
    """The weight of each rank: from --weights, or else counting down to 1."""
    given = options.rank_weights
    if len(given) not in (0, 1, ranks):
        raise InstanceError(f"there are {counted(ranks, 'rank')}, and --weights gives {len(given)}")
    if not given:
        notes.append(f"The first choice is worth {ranks}, and the last 1; --weights gives other values.")
        return list(map(float, range(ranks, 0, -1)))
    return given * ranks if len(given) == 1 else given


def note_words(met: dict[str, float], options: ReadOptions, notes: Notes) -> None:
    """Say what each of the words that were met has been taken for."""
    meanings = [
        f"{shown(word) if word else 'an empty cell'} is {'no pair' if math.isnan(weight) else f'worth {weight:g}'}"
        for word, weight in met.items()
    ]
    if meanings:
        notes.append(f"Words: {', '.join(meanings)}.")
    if met.keys().isdisjoint(stated_words(options)):
        options.note_unused(["values"], "none of its words stands where a weight or a choice is read", notes)


class WeightReader:
    """Reads the cells that hold weights. It gives `NO_PAIR` where they say that there is none.

    Args:
        numbers: Reads the cells that are numbers.
        sample: Some of the cells, which show whether they are answers such as yes and no, or ranks such as 2nd.
        are_ranks: Whether the headings say that numbers are ranks.
        reads_crosses: Whether an x marks a pair, if the cells hold nothing else.

    Attributes:
        is_plain: Whether each cell must be a number, which is then its weight.
        has_ranks: Whether the cells are read as ranks.
        met: The weight of each word that has been read.
    """

    def __init__(
        self,
        numbers: NumberReader,
        sample: Iterable[str],
        options: ReadOptions,
        notes: Notes,
        are_ranks: bool = False,
        reads_crosses: bool = False,
    ) -> None:
        self._numbers, self._words = numbers, stated_words(options)
        self.met: dict[str, float] = {}
        counts: Counter[str] = Counter()
        for cell, count in Counter(sample).items():
            if not is_missing(cell):
                counts[word_of(cell)] += count
        words = counts.keys() - self._words.keys()
        ranks = [rank for rank in map(vocabulary.rank_in, words) if rank]
        numbers_seen = sum(counts[word] for word in words if looks_numeric(word))
        self._reads_answers = bool(words) and numbers_seen < counts.total() / 2
        self._ranks = options.rank_weights if len(options.rank_weights) > 1 else []
        if ranks and (are_ranks or not numbers_seen) and not self._ranks:
            self._ranks = rank_weights(max(ranks), options, notes)
        if (
            reads_crosses
            and self._reads_answers
            and {word for word in words if not looks_numeric(word)} == {"x"}
            and all(map(math.isnan, self._words.values()))
        ):
            notes.guess("An x was taken to mark a pair. If it rules one out, give --values x=-,blank=1.")
            self._words["x"] = 1.0
        self.has_ranks = bool(self._ranks)
        self.is_plain = not (self._words or self._ranks or self._reads_answers)

    def column(self, cells: Sequence[str]) -> tuple[Floats, dict[int, str]]:
        """Read many cells. Returns their weights, and the fault of each bad cell, by its position."""
        if self.is_plain:
            weights, faults = self._numbers.column(cells)
            if not faults:
                return weights, faults
        return read_each(cells, self._weight)

    def _weight(self, cell: str) -> float:
        word = word_of(cell)
        if word in self._words:
            return self.met.setdefault(word, self._words[word])
        if self._reads_answers and (vocabulary.says_no(word) or vocabulary.SAYS_YES.fullmatch(word)):
            return self.met.setdefault(word, NO_PAIR if vocabulary.says_no(word) else 1.0)
        rank = vocabulary.rank_in(word) or 0
        if 1 <= rank <= len(self._ranks):
            return self._ranks[rank - 1] or NO_PAIR
        if not (self._ranks and word):
            try:
                return self._numbers.number(cell)
            except CellError:
                if not word:
                    raise
        expected = f"one of the {len(self._ranks)} ranks of --weights" if self._ranks else "a number"
        raise CellError(fault_of(cell) or f"{shown(cell)} is not {expected}, nor a word of --values")
