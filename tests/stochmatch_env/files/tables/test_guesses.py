"""A file for each of the rarer guesses. Without its guess, the file is refused or reads otherwise."""

import pytest

from tests.support import pairs_of

STAMP = "2026-03-02 09:14:07"
MATRIX = {"layout": "matrix"}
CASES = {
    "two grids as one": (
        f"Timestamp,Name,Rate [K],Rate [L],Skill [K],Skill [L]\n{STAMP},A,5,,,2",
        MATRIX,
        {"A Rate [K]": 5, "A Skill [L]": 2},
    ),
    "headings beside a legend": (
        "Module,K,L\nA,5,,,1,reluctant\nB,,2",
        MATRIX | {"skip_bad_rows": True},
        {"A K": 5, "B L": 2},
    ),
    "fractions are no labels": ("Ann,1.5,\nB,,2", MATRIX, {"Ann 1": 1.5, "B 2": 2}),
    "a corner unlike the labels": ("Wk,7,8\nW1,5,\nW2,,2", MATRIX, {"W1 7": 5, "W2 8": 2}),
    "a few numbers are a pair": ("Ann,7,3\nB,8,2", {}, {"Ann 7": 3, "B 8": 2}),
    "a name beside the address": (
        f"Timestamp,Email,Name,K,L\n{STAMP},a@x.org,Ann,5,\n{STAMP},b@x.org,Bo,,2",
        {},
        {"a@x.org K": 5, "b@x.org L": 2},
    ),
    "only a header, as a comment": ("# u,v,weight,prob", {}, {}),
    "a number in a comment": ("# made by, the office, 2024\nGiver,Taker,Score\nA,K,5", {}, {"A K": 5}),
    "a year among the headings": ("Title,of,it\nworker,task,weight,2024\nA,K,5,", {}, {"A K": 5}),
    "the person is named": (
        "Name,Email,Choice 1,Choice 2\nA,a@x.org,K,L",
        {"columns": "u=Email"},
        {"a@x.org K": 2, "a@x.org L": 1},
    ),
    "row numbers are no ids": ("No,Giver,Taker,weight\n1,A,K,5\n2,B,L,2", {}, {"A K": 5, "B L": 2}),
    "commas in the ids": ("Finch, Omar;K\nLee, Ann;L", {}, {"Finch, Omar K": 1, "Lee, Ann L": 1}),
    "spaces in the ids": ("Pairs\nRoom 1,Lab 2\nRoom 3,Lab 4", {}, {"Room 1 Lab 2": 1, "Room 3 Lab 4": 1}),
    "nodes of one set": ("source node,target node,weight\nA,B,5\nB,C,2", {}, {"A B": 5, "B C": 2}),
    "another number in a heading": ("Name,Choice 1 (of 3),Choice 2 (of 3)\nA,K,L", {}, {"A K": 2, "A L": 1}),
}


@pytest.mark.parametrize(("text", "options", "weights"), CASES.values(), ids=CASES)
def test_a_rare_guess(read, text, options, weights):
    instance = read(text + "\n", prob=0.5, **options).instance
    assert {f"{u} {v}": weight for u, v, weight, _ in pairs_of(instance)} == weights


def test_percent_signs_leave_no_doubt(read):
    instance, notes = read("worker,task,Chance (%)\nA,K,30%\nB,L,50%\n")
    assert (instance.prob.tolist(), notes.guesses) == ([0.3, 0.5], [])


def test_a_heading_of_two_failures(read):
    assert read("worker,task,cancellation or no-show rate\nA,K,0.25\n").instance.prob.tolist() == [0.75]
