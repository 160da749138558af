"""Failures that a user can act on. Each is shown as one message, with no traceback."""

from warehouse.manifest import Part


class UpdateError(Exception):
    """A dataset or study cannot be updated, and keeps its last good version."""

    def __init__(self, message: str, validations: Part | None = None) -> None:
        super().__init__(message)
        self.validations = validations  # the checks that led here, to publish all the same


class TransientError(UpdateError):
    """A pull failed in a way that trying again may mend."""
