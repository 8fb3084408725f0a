"""Exact solvers on arrays."""
