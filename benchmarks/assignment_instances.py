"""Assignment problems to measure on: OR-Library's, the auction thesis's random graphs, and some hard kinds."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

OR_LIBRARY = Path(__file__).resolve().parents[2] / "shared" / "data" / "or-library"
PUBLISHED_OPTIMA = {"assign100": 305, "assign200": 475, "assign400": 804, "assignp800": 2239, "assignp3000": 18696}


@dataclass
class Instance:
    cost: Any
    size: int | None = None
    column_group: np.ndarray | None = None
    group_limit: np.ndarray | None = None


def read_or_library(path: Path) -> Any:
    """A file has n and then all n² costs; or, if its name starts with `assignp`, triples of row, column and cost."""
    numbers = np.array(path.read_text().split(), dtype=np.int64)
    side, body = numbers[0], numbers[1:]
    if not path.name.startswith("assignp"):
        return body.reshape(side, side)
    row, column, cost = body.reshape(-1, 3).T
    return csr_array((cost, (row - 1, column - 1)), shape=(side, side))


def random_graph(rows: int, columns: int, density: float, max_cost: int, seed: int = 1) -> Any:
    """Each pair is allowed with probability `density`, at a uniform cost from 1 to `max_cost`.

    The gaps between allowed pairs are geometric, so drawing those takes time in the edges, not the pairs (the
    thesis's appendix A).
    """
    rng = np.random.default_rng(seed)
    if density >= 1:
        return rng.integers(1, max_cost + 1, (rows, columns))
    batches, last = [], -1
    while last < rows * columns:
        batches.append(last + np.cumsum(rng.geometric(density, int(rows * columns * density / 8) + 16)))
        last = batches[-1][-1]
    pair = np.concatenate(batches)
    start = np.searchsorted(pair, np.arange(rows + 1) * columns)
    cost = rng.integers(1, max_cost + 1, start[-1])
    return csr_array((cost, pair[: start[-1]] % columns, start), shape=(rows, columns))


def with_subsets(cost: Any, subsets: int, slack: float = 0) -> Instance:
    """Subsets of equal size, whose equal limits add up to the rows (strict) or `slack` times more (loose)."""
    rows, columns = cost.shape
    limit = np.bincount(np.arange(round(rows * (1 + slack))) % subsets)
    return Instance(cost, None, np.arange(columns) % subsets, limit)


def distances(rows: int, columns: int, shift: float = 0, seed: int = 1) -> np.ndarray:
    """Metres between random points of two 10 km squares, one moved east by `shift` of its side."""
    rng = np.random.default_rng(seed)
    offset = rng.random((rows, 1, 2)) + np.array([shift, 0]) - rng.random((columns, 2))
    return np.rint(10_000 * np.linalg.norm(offset, axis=2)).astype(np.int64)


def nearest(rows: int, columns: int, neighbours: int, seed: int = 1) -> csr_array:
    """Like `distances`, but each row may use only its nearest columns."""
    rng = np.random.default_rng(seed)
    distance, column = KDTree(rng.random((columns, 2))).query(rng.random((rows, 2)), neighbours)
    cost = 1 + np.rint(100_000 * distance.ravel()).astype(np.int64)
    return csr_array((cost, (np.repeat(np.arange(rows), neighbours), column.ravel())), shape=(rows, columns))


def products(rows: int, columns: int) -> np.ndarray:
    """Machol and Wien's costs `i × j`, on which every augmenting path is long."""
    return np.outer(np.arange(1, rows + 1), np.arange(1, columns + 1))


def varied_kinds() -> Iterator[tuple[str, Instance]]:
    """What `auto` has to choose well on."""
    rng = np.random.default_rng(1)
    yield "uniform 200 × 200", Instance(random_graph(200, 200, 1, 10**6))
    yield "uniform 1,500 × 1,500", Instance(random_graph(1500, 1500, 1, 10**6))
    yield "uniform 1,500 × 1,500, costs to 100", Instance(random_graph(1500, 1500, 1, 100))
    yield "uniform 1,500 × 1,500, floats", Instance(rng.random((1500, 1500)))
    yield "uniform 2,000 × 500", Instance(random_graph(2000, 500, 1, 10**6))
    yield "uniform 1,000 × 1,000, size 500", Instance(random_graph(1000, 1000, 1, 10**6), 500)
    yield "distances 1,000 × 1,000", Instance(distances(1000, 1000))
    yield "distances 1,000 × 1,000, shifted", Instance(distances(1000, 1000, 0.5))
    yield "distances 1,000 × 1,000, shifted, floats", Instance(distances(1000, 1000, 0.5) + rng.random((1000, 1000)))
    yield "distances 1,000 × 2,000, shifted", Instance(distances(1000, 2000, 0.5))
    yield "distances 1,000 × 2,000, shifted, 50 subsets", with_subsets(distances(1000, 2000, 0.5), 50, 0.2)
    yield "distances 1,000 × 1,000, shifted, size 800", Instance(distances(1000, 1000, 0.5), 800)
    yield "products 700 × 700", Instance(products(700, 700))
    yield "sparse 30,000 × 30,000, 20 a row", Instance(random_graph(30_000, 30_000, 20 / 30_000, 10**6))
    yield "sparse 30,000 × 40,000, 20 a row", Instance(random_graph(30_000, 40_000, 20 / 40_000, 10**6))
    yield "sparse 30,000 × 30,000, size 27,000", Instance(random_graph(30_000, 30_000, 20 / 30_000, 10**6), 27_000)
    yield "nearest 40 of 10,000 × 10,000", Instance(nearest(10_000, 10_000, 40))
