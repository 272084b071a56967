"""Each public name says what it is, what its parameters mean and what it returns, for the API reference."""

import dataclasses
import inspect
import re

import pytest

from tests import interface

PUBLIC = {name: interface.find(name) for name in (*interface.exported_names(), *interface.DOCUMENTED)}
DEFINITIONS = {value: name for name, value in PUBLIC.items() if inspect.isclass(value) or inspect.isfunction(value)}


def is_ours(value):
    return value.__module__.partition(".")[0] in interface.PACKAGES


def section(docstring, *titles):
    """The indented lines under these headings of a docstring in Google's style."""
    return "".join(re.findall(rf"^(?:{'|'.join(titles)}):\n((?:(?:    .*)?\n)+)", f"{docstring}\n", re.MULTILINE))


def explained(docstring):
    return set(re.findall(r"^    \**(\w+): \S", section(docstring, "Args", "Attributes"), re.MULTILINE))


def parameter_names(function):
    return [name for name, _, _ in interface.parameters(function) if name not in ("self", "cls")]


def lacks_summary(docstring):
    first_line = docstring.partition("\n")[0]
    return len(first_line.split()) < 3 or first_line.endswith(":")


def function_faults(function):
    docstring = inspect.getdoc(function) or ""
    if lacks_summary(docstring):
        yield "no summary"
    yield from (f"{name} is not explained" for name in parameter_names(function) if name not in explained(docstring))
    yield from (f"{name} is no parameter" for name in explained(docstring) - set(parameter_names(function)))
    returns_something = inspect.signature(function).return_annotation not in (None, "None")
    if returns_something and not section(docstring, "Returns", "Yields").strip():
        yield "the result is not explained"


def class_faults(cls):
    """An override may lean on the docstring of the method that it overrides, and a class on those of its bases."""
    ours = [base for base in cls.__mro__ if is_ours(base)]
    own = inspect.cleandoc(vars(cls).get("__doc__") or "")
    is_generated = own.startswith(f"{cls.__name__}(")  # as for a dataclass without a docstring
    if lacks_summary(own) or is_generated:
        yield "no summary"
    known = set().union(*(explained(inspect.cleandoc(base.__doc__ or "")) for base in ours))
    if is_ours(cls.__init__ if inspect.isfunction(cls.__init__) else cls) or dataclasses.is_dataclass(cls):
        yield from (f"{name} is not explained" for name in parameter_names(cls) if name not in known)
    for name in interface.members(cls):
        first_owner = next((base for base in reversed(cls.__mro__) if name in vars(base)), cls)
        if not is_ours(first_owner) or name in known:
            continue
        member = getattr(first_owner, name, None)
        if inspect.isfunction(member) or inspect.ismethod(member):
            yield from (f".{name}: {fault}" for fault in function_faults(member))
        elif hasattr(member, "fget") or hasattr(member, "attrname"):  # a property, or a cached one
            if lacks_summary(inspect.getdoc(member) or ""):
                yield f".{name}: no summary"
        else:
            yield f".{name} is not among the attributes"


@pytest.mark.parametrize("value", DEFINITIONS, ids=DEFINITIONS.values())
def test_a_public_name_is_explained(value):
    assert list(class_faults(value) if inspect.isclass(value) else function_faults(value)) == []


def test_each_kind_of_gap_is_noticed():
    def vague(size, depth) -> int:
        """Of it.

        Args:
            size: How many there are.
            width: No longer there.
        """

    assert list(function_faults(vague)) == [
        "no summary",
        "depth is not explained",
        "width is no parameter",
        "the result is not explained",
    ]
