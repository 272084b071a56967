import io
import itertools
import math

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import io as matrix_io
from scipy import sparse

from stochmatch_env import InstanceError, from_matrices, load_instance
from tests.support import pairs_of

WEIGHTS = ",Roof,Drain,Fence\nAnn,5,,2\nBo,-,4,1.5\n"
PAIRS = [("Ann", "Roof", 5, 0.5), ("Ann", "Fence", 2, 0.5), ("Bo", "Drain", 4, 0.5), ("Bo", "Fence", 1.5, 0.5)]


@pytest.mark.parametrize(
    "text",
    [
        WEIGHTS,
        f"Crew{WEIGHTS}",
        f"Crew \\ Job{WEIGHTS}",
        f"Week 3\n\n{WEIGHTS}# checked\n",
        WEIGHTS.replace(",", ";").replace(".", ","),
        WEIGHTS.replace(",", "\t").replace("-", "n/a"),
        "Crew,Roof,Drain,Fence,Remarks\nAnn,5,,2,new\nBo,-,4,1.5,checked\n",
        "Roof Drain Fence\nAnn 5 NA 2\nBo NA 4 1.5\n",
        "".join(f",{line},\n" for line in WEIGHTS.splitlines()),
        ",Roof,Drain,Fence,Total\nAnn,5,,2,7\nBo,,4,1.5,5.5\nTotal,5,4,3.5,12.5\n",
    ],
)
def test_a_matrix_is_found_by_itself(read, text):
    assert pairs_of(read(text, prob=0.5).instance) == PAIRS


@pytest.mark.parametrize("corner", ["", "Student", "Student/Project"])
@pytest.mark.parametrize("headings", [["1", "2"], ["10", "20", "30"], ["Task 1", "Task 2"], list("ABPUVW")])
@pytest.mark.parametrize("labels", [["S1", "S2", "S3"], ["101", "102", "103"]])
def test_whole_numbers_in_every_cell(read, corner, headings, labels):
    values = np.arange(3, 3 + 3 * len(headings)).reshape(3, -1)
    text = "".join(
        ",".join(map(str, row)) + "\n"
        for row in ([corner, *headings], *([a, *b] for a, b in zip(labels, values, strict=True)))
    )
    expected = [
        (u, v, value, 1) for (u, v), value in zip(itertools.product(labels, headings), values.flat, strict=True)
    ]
    assert pairs_of(read(text, prob=1).instance) == expected


@pytest.mark.parametrize(
    ("text", "pairs"),
    [
        (",u,v,weight\n0,1,2,5\n1,2,3,6\n", [("1", "2", 5, 1), ("2", "3", 6, 1)]),
        (",Links,Rechts,weight\n4,7,8,5\n", [("7", "8", 5, 1)]),
        (",Links,Rechts\n0,7,8\n1,9,8\n", [("7", "8", 1, 1), ("9", "8", 1, 1)]),
        ("edge,node1,node2\ne1,1,2\ne2,2,3\n", [("1", "2", 1, 1), ("2", "3", 1, 1)]),
        ("a,1,2\nb,3,4\n", [("a", "1", 2, 1), ("b", "3", 4, 1)]),
        ("Links,Rechts,score\na,7,8\nb,9,8\n", [("a", "7", 8, 1), ("b", "9", 8, 1)]),
    ],
)
def test_a_table_of_pairs_with_numbered_ids_is_no_matrix(read, text, pairs):
    assert pairs_of(read(text, prob=1).instance) == pairs


def test_where_it_could_be_either_the_option_is_named(read):
    text = "Crew,Roof,Drain\nAnn,5,3\nBo,1,4\n"
    with pytest.raises(InstanceError, match="--layout matrix"):
        read(text, prob=1)
    assert read(text, prob=1, layout="matrix").instance.weight.tolist() == [5, 3, 1, 4]
    assert read("Ann,5,3\nBo,1,\n", prob=1, layout="matrix").instance.labels == ("Ann", "Bo", "1", "2")
    assert read("0,7,8\n5,1,2\n", prob=1, layout="matrix", header=True).instance.labels == ("5", "7", "8")


@pytest.mark.parametrize(
    "text",
    [
        ",a,b,c\na,,2,3\nb,2,,\nc,3,,\n",
        ",a,b,c\na,9,2,3\nb,,9,\nc,,,9\n",
        ",a,b,c\na,0,2,3\nb,0,0,\nc,0,,0\n",
        ",c,a,b\na,3,,2\nb,,2,\nc,,3,\n",
    ],
)
def test_a_square_matrix_over_one_set(read, text):
    instance = read(text, prob=1).instance
    assert (instance.side, sorted(pairs_of(instance))) == (None, [("a", "b", 2, 1), ("a", "c", 3, 1)])


def test_a_square_matrix_with_two_values_for_a_pair(read):
    text = ",a,b\na,,2\nb,4,\n"
    with pytest.raises(InstanceError, match=r"--ids separate.*--duplicates"):
        read(text, prob=1)
    assert pairs_of(read(text, prob=1, ids="shared", duplicates="mean").instance) == [("a", "b", 3, 1)]
    assert read(text, prob=1, ids="separate").instance.num_vertices == 4


@pytest.mark.parametrize(
    ("probs", "options"),
    [
        (",Fence,Roof,Drain\nBo,0,0.9,0.4\nAnn,0.2,0.5,\nCy,1,1,1\n", {}),
        (",Bo,Ann\nDrain,0.4,\nFence,,0.2\nRoof,,0.5\n", {}),
        ("Crew;Roof;Drain;Fence\nAnn;50;0;20\nBo;0;40;0\n", {"percent": True}),
        ("no-show probability,Roof,Drain,Fence\nAnn,0.5,,0.8\nBo,,0.6,1\n", {}),
    ],
)
@pytest.mark.parametrize("weights", [WEIGHTS, "worker,task,value\nAnn,Roof,5\nAnn,Fence,2\nBo,Drain,4\nBo,Fence,1.5\n"])
def test_probabilities_are_joined_by_their_labels(read, weights, probs, options):
    instance = read(weights, beside={"p.csv": probs}, prob="p.csv", **options).instance
    assert pairs_of(instance) == [("Ann", "Roof", 5, 0.5), ("Ann", "Fence", 2, 0.2), ("Bo", "Drain", 4, 0.4)]


@pytest.mark.parametrize(
    ("probs", "message"),
    [
        (",Roof,Drain,Fence\nAnn,1,1,1\n", r"table\.csv: .*no row or column for 'Bo'"),
        (",Roof,Drain,Fence\nAnn,1,1,1\nBo,1,40,1\n", r"p\.csv: row 3, column 'Drain'.*--percent"),
        (",Roof,Drain,Fence\nAnn,1,1,1\nBo,1,high,1\n", r"p\.csv: row 3, column 'Drain': 'high'"),
        (",Roof,Roof,Fence\nAnn,1,1,1\n", r"p\.csv: row 1: two columns are called 'Roof'"),
        (",Roof,Drain\nAnn,1,1\nAnn,1,1\n", r"p\.csv: row 3: 'Ann' is already in row 2"),
    ],
)
def test_probabilities_that_do_not_fit(read, probs, message):
    with pytest.raises(InstanceError, match=message):
        read(WEIGHTS, beside={"p.csv": probs}, prob="p.csv")


def test_bad_cells_ranks_and_a_matrix_of_probabilities_alone(read):
    with pytest.raises(
        InstanceError, match=r"row 3, column 'Drain': 'x' is not a number, nor a word of --values \(1 bad cell"
    ):
        read(WEIGHTS.replace("4", "x"), prob=1)
    assert read(WEIGHTS.replace("4", "x"), prob=1, skip_bad_rows=True).instance.weight.tolist() == [5, 2, 1.5]
    ranks = ",Roof,Drain,Fence\nAnn,2,1,3\nBo,,2,1\n"
    assert "If these are ranks" in read(ranks, prob=1).notes.guesses[0]
    assert read(ranks, prob=1, weights=(9, 5, 0)).instance.weight.tolist() == [5, 9, 5, 9]
    with pytest.raises(InstanceError, match="--weights 1"):
        read(",a,b\nx,0.5,0\n")
    assert pairs_of(read(",a,b\nx,0.5,0\n", prob="table.csv", weights=1).instance) == [("x", "a", 1, 0.5)]


def test_two_sheets_of_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    for title, value in (("chances", 0.25), ("scores", 7)):
        sheet = book.create_sheet(title)
        sheet["C3"], sheet["D3"], sheet["B4"], sheet["D4"] = "Roof", 2, "Ann", value
    book.save(tmp_path / "book.xlsx")
    for prob in ("chances", f"{tmp_path / 'book.xlsx'}:chances"):
        assert pairs_of(
            load_instance(tmp_path / "book.xlsx", prob=prob, sheet=None if prob == "chances" else "scores")
        ) == [("Ann", "2", 7, 0.25)]


MATRICES = (
    st.integers(0, 10**6).map(np.random.default_rng).map(lambda rng: rng.random((rng.integers(2, 6), 6)).round(2))
)


@given(MATRICES)
def test_every_source_of_a_matrix_agrees(tmp_path, values):
    values = np.where(values > 0.4, values, 0)
    expected = [(row, column, values[row, column]) for row, column in zip(*values.nonzero(), strict=True)]
    frame = pd.DataFrame(values, [f"r{row}" for row in range(len(values))], [f"c{column}" for column in range(6)])
    frame.where(frame > 0).to_csv(tmp_path / "a.csv")
    matrix_io.mmwrite(market := io.BytesIO(), sparse.coo_array(values))
    (tmp_path / "a.mtx").write_bytes(market.getvalue())
    sources = [
        load_instance(tmp_path / "a.csv", prob=0.5),
        load_instance(tmp_path / "a.mtx", prob=0.5),
        from_matrices(frame, (frame > 0).iloc[::-1, ::-1] / 2),
        from_matrices(np.ma.masked_equal(values, 0), 0.5),
        from_matrices(sparse.csc_array(values), 0.5),
        from_matrices(values, sparse.coo_matrix(values > 0) / 2),
    ]
    for instance in sources:
        assert [(u, v - len(values), w) for (u, v), w in zip(instance.edges, instance.weight, strict=True)] == expected


def test_data_frames_keep_their_labels():
    weight = pd.DataFrame([[1, pd.NA], [3, 4]], pd.Index(["a", "b"], name="worker"), pd.Index(["x", "y"], name="task"))
    prob = pd.DataFrame({"b": [0.4, 0.3], "a": [0.2, 0.1]}, ["y", "x"])
    instance = from_matrices(weight, prob)
    assert (pairs_of(instance), instance.side_names) == (
        [("a", "x", 1, 0.1), ("b", "x", 3, 0.3), ("b", "y", 4, 0.4)],
        ("worker", "task"),
    )
    with pytest.raises(InstanceError, match="'a' is in only one"):
        from_matrices(weight, prob.T.rename(index={"a": "c"}))
    friends = pd.DataFrame([[math.nan, 2], [2, math.nan]], list("ab"), list("ab"))
    assert pairs_of(from_matrices(friends, 1)) == [("a", "b", 2, 1)]


def test_a_sparse_matrix_stays_sparse():
    size = 300_000  # dense, it would take 720 GB
    prob = sparse.coo_array(([0.5, 0.5], ([0, size - 1], [size - 1, 0])), (size, size))
    assert pairs_of(from_matrices(prob * 4, prob, bipartite=False)) == [("0", str(size - 1), 2, 0.5)]


@pytest.mark.parametrize("layout", [None, "matrix"])
def test_labels_in_the_last_column_are_not_dropped_as_remarks(read, layout):
    with pytest.raises(InstanceError, match=r"row [12]"):
        read("Fence,Drain,Roof,\n1,4,9,North\n5,2,6,South\n3,1,7,East\n", prob=0.5, layout=layout)
