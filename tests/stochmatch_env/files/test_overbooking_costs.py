"""Overbooking costs in files."""

import json
import math

import pytest
from hypothesis import given, settings

from stochmatch_env import (
    Instance,
    InstanceError,
    from_matrices,
    from_networkx,
    load_instance,
    save_instance,
    to_networkx,
)
from stochmatch_env.files import ReadOptions, read_instance, save_table
from tests.support import SAMPLES, overbooked_instances

PAIRS = "student,programme,weight,prob\nAnn,Law,9,0.5\nBo,Law,8,0.5\nBo,Art,7,0.5\n"


def costs_of(instance):
    return {label: cost for label, cost in zip(instance.labels, instance.overbooking, strict=True) if cost < math.inf}


def test_version_3_opens_whole_and_is_written_only_for_costs(tmp_path):
    star = Instance([(0, 1), (0, 2), (0, 3)], [4, 3, 2], 0.5, deadline=1, overbooking=[2.5, None, None, 0])
    assert load_instance(SAMPLES / "instance-v3.json") == star
    for instance, version in ((star, 3), (star.replace(overbooking=None), 2)):
        save_instance(instance, tmp_path / "saved.json")
        assert json.loads((tmp_path / "saved.json").read_text())["version"] == version


@settings(max_examples=20)
@given(overbooked_instances())
def test_each_writer_keeps_the_costs(tmp_path, instance):
    save_instance(instance, tmp_path / "saved.json")
    assert load_instance(tmp_path / "saved.json") == instance
    assert costs_of(from_networkx(to_networkx(instance))) == costs_of(instance)
    if instance.num_edges:
        save_table(instance, tmp_path / "saved.csv")
        on_edges = {label: cost for label, cost in costs_of(instance).items() if instance.degree[int(label)]}
        assert costs_of(load_instance(tmp_path / "saved.csv")) == on_edges


@pytest.mark.parametrize(
    ("table", "costs"),
    [
        ("id,overbooking\nLaw,12.5\nArt,\n", {"Law": 12.5}),
        ("programme;places;Overbooking cost\nLaw;2;12,5\nArt;1;no\n", {"Law": 12.5}),
        ("id,capacity,overbooking penalty\nLaw,2,$12\nArt,1,0\n", {"Law": 12, "Art": 0}),
    ],
)
def test_a_vertex_table_gives_them(tmp_path, table, costs):
    (tmp_path / "pairs.csv").write_text(PAIRS)
    (tmp_path / "places.csv").write_text(table)
    assert costs_of(load_instance(tmp_path / "pairs.csv", vertices=tmp_path / "places.csv")) == costs


@pytest.mark.parametrize("cell", ["10%", "yes", "unlimited", "-3"])
def test_a_cell_that_is_no_cost_is_refused(tmp_path, cell):
    (tmp_path / "pairs.csv").write_text(PAIRS)
    (tmp_path / "places.csv").write_text(f"id,overbooking\nArt,1\nLaw,{cell}\n")
    with pytest.raises(InstanceError, match=r"places\.csv: row 3.*cost of a match too many"):
        load_instance(tmp_path / "pairs.csv", vertices=tmp_path / "places.csv")


@pytest.mark.parametrize(
    "heading",
    [
        "Overbooking %",
        "Max overbooking",
        "overbooking factor",
        "Allow overbooking",
        "Overbooking seats",
        "Can overbook",
        "Overbooking (y/n)",
        "Overbooking?",
    ],
)
def test_an_amount_of_overbooking_is_not_taken_for_a_cost(tmp_path, heading):
    (tmp_path / "pairs.csv").write_text(PAIRS)
    (tmp_path / "places.csv").write_text(f"programme,places,{heading}\nLaw,2,10\n")
    instance, notes = read_instance(tmp_path / "pairs.csv", ReadOptions(vertices=tmp_path / "places.csv"))
    assert (instance.has_overbooking, instance.capacity.max()) == (False, 2)
    assert any(heading in note for note in notes.guesses)


@pytest.mark.parametrize(
    ("table", "decimal"), [("id;overbooking\nLaw;1.200\n", ","), ('id,overbooking\nLaw,"1,200"\n', ".")]
)
def test_a_mark_that_may_group_thousands_needs_the_option(tmp_path, table, decimal):
    (tmp_path / "pairs.csv").write_text("student,programme,prob\nAnn,Law,1\nBo,Law,1\n")
    (tmp_path / "places.csv").write_text(table)
    with pytest.raises(InstanceError, match="give --decimal"):
        load_instance(tmp_path / "pairs.csv", vertices=tmp_path / "places.csv")
    instance = load_instance(tmp_path / "pairs.csv", vertices=tmp_path / "places.csv", decimal=decimal)
    assert costs_of(instance) == {"Law": 1200}


def test_a_bare_column_of_0_and_1_gets_a_warning(tmp_path):
    (tmp_path / "pairs.csv").write_text(PAIRS)
    (tmp_path / "places.csv").write_text("id,overbooking\nLaw,0\nArt,1\n")
    _, notes = read_instance(tmp_path / "pairs.csv", ReadOptions(vertices=tmp_path / "places.csv"))
    assert "0 makes overbooking free" in notes.guesses[0]


def test_a_column_of_outcomes_is_not_taken_for_an_unfamiliar_side(tmp_path):
    (tmp_path / "pairs.csv").write_text("student,programme,prob,accepted\nAnn,Law,0.5,yes\nBo,Law,0.5,no\n")
    assert load_instance(tmp_path / "pairs.csv").side_names == ("student", "programme")


def test_a_column_of_the_pairs_gives_them_and_is_not_the_weight(tmp_path):
    (tmp_path / "pairs.csv").write_text("student,programme,prob,programme overbooking cost\nA,X,0.5,7.5\nB,X,0.4,7.5\n")
    instance = load_instance(tmp_path / "pairs.csv")
    assert (costs_of(instance), instance.weight.tolist()) == ({"X": 7.5}, [1, 1])


def test_the_option_takes_a_cost_for_each_side_and_warns_of_one_for_both(tmp_path):
    (tmp_path / "pairs.csv").write_text(PAIRS)
    instance, notes = read_instance(tmp_path / "pairs.csv", ReadOptions(overbooking=(math.inf, 2.5)))
    assert (costs_of(instance), notes.guesses) == ({"Law": 2.5, "Art": 2.5}, [])
    instance, notes = read_instance(tmp_path / "pairs.csv", ReadOptions(overbooking=2.5, capacity=(2, 20)))
    assert len(costs_of(instance)) == 4
    assert "To overbook only each programme, give --overbooking inf,COST." in notes.guesses[0]
    _, notes = read_instance(tmp_path / "pairs.csv", ReadOptions(overbooking=(1, 500), capacity=(1, 2)))
    assert "Each student may be overbooked, at a cost of 1." in notes.guesses[0]
    with pytest.raises(InstanceError, match="a cost"):
        ReadOptions(overbooking=(False, True))
    assert from_matrices([[1, 2]], 0.5, overbooking=(3, math.inf)).overbooking.tolist() == [3, math.inf, math.inf]
