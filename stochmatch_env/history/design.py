"""From ids and attributes to the columns of the regression.

Rows stand for pairs: first the past ones, and then today's. The columns come in blocks, and the coefficients of one
block are drawn from one normal distribution.
"""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from stochmatch_env.array_types import Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MISSING = -1  # as the level of a category
BINS = 10  # of a number, whose effect need not be a straight line
MOST_CODES = 30  # a number with no more distinct values gets a level for each, since it may be a code
OUTLIERS = 0.005  # this share of a number's past values at each end is pulled in, as is anything beyond them
LEAST_OWN_PROB = 0.01  # a stated 0 or 1 must leave room for the outcomes to disagree
# The first guess at the spread of each kind of block, on the scale of the logit.
BASE_SPREAD, EFFECT_SPREAD, BIN_SPREAD = 2.5, 0.5, 0.1


class Attribute(NamedTuple):
    """One attribute of all pairs.

    Attributes:
        name: Its heading.
        kind: A "probability" is taken as a first estimate, which the outcomes then correct.
        values: For a category, positions in `levels`, or `MISSING`. Otherwise numbers, or NaN.
        levels: The names of a category's levels.
    """

    name: str
    kind: Literal["number", "probability", "category"]
    values: Floats | Ints
    levels: Sequence[str] = ()


class Block(NamedTuple):
    """Some columns. Each row has an entry in those of `columns`, which count from the block's first."""

    source: str  # the attribute or the side that it comes from
    columns: Ints  # by row and entry
    values: Floats | float
    spread: float


class Design(NamedTuple):
    matrix: "csr_array"
    offset: Floats  # by row: what its logit is before anything is fitted
    block: Ints  # by column. Block 0 is the base rate, and those of the ids follow.
    last_id_block: int
    sources: list[str]  # by block
    spread: Floats

    @property
    def columns(self) -> Ints:
        """By row: the columns of its entries. The base rate comes first, and then the two ids."""
        return np.asarray(self.matrix.indices.reshape(self.matrix.shape[0], -1))


def build_design(ends: Ints, side_names: Sequence[str], attributes: Sequence[Attribute], past: int) -> Design:
    """Lay out the columns.

    Args:
        ends: The two ids of each pair, numbered from 0 within each side.
        side_names: Those of two sides, or one name if both ends are of one set.
        attributes: What else is known of the pairs.
        past: How many of them are past ones. Only those set the scale of a number.
    """
    from scipy.sparse import csr_array

    rows = len(ends)
    blocks = [Block("", np.zeros((rows, 1), np.int64), 1.0, BASE_SPREAD)]
    by_side = np.split(ends, 2, axis=1) if len(side_names) == 2 else [np.sort(ends, axis=1)]
    blocks += [Block(name, ids, 1.0, EFFECT_SPREAD) for name, ids in zip(side_names, by_side, strict=True)]
    blocks += [block for attribute in attributes for block in _blocks_of(attribute, past)]
    widths = np.array([block.columns.max() + 1 for block in blocks])
    columns = [
        (block.columns + first).astype(np.int32) for block, first in zip(blocks, widths.cumsum() - widths, strict=True)
    ]
    indices = np.hstack(columns)
    values = np.hstack([np.broadcast_to(block.values, block.columns.shape) for block in blocks])
    starts = np.arange(0, indices.size + 1, indices.shape[1], dtype=np.int32)
    return Design(
        matrix=csr_array((values.ravel(), indices.ravel(), starts), (rows, widths.sum())),
        offset=sum((first_estimate(attribute) for attribute in attributes), np.zeros(rows)),
        block=np.repeat(np.arange(len(blocks)), widths),
        last_id_block=len(side_names),
        sources=[block.source for block in blocks],
        spread=np.array([block.spread for block in blocks]),
    )


def first_estimate(attribute: Attribute) -> Floats:
    """The logit of a stated probability, with the mean for a blank. It is 0 for any other attribute."""
    if attribute.kind != "probability":
        return np.zeros(len(attribute.values))
    logit = _numbers_of(attribute)
    return np.nan_to_num(logit, nan=0.0 if np.isnan(logit).all() else float(np.nanmean(logit)))


def _numbers_of(attribute: Attribute) -> Floats:
    if attribute.kind == "number":
        return np.asarray(attribute.values, np.float64)
    prob = np.clip(attribute.values, LEAST_OWN_PROB, 1 - LEAST_OWN_PROB)
    return np.asarray(np.log(prob / (1 - prob)))


def _blocks_of(attribute: Attribute, past: int) -> Iterator[Block]:
    """A category has an effect for each level. A number has a slope, and one effect each for its bins and a blank."""
    if attribute.kind == "category":
        yield Block(attribute.name, (attribute.values[:, np.newaxis] - MISSING).astype(np.int64), 1.0, EFFECT_SPREAD)
        return
    numbers, one_column = _numbers_of(attribute), np.zeros((len(attribute.values), 1), np.int64)
    is_missing = np.isnan(numbers)
    if is_missing.any():
        yield Block(attribute.name, one_column, is_missing[:, np.newaxis].astype(np.float64), EFFECT_SPREAD)
    known = numbers[:past][~is_missing[:past]]
    distinct = np.unique(known)
    if len(distinct) < 2:
        return
    low, high = (
        (distinct[0], distinct[-1]) if len(distinct) <= MOST_CODES else np.quantile(known, [OUTLIERS, 1 - OUTLIERS])
    )
    scaled = (np.clip(numbers, low, high) - low) / (high - low or 1)
    scaled = (scaled - np.nanmean(scaled[:past])) / (np.nanstd(scaled[:past]) or 1)
    yield Block(attribute.name, one_column, np.nan_to_num(scaled)[:, np.newaxis], EFFECT_SPREAD)
    if len(distinct) <= MOST_CODES:
        borders = distinct[:-1] / 2 + distinct[1:] / 2
    else:
        borders = np.unique(np.quantile(known, np.arange(1, BINS) / BINS))
    bins = np.searchsorted(borders, np.nan_to_num(numbers))
    yield Block(attribute.name, bins[:, np.newaxis], (~is_missing[:, np.newaxis]).astype(np.float64), BIN_SPREAD)
