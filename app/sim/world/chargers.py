"""A simulated station's chargers. Packs take them in the order in which they came, as far as the power allows."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple


@dataclass(slots=True, eq=False)
class Charge:
    shelf: int
    model: int
    soc_percent: float  # as it was handed in
    seconds: float  # of charging that it still needed at `since`
    since: float | None = None  # None while it is not on a charger

    def seconds_left(self, now: float) -> float:
        return self.seconds if self.since is None else max(self.since + self.seconds - now, 0)


class Draw(NamedTuple):
    """A time that a pack spent on a charger."""

    model: int
    starts_at: float
    ends_at: float
    seconds_left: float  # at its end


@dataclass(slots=True, eq=False)
class Chargers:
    count: int
    kw: float
    cuts: list[tuple[float, float, float]]  # from, until, and 0 kW
    limits: list[tuple[float, float, float]] = field(default_factory=list)  # of its charging plan
    queue: list[Charge] = field(default_factory=list)
    draws: list[Draw] = field(default_factory=list)
    review_at: float = math.inf  # when something next changes

    def review(self, now: float) -> list[Charge]:
        """Take off the packs that are ready, which are returned, and give the chargers to the first of the others."""
        ready = [each for each in self.queue if (each.since or now) + each.seconds <= now]
        self.queue = [each for each in self.queue if each not in ready]
        spans = self.cuts + self.limits
        running = min([self.count, *(int(kw / self.kw + 1e-6) for start, end, kw in spans if start <= now < end)])
        for each in (*ready, *self.queue[running:]):
            if each.since is not None:
                self.draws.append(Draw(each.model, each.since, now, each.seconds_left(now)))
                each.seconds, each.since = each.seconds_left(now), None
        changes = [at for span in spans for at in span[:2] if at > now and self.queue]
        for each in self.queue[:running]:
            each.since = now if each.since is None else each.since
            changes.append(each.since + each.seconds)
        self.review_at = min(changes, default=math.inf)
        return ready
