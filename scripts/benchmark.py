"""The same as `stochmatch benchmark`."""

from stochmatch_cli.__main__ import run

if __name__ == "__main__":
    run("benchmark")
