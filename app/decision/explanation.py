"""What each likely station would have meant for a vehicle, and the same in words."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any, NamedTuple

PIN, CHOICE = "pin", "choice"

_RULED_OUT = {
    "closed": "would be closed on arrival",
    "barred": "is barred for this request",
    "out_of_range": "is out of range",
    "quota_full": "is at its quota, or its zone is",
    "stale": "has not reported its stock for too long",
    "incompatible": "takes no battery model that the vehicle accepts",
}


class Candidate(NamedTuple):
    """What going to one station would have meant, with everyone else as decided."""

    station: str
    drive_seconds: float
    drive_km: float
    detour_seconds: float  # the drive, plus what it adds to the way on to a destination
    wait_seconds: float | None  # None if it could not be served there
    delay_to_others_seconds: float
    toll_seconds: float
    ruled_out: str | None  # a code such as `closed` or `quota_full`


class Explanation(NamedTuple):
    """Figures alone, in plain tuples. A tick may make ten thousand and few are read, so the rest waits until then."""

    figures: Sequence[Sequence[Any]]  # the fields of each candidate
    chosen_by: str | None  # a policy, PIN or CHOICE; None if it got no station

    @property
    def candidates(self) -> list[Candidate]:
        """The chosen one first, then the runners-up; the nearest is among them."""
        return list(map(Candidate._make, self.figures))

    @property
    def nearest(self) -> Candidate:
        return min(self.candidates, key=attrgetter("drive_seconds"))

    @property
    def why_not_nearest(self) -> str | None:
        """A sentence; None if the nearest was chosen."""
        chosen, nearest = self.candidates[0], self.nearest
        near, passed_over = f"The nearest station, {nearest.station},", self.chosen_by and chosen != nearest
        if passed_over and self.chosen_by == PIN:
            return f"An operator pinned the request to {chosen.station}."
        if passed_over and self.chosen_by == CHOICE:
            return f"The driver chose {chosen.station}."
        if nearest.ruled_out:
            return f"{near} {_RULED_OUT[nearest.ruled_out]}."
        if not passed_over:
            return None
        if nearest.wait_seconds is None:
            return f"{near} has no swap in sight for this vehicle."
        further = chosen.drive_seconds - nearest.drive_seconds
        onward = nearest.detour_seconds - chosen.detour_seconds + further
        drawbacks = {
            "would mean {} more waiting": nearest.wait_seconds - (chosen.wait_seconds or 0),
            "would delay other vehicles by {} more": nearest.delay_to_others_seconds - chosen.delay_to_others_seconds,
            "would cost vehicles expected soon {} more": nearest.toll_seconds - chosen.toll_seconds,
            "would add {} to the way on to the destination": onward,
        }
        faults = [words.format(duration(seconds)) for words, seconds in drawbacks.items() if seconds >= 1]
        if not faults:
            return (
                f"{near} would serve this vehicle no worse, but policy {self.chosen_by} rated {chosen.station} better."
            )
        return f"{near} {' and '.join(faults)}; {chosen.station} is {duration(further)} further."


def duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 90 else f"{seconds / 60:.0f} min"
