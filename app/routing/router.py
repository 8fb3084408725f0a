"""What dispatch asks of any source of travel times."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.float64]  # [..., 2]: latitude and longitude in degrees


class Legs(NamedTuple):
    """One drive per pair of points. Both are infinite where there is no route."""

    seconds: NDArray[np.float64]
    km: NDArray[np.float64]


class Router(Protocol):
    @property
    def min_seconds_per_km(self) -> float:
        """No drive takes less per great-circle kilometre, so farther stations can be ruled out unasked."""

    @property
    def min_detour_factor(self) -> float:
        """No drive is shorter than this many times the great circle."""

    def legs(self, origins: Points, destinations: Points) -> Legs:
        """The drive from each origin to the destination in the same row."""
