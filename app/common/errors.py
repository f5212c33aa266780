"""Failures that a user can act on. The API turns each into a problem, the command into a line."""

from typing import ClassVar


class KnickpointError(Exception):
    status: ClassVar[int]

    def __init__(self, cause: str, field: str | None = None) -> None:
        super().__init__(f"{field}: {cause}" if field else cause)
        self.cause = cause
        self.field = field


class BadInputError(KnickpointError):
    status = 422


class TooLargeError(KnickpointError):
    status = 413


class UnsupportedError(KnickpointError):
    """A media type or encoding that is not read."""

    status = 415


class NotFoundError(KnickpointError):
    status = 404


class UnreadableError(KnickpointError):
    """A stored record that is damaged, or was written by a newer release."""

    status = 409


class ConflictError(KnickpointError):
    """What was asked no longer fits the thing's state."""

    status = 409


class TooManyError(KnickpointError):
    status = 429


class UnavailableError(KnickpointError):
    """Redis is away or full. Worth trying again."""

    status = 503


class CompilingError(UnavailableError):
    def __init__(self, progress: float) -> None:
        super().__init__("the detectors are being compiled")
        self.progress = progress
