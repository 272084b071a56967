import bz2
import gzip
import io
import lzma
import pickle
import zipfile

import pytest

from stochmatch_env import InstanceError
from stochmatch_env.files.safety import limits
from tests.stochmatch_env.files.formats.test_graphs_and_pools import DAT, SEEDS

PACKERS = {"gz": gzip.compress, "xz": lzma.compress, "bz2": bz2.compress}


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
