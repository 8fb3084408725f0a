"""Exact solvers on arrays."""

from solvers.errors import InfeasibleError

__all__ = ["InfeasibleError"]
