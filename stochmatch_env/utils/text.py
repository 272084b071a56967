"""Users' text, made safe to show."""


def printable(text: str) -> str:
    """Spell out control characters, so that a label cannot steer the terminal or break a line."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
