"""The page that `stochmatch COMMAND --help` prints.

typer's own page shows Python's types, even after a flag that takes no value, and cuts a word that is wider than its
column. This one lists what to type, and never cuts or splits a word.
"""

import textwrap
from typing import Any

from typer.core import TyperCommand

from stochmatch_env.errors import StochMatchError

TEXT_COLUMN = 26  # where the explanations begin
INDENT = "  "


class PlainHelpCommand(TyperCommand):
    """A command with that page. Its arguments are typed `Any`, since their classes differ between versions of typer."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Of a repeated flag only the last counts. For one like `--record`, that would drop a fact in silence."""
        for parameter in self.params:
            for flag in parameter.opts:
                if parameter.nargs > 1 and args.count(flag) > 1:
                    raise StochMatchError(f"{flag} can be given only once; run the command once for each")
        return super().parse_args(ctx, args)

    def format_help(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[Any]] = {"Arguments": [], "Options": []}
        for parameter in self.get_params(ctx):
            sections.setdefault(_section(parameter), []).append(parameter)
        formatter.write_usage(ctx.command_path, " ".join(["[OPTIONS]", *map(_syntax, sections["Arguments"])]))
        self.format_help_text(ctx, formatter)
        for title, parameters in sections.items():
            if parameters:
                formatter.write(f"\n{title}:\n")
            for parameter in parameters:
                formatter.write(_entry(_syntax(parameter), _explanation(parameter), formatter.width))


def _is_argument(parameter: Any) -> bool:
    return bool(parameter.param_type_name == "argument")


def _section(parameter: Any) -> str:
    if _is_argument(parameter):
        return "Arguments"
    return getattr(parameter, "rich_help_panel", None) or "Options"


def _syntax(parameter: Any) -> str:
    """What the user types, such as `[FILES...]`, `--seed N` or `--header, --no-header`."""
    value: str = parameter.metavar or parameter.name.upper()
    if _is_argument(parameter):
        if parameter.nargs != 1:
            value += "..."
        return value if parameter.required else f"[{value}]"
    flags = ", ".join([*parameter.opts, *parameter.secondary_opts])
    return flags if parameter.is_flag else f"{flags} {value}"


def _explanation(parameter: Any) -> str:
    text: str = parameter.help or ""
    if parameter.required:
        return f"{text} Required."
    if parameter.default is None or isinstance(parameter.default, bool):
        return text
    return f"{text} By default, {parameter.default}."


def _entry(syntax: str, explanation: str, width: int) -> str:
    """Lay out one parameter in two columns. A syntax that is too wide for the first gets a line of its own."""
    margin = " " * TEXT_COLUMN
    text = textwrap.fill(
        explanation.strip(),
        width,
        initial_indent=margin,
        subsequent_indent=margin,
        break_long_words=False,
        break_on_hyphens=False,
    )
    start = INDENT + syntax
    if len(start + INDENT) > TEXT_COLUMN:
        return f"{start}\n{text}\n"
    return f"{start}{text[len(start) :]}\n"
