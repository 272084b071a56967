"""Form exports, bid lists and grids: each is read right, or refused with the option that settles it."""

import json
import re
import shlex

import pytest

from stochmatch_env import InstanceError, load_instance
from tests.support import SAMPLES, pairs_of

FORMS = SAMPLES / "forms"
EXPECTED = json.loads((FORMS / "expected.json").read_text())
# The cases that ask, and the answer to each.
ANSWERS = {
    "shifted-columns.csv": {"layout": "matrix", "ignore": 5},
    "conflict-column.csv": {"columns": "conflict=5"},
    "bid-words.csv": {"values": "conflict=-,no=-"},
    "list-in-cell.csv": {"layout": "ranking", "weights": 1},
    "number-and-name.csv": {"columns": "u=1,v=3"},
    "count-among-ranks.csv": {"ignore": [2]},
    "two-rankings.csv": {"ignore": "4,5"},
}


def weights_of(reading):
    return {f"{u} {v}": weight for u, v, weight, _ in pairs_of(reading.instance)}


@pytest.mark.parametrize("name", EXPECTED)
def test_sample(name):
    case = EXPECTED[name]
    if name in ANSWERS:
        with pytest.raises(InstanceError, match=rf"{name}: row \d.*{case['refusal_names'][0]}"):
            load_instance(FORMS / name, **case["options"])
    instance = load_instance(FORMS / name, **case["options"] | ANSWERS.get(name, {}))
    if "edges" in case:
        assert sorted(pairs_of(instance)) == sorted(map(tuple, case["edges"]))
    for label, capacity in case.get("capacity", {}).items():
        assert instance.capacity[instance.labels.index(label)] == capacity


STAMP = "3/2/2026 9:14:02"
QUALTRICS = f"""StartDate,Status,RecipientEmail,Q1,Q2_1,Q2_2
Start Date,Response Type,Recipient Email,Name,Rank the labs - K,Rank the labs - L
"{{""ImportId"":""startDate""}}",a,b,c,d,e
{STAMP},IP Address,,A,1,2
{STAMP},IP Address,,B,2,1"""
MICROSOFT = f"""ID,Start time,Completion time,Email,Name,Your name,Rank these
1,{STAMP},{STAMP},anonymous,,A,K;L;
2,{STAMP},{STAMP},anonymous,,B,L;K;"""
RANKED = {"A K": 2, "A L": 1, "B K": 1, "B L": 2}
MARKED = {"A K": 1, "A M": 1, "B L": 1}


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("Slot,K,L,M\nA,1,0,1\nB,0,1,0", {}, MARKED),
        ("Slot,K,L\nA,1,0\nB,0,1", {"values": "0=0"}, {"A K": 1, "A L": 0, "B K": 0, "B L": 1}),
        ("Name,K,L,M\nA,Yes,No,yes\nB,no,YES,", {}, MARKED),
        ("Name,K,L,M\nA,TRUE,FALSE,TRUE\nB,FALSE,TRUE,FALSE", {}, MARKED),
        ("Name,K,L,M\nA,x,,X\nB,,x,", {}, MARKED),
        ("Name,K,L,M\nA,,x\nB,x,,x", {"values": "x=-,blank=1", "layout": "matrix"}, MARKED),
        (
            "Name,K,L\nA,Keen,If need be\nB,if need be,Never",
            {"values": "keen=2,If need be=1"},
            {"A K": 2, "A L": 1, "B K": 1},
        ),
        (
            'Name,K,L\nA,"Yes, please",3\nB,1,"No, sorry"',
            {"values": "Yes, please=5,no, sorry=-"},
            {"A K": 5, "A L": 3, "B K": 1},
        ),
        (",A,B,C\nA,0,1,0\nB,1,0,1\nC,0,1,0", {}, {"A B": 1, "B C": 1}),
        ("Name,K,L\nA,1st choice,2nd choice\nB,2nd choice,1st choice", {}, RANKED),
        (f"Timestamp,Pick [K],Pick [L],Year,Name\n{STAMP},First,Second,3,A\n{STAMP},Second,First,4,B", {}, RANKED),
        (f"Timestamp,Name,Choices [1st],Choices [2nd]\n{STAMP},A,K,L\n{STAMP},B,L,K", {}, RANKED),
        (
            f"Timestamp,Name,Rate [K],Rate [L]\n{STAMP},A,5,5\n{STAMP},B,1,2\n{STAMP},A,2,1",
            {"duplicates": "last"},
            RANKED,
        ),
        (QUALTRICS, {}, RANKED),
        (QUALTRICS, {"columns": "u=Q1"}, RANKED),
        (MICROSOFT, {"layout": "ranking"}, RANKED),
        ("student,rank,project\nA,1,K\nA,2,L\nB,1,L", {"weights": (5, 0)}, {"A K": 5, "B L": 5}),
        (
            "Name,1st choice,2nd choice\nA,K,Any\nB,L,TBD",
            {"values": {"tbd": None, "any": 0.5}},
            {"A K": 2, "A Any": 0.5, "B L": 2},
        ),
        ("reviewer,paper,preference\nA,K,5\nB,K,-100\nA,L,0", {"values": "-100=-"}, {"A K": 5, "A L": 0}),
        ("nurse,shift,score,free\nA,K,9,1\nB,K,,0\nB,L,4,yes", {"columns": "allowed=free"}, {"A K": 9, "B L": 4}),
        ("nurse,shift,score,available\nA,K,9,1\nB,K,2,0\nB,L,4,1", {"values": "0=-"}, {"A K": 9, "B L": 4}),
        ("agent,reason,weight\nA,K,1\nB,L,2", {}, {"A K": 1, "B L": 2}),
        ("Candidate,Score,Eligible\nA,9,no\nB,8,yes", {"columns": "allowed=3"}, {"B job": 8}),
        ("worker,task,weight,Base [lat],Base [lon]\nA,K,3,50.1,8.2\nB,L,2,51.1,9.3", {}, {"A K": 3, "B L": 2}),
        ("Name,Projects\nA,K;L\nB,L;K", {"layout": "ranking", "header": True}, RANKED),
        ("Email,Name,Rank these\nA,Ann,K;L\nB,Bo,L;K", {"layout": "ranking", "header": True}, RANKED),
        ("Student,Option 1,Option 2\nA,Option 2,Option 1", {}, {"A Option 2": 2, "A Option 1": 1}),
        ("worker,task,bid,flag\nA,K,yes,\nA,L,yes,conflict", {"values": "yes=2,conflict=-"}, {"A K": 2}),
        ("A,K,2,foo\nA,L,1,bar\nB,L,2,baz\nB,K,1,foo", {"ignore": 4}, RANKED),
        ("z,A,K,2,.5\nq,A,L,1,.6\nz,B,L,2,.7\nz,B,K,1,.5", {"ignore": 1}, RANKED),
        ("Name,Mon,Tue,Wed\nA,1,0,1\nB,0,1,0\nC,0,0,0", {}, {"A Mon": 1, "A Wed": 1, "B Tue": 1}),
        ("No.,Applicant,Score\n1,A,9\n2,B,6", {}, {"A job": 9, "B job": 6}),
        ("Candidate,Score\nA,9\nB,6", {}, {"A job": 9, "B job": 6}),
        ("Name,Email,Rating,Notes\nA,a@x.org,9,good\nB,b@x.org,6,", {}, {"A job": 9, "B job": 6}),
        ('"K","L","M"\n"A",3,1,2\n"B",1,2,1', {"ignore": "L"}, {"A K": 3, "A M": 2, "B K": 1, "B M": 1}),
        ("Module,K,L\nA,2,1,,1,reluctant\nB,1,2", {"layout": "matrix", "ignore": "5,6"}, RANKED),
        ("9,A,K,2\n9,A,L,1\n# a comment, with commas\n9,B,L,2\n9,B,K,1", {"ignore": 1}, RANKED),
    ],
)
def test_what_is_stated_or_not_in_doubt_is_read(read, text, options, expected):
    assert weights_of(read(text, prob=0.5, **options)) == expected


PAIRS = "worker,shift,score,{}\nA,K,9,{}\nB,K,6,{}\nB,L,4,{}\nA,L,3,{}"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PAIRS.format("status", "ok", "Unavailable", "ok", "ok"), "row 3, column 'status'.*--values unavailable=-"),
        (PAIRS.format("approved", "yes", "no", "yes", "no"), "row 3, column 'approved'.*conflict=4.*allowed=4"),
        (PAIRS.format("COI", "0", "0", "1", "0"), "row 4, column 'COI'.*--columns conflict=4"),
        (PAIRS.format("available", "x", "", "x", ""), "column 'available'.*--columns allowed=4"),
        ("reviewer,paper,bid\nA,K,eager\nB,K,in a pinch\nB,L,eager\nA,L,meh", "column 'bid'.*--values"),
        ("student,project,rank\nA,K,1\nA,L,2\nB,L,1", "column 'rank'.*--weights"),
        ("student,project,rank score\nA,K,1\nA,L,2\nB,L,1", "column 'rank score'.*--weights"),
        ("Name,K,L,M\nA,Yes,No,Maybe\nB,no,YES,", "row 2, column 'M': 'Maybe'.*--values"),
        ("Name,K,L,M\nA,no,,no\nB,,no,", "each filled cell says no.*blank=1"),
        ("When are you NOT free?\nName,K,L,M\nA,x,,x\nB,,x,", "NOT free.*blank=1"),
        ("Submitted,Email,K,L,M\n2026-03-02 09:14,a,5,2,3\n2026-03-02 09:31,b,4,1,2", "timestamps.*--ignore Submitted"),
        ("Name,Remark\nA,I like clay\nB,My aunt weaves\nC,I do not mind", "sentences.*--ignore Remark"),
        ("Name,Option 1,Option 2\nA,1,2\nB,2,1", "bare ranks.*--layout matrix"),
        ("Name,1st choice,2nd choice\nA,K,L,M\nB,L,M", "row 2, column 4.*more choices"),
        ("Name,1st choice,2nd choice,1st choice\nA,K,L,\nB,,,M", "second set.*--ignore 4"),
        (f"Timestamp,Name,Rate [K],Rate [L],Skill [K],Skill [L]\n{STAMP},A,1,4,2,2", "second grid.*--ignore 5,6"),
        ("Student,K,L\nA,1.5,2\nB,2.5,1\nCapacity,2,2", "row 4.*'Capacity'.*--vertices"),
        ("Project,Max places,A,B\nK,2.0,1.5,3\nL,,2.5,1", "column 'Max places'.*--ignore 'Max places'"),
        (",Mon,Tue,Wed\nA,1,0,1\nB,0,1,0\nStaff wanted,2,1,2", "row 4.*'Staff wanted'.*--vertices"),
        ("Name,Max days,Mon,Tue\nA,2,Y,N\nB,1,N,Y\nC,2,Y,Y", "--ignore 'Max days'|--layout matrix"),
        ("Name,Unavailable Mon,Unavailable Tue\nA,yes,no\nB,no,yes", "'Unavailable Mon' suggests"),
        (PAIRS.format("Not available", "yes", "no", "no", "no"), "conflict=4 if a yes"),
        ("Candidate,Score,Eligible\nA,9,no\nB,8,yes", "allowed=3"),
        (f"K,L,M,Email,Timestamp\n3,2,5,a,{STAMP}\n2,1,4,b,{STAMP}", "labels are numbers, and column 'Email'"),
        ("Candidate,Rank\nA,1\nB,2", "ids are ranks.*--weights"),
        (",A,B,C\nA,,yes,no\nB,no,,yes\nC,no,yes,", "another value in each direction"),
    ],
)
def test_evidence_of_a_wrong_reading_is_refused(read, text, message):
    with pytest.raises(InstanceError, match=message):
        read(text, prob=0.5)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (PAIRS.format("mood", "keen", "meh", "keen", "meh"), "column 'mood', the words vary by pair"),
        (PAIRS.format("accepted", "yes", "no", "yes", "no"), "column 'accepted', 'no' may rule"),
        (PAIRS.format("region", *"NSEW"), "the words vary by pair"),
        (PAIRS.format("same lab", 1, 0, 1, 0), "conflict=4"),
        (PAIRS.format("shift min", 1, 1, 2, 2), "a minimum is not enforced"),
        ("Applicant,University,Score\nA,K,9\nB,L,6\nC,K,4", "only one partner.*--ignore"),
        ("worker,task\nO'Neil,K\nONeil,L", "differ only in"),
        ("worker,task\n\N{FULLWIDTH LATIN CAPITAL LETTER B}o,K\nBo,L", "differ only in"),
        ("Module,Ilse,Omar\nA,3,1,4\nB,1,2,3", "longer than the headings"),
    ],
)
def test_what_is_only_odd_gets_a_warning(read, text, warning):
    (guess,) = read(text, prob=0.5).notes.guesses
    assert re.search(warning, guess)


@pytest.mark.parametrize(
    "text",
    [
        PAIRS.format("has car", "yes", "no", "no", "yes"),
        PAIRS.format("conflict score", 0.1, 0.2, 0.3, 0.4),
        PAIRS.format("available", *["yes"] * 4),
        'source,target\n"0,1","1,0"\n"1,0","1,1"\n"0,0","0,1"',
        PAIRS.format("outcome", "yes", "no", "yes", "no"),
        PAIRS.format("conflict", "no", "", "0", "no"),
        'worker,task\n"Finch, Omar",1-11\n"Finch, Ilse",11-1\n"Brook, Ilse",1-11',
        'student,school\nA,"Finch, Omar"\nB,"Finch, Ilse"\nC,"Brook, Ilse"',
        "Slot,K,L\n2026-03-02 09:00,1.5,2\n2026-03-02 09:30,2,3.5",
        "Name,First choice,First choice supervisor,Second choice\nA,K,Dr X,L\nB,K,Dr X,M\nC,L,Dr Y,K",
    ],
)
def test_what_only_looks_like_evidence_passes(read, text):
    assert not read(text, prob=0.5).notes.guesses


def test_a_conflict_below_the_sample_is_found(read):
    rows = "".join(f"r{row % 50},p{row // 50},2,{'conflict' if row == 2400 else ''}\n" for row in range(2500))
    with pytest.raises(InstanceError, match="row 2402, column 'note': 'conflict'"):
        read(f"reviewer,paper,score,note\n{rows}", prob=0.5)
    assert read(f"reviewer,paper,score,note\n{rows}", prob=0.5, values="conflict=-").instance.num_edges == 2499


def test_a_large_file_is_checked_all_the_way_down(read, monkeypatch):
    monkeypatch.setattr("stochmatch_env.files.tables.plain_rows.LEAST_BYTES", 0)
    rows = "".join(f"r{row % 50},p{row // 50},2,{'no' if 4000 < row < 4010 else 'yes'}\n" for row in range(6000))
    with pytest.raises(InstanceError, match=r"row 40\d\d, column 'available'"):
        read(f"reviewer,paper,score,available\n{rows}", prob=0.5)


@pytest.mark.parametrize(("rule", "is_pair"), [("first", True), ("last", False), ("best", True), ("mean", False)])
def test_a_pair_that_is_ruled_out_where_it_is_listed_again(read, rule, is_pair):
    text, options = "reviewer,paper,bid\nA,K,yes\nB,K,yes\nA,K,no", {"prob": 1, "values": "yes=1,no=-"}
    with pytest.raises(InstanceError, match=r"row 2: this pair is ruled out.*--duplicates"):
        read(text, **options)
    assert ("A K" in weights_of(read(text, duplicates=rule, **options))) == is_pair


@pytest.mark.parametrize("cell", ["x;y;z", "1;2;3;4;5", "1\t2\t3", "7", "1st choice"])
@pytest.mark.parametrize(("heading", "ignore"), [("Extra", "Extra"), ("2024", "2024"), ("Choice 3", 1), ("prob", 1)])
def test_an_ignored_column_sways_neither_the_delimiter_nor_the_header(read, heading, ignore, cell):
    text = f"{heading},Naam,Taak\n{cell},Ann,T1\n{cell},Bob,T2\n{cell},Ann,T3\n{cell},Cy,T1"
    assert weights_of(read(text, prob=0.5, ignore=ignore)) == {"Ann T1": 1, "Bob T2": 1, "Ann T3": 1, "Cy T1": 1}


@pytest.mark.parametrize(("row", "ignore"), [("a{0} b{0} 2 0.5 x,y,z", 5), ("a{0},b{0},2,0.5,note", "5")])
def test_an_ignored_column_in_a_table_without_a_header(read, row, ignore):
    assert weights_of(read("\n".join(map(row.format, range(3))), ignore=ignore)) == {"a0 b0": 2, "a1 b1": 2, "a2 b2": 2}


def test_only_a_negated_title_makes_marks_conflicts(read):
    grid = "\nName,K,L,M\nA,Yes,No,yes\nB,no,YES,"
    assert weights_of(read("Who can teach what" + grid, prob=0.5)) == MARKED
    with pytest.raises(InstanceError, match="a mark rules a pair out"):
        read("Who can't teach what" + grid, prob=0.5)


def test_the_numbers_of_a_matrix_market_file_take_values(read):
    text = "%%MatrixMarket matrix coordinate integer general\n2 3 3\n1 1 1\n1 2 2\n2 3 9\n"
    assert weights_of(read(text, "bids.mtx", prob=0.5, values="1=2,2=5,9=-")) == {"1 1": 2, "1 2": 5}


def test_preflib_categories_take_values(read):
    text = "# DATA TYPE: cat\n# CATEGORY NAME 1: Yes\n# CATEGORY NAME 2: Meh\n# CATEGORY NAME 3: No\n1: 1,2,3\n"
    assert weights_of(read(text, "bids.cat", prob=1, values="meh=-,no=0.5")) == {"1 1": 3, "1 3": 0.5}


@pytest.mark.parametrize("heading", ["project places", "Project capacity", "Max project size"])
def test_a_column_of_places(read, heading):
    instance = read(f"student,project,{heading}\nA,K,2\nB,K,2\nB,L,3", prob=1).instance
    assert dict(zip(instance.labels, instance.capacity, strict=True)) == {"A": 1, "K": 2, "B": 1, "L": 3}


@pytest.mark.parametrize("side", ["paper", "supervisor", "club"])
def test_a_limit_belongs_to_the_side_that_it_names(read, side):
    text = f"worker,{side},{side} capacity,{side} patience\nA,K,2,3\nB,K,2,3"
    instance = read(text, prob=1).instance
    assert (instance.capacity[1], instance.patience[1]) == (2, 3)


@pytest.mark.parametrize(
    ("headings", "capacity"),
    [("patience,max hours", 1), ("min gpa,capacity", 5), ("Places filled,maxplaces", 5), ("age,capacity (min 1)", 5)],
)
def test_other_maximums_and_minimums_are_no_limits(read, headings, capacity):
    instance, notes = read("student,project\nA,K", beside={"v.csv": f"id,{headings}\nK,2,5"}, prob=1, vertices="v.csv")
    assert (instance.capacity[1], notes.minimum) == (capacity, {})


def test_two_people_with_one_first_name_are_not_merged(read):
    text = "First name,Last name,First choice,Second choice\nAnn,Lee,K,L\nBo,Lee,L,K\nAnn,Kim,L,K"
    with pytest.raises(InstanceError, match="people who differ in column 'Last name'"):
        read(text, prob=1, duplicates="last")


def test_a_minimum_alone_is_no_capacity(read):
    with pytest.raises(InstanceError, match="'Minimum capacity' is a minimum"):
        read("student,project\nA,K", beside={"v.csv": "Project,Minimum capacity\nK,2"}, prob=1, vertices="v.csv")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"values": "yes"}, "as in yes=2"),
        ({"values": "maybe=0,5,no=-"}, "as in yes=2"),
        ({"values": {"yes": -1}}, "0 or more"),
        ({"ignore": "Nots"}, "--ignore names 'Nots'"),
        ({"ignore": 9}, "--ignore names 9"),
        ({"ignore": "score", "columns": "weight=score"}, "both --columns and --ignore"),
    ],
)
def test_a_slip_in_an_option(read, options, message):
    with pytest.raises(InstanceError, match=message):
        read(PAIRS.format("notes", *"abcd"), prob=1, **options)


def test_the_log_remembers_the_words_the_columns_and_a_sheet(cli, tmp_path, monkeypatch):
    import openpyxl

    book = openpyxl.Workbook()
    places = book.create_sheet("Places")
    for sheet, rows in ((book.active, "Name,K,Age,L|A,Keen,31,no|B,ok,45,Keen"), (places, "Club,Min,Max|K,2,2|L,1,1")):
        for row in rows.split("|"):
            sheet.append(row.split(","))
    book.save(tmp_path / "book.xlsx")
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path)
    flags = shlex.split("--prob 1 --values KEEN=3 --ignore Age --vertices book.xlsx:Places --record B L yes")
    first = cli("advise", "book.xlsx", *flags, "--log", "log.csv", "--hold", "--json")
    assert json.loads(first.out)["matched_weight"] == 3
    assert "No minimum is enforced" in first.err
    monkeypatch.chdir(tmp_path / "elsewhere")
    second = cli("advise", "../book.xlsx", "--log", "../log.csv", "--preview", "--json", "--status", "status.csv")
    assert second.out == first.out
    assert "Below their minimum: K by 2." in second.err
    assert (tmp_path / "elsewhere" / "status.csv").read_text().splitlines()[0].endswith("below minimum")
