"""From bytes to text: byte-order marks, UTF-16 and legacy code pages."""

import codecs
import itertools
import re
from collections.abc import Iterator
from pathlib import Path

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.options import Notes
from stochmatch_env.files.safety.limits import MAX_LINE_BYTES, MAX_TABLE_BYTES, require_rows, require_size

MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
STRAY_BYTES = "stochmatch-stray-bytes"  # an error handler for decoding
LATIN_CODE_PAGES = ("cp1252", "cp1250", "cp850")
COMMON_SYMBOLS = "€°·…\N{EN DASH}\N{EM DASH}\N{RIGHT SINGLE QUOTATION MARK}“”«»\N{NO-BREAK SPACE}"

HEAD_BYTES = 4096  # the marks and the zero bytes are looked for in these
# In UTF-16, Latin text has a zero in every other byte. These are shares of all bytes.
MIN_ZEROS_ON_ONE_SIDE = 1 / 4
MAX_ZEROS_ON_THE_OTHER = 1 / 20
# A code page is guessed from this many cells, and this many bytes of each.
SAMPLE_CELLS = 500
SAMPLE_CELL_BYTES = 200


def blocks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while block := file.read(MAX_LINE_BYTES):
            yield block


def _as_western_text(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "backslashreplace"), error.end


codecs.register_error(STRAY_BYTES, _as_western_text)


def find_encoding(path: Path, given: str | None, notes: Notes, mend_bytes: bool = False) -> str:
    """Find an encoding in which the whole file is valid. A mark in the file overrules the one that is `given`.

    With `mend_bytes`, invalid bytes are no error: the caller decodes them with the handler `STRAY_BYTES`.
    """
    require_size("the file", path.stat().st_size, MAX_TABLE_BYTES)
    head = next(blocks(path), b"")[:HEAD_BYTES]
    marked = next((name for mark, name in MARKS.items() if head.startswith(mark)), None)
    if not (marked or given) and b"\0" in head:
        marked = _unmarked_utf16(head)
    if marked and given and not _agrees(given, marked):
        notes.guess(f"--encoding is not used: the file marks itself as {marked.removesuffix('-sig')}.")
    encoding = marked or given or "utf-8"
    fault = _first_fault(path, encoding)
    if fault is not None and mend_bytes and (marked or _has_utf8_beyond_ascii(path)):
        return encoding
    if fault is not None and not (marked or given):
        encoding = _guess_code_page(path)
        notes.guess(f"The text is not valid UTF-8, and was read as {encoding}. If names look wrong, give --encoding.")
        fault = _first_fault(path, encoding)
    if fault is not None and not mend_bytes:
        raise InstanceError(f"row {fault}: the text is not valid {encoding}; give --encoding")
    return encoding


def is_utf8(path: Path) -> bool:
    return _first_fault(path, "utf-8") is None


def _unmarked_utf16(head: bytes) -> str:
    """The byte order of text with zero bytes in it. If it is not UTF-16, it is refused."""
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) < MIN_ZEROS_ON_ONE_SIDE * len(head) or min(even, odd) > MAX_ZEROS_ON_THE_OTHER * len(head):
        row = head[: head.index(0)].count(b"\n") + 1
        raise InstanceError(f"row {row} holds a zero byte, so this is not a text file or an xlsx workbook")
    return "utf-16-le" if odd > even else "utf-16-be"


def _agrees(given: str, marked: str) -> bool:
    """Whether the user's name for an encoding, such as UTF_16LE, means the one that the file marks."""
    return re.sub(r"\W|_", "", given.lower()).startswith(re.sub("-|sig", "", marked))


def _has_utf8_beyond_ascii(path: Path) -> bool:
    return not path.read_bytes().decode(errors="ignore").isascii()


def check_lines(path: Path) -> None:
    """Refuse too many or too long lines, at the speed of the disk."""
    feeds = returns = 0
    for block in blocks(path):
        feeds, returns = feeds + block.count(b"\n"), returns + block.count(b"\r")
        require_rows(max(feeds, returns))
        if len(block) == MAX_LINE_BYTES and b"\n" not in block and b"\r" not in block:
            raise InstanceError(f"row {max(feeds, returns) + 1} is longer than the limit of 1 MiB")


def _first_fault(path: Path, encoding: str) -> int | None:
    """The first row that is not valid in this encoding, or None."""
    try:
        "".encode(encoding)
    except (LookupError, ValueError):
        raise InstanceError(f"there is no text encoding {encoding!r}") from None
    decoder = codecs.getincrementaldecoder(encoding)()
    valid_blocks = 0
    try:
        for block in blocks(path):
            decoder.decode(block)
            valid_blocks += 1
        decoder.decode(b"", final=True)
    except UnicodeError as error:
        decoder.reset()  # the lines are counted only now, since that takes longer than decoding
        row = 1 + sum(decoder.decode(block).count("\n") for block in itertools.islice(blocks(path), valid_blocks))
        return row + (error.object[: error.start].count(b"\n") if isinstance(error, UnicodeDecodeError) else 0)
    return None


def _guess_code_page(path: Path) -> str:
    # Digits and delimiters say nothing about the language, so only the cells with other bytes are judged.
    cells: dict[bytes, None] = {}
    for block in blocks(path):
        if len(cells) < SAMPLE_CELLS and not block.isascii():
            parts = re.split(rb'[,;\t\r\n"]', block)
            cells |= dict.fromkeys(cell[:SAMPLE_CELL_BYTES] for cell in parts if not cell.isascii())
    sample = b" ".join(list(cells)[:SAMPLE_CELLS])
    as_utf8 = sample.decode(errors="replace")
    invalid = as_utf8.count("\N{REPLACEMENT CHARACTER}")
    valid = sum(not char.isascii() for char in as_utf8) - invalid
    if valid >= invalid:
        return "utf-8"  # with stray bytes: a code page would garble every other name, so let the row be named
    # A few accented names are too little for statistics, and the Latin code pages are the likely ones.
    is_other_script = re.search(rb"[\x80-\xff]{4}", sample)
    if not is_other_script:
        for encoding in LATIN_CODE_PAGES:
            text = re.sub(r"£(?![^\W\d])", "", sample.decode(encoding, "replace"))  # in a word, £ is a wrong letter
            if all(char.isascii() or char.isalpha() or char in COMMON_SYMBOLS for char in text):
                return encoding
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_exclusion=["utf_16", "utf_16_be", "utf_16_le", "utf_8"]).best()
    return best.encoding if best else "cp1252"
