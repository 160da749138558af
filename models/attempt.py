"""Tries a fit and times it. A fit that the data does not allow is an outcome, not an exception."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Literal, ParamSpec, TypeVar

import numpy as np

# What numerics raise on data that they cannot fit. Anything else is a bug, and is not hidden.
FIT_ERRORS = (ValueError, ArithmeticError, np.linalg.LinAlgError)

Status = Literal["ok", "unconverged", "failed"]
P = ParamSpec("P")
T = TypeVar("T")


class TransientFitError(ValueError):
    """A fit failed for a reason outside its data and its code, such as a lack of memory."""


@dataclass(frozen=True)
class FitSummary:
    """What the table `fits` says of one fit."""

    status: Status = "ok"
    message: str | None = None  # why it failed, or what to know about it
    loglik: float | None = None
    n_params: int | None = None
    n_obs: int | None = None


@dataclass(frozen=True)
class Attempt(Generic[T]):
    """What a fit returned, or else the reason why it could not be made."""

    value: T | None
    error: str | None
    seconds: float
    is_transient: bool = False  # whether the same fit might succeed another time


def attempt(fit: Callable[P, T], *arguments: P.args, **keywords: P.kwargs) -> Attempt[T]:
    began = time.perf_counter()
    try:
        value = fit(*arguments, **keywords)
    except FIT_ERRORS as error:
        seconds = time.perf_counter() - began
        return Attempt(None, str(error), seconds, is_transient=isinstance(error, TransientFitError))
    return Attempt(value, None, time.perf_counter() - began)


def status_of(converged: bool) -> Status:
    return "ok" if converged else "unconverged"
