"""NUMBA_DISABLE_JIT=1 changes no result."""

import json
import os
import subprocess
import sys

import pytest

from stochmatch_env.runtime.bits import count_bits, leading_zeros, trailing_zeros
from stochmatch_env.runtime.compiled import kernel

TABLE = "u,v,weight,prob\na,x,3,0.5\na,y,2,0.7\nb,x,4,0.3\nb,y,1,0.9\nc,y,5,0.2\nc,z,2,0.6\na,z,1.5,0.4\n"
BITS = {0: (0, 64, 64), 1: (1, 63, 0), 12: (2, 60, 2), -1: (64, 0, 0), -(2**63): (1, 0, 63)}


def without_jit(*arguments):
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=True)


def rounded(text):
    """Without times, and without the last digits, which depend on the order of a sum."""
    return json.loads(
        text,
        parse_float=lambda number: round(float(number), 8),
        object_hook=lambda fields: {name: value for name, value in fields.items() if name != "seconds"},
    )


@pytest.mark.parametrize("command", [["compare", "--episodes", 10, "--workers", 1], ["advise"]], ids=lambda c: c[0])
def test_commands_give_the_same_numbers(cli, tmp_path, command):
    (table := tmp_path / "table.csv").write_text(TABLE)
    arguments = [*command, table, "--patience", 2, "--json"]
    compiled, plain = cli(*arguments), without_jit("-m", "stochmatch_cli", *arguments)
    assert rounded(plain.stdout) == rounded(compiled.out)
    assert plain.stderr == compiled.err


def test_bits_are_counted_alike():
    @kernel
    def counts(bits):
        return count_bits(bits), leading_zeros(bits), trailing_zeros(bits)

    assert {bits: counts(bits) for bits in BITS} == BITS
    code = "from stochmatch_env.runtime.bits import *; "
    code += f"print({{n: (count_bits(n), leading_zeros(n), trailing_zeros(n)) for n in {list(BITS)}}})"
    assert without_jit("-c", code).stdout.strip() == str(BITS)
