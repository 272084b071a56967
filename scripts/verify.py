"""The same as `stochmatch verify`."""

from stochmatch_cli.__main__ import run

if __name__ == "__main__":
    run("verify")
