"""Telling a second report of one swap from a report of another."""

from collections.abc import Sequence
from datetime import datetime

from app.network.network import MAX_CLOCK_SKEW
from app.network.swaps import Swap, SwapSpec

SAME_SWAP_WITHIN = MAX_CLOCK_SKEW  # a station's clock and an app's may differ by as much


def first_report(report: SwapSpec, now: datetime, known: Sequence[Swap], *, is_awaited: bool) -> Swap | None:
    """The swap that this reports again, if any. `known` is oldest first; `is_awaited` says that the vehicle has asked
    for a swap which this could be."""
    at, issued, returned = report.at or now, set(report.issued or ()), {pack.id for pack in report.returned or ()}

    def shares_a_pack(swap: Swap) -> bool:
        return bool(issued.intersection(swap.issued) or returned.intersection(swap.returned_ids))

    def is_its_vehicles(swap: Swap) -> bool:
        return report.vehicle is not None and swap.vehicle == report.vehicle

    # One vehicle, or one pack, cannot be in two swaps that end at the same moment.
    if exact := [
        swap for swap in known if swap.ended_at == report.at and (shares_a_pack(swap) or is_its_vehicles(swap))
    ]:
        return exact[0]

    def is_about_the_same(swap: Swap) -> bool:
        if report.vehicle and swap.vehicle:
            return is_its_vehicles(swap)
        return not (issued | returned).isdisjoint([*swap.issued, *swap.returned_ids])

    nearest = min(filter(is_about_the_same, reversed(known)), key=lambda swap: abs(swap.ended_at - at), default=None)
    if nearest is None or report.station not in (None, nearest.station):
        return None
    named_issued, named_returned = nearest.named_packs()
    goes_back = issued.intersection(nearest.returned_ids) or returned.intersection(nearest.issued)
    sides = (issued, set(named_issued or ())), (returned, {pack.id for pack in named_returned or ()})
    if goes_back or any(ours and theirs and ours.isdisjoint(theirs) for ours, theirs in sides):
        return None
    is_near = abs(nearest.ended_at - at) <= SAME_SWAP_WITHIN
    if shares_a_pack(nearest):
        # A retry that gives no time is dated by its arrival, which may be much later.
        return nearest if is_near or (report.at is None and not is_awaited and is_its_vehicles(nearest)) else None
    # Two walk-ins that name nothing are two, as nothing shows otherwise.
    came_another_way = issued or returned or nearest.request or named_issued or named_returned
    return nearest if is_near and came_another_way and not is_awaited else None
