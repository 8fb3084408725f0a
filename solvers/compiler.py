"""The one way to declare a compiled function. All of them release the GIL and are cached on disk.

A compiled function calls only within its own file, and Python joins the steps.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.cpu import CPUTargetOptions

from solvers.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Casts for compiled code, where all integers mix. An unsigned index spares numba's check for a negative one.
int32, int64, uint32, uint64 = cast(list[Callable[[Any], int]], [numba.int32, numba.int64, numba.uint32, numba.uint64])
float32 = cast(Callable[[Any], float], numba.float32)

# Reference counting costs a third of the time in tight loops. The switch is private to numba, so it may go.
_NO_COUNTING = {"_nrt": False} if hasattr(CPUTargetOptions, "_nrt") else {}


def _declare(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    declared: Any = numba.njit(**options)(function)
    declared._cache = KernelCache(function)
    return cast(Function, declared)


def compiled(function: Function) -> Function:
    """A function that may allocate arrays."""
    return _declare(function)


def kernel(function: Function) -> Function:
    """A hot loop, which neither allocates nor returns an array."""
    return _declare(function, **_NO_COUNTING)


def approximate(function: Function) -> Function:
    """A `kernel` whose floating-point sums may be reordered, and which meets no NaN or infinity."""
    return _declare(function, fastmath=True, **_NO_COUNTING)


def inlined(function: Function) -> Function:
    """A part of a `kernel`, merged into its caller. Python cannot call it."""
    return _declare(function, forceinline=True, no_cpython_wrapper=True, **_NO_COUNTING)
