"""The drives from places of demand to the sites near them."""

from __future__ import annotations

import numpy as np
import scipy  # loads scipy.sparse and scipy.spatial on first use
from numpy.typing import NDArray

from app.errors import TooLargeError
from app.routing import Points, Router, unit_vectors
from app.routing.straight_line import EARTH_RADIUS_KM
from solvers.covering.cover import essential_rows
from solvers.highs import Deadline

_PLACES_AT_ONCE = 2_000
_ROWS_AT_ONCE = 20_000


def drive_minutes(
    places: Points, sites: Points, router: Router, max_minutes: float, max_pairs: int
) -> scipy.sparse.csc_array[np.float64]:
    """[places, sites]: every drive within the limit. A stored zero is a drive of no length."""
    angle = min(reach_km(router, max_minutes) / EARTH_RADIUS_KM, np.pi)
    chord = 2 * np.sin(angle / 2) + 1e-12
    site_tree = scipy.spatial.KDTree(unit_vectors(sites))
    starts = range(0, len(places), _PLACES_AT_ONCE)
    trees = [scipy.spatial.KDTree(unit_vectors(places[start : start + _PLACES_AT_ONCE])) for start in starts]
    pairs = 0
    for tree in trees:
        pairs += int(tree.count_neighbors(site_tree, chord))
        if pairs > max_pairs:
            raise TooLargeError(
                f"over {max_pairs:,} pairs of a place and a site lie within {max_minutes:g} minutes of each other; "
                "merge the demand into larger squares, compare shorter drives, or offer fewer candidates"
            )

    blocks = []
    for start, tree in zip(starts, trees, strict=True):
        near = tree.sparse_distance_matrix(site_tree, chord, output_type="ndarray")
        place, site = near["i"].astype(np.int32), near["j"].astype(np.int32)
        minutes = router.legs(places[start + place], sites[site]).seconds / 60
        within = minutes <= max_minutes
        entries = minutes[within], (place[within], site[within])
        blocks.append(scipy.sparse.csr_array(entries, shape=(tree.n, len(sites))))
    return scipy.sparse.csc_array(scipy.sparse.vstack(blocks, format="csr"))


def reach_km(router: Router, minutes: float) -> float:
    return minutes * 60 / router.min_seconds_per_km


def within(drives: scipy.sparse.csc_array[np.float64], minutes: float) -> scipy.sparse.csc_array[np.float64]:
    keep = drives.data <= minutes
    column_start = np.concatenate([[0], keep.cumsum()])[drives.indptr]
    return scipy.sparse.csc_array((drives.data[keep], drives.indices[keep], column_start), shape=drives.shape)


def nearest(
    drives: scipy.sparse.csc_array[np.float64], sites: list[int]
) -> tuple[NDArray[np.float64], NDArray[np.int64], NDArray[np.float64]]:
    """For each place: the minutes to the nearest of `sites`, which that is, and the minutes to the next."""
    first, second = np.full((2, drives.shape[0]), np.inf)
    which = np.full(drives.shape[0], -1)
    for site in sites:
        places, minutes = column(drives, site)
        which[places[minutes < first[places]]] = site
        second[places] = np.minimum(second[places], np.maximum(first[places], minutes))
        first[places] = np.minimum(first[places], minutes)
    return first, which, second


def column(drives: scipy.sparse.csc_array[np.float64], site: int) -> tuple[NDArray[np.int32], NDArray[np.float64]]:
    entries = slice(drives.indptr[site], drives.indptr[site + 1])
    return drives.indices[entries], drives.data[entries]


def hardest_places(
    drives: scipy.sparse.csc_array[np.float64], wanted: NDArray[np.bool_], deadline: Deadline
) -> NDArray[np.int64]:
    """Few of the `wanted` places, such that any sites that reach these reach all."""
    covers = scipy.sparse.csr_array(drives)
    places = np.flatnonzero(wanted)
    # Neighbours make each other redundant, and places are in order of latitude: most go in the first pass.
    parts = [places[start : start + _ROWS_AT_ONCE] for start in range(0, len(places), _ROWS_AT_ONCE)]
    if len(parts) > 1:
        places = np.concatenate([part[essential_rows(covers[part], deadline.seconds_left)] for part in parts])
    return places[essential_rows(covers[places], deadline.seconds_left)]
