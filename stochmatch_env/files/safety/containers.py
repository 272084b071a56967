"""What a file's first bytes tell: that it must be unpacked, or that it is in a format that is not read."""

import codecs
import tempfile
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.safety import limits
from stochmatch_env.files.safety.packed_streams import Unpacker, unpack_bzip2, unpack_gzip, unpack_xz, unpacked_blocks

PACKERS: dict[bytes, Unpacker] = {
    b"\x1f\x8b": unpack_gzip,
    b"\xfd7zXZ\0": unpack_xz,
    **{b"BZh%d1AY&SY" % level: unpack_bzip2 for level in range(1, 10)},
    **{b"BZh%d\x17rE8P\x90" % level: unpack_bzip2 for level in range(1, 10)},  # the first stream is empty
}
PACKED_SUFFIXES = (".gz", ".xz", ".bz2")

HEAD_BYTES = 1024
ZIP_START = b"PK\x03\x04"
TAR_MARK, TAR_MARK_OFFSET = b"ustar", 257

AS_TABLE, UNPACK = "save it as xlsx or CSV", "unpack it first"
# Formats that are not read, by their first bytes: what each is, and what to do about it.
FOREIGN = {
    b"\xd0\xcf\x11\xe0": f"an old (xls) or password-protected Excel file; {AS_TABLE}",
    b"PAR1": "a Parquet file; save it as CSV, or give its data frame to from_frame",
    b"ARROW1": "an Arrow or Feather file; save it as CSV, or give its data frame to from_frame",
    b"SQLite format 3": "an SQLite database; export the table as CSV",
    b"\x93NUMPY": "a NumPy file; save it as CSV, or give its array to from_matrices",
    b"\x89HDF": "an HDF5 file; save the table as CSV",
    b"MATLAB 5": "a MATLAB file; save the matrix as CSV",
    b"<stata_dta>": "a Stata file; save it as CSV",
    b"$FL2": "an SPSS file; save it as CSV",
    b"X\n\0\0\0": "an R data file; save it as CSV",
    b"RDX": "an R data file; save it as CSV",
    b"%PDF-": f"a PDF document; open the table's source, and {AS_TABLE}",
    b"{\\rtf": "a Rich Text document; save it as plain text",
    **{
        bytes([0x80, protocol]): "a Python pickle, which is never opened; save the table as CSV"
        for protocol in range(2, 6)
    },
    b"7z\xbc\xaf": f"a 7z archive; {UNPACK}",
    b"Rar!\x1a": f"a RAR archive; {UNPACK}",
    b"\x28\xb5\x2f\xfd": f"packed with zstd; {UNPACK}, or pack it with gzip or xz",
}
# A zip file is known by a name in it.
FOREIGN_ZIPS = {
    "content.xml": f"an OpenDocument (ods) file; {AS_TABLE}",
    "mimetype": f"an OpenDocument (ods) file; {AS_TABLE}",
    "xl/workbook.bin": f"a binary (xlsb) workbook; {AS_TABLE}",
    "Index/Document.iwa": "an Apple Numbers file; export it as xlsx or CSV",
    "word/document.xml": f"a Word document; copy the table into a spreadsheet, and {AS_TABLE}",
}
FOREIGN_XML = {
    b"<office:document": f"an OpenDocument (ods) file; {AS_TABLE}",
    b"<html": f"a web page; open it in a spreadsheet, and {AS_TABLE}",
    b"<workbook": f"an Excel 2003 XML file; {AS_TABLE}",
}


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """The file itself, or a temporary one with what it unpacks to, so that size limits apply to that."""
    head = _head(path)
    unpack = next((unpacker for magic, unpacker in PACKERS.items() if head.startswith(magic)), None)
    if unpack is None:
        refuse_foreign(path)
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        inner = Path(folder) / without_packing(path).name
        with path.open("rb") as source, inner.open("wb") as target:
            _copy_within_limit(unpacked_blocks(source, unpack), target)
        head = _head(inner)
        if head.startswith(tuple(PACKERS)):
            raise InstanceError(f"this file is packed twice; {UNPACK}")
        refuse_foreign(inner)
        yield inner


def without_packing(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() in PACKED_SUFFIXES else path


def _copy_within_limit(blocks: Iterable[bytes], target: IO[bytes]) -> None:
    for block in blocks:
        if target.tell() + len(block) > limits.MAX_TABLE_BYTES:
            raise InstanceError(f"unpacked, the file is above the limit of {limits.MAX_TABLE_BYTES // 2**20:,} MiB")
        target.write(block)


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(HEAD_BYTES)


def refuse_foreign(path: Path) -> None:
    """Name a format that we know and do not read, with what to do about it."""
    what = _foreign_format(path, _head(path))
    if what:
        raise InstanceError(f"this is {what}")


def _foreign_format(path: Path, head: bytes) -> str | None:
    """What the file is and what to do about it, if it is in a known format that is not read."""
    is_binary = b"\0" in head or not head.isascii()  # a table may well begin with the letters PAR1
    for magic, what in FOREIGN.items():
        may_be_text = magic.startswith((b"%", b"{", b"<"))  # PDF, Rich Text and Stata
        if head.startswith(magic) and (is_binary or may_be_text or path.suffix == ".parquet"):
            return what
    if head.startswith(TAR_MARK, TAR_MARK_OFFSET) and is_binary:
        return f"a tar archive; {UNPACK}"
    if head.removeprefix(codecs.BOM_UTF8).lstrip().startswith(b"<"):
        return next((what for tag, what in FOREIGN_XML.items() if tag in head.lower()), None)
    if head.startswith(ZIP_START):
        return _foreign_zip(path)
    return None


def _foreign_zip(path: Path) -> str | None:
    """None for what may be an xlsx workbook. That includes a damaged zip, which the workbook's reader reports."""
    with suppress(zipfile.BadZipFile, NotImplementedError, ValueError), zipfile.ZipFile(path) as archive:
        names = set(archive.namelist())
        for name, what in FOREIGN_ZIPS.items():
            if name in names:
                return what
        if "[Content_Types].xml" not in names:
            return f"a zip archive; {UNPACK}"
    return None
