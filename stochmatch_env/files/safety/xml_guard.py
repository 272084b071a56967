"""Checks on XML before a library parses it."""

from xml.parsers import expat

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.safety.limits import MAX_NESTING, too_deep


def refuse_entities(content: bytes) -> None:
    """A few nested entities can expand to gigabytes, and no real file of ours declares any."""
    if b"<!ENTITY" in content.replace(b"\0", b""):
        raise InstanceError("XML with entity declarations is not read")


def check_xml(text: str) -> None:
    """Refuse XML that is malformed, declares entities or is nested too deeply."""
    refuse_entities(text.encode())
    parser = expat.ParserCreate()
    depth = 0

    def descend(levels: int) -> None:
        nonlocal depth
        depth += levels
        if depth > MAX_NESTING:
            raise too_deep()

    parser.StartElementHandler = lambda *_: descend(1)
    parser.EndElementHandler = lambda *_: descend(-1)
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InstanceError(f"row {error.lineno}, column {error.offset + 1}: {expat.ErrorString(error.code)}") from None
