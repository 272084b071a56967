"""The reading options are explained twice, where users look for them. The two texts must not drift apart."""

import dataclasses
import inspect
import re

from stochmatch_env.files import ReadOptions, load_instance

# "name: text" or "- `name`: text", with the lines that are indented below it.
ENTRY = re.compile(r"^( +)(?:- `)?(\w+)`?: (.*(?:\n\1 +\S.*)*)", re.MULTILINE)


def explanations(documented):
    return {name: " ".join(text.split()) for _, name, text in ENTRY.findall(inspect.getdoc(documented))}


def test_load_instance_explains_each_option_as_its_field_does():
    of_fields, of_keywords = explanations(ReadOptions), explanations(load_instance)
    for name in ("path", "InstanceError"):
        of_fields.pop(name, None)
        del of_keywords[name]
    assert list(of_fields) == [field.name for field in dataclasses.fields(ReadOptions)]
    assert of_keywords == of_fields
