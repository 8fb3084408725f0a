"""What a solver raises when a well-formed problem has no answer. Malformed input is a plain `ValueError`."""

from collections.abc import Iterable, Sequence


class InfeasibleError(Exception):
    """No solution exists.

    Where the cause is a shortage, `rows` holds those who compete (rows of a cost matrix, or vehicles) and `columns`
    the too few places that they have between them. Either is empty when the solver cannot name them.
    """

    def __init__(self, message: str, rows: Iterable[int] = (), columns: Iterable[int] = ()) -> None:
        super().__init__(message)
        self.rows = tuple(int(row) for row in rows)
        self.columns = tuple(int(column) for column in columns)


class CertificateError(Exception):
    """A result is not feasible, or its prices do not prove it optimal. From a solver, that is a fault of ours."""


def listed(items: Sequence[object], most: int = 10) -> str:
    """For a message."""
    return ", ".join(map(repr, items[:most])) + (f" and {len(items) - most:,} more" if len(items) > most else "")
