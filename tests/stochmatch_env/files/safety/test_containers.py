import bz2
import gzip
import io
import lzma
import pickle
import random
import zipfile

import pytest

from stochmatch_env import InstanceError
from stochmatch_env.files.safety import limits
from tests.stochmatch_env.files.formats.test_graphs_and_pools import DAT, SEEDS

PACKERS = {"gz": gzip.compress, "xz": lzma.compress, "bz2": bz2.compress}
FIRST, SECOND = b"u,v,prob\na,b,0.5\n", b"c,d,0.25\n"


def zipped(*names):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name in names:
            archive.writestr(name, "x")
    return content.getvalue()


@pytest.mark.parametrize("suffix", PACKERS)
@pytest.mark.parametrize("name", SEEDS)
def test_every_format_reads_the_same_when_packed(read, name, suffix):
    pack, dat = PACKERS[suffix], f"{name.partition('.')[0]}.dat"
    packed = read(pack(SEEDS[name].encode()), f"{name}.{suffix}", {f"{dat}.{suffix}": pack(DAT.encode())}, prob=0.5)
    assert packed.instance == read(SEEDS[name], name, {dat: DAT}, prob=0.5).instance


@pytest.mark.parametrize("pack", PACKERS.values(), ids=PACKERS)
def test_limits_apply_to_the_unpacked_bytes(read, monkeypatch, pack):
    with pytest.raises(InstanceError, match="cut short"):
        read(pack(b"u,v,prob\na,b,1\n" * 99)[:-12])
    monkeypatch.setattr(limits, "MAX_JSON_BYTES", 2**20)
    with pytest.raises(InstanceError, match="JSON file takes 2 MiB"):
        read(pack(b'{"nodes": []' + b" " * 2**21 + b"}"))
    monkeypatch.setattr(limits, "MAX_TABLE_BYTES", 2**20)
    with pytest.raises(InstanceError, match="unpacked, the file is above the limit of 1 MiB"):
        read(pack(b"\n" * 2**21))


@pytest.mark.parametrize("pack", PACKERS.values(), ids=PACKERS)
@pytest.mark.parametrize("padding", [0, 4, 2**17])
def test_every_stream_is_read(read, pack, padding):
    content = b"".join(pack(part) + bytes(padding) for part in (b"", FIRST, b"", SECOND))
    assert read(content).instance == read(FIRST + SECOND).instance


@pytest.mark.parametrize("pack", PACKERS.values(), ids=PACKERS)
def test_a_stream_may_span_many_blocks(read, pack):
    rng = random.Random(0)
    rows = "".join(f"{rng.randbytes(500).hex()},b,0.5\n" for _ in range(1200)).encode()
    assert read(pack(FIRST + rows) + pack(SECOND)).instance == read(FIRST + rows + SECOND).instance


@pytest.mark.parametrize("pack", PACKERS.values(), ids=PACKERS)
@pytest.mark.parametrize("padding", [0, 4])
def test_damage_after_the_first_stream_is_refused(read, pack, padding):
    second = pack(SECOND)
    flipped = [second[:at] + bytes([second[at] ^ 0xFF]) + second[at + 1 :] for at in (0, 2, 14, len(second) - 6)]
    cut = [second[:length] for length in range(1, len(second))]
    for tail in (*flipped, *cut, b"x", SECOND, second + b"\n"):
        with pytest.raises(InstanceError, match=r"table\.csv: this packed file is damaged or cut short"):
            read(pack(FIRST) + bytes(padding) + tail)


def test_xz_padding_comes_in_fours(read):
    with pytest.raises(InstanceError, match="not a multiple of 4 bytes"):
        read(lzma.compress(FIRST) + bytes(3) + lzma.compress(SECOND))


@pytest.mark.parametrize("pack", PACKERS.values(), ids=PACKERS)
def test_the_limit_counts_all_streams(read, monkeypatch, pack):
    monkeypatch.setattr(limits, "MAX_TABLE_BYTES", 2**20)
    with pytest.raises(InstanceError, match="unpacked, the file is above the limit"):
        read((pack(b"\n" * 2**19) + bytes(4)) * 3)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped("mimetype", "content.xml"), r"\(ods\) file; save it as xlsx or CSV"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", r"\(xls\).*save it as xlsx or CSV"),
        (b"PAR1\x15\x00\x15", "Parquet file; save it as CSV"),
        (gzip.compress(b"PAR1\x15\x00\x15"), "Parquet"),
        (zipped("a.csv"), "zip archive; unpack it"),
        (pickle.dumps([]), "pickle"),
        (b"<!DOCTYPE html><html><table>", "web page"),
    ],
    ids=range(7),
)
def test_other_formats_are_named(read, content, message):
    with pytest.raises(InstanceError, match=rf"table\.csv: this is .*{message}"):
        read(content)


def test_a_table_may_begin_like_one_of_them(read):
    assert read("PAR1,RDX,2,0.5\n").instance.labels == ("PAR1", "RDX")
