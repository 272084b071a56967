import io
import re

import numpy as np
import pytest
from scipy import io as matrix_io
from scipy import sparse

from stochmatch_env import InstanceError
from stochmatch_env.files.formats import market_entries, matrix_market
from stochmatch_env.files.formats.market_entries import read_entries


def market(body, kind="coordinate real general"):
    return f"%%MatrixMarket matrix {kind}\n{body}\n"


def pairs(instance):
    return [
        (*instance.edge_labels(edge), instance.weight[edge], instance.prob[edge]) for edge in range(instance.num_edges)
    ]


@pytest.mark.parametrize(
    ("token", "value"),
    [("1.5D+03", 1500), ("1.5d3", 1500), ("25D-2", 0.25), ("1.5E+03", 1500), ("+2.", 2), (".5", 0.5), ("7", 7)],
)
def test_numbers(read, token, value):
    for content in (market(f"1 2 1\n1 2 {token}"), market(f"1 2\n0\n{token}", "array real general")):
        assert pairs(read(content, prob=0.5).instance) == [("1", "2", value, 0.5)]


def test_a_banner_may_have_a_single_percent_sign(read):
    content = market("2 3 1\n1 2 4").removeprefix("%")
    assert pairs(read(content, prob=0.5).instance) == [("1", "2", 4, 0.5)]


@pytest.mark.parametrize(
    ("kind", "entry", "value"),
    [
        ("coordinate integer general", "1 2 3.0", 3),
        ("coordinate integer general", "1 2 3.000000e+00", 3),
        ("coordinate integer general", "1 2 1e3", 1000),
        ("coordinate unsigned-integer general", "1 2 3.", 3),
        ("coordinate real general", "1 2 4 % note 5", 4),
        ("coordinate pattern general", "1 2 1", 1),
        ("coordinate pattern general", "1\t2\t1.0e+00 % note", 1),
        ("coordinate real general written by hand", "1 2 4", 4),
    ],
)
def test_harmless_departures_from_the_format(read, kind, entry, value):
    assert pairs(read(market(f"2 3 1\n{entry}", kind), prob=0.5).instance) == [("1", "2", value, 0.5)]


def test_an_index_of_1_in_a_pattern_is_no_value():
    _, entries = read_entries(io.StringIO(market("20 3 3\n 12 1\n1 1\n2 1 1", "coordinate pattern general")))
    assert (entries.row.tolist(), entries.column.tolist()) == ([12, 1, 2], [1, 1, 1])


@pytest.mark.parametrize(
    ("kind", "body", "message"),
    [
        ("coordinate real general", "2 3 1\n1 2 12abc", "line 3: the value '12abc' is not a number"),
        ("coordinate real general", "% a note\n\n2 3 1\n\n1 2 1,5", "line 6: the value '1,5' is not a number"),
        ("coordinate real general", "2 3 1\n1 2 1_0", "line 3: the value '1_0'"),
        ("coordinate real general", "2 3 1\n1 2 1.5D", "line 3: the value '1.5D'"),
        ("coordinate real general", "2 3 1\n1 2 0x10", "line 3: the value '0x10'"),
        ("coordinate real general", "2 3 1\n1 2.5 4", "line 3: the column index '2.5' is not a whole number"),
        ("coordinate real general", "2 3 1\n1 2 4 5", "line 3: '5' follows the value"),
        ("coordinate real general", "2 3 1\n1 2", "line 3: the value is missing"),
        ("coordinate real general", "2 3 1\n3 2 1", "line 3: the row index 3 is outside 1 to 2"),
        ("coordinate real general", "2 3 1\n1 0 1", "line 3: the column index 0 is outside 1 to 3"),
        ("coordinate real general", "2 3 1\n1 2 nan", "line 3, entry (1, 2): "),
        ("coordinate real general", "2 3 1\n1 2 1\n1 3 1", "line 4: the file declares 1 entry, and this is one more"),
        ("coordinate real general", "2 3 9000000\n1 2 1", "the file declares 9,000,000 entries, but ends after 1"),
        ("coordinate real general", "2 3x 1\n1 2 1", "line 2: the number of columns '3x'"),
        ("coordinate real general", "2 3 1 1\n1 2 1", "line 2: '1' follows the number of entries"),
        ("coordinate real general", "99999999 3 1\n1 2 1", "line 2: there are more rows, columns or entries"),
        ("coordinate real general", "", "line 1: no line with the size"),
        ("coordinate real symmetric", "2 3 1\n2 1 1", "line 2: a symmetric matrix must be square"),
        ("coordinate integer general", "2 3 1\n1 2 1.5", "line 3: the value '1.5' is not a whole number"),
        ("coordinate integer general", "2 3 2\n1 1 3.0\n%\n1 2 3.5", "line 5: the value '3.5' is not a whole number"),
        ("coordinate integer general", "2 3 1\n1 2 inf", "line 3: the value 'inf' is not a whole number"),
        ("coordinate unsigned-integer general", "2 3 1\n1 2 -3.0", "line 3: the value '-3.0' is not a whole number"),
        ("coordinate real general", "2 3 1\n1 2 0.5%", "line 3: the value '0.5%' is not a number"),
        ("coordinate real general", "2 3 1\n1 2 % 4", "line 3: the value is missing"),
        ("coordinate pattern general", "2 3 1\n1 2 0", "line 3: '0' follows the column index"),
        ("coordinate pattern general", "2 3 1\n1 2 1.5", "line 3: '1.5' follows the column index"),
        ("coordinate pattern general", "2 3 1\n1 2 1 1", "line 3: '1' follows the column index"),
        ("coordinate pattern general", "2 3 1\n1 2 7", "line 3: '7' follows the column index"),
        ("coordinate complex general", "2 3 1\n1 2 1 1", "line 1: the field must be real or"),
        ("coordinate real", "2 3 1\n1 2 1", "line 1: expected five words"),
        ("array real general", "1 2\n1 2\n3", "line 3: '2' follows the value"),
        ("array real general", "3000 3000\n1", "the file declares 9,000,000 entries, but ends after 1"),
        ("array pattern general", "1 1\n1", "line 1: an array holds values"),
    ],
)
def test_faults_name_their_line(read, kind, body, message):
    with pytest.raises(InstanceError, match=re.escape(f"a.mtx: {message}")):
        read(market(body, kind), "a.mtx", prob=0.5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("block", [1, 10, 1000])
def test_lines_are_counted_across_blocks(monkeypatch, block):
    monkeypatch.setattr(market_entries, "BLOCK_CHARACTERS", block)
    text = market("2 3 3\n1 1 1\n\n  % 1 2 3\n \t\n 1\t2  2 \n%") + "2 3 3"
    _, entries = read_entries(io.StringIO(text))
    assert (entries.value.tolist(), entries.line.tolist()) == ([1, 2, 3], [3, 7, 9])
    with pytest.raises(InstanceError, match="line 9: 'a' follows the value"):
        read_entries(io.StringIO(text + " a note"))


def test_a_fault_in_the_probabilities_names_their_file(read):
    with pytest.raises(InstanceError, match=r"p\.mtx: line 3: the value '0,5'"):
        read("left,right\n1,2\n", beside={"p.mtx": market("2 3 1\n1 2 0,5")}, prob="p.mtx")


@pytest.mark.parametrize(("token", "probs"), [("0.7", [0.007, 1]), ("12.3", [0.123, 1]), ("0", [1]), ("nan", [1])])
def test_probabilities_in_percent_are_those_of_a_table(read, token, probs):
    beside = {"p.mtx": market(f"3 4 2\n1 2 {token}\n3 4 100"), "p.csv": f",2,4\n1,{token},\n3,,100\n"}
    for name in beside:
        assert read("left,right\n1,2\n3,4\n", beside=beside, prob=name, percent=True).instance.prob.tolist() == probs


@pytest.mark.parametrize(
    ("token", "percent", "message"),
    [
        ("-0.5", False, "-0.5 is outside [0, 1]"),
        ("-inf", True, "-inf is outside [0, 1]"),
        ("150", True, "1.5 is outside [0, 1]"),
        ("35", False, "35 is outside [0, 1]; if these are percentages, give --percent"),
    ],
)
def test_what_is_no_probability_is_refused(read, token, percent, message):
    beside = {"p.mtx": market(f"3 4 2\n1 2 0.5\n3 4 {token}")}
    with pytest.raises(InstanceError, match=re.escape(f"p.mtx: line 4, entry (3, 4): the prob {message}")):
        read("left,right\n1,2\n3,4\n", beside=beside, prob="p.mtx", percent=percent)


def test_a_pattern_is_not_in_percent(read):
    beside = {"p.mtx": market("2 3 1\n1 2", "coordinate pattern general")}
    instance, notes = read("left,right\n1,2\n", beside=beside, prob="p.mtx", percent=True)
    assert instance.prob.tolist() == [1]
    assert "p.mtx: --percent is not used: a pattern holds no values." in notes


@pytest.mark.parametrize("form", [np.asarray, sparse.coo_array])
@pytest.mark.parametrize("field", ["real", "integer"])
@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric"])
def test_entries_agree_with_scipy(form, field, symmetry):
    values = np.random.default_rng(0).integers(0, 4, (40, 40))
    values = {"general": values[:30], "symmetric": values + values.T, "skew-symmetric": values - values.T}[symmetry]
    matrix_io.mmwrite(file := io.BytesIO(), form(values / 7 if field == "real" else values), symmetry=symmetry)
    expected = sparse.coo_array(matrix_io.mmread(io.BytesIO(file.getvalue())))
    _, entries = read_entries(io.StringIO(file.getvalue().decode()))
    np.testing.assert_array_equal(entries[:3], [expected.row + 1, expected.col + 1, expected.data])


def test_empty_rows_of_an_ordinary_matrix_are_vertices(read):
    assert read(market("2 3 1\n1 2 4"), prob=0.5).instance.labels == ("1", "2", "1", "2", "3")


def test_a_vast_matrix_keeps_only_what_holds_a_pair(read):
    instance, notes = read(market("2000000 3000000 1\n7 1999999 4"), prob=0.5)
    assert (instance.labels, pairs(instance)) == (("7", "1999999"), [("7", "1999999", 4, 0.5)])
    assert any("mostly empty" in note for note in notes)


@pytest.mark.parametrize("ids", [None, "shared", "separate"])
@pytest.mark.parametrize(
    "content",
    [
        market("9 9 2\n2 1 3\n4 2 5", "coordinate real symmetric"),
        market("9 9 2\n1 2 3\n2 1 3"),
        market("9 9 2\n1 2 3\n2 2 5"),
        market("8 9 2\n1 2 3\n2 1 3"),
    ],
    ids=range(4),
)
def test_leaving_out_empty_rows_changes_no_pair(read, monkeypatch, content, ids):
    whole = read(content, prob=0.5, ids=ids).instance
    monkeypatch.setattr(matrix_market, "MAX_DECLARED_VERTICES", 0)
    monkeypatch.setattr(matrix_market, "MAX_VERTICES_PER_ENTRY", 0)
    short = read(content, prob=0.5, ids=ids).instance
    assert short.num_vertices < whole.num_vertices
    assert (pairs(short), short.side is None) == (pairs(whole), whole.side is None)


def test_an_empty_row_of_vast_probabilities_is_no_pair(read):
    beside = {"p.mtx": market("2000000 2000000 1\n1 2 2.5D-1")}
    assert pairs(read("left,right\n1,2\n5,6.0\n", beside=beside, prob="p.mtx").instance) == [("1", "2", 1, 0.25)]
    with pytest.raises(InstanceError, match="no row or column for '2000001'"):
        read("left,right\n1,2\n2000001,2\n", beside=beside, prob="p.mtx")


def test_vast_probabilities_may_be_transposed(read):
    beside = {"p.mtx": market("3000000 2000000 2\n1 2 0.25\n2 1 0.75")}
    instance = read(market("2000000 3000000 1\n1 2 4"), beside=beside, prob="p.mtx").instance
    assert pairs(instance) == [("1", "2", 4, 0.75)]
