"""Failures that a user can act on. Each is shown as one message, with no traceback."""

from traceback import walk_tb

from warehouse.manifest import Part

_PACKAGES = ("models.", "tasks.", "expectations.", "warehouse.")


class UpdateError(Exception):
    """A dataset or study cannot be updated, and keeps its last good version."""

    def __init__(self, message: str, validations: Part | None = None) -> None:
        super().__init__(message)
        self.validations = validations  # the checks that led here, to publish all the same


class TransientError(UpdateError):
    """A pull failed in a way that trying again may mend."""


def place_in_termvol(error: BaseException) -> str:
    """The innermost line of termvol's own code that the error passed through.

    The error remembers it, since its traceback will not travel with it from a worker process.
    """
    frames = (
        f" in {module}, line {line}"
        for frame, line in reversed(list(walk_tb(error.__traceback__)))
        if (module := frame.f_globals.get("__name__", "")).startswith(_PACKAGES)
    )
    return str(vars(error).setdefault("place_in_termvol", next(frames, "")))
