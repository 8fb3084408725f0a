"""The arrays that state is kept in. Times are seconds since the epoch, and a reference is a row number."""

from collections.abc import Iterator
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

Ids = NDArray[np.str_]
Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Objects = NDArray[np.object_]

NONE = -1  # no row, or no limit


Columns = TypeVar("Columns", bound=NamedTuple)


def part(columns: Columns, rows: Ints | Flags | slice) -> Columns:
    """Some rows of each array. Other fields stay as they are."""
    return columns._make(column[rows] if isinstance(column, np.ndarray) else column for column in columns)


def offsets(owner: Ints, owners: int) -> Ints:
    """Where each owner's entries start in a list sorted by owner, and where the last one's end."""
    return np.searchsorted(owner, np.arange(owners + 1))


def places(owner: Ints) -> Ints:
    """For each entry, how many of its owner's come before it."""
    order, place = np.argsort(owner, kind="stable"), np.empty(len(owner), np.int64)
    place[order] = np.arange(len(owner)) - np.searchsorted(owner[order], owner[order])
    return place


def in_rounds(owner: Ints) -> Iterator[Ints]:
    """Every owner's first entry, then every owner's second, and so on."""
    place = places(owner)
    yield from np.split(np.argsort(place, kind="stable"), np.bincount(place).cumsum()[:-1])
