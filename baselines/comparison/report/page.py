"""A comparison as one self-contained page: no script, and nothing fetched."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from baselines.comparison.report import wording
from baselines.comparison.results import InstanceResult, versions
from stochmatch_env.files.safety.atomic import write_atomically
from stochmatch_env.render import palette
from stochmatch_env.utils.text import printable


def write_results_page(results: Sequence[InstanceResult], seed: int, path: Path) -> None:
    write_page(path, "StochMatch comparison", seed, wording.LEGEND, columns=wording.COLUMNS, results=results)


def write_page(path: Path, title: str, seed: int, legend: str, **content: Any) -> None:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["cells"] = wording.cells
    environment.filters["on_axis"] = lambda value, lp: f"{100 * min(max(value / lp, 0), 1) if lp else 0:.2f}%"
    fixed = {"versions": versions(), "wording": wording, "palette": palette}
    page = environment.get_template("page.html").render(title=title, seed=seed, legend=legend, **fixed, **content)
    write_atomically(path, page)
