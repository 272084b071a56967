"""What a file's first bytes tell: that it must be unpacked, or that it is in a format that is not read."""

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

AS_TABLE, UNPACK = "save it as xlsx or CSV", "unpack it first"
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
        _refuse_foreign(path, head)
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        inner = Path(folder) / without_packing(path).name
        with path.open("rb") as source, inner.open("wb") as target:
            _copy_within_limit(unpacked_blocks(source, unpack), target)
        if (head := _head(inner)).startswith(tuple(PACKERS)):
            raise InstanceError(f"this file is packed twice; {UNPACK}")
        _refuse_foreign(inner, head)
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
        return file.read(1024)


def _refuse_foreign(path: Path, head: bytes) -> None:
    is_binary = b"\0" in head or not head.isascii()  # a table may well begin with the letters PAR1
    found = [
        what
        for magic, what in FOREIGN.items()
        if head.startswith(magic) and (is_binary or magic[:1] in b"%{<" or path.suffix == ".parquet")
    ]
    if head[257:262] == b"ustar" and is_binary:
        found.append(f"a tar archive; {UNPACK}")
    if head.removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"<"):
        found += [what for tag, what in FOREIGN_XML.items() if tag in head.lower()]
    if head.startswith(b"PK\x03\x04"):
        with suppress(zipfile.BadZipFile, NotImplementedError, ValueError), zipfile.ZipFile(path) as archive:
            names = set(archive.namelist())
            found += [what for name, what in FOREIGN_ZIPS.items() if name in names]
            found += [f"a zip archive; {UNPACK}"] * ("[Content_Types].xml" not in names)
    if found:
        raise InstanceError(f"this is {found[0]}")
