"""The errors that a user can cause and mend. Commands print them as one line and exit with 2."""


class StochMatchError(ValueError):
    """The base class of every error that bad input causes. It is a `ValueError`, and its message names the cause."""


class InstanceError(StochMatchError):
    """An instance, or the file that holds it, is not valid. The message says where, and what is wrong."""


class EdgeError(InstanceError):
    """One edge is not valid. File readers turn its index into a row.

    Attributes:
        edge: The index of the edge.
        cause: What is wrong, without the name of the edge.
        field: "weight" or "prob" if that value is at fault, and otherwise None.
    """

    def __init__(self, message: str, edge: int = 0, cause: str = "", field: str | None = None) -> None:
        super().__init__(message)
        self.edge = edge
        self.cause = cause
        self.field = field


class NotApplicableError(StochMatchError):
    """The instance is valid, but this policy, solver or environment cannot handle it. The message says why."""
