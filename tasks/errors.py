"""Failures that a user can act on. Each is shown as one message, with no traceback."""

from traceback import walk_tb

from termvol.warehouse.manifest import Part

_PACKAGES = ("termvol.models.", "termvol.tasks.", "termvol.expectations.", "termvol.warehouse.")
# What the system and the libraries say when they are refused memory.
_SIGNS_OF_NO_MEMORY = (
    "cannot allocate",
    "out of memory",
    "bad_alloc",
    "failed to map segment",
    "can't start new thread",
)


class UpdateError(Exception):
    """A dataset or study cannot be updated, and keeps its last good version."""

    def __init__(self, message: str, validations: Part | None = None) -> None:
        super().__init__(message)
        self.validations = validations  # the checks that led here, to publish all the same


class TransientError(UpdateError):
    """A pull failed in a way that trying again may mend."""


class InputFailed(UpdateError):
    """A study is skipped, because something that it reads could not be updated."""


class UserModelError(UpdateError, ValueError):
    """A user's model cannot be used: an error of the settings, or later the study's failure."""


class TaskEnded(Exception):
    """A task's work was cut off, which says nothing about its data."""


class WorkerDied(TaskEnded):
    """The process that was doing a task's work has ended."""


class TaskTimedOut(TaskEnded, TimeoutError):
    """A task ran past task_timeout_minutes."""


def is_lack_of_memory(error: BaseException | None) -> bool:
    """Say whether this error, or one that led to it, is a lack of memory."""
    while error:
        words = str(error).lower()
        if isinstance(error, MemoryError) or any(sign in words for sign in _SIGNS_OF_NO_MEMORY):
            return True
        error = error.__cause__ or error.__context__
    return False


def place_in_termvol(error: BaseException) -> str:
    """Name the innermost line of termvol's own code that the error passed through.

    The error remembers it, since its traceback will not travel with it from a worker process.
    """
    frames = (
        f" in {module}, line {line}"
        for frame, line in reversed(list(walk_tb(error.__traceback__)))
        if (module := frame.f_globals.get("__name__", "")).startswith(_PACKAGES)
    )
    return str(vars(error).setdefault("place_in_termvol", next(frames, "")))
