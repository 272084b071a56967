import ast

import pytest

from tests.support import ROOT

TORCH = {"torch", "stable_baselines3", "sb3_contrib"}
COMMAND_LINE = {"scripts", "stochmatch_cli", "typer", "click"}
FORBIDDEN = {
    "stochmatch_env": {"baselines", "agents", "rich", *COMMAND_LINE, *TORCH},
    "baselines": {"agents", *COMMAND_LINE, *TORCH},
    "agents": {"rich", *COMMAND_LINE, *TORCH},
    "scripts": TORCH,
}


@pytest.mark.parametrize("package", FORBIDDEN)
def test_imports_run_downward(package):
    for file in (ROOT / package).rglob("*.py"):
        nodes = list(ast.walk(ast.parse(file.read_text())))
        modules = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
        modules += [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
        allowed = TORCH if file.is_relative_to(ROOT / "agents" / "training") else set()
        assert {module.partition(".")[0] for module in modules} & FORBIDDEN[package] <= allowed, file
