import csv
import json
import math
import random
from contextlib import suppress

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given

from baselines import solve_lp, star_bound
from stochmatch_env import (
    Instance,
    InstanceError,
    StochMatchError,
    from_frame,
    from_matrices,
    from_networkx,
    load_instance,
    save_instance,
    to_networkx,
)
from tests.support import DATA, SAMPLES, generated, instances, needs_data, pairs_of

DAT = (
    "Pair,Patient,Donor,Wife-P?,%Pra,Out-Deg,Altruist\n1,O,A,0,0.5,2,0\n"
    "2,A,B,0,0.25,2,0\n3,O,O,0,0,1,0\n4,O,O,0,0,1,1\n"
)
ARCS = [(1, 2, 1), (2, 1, 2), (2, 3, 1), (1, 4, 0), (4, 1, 1)]
NAMES = ["Pair 1", "Pair 2", "Pair 3", "Alturist 4"]
TRANSPLANTS = {"a": ("1", {2: 1}), "b": ("1", {2: 0.5}), "c": ("2", {1: 2, 3: 1}), "d": ("3", {}), "e": (None, {1: 1})}


def donors(own, gives):
    return {
        donor: {
            "id": donor,
            own: [patient] if patient else [],
            gives: [{"recipient": r, "score": s} for r, s in arcs.items()],
        }
        for donor, (patient, arcs) in TRANSPLANTS.items()
    }


LATER_DONORS = donors("paired_recipients", "outgoing_transplants")
POOLS = {
    "new.wmd": "# NUMBER EDGES: 5\n"
    + "".join(f"# ALTERNATIVE NAME {number}: {name}\n" for number, name in enumerate(NAMES, 1))
    + "".join(f"{u},{v},{w}\n" for u, v, w in ARCS),
    "old.wmd": "4,5\n"
    + "".join(f"{number},{name} \n" for number, name in enumerate(NAMES, 1))
    + "".join(f"{u - 1},{v - 1},{w}\n" for u, v, w in ARCS),
    "v1.json": json.dumps(
        {"data": donors("sources", "matches"), "recipients": {"1": {"pra": 0.5}, "2": {"pra": 0.25}}}
    ),
    "maps.json": json.dumps({"donors": LATER_DONORS, "recipients": {"1": {"cPRA": 50}, "2": {"cPRA": 25}}}),
    "lists.json": json.dumps(
        {"donors": [*LATER_DONORS.values()], "recipients": [{"id": 1, "cPRA": 50}, {"id": 2, "cPRA": 25}]}
    ),
}


def content(instance):
    edges = {
        (frozenset(map(instance.vertex_name, ends)), weight, prob)
        for ends, weight, prob in zip(instance.edges, instance.weight, instance.prob, strict=True)
    }
    return edges, {instance.vertex_name(vertex): patience for vertex, patience in enumerate(instance.patience)}


@pytest.mark.parametrize("name", POOLS)
def test_kidney_pools(tmp_path, caplog, name):
    (tmp_path / name).write_text(POOLS[name])
    (tmp_path / name).with_suffix(".dat").write_text(DAT)
    with caplog.at_level("INFO"):
        assert load_instance(tmp_path / name, 2) == Instance([(0, 1)], 3, 0.5 * 0.75, 2, labels="123")
    assert "1 altruist" in caplog.text


def test_an_incomplete_preflib_file(tmp_path):
    (tmp_path / "pool.wmd").write_text(POOLS["new.wmd"])
    with pytest.raises(InstanceError, match=r"pool\.dat.*--prob"):
        load_instance(tmp_path / "pool.wmd")
    assert load_instance(tmp_path / "pool.wmd", prob=0.5).num_vertices == 3
    (tmp_path / "pool.wmd").write_text(POOLS["new.wmd"][:-6])
    with pytest.raises(InstanceError, match="cut short"):
        load_instance(tmp_path / "pool.wmd")


def graph_files(instance):
    graph = to_networkx(instance)
    return {
        "a.graphml": "\n".join(nx.generate_graphml(graph)),
        "a.json": json.dumps(nx.node_link_data(graph, edges="edges")),
    }


@given(instances())
def test_graph_round_trips(tmp_path, instance):
    assert content(from_networkx(to_networkx(instance))) == content(instance)
    for name, text in graph_files(instance).items():
        (tmp_path / name).write_text(text)
        assert content(load_instance(tmp_path / name)) == content(instance)


def test_sides_with_equal_labels_survive_graph_files(tmp_path):
    instance = load_instance(SAMPLES / "instance-v1.json")
    for name, text in graph_files(instance).items():
        (tmp_path / name).write_text(text)
        assert content(load_instance(tmp_path / name)) == content(instance)


def as_plain_graph(instance):
    graph = nx.Graph()
    graph.add_nodes_from((f"v {vertex}", {"patience": int(limit)}) for vertex, limit in enumerate(instance.patience))
    for (u, v), weight, prob in zip(instance.edges, instance.weight.tolist(), instance.prob.tolist(), strict=True):
        graph.add_edge(f"v {u}", f"v {v}", weight=weight, prob=prob)
    return graph


def other_graph_files(instance):
    graph = as_plain_graph(instance)
    as_text = graph.copy()  # Pajek keeps only text attributes, beside the weight
    for attributes in (*dict(as_text.nodes).values(), *as_text.edges.values()):
        attributes |= {key: str(value) for key, value in attributes.items() if key != "weight"}
    writers = {"a.gexf": nx.generate_gexf(graph), "a.gml": nx.generate_gml(graph), "a.net": nx.generate_pajek(as_text)}
    return {name: "\n".join(lines) for name, lines in writers.items()}


@pytest.mark.parametrize("name", ["a.gexf", "a.gml", "a.net"])
def test_gexf_gml_and_pajek(read, name):
    instance = generated(vertices=6, edges=9)
    expected = content(instance.replace(labels=[f"v {vertex}" for vertex in range(6)]))
    for saved_as in (name, "graph.txt"):
        assert content(read(other_graph_files(instance)[name], saved_as).instance) == expected


def test_pajek_and_gml_as_other_programs_write_them(read):
    two_mode = read('% bids\n*Vertices 3 1\n1 "Ann Lee"\n*Arcs\n1 2 5\n1 3 2\n', prob=0.5).instance
    assert (pairs_of(two_mode), two_mode.side.tolist()) == (
        [("Ann Lee", "2", 5, 0.5), ("Ann Lee", "3", 2, 0.5)],
        [0, 1, 1],
    )
    gml = 'Creator "x"\ngraph\n[\nnode [ id 0 ]\nnode [ id 1 ]\n' + "edge [ source 0 target 1 value 4 ]\n" * 2 + "]"
    assert pairs_of(read(gml, prob=1, duplicates="first").instance) == [("0", "1", 4, 1)]


def test_older_graph_files(tmp_path):
    expected = Instance([("x", "y")], 2, 0.5)
    (tmp_path / "a.json").write_text(
        '{"nodes": [{"name": "x"}, {"name": "y"}], "links": [{"source": 0, "target": 1, "value": 2}]}'
    )
    (tmp_path / "a.txt").write_text("x y {'weight': 2}\n")
    assert load_instance(tmp_path / "a.json", prob=0.5) == load_instance(tmp_path / "a.txt", prob=0.5) == expected


def test_data_frames():
    frame = pd.DataFrame({"source": ["007", "NA"], "target": [1.0, 2.0], "Weight": [1.234, 2], "p": np.float32(0.5)})
    assert from_frame(frame, patience=2) == Instance([("007", "1"), ("NA", "2")], [1.234, 2], 0.5, 2)
    with pytest.raises(InstanceError, match="row 2, column 'Weight': the cell is empty"):
        from_frame(frame.assign(Weight=[1, math.nan]))


def test_matrices():
    instance = from_matrices([[1, 2, 3], [4, 5, 6]], [[0.5, 0, math.nan], [0, 0, 1]], patience=(1, 2))
    assert (instance.edges.tolist(), instance.weight.tolist()) == ([[0, 2], [1, 4]], [1, 6])
    assert instance.patience.tolist() == [1, 1, 2, 2, 2]
    symmetric = [[0, 0.5], [0.5, 0]]
    assert from_matrices(3, symmetric, bipartite=False) == Instance([(0, 1)], 3, 0.5)
    with pytest.raises(InstanceError, match="bipartite=False"):
        from_matrices(3, symmetric)
    with pytest.raises(InstanceError, match=r"entry \[0, 1\].*negative"):
        from_matrices([[1, -1]], [[1, 1]])


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    save_instance(generated(), tmp_path / "a.json")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(StochMatchError, match="No space"):
        save_instance(generated(seed=1), tmp_path / "a.json")
    assert [load_instance(file) for file in tmp_path.iterdir()] == [generated()]


SEEDS = (
    POOLS
    | graph_files(generated(vertices=3, edges=2))
    | other_graph_files(generated(vertices=3, edges=2))
    | {
        "a.mtx": "%%MatrixMarket matrix coordinate real symmetric\n% a note\n5 5 2\n2 1 7.5\n4 3 2\n",
        "a.cat": "# CATEGORY NAME 1: Yes\n# CATEGORY NAME 2: No\n2: {1,2},3\n1: 3,{}\n",
        "matrix.csv": "Title\n,Roof,Drain,Total\nAnn,5,,5\nBo,NA,4,4\n",
        "square.csv": ",a,b,c\na,,2,3\nb,2,,\nc,3,,\n",
        "choices.csv": "Name,Choice 1,Choice 2\nAnn,x,y\nBo,y,\n",
        "a.csv": 'worker,task,weight,prob,task_patience\n1,1,"1,200.5",35%,2\nZoë,2,3,0.5,inf\n',
        "b.csv": "Title\nu;v;w;p\na;b;1,5;0,5\nb;c;2;1\nb;a;1,5;0,5\n",
        "a.txt": "# list\na b 2 0.5\nb c 3 1\n",
        "b.txt": "a b {'weight': 2, 'prob': 0.5}\n",
        "saved.json": (SAMPLES / "instance-v1.json").read_text(),
    }
)
SPLICES = [
    *(bytes([byte]) for byte in b'\0\xff\n\r",;\t {}[]<>-.%#0'),
    b"1e999",
    b"nan",
    b"9" * 5000,
    b"\xff\xfe",
    "²٣".encode(),
]
JSON_VALUES = [None, True, -1, 1.5, 10**400, math.nan, "", "x", "\ud800", [], [[]], [None], {}, {"id": {}}]


def mutate_json(value, rng):
    if not isinstance(value, dict | list) or not value or rng.random() < 0.15:
        return rng.choice(JSON_VALUES)
    key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
    value[key] = mutate_json(value[key], rng)
    if rng.random() < 0.1:
        del value[key]
    return value


@pytest.mark.parametrize("name", SEEDS)
def test_fuzzed_files_raise_only_instance_error(tmp_path, name):
    rng, path, loaded = random.Random(name), tmp_path / name, 0
    path.with_suffix(".dat").write_text(DAT)
    for trial in range(400):
        data = bytearray(SEEDS[name].encode())
        if name.endswith(".json") and trial % 4:
            data = json.dumps(mutate_json(json.loads(data), rng)).encode()
        else:
            for _ in range(rng.randint(1, 3)):
                start = rng.randrange(len(data) + 1)
                data[start : start + rng.choice([0, 1, 1, 8])] = rng.choice([*SPLICES, b"", data[start // 2 : start]])
        path.write_bytes(data)
        with suppress(InstanceError):
            loaded += isinstance(
                load_instance(path, prob=rng.choice([None, 0.5]), skip_bad_rows=trial % 3 == 0), Instance
            )
    assert 0 < loaded < 400


@needs_data
def test_public_data():
    for row in csv.DictReader((DATA / "expected.csv").read_text().splitlines()):
        instance = load_instance(DATA / row["file"], [int(number) for number in row["patience"].split(",")])
        assert instance.num_edges == int(row["edges"])
        assert solve_lp(instance).value == pytest.approx(float(row["lp"]), rel=1e-6)
        if row["star_bound"]:
            assert 1 - 1e-4 <= star_bound(instance).value / float(row["star_bound"]) <= 1.003
    for twins in ("kidney/*00000015.wmd", "kidney-json/test1*.json", "graphs/lesmis.*"):
        first, *rest = (
            content(load_instance(file, prob=0.5 if "graphs" in twins else None)) for file in DATA.glob(twins)
        )
        assert rest == [first] * len(rest) != []
