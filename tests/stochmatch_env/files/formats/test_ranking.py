import pytest

from stochmatch_env import InstanceError
from tests.support import pairs_of

PAIRS = [
    ("S1", "Optics", 3, 1),
    ("S1", "Robots", 2, 1),
    ("S1", "Soil", 1, 1),
    ("S2", "Robots", 3, 1),
    ("S2", "Soil", 2, 1),
]
ROWS = "S1,Optics,Robots,Soil\nS2,Robots,Soil,\n"
FORM = f"Student,1st choice,2nd choice,3rd choice\n{ROWS}"
BIDS = """# DATA TYPE: cat
# NUMBER VOTERS: 3
# CATEGORY NAME 1: Yes
# CATEGORY NAME 2: Maybe
# CATEGORY NAME 3: Conflict
# ALTERNATIVE NAME 1: Paper A
# ALTERNATIVE NAME 2: Paper B
# ALTERNATIVE NAME 3: Paper C
2: 1,{},{2, 3}
1: {},{2,3},1
"""


@pytest.mark.parametrize(
    "text",
    [
        f"Name,Choice 1,Choice 2,Choice 3\n{ROWS}",
        f"Who,pref_1,pref_2,pref_3\n{ROWS}".replace(",", ";"),
        f"Mentee,First preference,Second preference,Third preference\n{ROWS}".replace(",", "\t").replace(
            "\t\n", "\tN/A\n"
        ),
        "Rank 3,Rank 1,Applicant,Rank 2\nSoil,Optics,S1,Robots\n-,Robots,S2,Soil\n",
        "Timestamp,Your name,Year,Top 3 projects [1st choice],Top 3 projects [2nd choice],Top 3 projects [3rd choice],"
        "Why is that your first choice? Tell us in a few words.\n2026/05/01 10:00,S1,2,Optics,Robots,Soil,Fun\n"
        "2026/05/01 10:05,S2,2,Robots,Soil,,\n",
    ],
)
def test_a_forms_export(read, text):
    instance, notes = read(text, prob=1)
    assert pairs_of(instance) == PAIRS
    assert "The first choice is worth 3, and the last 1; --weights gives other values." in notes


@pytest.mark.parametrize("text", [f"Wer,Erst,Dann,Zuletzt\n{ROWS}", ROWS.replace(",\n", "\n")])
def test_other_headings_or_none_need_the_layout(read, text):
    assert pairs_of(read(text, prob=1, layout="ranking", header=text.startswith("Wer")).instance) == PAIRS


def test_other_weights(read):
    assert read(FORM, prob=1, weights=[10, 4, 0]).instance.weight.tolist() == [10, 4, 10, 4]
    with pytest.raises(InstanceError, match="3 ranks, and --weights gives 2"):
        read(FORM, prob=1, weights=[2, 1])
    with pytest.raises(InstanceError, match="for ranked choices"):
        read("u,v\na,b\n", prob=1, weights=[2, 1])


def test_answers_given_twice(read):
    with pytest.raises(InstanceError, match="row 4: 'S1' is already in row 2; give --duplicates"):
        read(f"{FORM}S1,Soil,Soil,\n", prob=1)
    assert pairs_of(read(f"{FORM}S1,Soil,Soil,\n", prob=1, duplicates="last").instance) == [
        ("S1", "Soil", 3, 1),
        *PAIRS[3:],
    ]
    assert pairs_of(read(f"{FORM}S1,Soil,Soil,\n", prob=1, duplicates="first").instance) == PAIRS


def test_people_who_choose_each_other(read):
    text = "Name,Choice 1,Choice 2\nAnn,Bo,Cy\nBo,Cy,Ann\nCy,Ann,\n"
    with pytest.raises(InstanceError, match="--ids shared"):
        read(text, prob=1)
    assert pairs_of(read(text, prob=1, ids="shared", duplicates="mean").instance) == [
        ("Ann", "Bo", 1.5, 1),
        ("Ann", "Cy", 1.5, 1),
        ("Bo", "Cy", 2, 1),
    ]


def test_preflib_bids(read):
    expected = [("1", "Paper A", 3, 1), ("2", "Paper A", 3, 1), ("3", "Paper B", 2, 1), ("3", "Paper C", 2, 1)]
    assert pairs_of(read(BIDS, "bids.cat", prob=1).instance) == expected
    assert read(BIDS, "bids.txt", prob=1, weights=[5, 0, 1]).instance.weight.tolist() == [5, 1, 1, 5, 1, 1, 1]
    for damaged, message in (
        (BIDS[:-14], "cut short"),
        (BIDS.replace("2,3}", "2,4}"), "row 10: no alternative 4"),
        (BIDS + "x", "row 11"),
    ):
        with pytest.raises(InstanceError, match=message):
            read(damaged, "bids.cat", prob=1)
