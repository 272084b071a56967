"""The errors that a user can cause and mend. Commands print them as one line and exit with 2."""


class StochMatchError(ValueError):
    """Bad input of any kind."""


class InstanceError(StochMatchError):
    """An instance, or the file that holds it, is not valid."""


class EdgeError(InstanceError):
    """One edge is not valid. File readers turn its index into a row."""

    def __init__(self, message: str, edge: int = 0, cause: str = "", field: str | None = None) -> None:
        super().__init__(message)
        self.edge = edge
        self.cause = cause
        self.field = field


class NotApplicableError(StochMatchError):
    """A policy or solver cannot handle this instance. The message says why."""
