"""Small files in the shapes of real ones, with the right results beside them."""

import json

import pytest

from baselines import solve_lp
from stochmatch_env import InstanceError, load_instance
from tests.support import DATA, SAMPLES, needs_data, pairs_of

EXPECTED = json.loads((SAMPLES / "sheets" / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_sheet(name):
    case = EXPECTED[name]
    if "edges" in case:
        instance = load_instance(SAMPLES / "sheets" / name, **case.get("options", {}))
        assert pairs_of(instance) == list(map(tuple, case["edges"]))
    for words in case.get("refusal_names", []):
        with pytest.raises(InstanceError, match=f"{name}: row .*{words}"):
            load_instance(SAMPLES / "sheets" / name)


@pytest.mark.parametrize("name", [name for name in EXPECTED if "edges" in EXPECTED[name]])
def test_its_options_work_as_flags_and_its_log_remembers_them(cli, tmp_path, name):
    options, file, log = EXPECTED[name].get("options", {}), SAMPLES / "sheets" / name, tmp_path / "log.csv"
    flags = [
        word for key, value in options.items() for word in (f"--{key.replace('_', '-')}", value) if word is not True
    ]
    u, v, weight, _ = EXPECTED[name]["edges"][0]
    first = cli("advise", file, *flags, "--log", log, "--record", u, v, "yes", "--json")
    assert json.loads(first.out)["matched_weight"] == weight
    assert cli("advise", file, "--log", log, "--json").out == first.out


@needs_data
def test_the_wpi_matrices():
    folder = DATA / "wpi"
    instance = load_instance(folder / "project_preference.csv", (2, None), folder / "student_preference.csv")
    assert (instance.num_edges, instance.side_names, instance.labels[0]) == (14_359, ("student", "project"), "1")
    assert solve_lp(instance).value == pytest.approx(34.39302, abs=1e-5)
