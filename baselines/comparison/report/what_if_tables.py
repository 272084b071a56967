"""The answers of what_if.py as tables of text, for the terminal and the page alike."""

from collections.abc import Sequence
from typing import NamedTuple

from baselines.comparison.report.wording import ranked_rows
from baselines.comparison.results import InstanceResult
from baselines.comparison.statistics import ROUNDING
from stochmatch_env.history.calibration import CalibrationRow
from stochmatch_env.utils.text import counted

HELD_OUT = "How well the model is calibrated, on held-out outcomes of the history"


class TextTable(NamedTuple):
    title: str
    columns: list[str]
    rows: list[list[str]]
    calibration: Sequence[CalibrationRow] = ()  # which the page also plots
    remark: str = ""


def what_if_tables(result: InstanceResult) -> list[TextTable]:
    makers = (
        (result.deadlines, _deadlines),
        (result.overbooking, _overbooking),
        (result.backtest, _backtest),
        (result.calibration, _calibration),
        (result.misjudged, _misjudged),
    )
    return [make(result) for rows, make in makers if rows]


def page_tables(result: InstanceResult) -> list[TextTable]:
    """The page also has room for what `stochmatch read` says of a history."""
    of_history = [calibration_table(HELD_OUT, result.history_calibration)] if result.history_calibration else []
    return what_if_tables(result) + of_history


def _with_any_margin(mean: float, margin: float) -> str:
    return f"{mean:.5g} ± {margin:.2g}" if _without_rounding(margin, mean) else f"{mean:.5g}"


def _without_rounding(margin: float, mean: float) -> float:
    return margin if margin > ROUNDING * abs(mean) else 0.0


def _deadlines(result: InstanceResult) -> TextTable:
    unhurried = result.deadlines[-1]["mean"]
    rows = [
        [
            str(row["deadline"] or "none"),
            _with_any_margin(row["mean"], row["margin"]),
            f"{row['mean'] / unhurried:.1%}" if unhurried else "",
            f"{row['bound']:.5g}",
        ]
        for row in result.deadlines
    ]
    policy, ranked = result.deadlines[0]["policy"], ranked_rows(result)
    title = f"What another round is worth, for {policy}"
    if ranked and ranked[0].name != policy:
        title += f" ({ranked[0].name} cannot play all these deadlines)"
    return TextTable(title, ["deadline", "mean ± 95%", "of no deadline", "bound"], rows)


def _overbooking(result: InstanceResult) -> TextTable:
    rows = [
        [
            "not allowed" if row["cost"] is None else f"{row['cost']:.6g}",
            _with_any_margin(row["mean"], row["margin"]),
            f"{row['mean'] + (row['cost'] or 0) * row['excess']:.4g}",
            f"{row['excess']:.2f}",
            f"{row['mean_chance']:.1%}",
            f"{row['highest_chance']:.1%}",
        ]
        for row in result.overbooking
    ]
    title = f"If {result.overbooking[0]['who']} may be overbooked, for {result.overbooking[0]['policy']}"
    columns = ["cost", "mean ± 95%", "before the cost", "matches over", "chance of going over", "highest chance"]
    remark = (
        "The chance is that of ending with more matches than places: the mean over those vertices, and the highest."
    )
    return TextTable(title, columns, rows, remark=remark)


def _backtest(result: InstanceResult) -> TextTable:
    rows = [[row["policy"], f"{row['earned']:.5g}", f"{row['expected']:.5g}"] for row in result.backtest]
    return TextTable("On the real outcomes, which are one draw of luck", ["policy", "earned", "expected"], rows)


def _calibration(result: InstanceResult) -> TextTable:
    table = calibration_table("How well the probabilities were calibrated", result.calibration)
    if not result.missing_outcomes:
        return table
    lacking = counted(result.missing_outcomes, "pair")
    return table._replace(
        remark=f"There is no backtest: it needs an outcome for every pair, and none is given for {lacking}."
    )


def calibration_table(title: str, groups: Sequence[CalibrationRow]) -> TextTable:
    rows = [
        [
            " to ".join(dict.fromkeys([f"{row['least_prob']:.2g}", f"{row['most_prob']:.2g}"])) if number else "all",
            f"{row['pairs']:,}",
            f"{row['mean_prob']:.3f}",
            f"{row['matched']:.3f}",
        ]
        for number, row in enumerate(groups)
    ]
    return TextTable(title, ["probs", "pairs", "mean prob", "share that matched"], rows, groups)


def _misjudged(result: InstanceResult) -> TextTable:
    rows = [
        [
            row["policy"],
            _with_any_margin(row["mean"], row.get("margin", 0)),
            f"{row['mean_if_known']:.5g}",
            f"{row['mean_if_known'] - row['mean']:.2g} ± {_without_rounding(row['loss_margin'], row['mean']):.2g}",
        ]
        for row in result.misjudged
    ]
    title = f"If the true probabilities are {result.misjudged[0]['factor']:g} times those given"
    return TextTable(title, ["policy", "mean ± 95%", "mean if that were known", "loss ± 95%"], rows)
