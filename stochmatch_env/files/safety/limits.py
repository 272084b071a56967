"""How large a file may be. Past a limit it is refused before it is parsed."""

from stochmatch_env.errors import InstanceError

MAX_ROWS = 12_000_000
MAX_COLUMNS = 1000
MAX_MATRIX_COLUMNS = 16_384
MAX_LINE_BYTES = 2**20
MAX_TABLE_BYTES = 2**30
MAX_JSON_BYTES = 2**29
MAX_GRAPH_BYTES = 2**27
MAX_WORKBOOK_BYTES = 2**29
MAX_NESTING = 100


def require_size(what: str, size: int, limit: int) -> None:
    if size > limit:
        raise InstanceError(f"{what} takes {size / 2**20:,.0f} MiB, above the limit of {limit // 2**20:,} MiB")


def require_rows(rows: int) -> None:
    if rows > MAX_ROWS:
        raise InstanceError(f"there are more rows than the limit of {MAX_ROWS:,}")


def too_deep() -> InstanceError:
    return InstanceError(f"the nesting is deeper than the limit of {MAX_NESTING} levels")
