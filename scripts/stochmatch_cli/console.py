"""What all commands share: the terminal, remarks, the progress bar and error handling."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from stochmatch_cli.exit_status import BAD_INPUT, INTERRUPTED
from stochmatch_cli.help_page import PlainHelpCommand
from stochmatch_env.errors import StochMatchError
from stochmatch_env.runtime import compile_notice
from stochmatch_env.utils.text import printable

WIDTH_OFF_TERMINAL = 200

COMPILING_ONCE = "Compiling what this command needs. That happens once, and later runs are faster."
COMPILING_EACH_TIME = (
    "warning: compiling, and the code cannot be saved for later runs; NUMBA_CACHE_DIR chooses a folder for it."
)


def terminal(stderr: bool = False) -> Console:
    """A console that shows text as it is. Into a file or a pipe, tables are not squeezed to 80 columns."""
    console = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = max(console.width, WIDTH_OFF_TERMINAL)
    return console


def tell(message: str) -> None:
    """Print a remark on standard error. Standard output is kept for results."""
    try:
        print(printable(message), file=sys.stderr, flush=True)
    except BrokenPipeError:  # as after `2>&1 | head`: nobody listens, but the files are still wanted
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


def tell_unused(flag: str, reason: str) -> None:
    """Warn of a flag that changes nothing. It is not an error, so that a script which passes it keeps working."""
    tell(f"warning: {flag} is not used: {reason}.")


def tell_compiling(is_kept: bool) -> None:
    tell(COMPILING_ONCE if is_kept else COMPILING_EACH_TIME)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """Yields `show(description, fraction_done)`. The bar is drawn on standard error, on terminals only."""
    console = terminal(stderr=True)
    if not console.is_terminal:
        yield lambda text, done: None
        return
    description = TextColumn("{task.description}", markup=False)
    columns = description, BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task("", total=1)
        yield lambda text, done: bar.update(task, description=printable(text), completed=done)


def run_command(command: Callable[..., Any], args: Sequence[str] | None = None, name: str | None = None) -> None:
    """Run a function as a command. Bad input ends it with one line and exit status 2."""
    # So that module:Class finds the user's own file. Last, so that nothing there hides a library.
    sys.path.append(str(Path.cwd()))
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
    app.command(cls=PlainHelpCommand)(command)
    try:
        with compile_notice.listening(tell_compiling):
            app(args, prog_name=name)
    except StochMatchError as error:
        tell(f"error: {error}")
        sys.exit(BAD_INPUT)
    except SystemError as error:
        cause: BaseException = error
        while cause.__cause__:
            cause = cause.__cause__
        if not isinstance(cause, KeyboardInterrupt):  # Ctrl-C arrives in this wrapping while a kernel returns arrays
            raise
        sys.exit(INTERRUPTED)
