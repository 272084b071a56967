"""A `Process` of single probes, and one in rounds."""

import os
from collections.abc import Callable, Sequence
from typing import Any, cast

from baselines.advice.advice import Advice, RoundAdvice
from baselines.advice.forecast import DEFAULT_POLICY
from baselines.advice.process import RUNNERS_UP, Process
from stochmatch_env import Instance
from stochmatch_env.files import ReadOptions
from stochmatch_env.files.formats.log_rows import LogRow
from stochmatch_env.policy import PolicyLike


class Advisor(Process):
    """A `Process` that names one pair at a time. It refuses an instance with a capacity, a deadline or overbooking.

    Args:
        **settings: The other keyword arguments of `Process`.
    """

    def __init__(
        self,
        instance: Instance,
        log: str | os.PathLike[str] | None = None,
        policy: PolicyLike | str = DEFAULT_POLICY,
        *,
        options: ReadOptions | None = None,
        **settings: Any,
    ) -> None:
        instance.require_no_rounds("Advisor names one pair at a time; use RoundsAdvisor")
        super().__init__(instance, log, policy, options=options, **settings)

    def advise(
        self,
        runners_up: int = RUNNERS_UP,
        *,
        preview: bool = False,
        early: Callable[[Advice], object] = lambda _: None,
        progress: Callable[[float], object] = lambda _: None,
    ) -> Advice:
        """Name the pair to try next. The same record always gives the same advice.

        Args:
            runners_up: How many next best pairs to name.
            preview: Do not create the log, or have it remember the reading options.
            early: Gets the advice as soon as its pairs are known. Its `expected`, `stderr` and `bound` are still NaN.
            progress: Is then told which fraction of that estimate is done.

        Returns:
            The pair, the matches so far, and what is still to come.
        """
        return self.next_step(runners_up=runners_up, preview=preview, early=early, progress=progress)

    def _plays_in_rounds(self, rows: Sequence[LogRow]) -> bool:
        return False


class RoundsAdvisor(Process):
    """A `Process` that sends many offers at once. Its log is the sheet in which the user fills in the answers."""

    def advise(
        self,
        without_waiting: bool = False,
        *,
        preview: bool = False,
        early: Callable[[RoundAdvice], object] = lambda _: None,
        progress: Callable[[float], object] = lambda _: None,
    ) -> RoundAdvice:
        """Add the next round to the log, once no offer is open.

        Args:
            without_waiting: Add it although offers are open. They hold their places.
            preview: Give the same advice, and write nothing.
            early: Gets the advice as soon as its pairs are known. Its `expected`, `stderr` and `bound` are still NaN.
            progress: Is then told which fraction of that estimate is done.

        Returns:
            The new offers, those still open, the matches so far, and what is still to come.
        """
        advice = self.next_step(without_waiting=without_waiting, preview=preview, early=early, progress=progress)
        return cast(RoundAdvice, advice)

    def _plays_in_rounds(self, rows: Sequence[LogRow]) -> bool:
        return True
