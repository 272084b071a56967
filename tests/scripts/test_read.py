import os
import subprocess
import sys

import pytest

from stochmatch_env import load_instance
from stochmatch_env.files.tables.plain_rows import LEAST_BYTES
from tests.support import SAMPLES, pairs_of

FORMS = SAMPLES / "forms"


def lines_of(result):
    return [" ".join(line.split()) for line in result.out.splitlines()]


def test_it_explains_each_column_and_shows_pairs_beside_their_cells(cli):
    lines = lines_of(cli("read", FORMS / "numbered-grid.csv", "--weights", "5,3,1", "--pairs", 2))
    assert "1 Timestamp left out: the form tool adds it" in lines
    assert "2 Name ids of the first side" in lines
    assert "3 Rank the labs [Lab 1] an id, above the ranks of its pairs, which give the weights" in lines
    assert lines[-2:] == [
        "Ilse Lab 1 3 row 2, column 'Rank the labs [Lab 1]': '2'",
        "Ilse Lab 2 1 row 2, column 'Rank the labs [Lab 2]': '3'",
    ]


def test_a_merged_pair_shows_each_of_its_rows(cli, tmp_path):
    (tmp_path / "t.csv").write_text("worker,task,score,no-show rate\nA,K,x,0\nA,K,2,0.1\n[b]B,K,1,0.5\nA,K,4,0.3\n")
    lines = lines_of(cli("read", tmp_path / "t.csv", "--duplicates", "mean", "--skip-bad-rows"))
    assert "4 no-show rate the probability that there is no match" in lines
    assert lines[-2:] == [
        "A K 3 0.8 row 3: 'A', 'K', '2', '0.1'; row 5: 'A', 'K', '4', '0.3'",
        "[b]B K 1 0.5 row 4: '[b]B', 'K', '1', '0.5'",
    ]


@pytest.mark.parametrize("prob", [[], ["--prob", "0.5"]])
@pytest.mark.parametrize("name", ["word-grid.csv", "three-header-rows.csv", "timestamp-as-person.csv"])
def test_out_reads_back_as_the_same_pairs(cli, tmp_path, name, prob):
    out = tmp_path / "pairs.csv"
    assert cli("read", FORMS / name, *prob, "--out", out).code == 0
    assert out.read_text().splitlines()[0] == "left,right,weight" + (",prob" if prob else "")
    again = load_instance(out, prob=None if prob else 0.5)
    assert pairs_of(again) == pairs_of(load_instance(FORMS / name, prob=0.5))


def test_out_does_not_overwrite_the_table(cli, tmp_path):
    table = tmp_path / "t.csv"
    table.write_text("worker,task\nA,K\n")
    assert "already an input" in cli("read", table, "--out", table).err
    assert "writes CSV" in cli("read", table, "--out", tmp_path / "t.xlsx").err
    assert table.read_text() == "worker,task\nA,K\n"


def test_even_a_large_file_compiles_nothing(tmp_path):
    note = "x" * 400
    rows = (f"w{row},t{row % 7},1,{note}\n" for row in range(LEAST_BYTES // len(note)))
    (tmp_path / "large.csv").write_text("worker,task,weight,note\n" + "".join(rows))
    command = [sys.executable, "-m", "stochmatch_cli", "read", tmp_path / "large.csv"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    result = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert "10,000 edges" in result.stdout
    assert not list(tmp_path.glob("cache/**/*.nbi"))
