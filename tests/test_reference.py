"""The API reference lists the public names, and agrees with the packages and the manual."""

import ast
import inspect
import pkgutil
import re
import tomllib

import pytest

from tests import interface
from tests.support import ROOT
from tests.test_docs import BLOCK, PAGES, page_id

PUBLIC = {name.replace(":", ".") for name in interface.listed_names()}
MODULES = {name.rpartition(".")[0] for name in PUBLIC}
DOTTED_NAME = re.compile(rf"(?<![\w./])(?:{'|'.join(interface.PACKAGES)})(?:\.\w+)+")


def test_each_exported_name_is_listed_once():
    listed = interface.listed_names()
    assert set(interface.exported_names()) - set(listed) == set()
    assert len(listed) == len(set(listed))


def test_each_class_and_function_has_one_full_entry_under_some_path():
    pages = set(interface.REFERENCE.glob("*.md")) - {interface.POLICY_PAGE}
    entries = [name for page in pages for name in re.findall(r"^::: (\S+)", page.read_text(), re.MULTILINE)]
    expanded = [pkgutil.resolve_name(name) for name in entries]
    for name in interface.listed_names():
        value = interface.find(name)
        if inspect.isclass(value) or inspect.isfunction(value):
            assert expanded.count(value) == 1, name


def test_each_built_in_policy_has_a_section_that_explains_its_arguments():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    registered = project["entry-points"]["stochmatch.policies"]
    sections = dict(part.split("\n", 1) for part in interface.POLICY_PAGE.read_text().split("\n## ")[1:])
    assert sections.keys() == registered.keys()
    for name, section in sections.items():
        factory = interface.find(registered[name])
        shows_docstring = f"::: {registered[name].replace(':', '.')}\n" in section
        docstring = inspect.getdoc(factory) if shows_docstring else ""
        for argument in inspect.signature(factory).parameters:
            assert f"`{argument}`" in section or f"    {argument}: " in docstring, (name, argument)


def unlisted_names(text):
    """The dotted names and the imports in this text that are neither public nor a member of a public name."""
    mentioned = {name for name in DOTTED_NAME.findall(text) if not name.endswith(".md")}
    for language, _, code, _ in BLOCK.findall(text):
        if language == "python":
            mentioned |= set(imported_names(code))
    return {name for name in mentioned - MODULES - PUBLIC if not is_package(name) and not is_public_member(name)}


def imported_names(code):
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] in interface.PACKAGES:
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def is_package(name):
    return ROOT.joinpath(*name.split("."), "__init__.py").exists()


def is_public_member(name):
    owner, _, member = name.rpartition(".")
    if owner not in PUBLIC:
        return False
    value = pkgutil.resolve_name(owner)
    return inspect.isclass(value) and member in interface.members(value)


@pytest.mark.parametrize("page", [page for page in PAGES if page != interface.POLICY_PAGE], ids=page_id)
def test_the_manual_mentions_only_public_names(page):
    assert unlisted_names(page.read_text()) == set()


def test_an_internal_name_is_noticed():
    text = """`baselines.solve_lp`, `baselines.graph.adjacency`, `baselines.Advisor.advise`, `baselines.Advisor.guess`

```python
from stochmatch_env import Instance, dynamics
```
"""
    assert unlisted_names(text) == {"baselines.graph.adjacency", "baselines.Advisor.guess", "stochmatch_env.dynamics"}
