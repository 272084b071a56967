"""Users' text, made safe to show."""


def printable(text: str) -> str:
    """Spell out control characters, so that a label cannot steer the terminal or break a line."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def counted(count: int, noun: str, plural: str = "") -> str:
    """A number with its noun, as in "1 edge" or "1,200 edges". Give `plural` where an added "s" is wrong."""
    if count == 1:
        return f"{count:,} {noun}"
    return f"{count:,} {plural or noun + 's'}"
