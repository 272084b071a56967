"""The same as `stochmatch advise`."""

from stochmatch_cli.__main__ import run

if __name__ == "__main__":
    run("advise")
