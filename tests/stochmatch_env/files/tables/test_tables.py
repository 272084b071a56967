import logging
import math

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stochmatch_env import Instance, InstanceError, load_instance
from stochmatch_env.files import save_table
from stochmatch_env.files.safety import limits
from stochmatch_env.files.tables import workbook
from tests.support import instances

CLEAN = "worker,task,weight,prob\n007,Café,1200.5,0.35\nNA,Café,2,0.123\nZoë,007,3.125,1\n"
EXPECTED = Instance(
    [(0, 1), (2, 1), (3, 4)],
    [1200.5, 2, 3.125],
    [0.35, 0.123, 1],
    labels=["007", "Café", "NA", "Zoë", "007"],
    side=[0, 1, 0, 0, 1],
    side_names=("worker", "task"),
)
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def with_header(header):
    return header + CLEAN[CLEAN.index("\n") :]


SAVED = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850")},
    "decomposed accent": CLEAN.replace("é", "e\N{COMBINING ACUTE ACCENT}", 1),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "tabs, decimal commas": SEMICOLONS.replace(";", "\t"),
    "spaces": "# made by hand\n" + CLEAN.replace(",", "   "),
    "commented header": "# " + CLEAN.replace(",", " "),
    "semicolons": SEMICOLONS,
    "sep line": "sep=;\n" + SEMICOLONS,
    "thousands points": SEMICOLONS.replace("1200", "1.200"),
    "currency": CLEAN.replace("1200.5", '"$1,200.50"'),
    "percent signs": CLEAN.replace("0.35", "35%").replace("0.123", "12.3 %"),
    "percent heading": with_header("worker,task,weight,prob (%)")
    .replace("0.35", "35")
    .replace("0.123", "12.3")
    .replace(",1\n", ",100\n"),
    "synonyms": with_header(" Worker ID ,TASK,Payoff (EUR),Success probability"),
    "padded cells": CLEAN.replace(",", " , "),
    "title": "Offers, week 3\nExported,2026\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "extra columns": "".join(f'{row or "note"},{line},"a, b"\n' for row, line in enumerate(CLEAN.splitlines())),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_file_as_people_save_it(read, name):
    assert read(SAVED[name]).instance == EXPECTED


@pytest.mark.parametrize(("label", "encoding"), [("Łukasz Wałęsa", "cp1250"), ("Екатерина Смирнова", "cp1251")])
def test_a_guessed_code_page_is_announced(tmp_path, caplog, label, encoding):
    (tmp_path / "a.csv").write_bytes(CLEAN.replace("Zoë", label).replace("é", "e").encode(encoding))
    with caplog.at_level(logging.WARNING):
        assert label in load_instance(tmp_path / "a.csv").labels
    assert "--encoding" in caplog.text


def test_workbooks(tmp_path, monkeypatch):
    book, path = openpyxl.Workbook(), tmp_path / "offers.xlsx"
    book.active.append(["Read me first"])
    for row in [["Offers"], [], *(line.split(",") for line in CLEAN.splitlines())]:
        sheet = book["data"] if "data" in book else book.create_sheet("data")
        sheet.append([None, *row[:2], *(cell if cell.isalpha() else float(cell) for cell in row[2:])])
    book.save(path)
    assert load_instance(path) == EXPECTED
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InstanceError, match="--sheet"):
        load_instance(path)
    assert load_instance(path, sheet="data") == EXPECTED
    monkeypatch.setattr(workbook, "MAX_WORKBOOK_BYTES", 1000)
    with pytest.raises(InstanceError, match=r"unpacked.*limit"):
        load_instance(path)


@pytest.mark.parametrize(
    ("text", "message", "options", "edges"),
    [
        ("x,y,z,prob\na,b,c,1\n", "--columns", {"columns": "u=x,v=z"}, [("a", "c", 1, 1)]),
        ("a b 0.5\n", "--columns", {"columns": "u,v,prob"}, [("a", "b", 1, 0.5)]),
        ("u,v,score,value,p\na,b,2,3,1\n", "--columns weight=", {"columns": {"weight": 4}}, [("a", "b", 3, 1)]),
        ("host,guest,p\n1,2,1\n2,1,0\n", "--ids", {"ids": "separate"}, [("1", "2", 1, 1), ("2", "1", 1, 0)]),
        ("u,v,p\n1,1,1\n", "row 2.*itself.*--ids", {"ids": "separate"}, [("1", "1", 1, 1)]),
        ("u,v,p\na,b,1\nb,a,0\n", "row 3.*row 2.*--duplicates", {"duplicates": "mean"}, [("a", "b", 1, 0.5)]),
        ("u,v,p\na,b,1\nb,a,0\n", "other values", {"duplicates": "last"}, [("a", "b", 1, 0)]),
        ("u,v,w,p\na,b,1,1\na,b,4,.5\na,b,9,0\n", "already", {"duplicates": "best"}, [("a", "b", 4, 0.5)]),
        ("u,v,p\na,b,35\n", "row 2, column 'p'.*--percent", {"percent": True}, [("a", "b", 1, 0.35)]),
        ("u,v,weight\na,b,2\n", "--prob", {"prob": 0.5}, [("a", "b", 2, 0.5)]),
        ("u;v;w;p\na;b;1.234;1\n", "--decimal", {"decimal": ","}, [("a", "b", 1234, 1)]),
        ('u,v,w,p\na,b,"1,234",1\n', "--decimal", {"decimal": ","}, [("a", "b", 1.234, 1)]),
        ("u,v,p,patience\na,b,1,2\n", "whose patience", {"columns": "patience_u=4"}, [("a", "b", 1, 1)]),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(read, text, message, options, edges):
    with pytest.raises(InstanceError, match=message):
        read(text)
    instance = read(text, **options).instance
    assert [
        (*instance.edge_labels(e), instance.weight[e], instance.prob[e]) for e in range(len(instance.edges))
    ] == edges


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        (CLEAN.replace(",2,", ",two,"), "row 3, column 'weight': 'two' is not a number"),
        (CLEAN.replace(",2,", ",1_0,"), "row 3, column 'weight'"),
        ("Title\n\n" + CLEAN.replace(",2,", ",-2,"), "row 5, column 'weight': .*negative"),
        (CLEAN.replace(",0.123", ""), "row 3, column 'prob': the cell is empty"),
        (CLEAN.replace("0.123", "nan"), "row 3, column 'prob': .*not a number"),
        (CLEAN.replace("NA", " "), "row 3, column 'worker': the id is missing"),
        (CLEAN.replace("0.123", "0,123"), "row 3, column 5: '123' lies beyond"),
        (CLEAN.encode().replace(b"NA", b"N\xff"), "row 3: the text is not valid utf-8"),
        ("u,v,p,u_patience\na,b,1,2\na,c,1,3\n", "row 3, column 'u_patience': a has patience 3 here, 2 elsewhere"),
        ("u,v,p,u_patience\na,b,1,2.5\n", "row 2, column 'u_patience': .*whole number"),
        (b"\xd0\xcf\x11\xe0 old", "this is an old"),
        (b"PK\x03\x04 cut short", "this is not a readable xlsx"),
        ("x" * 2**20, "row 1 is longer than the limit"),
        ("[" * 101 + "]" * 101 + " ", "the nesting is deeper"),
        ("[" * 100_000, "the nesting is deeper"),
        ("<graphml>" + "<a>" * 200, "the nesting is deeper"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><graphml/>', "XML with entity"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_file_is_named_with_its_row_column_and_cause(read, content, message):
    with pytest.raises(InstanceError, match=rf"table\.csv: {message}"):
        read(content)


def test_too_many_rows(read, monkeypatch):
    assert limits.MAX_ROWS >= 5_000_000
    monkeypatch.setattr(limits, "MAX_ROWS", 3)
    with pytest.raises(InstanceError, match="more rows than the limit"):
        read(CLEAN)


def test_defaults_are_announced(read):
    instance, notes = read("source,target\na,b\nb,a\n", prob=0.5)
    assert instance == Instance([("a", "b")], 1, 0.5)
    for phrase in ("every weight is 1", "from --prob", "both directions", "unlimited"):
        assert phrase in " ".join(notes)


def test_patience_from_an_option_columns_or_a_vertex_table(read, tmp_path):
    assert read(CLEAN, patience=(1, 3)).instance.patience.tolist() == [1, 3, 1, 1, 3]
    columns = "worker,task,p,Worker patience,patience_task\na,a,1,2,inf\nb,a,1,,\n"
    assert read(columns).instance.patience.tolist() == [2, math.inf, math.inf]
    vertices = tmp_path / "people.csv"
    vertices.write_text("id;side;patience\n007;task;5\nNA;worker;0\nnobody;task;1\n")
    instance, notes = read(CLEAN, vertices=vertices, patience=2)
    assert instance.patience.tolist() == [2, 2, 0, 2, 5]
    assert "'nobody'" in notes.guesses[0]
    vertices.write_text("id,patience\n007,5\n")
    with pytest.raises(InstanceError, match=r"^\S*people\.csv: row 2: '007' is an id on both sides"):
        read(CLEAN, vertices=vertices)


LABELS = st.sampled_from(["=1+1", "'=x", "-", " a", "'", "#1", "u", "1,5"]) | st.text(
    st.characters(codec="utf-8", exclude_characters="\0")
)


@given(instances(), st.lists(LABELS, min_size=7, max_size=7, unique=True))
def test_table_round_trip(tmp_path, instance, labels):
    def rows(graph):
        ends = graph.patience[graph.edges].tolist()
        return [(graph.edge_labels(e), graph.weight[e], graph.prob[e], ends[e]) for e in range(graph.num_edges)]

    instance = instance.replace(labels=labels[: instance.num_vertices])
    save_table(instance, tmp_path / "saved.csv")
    assert rows(load_instance(tmp_path / "saved.csv")) == rows(instance)
