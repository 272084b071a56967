"""The compiled reader of plain rows must never change a result, a note or a refusal."""

import numpy as np
import pytest

from stochmatch_env import InstanceError
from stochmatch_env.files import ReadOptions
from stochmatch_env.files.formats import edge_rows
from stochmatch_env.files.load import read_instance
from stochmatch_env.files.tables import delimited, plain_rows, table

IDS = ["w{}", "{}", "a long name {}", '"Lee, {}"', " é{}", "名{}", "'{}"]
NUMBERS = ["{:.3f}", "{!r}", "{:.2e}", '"{:.5f}"', "{:.15f}", "{:.14f}"]
ODD_CELLS = [
    "",
    " ",
    "\N{NO-BREAK SPACE}",
    "#N/A",
    "Total",
    '"',
    '"a""b"',
    '"a\nb"',
    'a"b',
    "1,2",
    "1e",
    "1e-",
    "-1",
    "1.2.3",
]
ODD_CELLS += ["nan", "50%", "1_0", ".", "5.", ".5", "0.5 ", "\r", "# note", "2-3", "1e999", '"x" ', "\0"]


def outcome(path, options):
    try:
        instance, notes = read_instance(path, options)
    except InstanceError as error:
        return str(error)
    return instance, list(notes)


def random_table(rng):
    delimiter, ending, name, number = (str(rng.choice(each)) for each in (list(",;\t|"), ["\n", "\r\n"], IDS, NUMBERS))
    rows = [
        [name.format(row // 3), f"t{row % 7}", *map(number.format, rng.random(2).tolist()), "x"] for row in range(60)
    ]
    for _ in range(rng.integers(3)):
        rows[rng.integers(15, 60)][rng.integers(5)] = str(rng.choice(ODD_CELLS))
    rows.insert(
        rng.integers(30, 200),
        [[], ["Total", "", "", "", ""], ["a", "b"], ["Total", "all", "30", "1", ""]][rng.integers(4)],
    )
    above = [[], ["a title"], ['"two', 'lines"']][rng.choice(3, p=[0.7, 0.2, 0.1])]
    lines = [*above, *(delimiter.join(row) for row in [["worker", "task", "weight", "prob", "note"], *rows])]
    return "\N{BYTE ORDER MARK}" * rng.integers(2) + ending.join(lines) + ending * rng.integers(3)


def test_it_reads_as_the_general_reader_does(tmp_path, monkeypatch):
    path, used = tmp_path / "pairs.csv", []

    def spy(*arguments):
        used.append(plain_rows.read_plain_rows(*arguments))
        return used[-1]

    monkeypatch.setattr(table, "SAMPLE_ROWS", 10)
    monkeypatch.setattr(delimited, "BLOCK_LINES", 5)
    monkeypatch.setattr(edge_rows, "read_plain_rows", spy)
    for seed in range(300):
        path.write_bytes(random_table(np.random.default_rng(seed)).encode())
        options, outcomes = ReadOptions(skip_bad_rows=seed % 2 == 0), []
        for least in (0, np.inf):
            monkeypatch.setattr(plain_rows, "LEAST_BYTES", least)
            outcomes.append(outcome(path, options))
        assert outcomes[0] == outcomes[1], seed
    assert sum(each is not None for each in used) > 200


@pytest.mark.parametrize("digits", [1, 6, 14, 15, 17])
def test_numbers_are_rounded_as_python_rounds_them(tmp_path, monkeypatch, digits):
    monkeypatch.setattr(plain_rows, "LEAST_BYTES", 0)
    cells = [f"{value:.{digits}f}" for value in (10 ** np.random.default_rng(0).uniform(-3, 3, 5000)).tolist()]
    (path := tmp_path / "pairs.csv").write_text(
        "u,v,weight,prob\n" + "".join(f"a{row},b,{cell},0.5\n" for row, cell in enumerate(cells))
    )
    assert read_instance(path).instance.weight.tolist() == list(map(float, cells))
