"""Lets the engine choose the process in which the work of a task is done."""

from collections.abc import Callable
from contextvars import ContextVar
from functools import partial
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

# Does a piece of work and returns its result. The engine sets it as it submits a task.
PLACE: ContextVar[Callable[[Callable[[], Any]], Any] | None] = ContextVar("place", default=None)


def in_place(work: Callable[P, T], *arguments: P.args, **keywords: P.kwargs) -> T:
    """`work(*arguments)`, in the process that the task was given. All of them must pickle."""
    bound = partial(work, *arguments, **keywords)
    place = PLACE.get()
    return bound() if place is None else place(bound)
