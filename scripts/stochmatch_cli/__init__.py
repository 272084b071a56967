"""The commands, one module for each, and all that knows typer, a progress bar or a prompt."""
