"""The same as `stochmatch read`."""

from stochmatch_cli.__main__ import run

if __name__ == "__main__":
    run("read")
