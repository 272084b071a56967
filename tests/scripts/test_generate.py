import pytest

from stochmatch_env import load_instance
from stochmatch_env.generators import SCENARIOS, numbered_instance


def rows(instance):
    ends = instance.patience[instance.edges].tolist()
    return [(instance.edge_labels(e), instance.weight[e], instance.prob[e], ends[e]) for e in range(instance.num_edges)]


@pytest.mark.parametrize("scenario", [*SCENARIOS, "kidney:pairs=9,patience=1..3"])
@pytest.mark.parametrize("suffix", ["json", "csv"])
@pytest.mark.parametrize(
    ("flags", "stem", "seed", "number"), [([], "a", 0, 1), (["--count", 2, "--seed", 4], "a-2", 4, 2)]
)
def test_it_writes_what_compare_runs(cli, tmp_path, scenario, suffix, flags, stem, seed, number):
    result = cli("generate", scenario, "--out", tmp_path / "new" / f"a.{suffix}", *flags)
    assert (result.code, result.out, len(list(tmp_path.glob("new/*")))) == (0, "", number)
    written, expected = load_instance(tmp_path / "new" / f"{stem}.{suffix}"), numbered_instance(scenario, seed, number)
    assert written == expected if suffix == "json" else rows(written) == rows(expected)


@pytest.mark.parametrize("flag", ["--count", "--seed"])
def test_a_hard_case_has_no_use_for(cli, tmp_path, flag):
    result = cli("generate", "greedy-path", "--out", tmp_path / "a.json", flag, 2)
    assert (result.code, f"{flag} is not used" in result.err) == (0, True)
    assert [load_instance(file).num_edges for file in tmp_path.iterdir()] == [3]


@pytest.mark.parametrize(("scenario", "name"), [("nope", "a.json"), ("kidney:pairs=x", "a.json"), ("kidney", "a.txt")])
def test_bad_input_writes_nothing(cli, tmp_path, scenario, name):
    result = cli("generate", scenario, "--out", tmp_path / name)
    assert (result.code, result.err.count("\n"), list(tmp_path.iterdir())) == (2, 1, [])
