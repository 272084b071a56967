"""A comparison as one self-contained page: no script, and nothing fetched."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from baselines.comparison.report import wording
from baselines.comparison.report.conclusion import conclude, conclude_over
from baselines.comparison.report.what_if_tables import page_tables
from baselines.comparison.results import InstanceResult, versions
from baselines.comparison.summary import summarize_results
from stochmatch_env.files.safety.atomic import write_atomically
from stochmatch_env.render import palette
from stochmatch_env.utils.text import printable


def write_results_page(results: Sequence[InstanceResult], seed: int, path: Path) -> None:
    summaries = summarize_results(results)
    overall = conclude_over(results, summaries) if summaries else None
    content = {"results": results, "summaries": summaries, "overall": overall, "conclude": conclude}
    write_page(path, "comparison.html", "StochMatch comparison", seed, page_tables=page_tables, **content)


def write_page(path: Path, template: str, title: str, seed: int, **content: Any) -> None:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"cells": wording.cells, "summary_cells": wording.summary_cells, "on_axis": _on_axis}
    fixed = {"versions": versions(), "wording": wording, "palette": palette}
    write_atomically(path, environment.get_template(template).render(title=title, seed=seed, **fixed, **content))


def _on_axis(value: float, bound: float = 1.0) -> str:
    return f"{100 * min(max(value / bound, 0), 1):.2f}%"
