"""Stock and queue curves: what becomes of given arrivals when each station serves them first come, first served."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from solvers.dispatch.problem import Integers, integers


class Congestion(NamedTuple):
    queue: Integers  # [stations, slots]; vehicles waiting at the end of the slot
    stock: Integers  # [stations, slots]; ready packs left at the end of the slot

    def cost(self, wait_cost: int, shortage_cost: int = 0) -> int:
        """The queues' share of the dispatch objective."""
        return wait_cost * int(self.queue.sum()) + shortage_cost * int(self.queue[:, -1].sum())


def predict_congestion(arrivals: ArrayLike, ready: ArrayLike, swap_capacity: ArrayLike | None = None) -> Congestion:
    """The curves for vehicles that arrive, packs that become ready and swaps that can start, each stations x slots."""
    packs = integers("ready", ready)
    if packs.ndim != 2 or packs.shape[1] == 0:
        raise ValueError(f"ready must be stations x slots, with at least one slot, not of shape {packs.shape}")
    vehicles = integers("arrivals", arrivals, packs.shape)
    capacity = None if swap_capacity is None else integers("swap_capacity", swap_capacity, packs.shape)
    for name, values in (("ready", packs), ("arrivals", vehicles), ("swap_capacity", capacity)):
        if values is not None and values.min(initial=0) < 0:
            raise ValueError(f"{name} must not be negative")
    for name, values, terms in (("ready", packs, 1), ("arrivals", vehicles, packs.size)):
        if int(values.max(initial=0)) * packs.shape[1] * terms >= 2**63:
            raise ValueError(f"{name} is too large to add up in 64 bits")

    # Swaps up to a slot are bounded by arrivals and packs up to some earlier slot, plus the capacity since.
    came, charged = vehicles.cumsum(axis=1), packs.cumsum(axis=1)
    served = np.minimum(came, charged)
    if capacity is not None:
        possible = np.minimum(capacity, served).cumsum(axis=1)
        served = possible + np.minimum.accumulate(np.minimum(served - possible, 0), axis=1)
    return Congestion(came - served, charged - served)
