"""`stochmatch COMMAND`. Only the command that is asked for is imported, which keeps `--help` quick."""

import importlib
import sys

from stochmatch_cli.exit_status import BAD_INPUT, INTERRUPTED

COMMANDS = {
    "compare": "Compare policies with each other and with proven bounds.",
    "train": "Train an agent.",
    "advise": "Name the next pair to try in your own table, and take the outcomes.",
    "read": "Show how your own table is read.",
    "generate": "Write instances of a scenario.",
    "verify": "Check the paper's results against the shipped code.",
    "benchmark": "Time StochMatch beside its peers.",
}

USAGE = "\n".join(
    [
        "Usage: stochmatch COMMAND [OPTIONS]",
        "",
        "Stochastic matching with patience.",
        "",
        "Commands:",
        *(f"  {name:<11}{summary}" for name, summary in COMMANDS.items()),
        "",
        "Options:",
        "  --version  Show the version.",
        "  --help     Show this page. After a command, show that command's options.",
    ]
)


def run(name: str, args: list[str] | None = None) -> None:
    """Run one command. By default its arguments are those of the process."""
    try:
        from stochmatch_cli.console import run_command

        command = getattr(importlib.import_module(f"stochmatch_cli.{name}"), name)
    except KeyboardInterrupt:  # these imports take a second
        sys.exit(INTERRUPTED)
    run_command(command, args, f"stochmatch {name}")


def main() -> None:
    name, *args = sys.argv[1:] or ["--help"]
    if name in COMMANDS:
        run(name, args)
    elif name in ("-h", "--help"):
        print(USAGE)
    elif name == "--version":
        from importlib.metadata import version

        print("stochmatch", version("stochmatch"))
    else:
        print(f"error: there is no command {name!r}; choose from {', '.join(COMMANDS)}", file=sys.stderr)
        sys.exit(BAD_INPUT)


if __name__ == "__main__":
    main()
