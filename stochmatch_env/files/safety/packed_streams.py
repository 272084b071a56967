"""Unpack gzip, xz and bzip2 files a block at a time. A file may hold several streams, one after another.

`lzma.open` and `bz2.open` stop in silence at whatever they cannot read after the first stream, so they are not used.
"""

import bz2
import gzip
import lzma
import zlib
from collections.abc import Callable, Iterator
from typing import BinaryIO

from stochmatch_env.errors import InstanceError

PACKED_BLOCK_BYTES = 2**16
UNPACKED_BLOCK_BYTES = 2**20

Unpacker = Callable[[BinaryIO], Iterator[bytes]]
Decompressor = lzma.LZMADecompressor | bz2.BZ2Decompressor


def unpacked_blocks(file: BinaryIO, unpack: Unpacker) -> Iterator[bytes]:
    """The content of all the file's streams. Raises unless the whole file is sound."""
    try:
        yield from unpack(file)
    except (EOFError, OSError, lzma.LZMAError, zlib.error) as error:
        raise InstanceError(f"this packed file is damaged or cut short: {error}") from None


def unpack_gzip(file: BinaryIO) -> Iterator[bytes]:
    with gzip.open(file) as source:  # it skips padding, and refuses anything else that is no stream
        while block := source.read(UNPACKED_BLOCK_BYTES):
            yield block


def unpack_xz(file: BinaryIO) -> Iterator[bytes]:
    return _unpack_streams(file, lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ), padding_unit=4)


def unpack_bzip2(file: BinaryIO) -> Iterator[bytes]:
    return _unpack_streams(file, bz2.BZ2Decompressor, padding_unit=1)


def _unpack_streams(file: BinaryIO, new_decompressor: Callable[[], Decompressor], padding_unit: int) -> Iterator[bytes]:
    """Each stream may be followed by zero bytes, as many as a multiple of `padding_unit`."""
    while True:
        start = file.tell()
        try:
            yield from _unpack_stream(file, new_decompressor())
        except (EOFError, OSError, lzma.LZMAError) as error:
            raise OSError(f"from byte {start + 1:,} on, there is no sound stream ({error})") from None
        end = file.tell()
        has_more = _skip_zeros(file)
        if (file.tell() - end) % padding_unit:
            raise OSError(f"the padding after byte {end:,} is not a multiple of {padding_unit} bytes")
        if not has_more:
            return


def _unpack_stream(file: BinaryIO, decompressor: Decompressor) -> Iterator[bytes]:
    """The content of one stream. The file is left just after it."""
    while not decompressor.eof:
        packed = b""
        if decompressor.needs_input:
            packed = file.read(PACKED_BLOCK_BYTES)
            if not packed:
                raise EOFError("the file ends too soon")
        yield decompressor.decompress(packed, UNPACKED_BLOCK_BYTES)
    file.seek(file.tell() - len(decompressor.unused_data))


def _skip_zeros(file: BinaryIO) -> bool:
    """Move to the next byte that is not zero, and return whether there is one."""
    while block := file.read(PACKED_BLOCK_BYTES):
        if rest := block.lstrip(b"\0"):
            file.seek(file.tell() - len(rest))
            return True
    return False
