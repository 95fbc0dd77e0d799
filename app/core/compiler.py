"""The decorators for all kernels. None runs in parallel, because numba's thread pools do not survive a fork."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-adds shorten the recursions; full fastmath would assume that there is no NaN.
_SETTINGS: dict[str, Any] = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    return _compiled(function, _SETTINGS)


def summing_kernel(function: Function) -> Function:
    """It may add in any order, which lets a sum use the processor's vectors."""
    return _compiled(function, _SETTINGS | {"fastmath": {"contract", "reassoc"}})


def _compiled(function: Function, settings: dict[str, Any]) -> Function:
    try:
        return cast(Function, njit(cache=True, **settings)(function))
    except RuntimeError:  # no cache folder is writable, so each process compiles for itself
        return cast(Function, njit(**settings)(function))
