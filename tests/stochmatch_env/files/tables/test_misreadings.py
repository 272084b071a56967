"""Ordinary files that are easy to misread, in other words, orders and separators."""

import zipfile

import openpyxl
import pytest

from stochmatch_env import InstanceError, load_instance
from stochmatch_env.files import read_instance
from tests.support import pairs_of

PAIRS = [("W One", "T 1", 9, 0.5), ("W Two", "T 2", 4, 0.25)]
ROWS = "W1,T1,2,0.5\nW2,T1,3,0.25\n"
READ = [("W1", "T1", 2, 0.5), ("W2", "T1", 3, 0.25)]
HEADER = "worker,task,weight,prob\n"


@pytest.mark.parametrize("delimiter", [",", ", ", "\t", ";", "; ", " | "])
@pytest.mark.parametrize(
    "header",
    [
        ("worker id", "task id", "task value", "success probability"),
        ("driver name", "rider name", "ride fare", "acceptance chance"),
        ("Student name", "Project name", "Match score", "Probability of success"),
    ],
)
@pytest.mark.parametrize("order", [(0, 1, 2, 3), (3, 0, 2, 1)])
def test_headings_of_several_known_words(read, delimiter, header, order):
    text = "".join(delimiter.join(str(row[column]) for column in order) + "\n" for row in (header, *PAIRS))
    assert pairs_of(read(text).instance) == PAIRS


@pytest.mark.parametrize("delimiter", [",", " ", "\t", ";"])
@pytest.mark.parametrize("columns", ["u,v,weight,prob", "u=1,v=2,weight=3,prob=4", {"weight": 3, "prob": 4}])
def test_columns_by_position_on_numbers_only(read, delimiter, columns):
    text = "1,2,3,1\n2,3,4,0\n".replace(",", delimiter)
    assert pairs_of(read(text, columns=columns).instance) == [("1", "2", 3, 1), ("2", "3", 4, 0)]


@pytest.mark.parametrize(
    "heading",
    [
        "failure probability", "prob_fail", "P(fail)", "Rejection chance", "cancellation rate", "No-show", "noShowProb",
        "probability of not accepting", "Probability (cancelled)", "dropout risk", "chance of failing to show",
        "non-response rate", "decline %",
    ],
)  # fmt: skip
def test_the_chance_of_a_failure(read, heading):
    instance, notes = read(f"worker,task,value,{heading}\nW1,T1,2,0.9\n")
    assert instance.prob.tolist() == [0.1]
    assert "1 minus it" in " ".join(notes.guesses)
    assert read(f"worker,task,value,{heading}\nW1,T1,2,0.9\n", columns="success=4").instance.prob.tolist() == [0.9]


@pytest.mark.parametrize(
    "heading", ["prob", "chance of not failing", "non-cancellation probability", "show rate", "mission prob"]
)
def test_the_chance_of_a_success(read, heading):
    assert read(f"worker,task,{heading}\nW1,T1,0.9\n").instance.prob.tolist() == [0.9]


def test_failures_in_percent_beside_successes_or_in_doubt(read):
    assert read("u,v,no-show (%)\na,b,10\n").instance.prob.tolist() == [0.9]
    assert read("u,v,failure chance,success chance\na,b,0.3,0.6\n").instance.prob.tolist() == [0.6]
    assert read("a,b,0.3\n", columns="u,v,failure").instance.prob.tolist() == [0.7]
    with pytest.raises(InstanceError, match="success=3 or failure=3"):
        read("u,v,success/failure prob\na,b,0.3\n")
    with pytest.raises(InstanceError, match=r"the prob 30\.0 is outside.*--percent"):
        read("u,v,failure chance\na,b,30\n")


@pytest.mark.parametrize(
    "text",
    [
        "Tutor,Pupil\nAnn,Bob\n",
        "node1\tnode2\na\tb\n",
        "Lehrkraft;Kind\nL1;K1\n",
        "Oben Unten\nx1 Ann\nx2 Bob\nx3 Cy\n",
        "Geber,Nehmer\nAnn Lee,Bo Ray\nCy Dee,Ed Fox\n",
        "Links,Rechts\n" + "".join(f"{a},{b}\n" for a in ("Ann", "Bob", "Cy") for b in ("Dee", "Ed", "Flo")),
        "Title\n\nFahrer,Gast\n1,2\n",
    ],
)
def test_a_header_in_unknown_words(read, text):
    lines = [line for line in text.splitlines() if line not in ("", "Title")]
    assert read(text, prob=0.5).instance.num_edges == len(lines) - 1


@pytest.mark.parametrize(
    "text",
    ["Ann,Bob\nCy,Dee\n", "hub,a\nhub,b\n", "A1,B1\nA2,B2\n", "Ann,T1\nW2,T2\nW3,T3\nW4,T1\n", "x,y\na,b\nb,c\nc,a\n"],
)
def test_a_first_pair_is_no_header_unless_the_user_says_so(read, text):
    instance, notes = read(text, prob=0.5)
    assert (instance.num_edges, "--header" in " ".join(notes)) == (text.count("\n"), True)
    assert read(text, prob=0.5, header=True, ids="shared").instance.num_edges == text.count("\n") - 1


def test_no_header_overrules_the_guess(read):
    assert read("Tutor,Pupil\nT1,P1\n", prob=0.5, header=False).instance.num_edges == 2


def test_an_unused_numeric_column_gets_a_warning(read):
    instance, notes = read("worker,task,synergy,prob\nW1,T1,7,0.5\n")
    assert (instance.weight.tolist(), "--columns weight=synergy" in notes.guesses[0]) == ([1], True)
    assert read("worker,task,rating,score,prob\nW1,T1,7,2,0.5\n").instance.weight.tolist() == [2]
    assert read(",worker,task,prob\n0,a,x,1\n1,b,x,1\n2,c,x,1\n").notes.guesses == []


@pytest.mark.parametrize(
    "text",
    [
        f"# exported, by hand, in May\n{HEADER}{ROWS}",
        f"% version, 2\n// a note\n{HEADER}{ROWS}",
        f"{HEADER}# W9,T9,9,0.9\n{ROWS}% the end\n",
        f"2\n{HEADER}{ROWS}",
        f"3 2\n{ROWS}".replace(",", " "),
        f"Offers\n3,2\n{ROWS}",
        "W1 T1 2 0.5 # the first\n//W2 T2 1 1\nW2 T1 3 0.25\n",
        *(
            f"{HEADER}{ROWS}{closing}\n"
            for closing in ["Total,,5,", "TOTAL:", ",Sum,5,0.75", "Grand total,-,5,0.75", ",,5,", "Razem,,5,", "2 rows"]
        ),
        f"{HEADER}{ROWS}Total,all tasks,5,0.75\n",
        f"{HEADER}{ROWS}\nTotal,,5,\nAverage,,2.5,0.375\n" + ",,,\n" * 700,
    ],
)
def test_comments_counts_and_totals_are_not_pairs(read, text):
    assert pairs_of(read(text).instance) == READ


def test_what_only_looks_like_them_is_kept(read):
    assert pairs_of(read(f"{HEADER}{ROWS}Total,T2,7,0.5\n").instance)[-1] == ("Total", "T2", 7, 0.5)
    assert read(f"{HEADER}#1,T1,2,1\n#2,T1,2,1\n").instance.labels == ("#1", "T1", "#2")
    assert read(f"{HEADER}# 1,T1,2,1\n# 2,T1,2,1\n").instance.labels == ("# 1", "T1", "# 2")
    with pytest.raises(InstanceError, match=r"row 4.*the id is missing"):
        read(f"{HEADER}{ROWS},,7,0.5\n")


def test_a_count_line_as_wide_as_the_rows(read):
    assert read("4 3\n1 2\n2 3\n3 4\n", prob=1).instance.edges.tolist() == [[0, 1], [1, 2], [2, 3]]
    assert read("4 4 2\n1 2 5\n2 3 7\n", prob=1).instance.weight.tolist() == [5, 7]
    assert read("1 3\n1 2\n2 3\n3 4\n", prob=1).instance.num_edges == 4


@pytest.mark.parametrize(
    "space", ["\N{NO-BREAK SPACE}", "\N{NARROW NO-BREAK SPACE}", "\N{THIN SPACE}", " \N{ZERO WIDTH SPACE}"]
)
def test_one_person_whatever_the_space(read, space):
    assert read(f"{HEADER}W One,T1,2,1\nW{space}One{space},T2,2,1\n").instance.labels == ("W One", "T1", "T2")


def test_ids_that_differ_in_case_stay_apart_with_a_warning(read):
    instance, notes = read(f"{HEADER}Ann,T1,2,1\nANN,T2,2,1\n")
    assert (instance.num_vertices, "'Ann' and 'ANN' differ only in case" in notes.guesses[0]) == (4, True)
    assert read(f"{HEADER}a,A,2,1\n").notes.guesses == []


@pytest.mark.parametrize("notes", [('"soon', "", ""), ('"soon', '"late', ""), ('"soon', "", '5"'), ("", "", '"last')])
def test_an_unclosed_quote_swallows_no_row(read, notes):
    text = "u,v,weight,prob,note\n" + "".join(f"a,{v},2,0.5,{note}\n" for v, note in zip("bcd", notes, strict=True))
    assert read(text).instance.num_edges == 3


def test_a_note_of_several_lines_stays_one_cell(read):
    rows = "".join(
        f'a,v{number},2,0.5,"first, second\nthird, fourth, fifth, sixth, seventh"\n' for number in range(700)
    )
    assert read(f"u,v,weight,prob,note\na,b,1,1,\n{rows}").instance.num_edges == 701


BAD_ROWS = "W3,,1,1\nW4,T4,x,1\nW5,T5,-1,1\nW6,T6,1,7\n#REF!,T7,1,1\nW8,T8,y,z\nW9,T9,1,1,1\n"
BAD = f"{HEADER}W1,T1,2,0.5\n{BAD_ROWS}W2,T1,3,0.25\n"


def test_bad_rows_are_counted_or_skipped(read):
    with pytest.raises(
        InstanceError, match=r"row 3, column 'task': the id is missing \(7 bad rows in all; --skip-bad-rows"
    ):
        read(BAD)
    instance, notes = read(BAD, skip_bad_rows=True)
    assert (pairs_of(instance), instance.labels) == (READ, ("W1", "T1", "W2"))
    assert notes.guesses[:2] == [
        "Skipped 7 bad rows.",
        "Skipped 2 like row 4, column 'weight': 'x' is not a number, nor a word of --values.",
    ]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,b,x,1\n", "no good one"),
        ("a,b,1,35\nb,c,1,1\nc,d,1,80\n", "--percent"),
        ('a,b,"1,234",1\nb,c,1,1\n', "--decimal"),
    ],
)
def test_skipping_does_not_hide_what_an_option_must_settle(read, rows, message):
    with pytest.raises(InstanceError, match=message):
        read(f"u,v,weight,prob\n{rows}", skip_bad_rows=True)


@pytest.fixture
def book(tmp_path):
    book = openpyxl.Workbook()
    for row in [HEADER.strip().split(","), [7, "T1_x000D_", 2, 0.35], ["W2", "T1", 3, 0.123]]:
        book.active.append(row)
    book.path_ = tmp_path / "book.xlsx"
    return book


@pytest.mark.parametrize("percent", [False, True])
def test_a_workbooks_cells_mean_what_they_show(book, percent):
    book.active["A2"].number_format, book.active["D2"].number_format, book.active["D3"].number_format = (
        "000",
        "0%",
        "0.0%",
    )
    book.active["E2"], book.active["E3"] = "=1+1", "#N/A"  # in a column that is not used
    book.save(book.path_)
    assert pairs_of(load_instance(book.path_, percent=percent)) == [("007", "T1", 2, 0.35), ("W2", "T1", 3, 0.123)]


@pytest.mark.parametrize("cell", ["A3", "C3", "D3"])
@pytest.mark.parametrize(
    ("value", "message"), [("=B9", "formula '=B9' has no stored value"), ("#DIV/0!", "error #DIV/0!")]
)
def test_a_workbooks_cell_without_a_value(book, cell, value, message):
    book.active[cell] = value
    book.save(book.path_)
    with pytest.raises(InstanceError, match=f"row 3, column .*{message}"):
        load_instance(book.path_)
    assert load_instance(book.path_, skip_bad_rows=True).num_edges == 1


def test_a_formula_with_a_stored_value(book, tmp_path):
    book.active["C3"] = "=1+4"
    book.save(book.path_)
    with zipfile.ZipFile(book.path_) as written, zipfile.ZipFile(tmp_path / "computed.xlsx", "w") as computed:
        for name in written.namelist():
            content = written.read(name).replace(b"<v />", b"<v/>").replace(b"<v></v>", b"<v/>")
            computed.writestr(name, content.replace(b"</f><v/>", b"</f><v>5</v>"))
    assert load_instance(tmp_path / "computed.xlsx").weight.tolist() == [2, 5]


def test_a_hidden_sheet_is_read_only_by_name(book):
    old = book.copy_worksheet(book.active)
    old.title, old.sheet_state, old["C2"] = "old", "hidden", 99
    book.move_sheet(old, -1)
    book.active = 1
    book.save(book.path_)
    instance, notes = read_instance(book.path_)
    assert (instance.weight[0], notes[0]) == (2, "Read the sheet 'Sheet'.")
    assert load_instance(book.path_, sheet="old").weight[0] == 99


@pytest.mark.parametrize("columns", ["allowed=4", "u=1,v=2,weight=4", "u=1,v=4"])
def test_a_role_for_a_column_beyond_the_headings(read, columns):
    with pytest.raises(InstanceError, match=r"row 2, column 4: .*beyond the table's 3 columns"):
        read("Giver,Taker,Score\nA,K,2,1\nB,L,4\nC,M,3\n", columns=columns, prob=0.5, ids="separate")


def test_ignore_and_columns_name_neighbours_below_a_missing_corner(read):
    text = '"Extra","worker","task","weight"\n"1",7,"A","K",2\n"2",8,"B","L",3\n'
    instance = read(text, prob=0.5, ignore="Extra", columns="u=worker,v=task").instance
    assert pairs_of(instance) == [("A", "K", 2, 0.5), ("B", "L", 3, 0.5)]
