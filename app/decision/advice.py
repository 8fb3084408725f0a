"""When to swap, as optimal stopping. docs/drivers.md has the method.

At each chance a swap has some cost. Taking it ends the present charge early; passing it up gambles on later chances.
"""

from collections import defaultdict
from collections.abc import Container, Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from app.decision.options import Asker, Offers
from app.decision.situation import Situation
from app.network.arrays import NONE, Floats, offsets
from app.network.settings import NetworkSpec

DEFAULT_LOW_PERCENT = 25
FEWEST_CHANCES, MOST_CHANCES = 200, 20_000  # to learn from
INVITATION_SECONDS = 120  # for so long, a vehicle that was told to swap is expected to ask
_QUANTILES = np.linspace(0.005, 0.995, 100)
_DEAREST_SECONDS = 3600  # stands for a chance with no station to go to
_USUAL_DETOUR_SECONDS, _USUAL_STEP_PERCENT = 600, 3  # without a history: the mean round trip; charge between chances

Verdict = Literal["low", "cheap", "dear", "plenty", "crowded", "no_station", "requested"]


class Chances(NamedTuple):
    """Recent ones, oldest first."""

    cost_seconds: Floats = np.empty(0)  # of the cheapest swap
    step_percent: Floats = np.empty(0)  # the charge that a vehicle used between two chances

    def extended(self, cost_seconds: Floats, step_percent: Floats) -> "Chances":
        pairs = (self.cost_seconds, np.minimum(cost_seconds, _DEAREST_SECONDS)), (self.step_percent, step_percent)
        return Chances(*(np.append(*pair)[-MOST_CHANCES:] for pair in pairs))


class Advice(NamedTuple):
    verdict: Verdict
    offer: int = NONE  # the one that it is about
    cost_seconds: float = np.inf

    @property
    def swap_now(self) -> bool:
        return self.verdict in ("low", "cheap", "requested")


def low_percent(settings: NetworkSpec) -> float:
    return DEFAULT_LOW_PERCENT if settings.auto_request_soc_percent is None else settings.auto_request_soc_percent


def thresholds(chances: Chances, situation: Situation, low: float) -> Floats:
    """For each whole percent of charge, the dearest swap that is worth taking now."""
    costs, steps = chances
    stations, ready_percent = situation.snapshot.stations, situation.state.racks.ready_soc_percent
    if not (len(stations.id) and len(ready_percent)):
        return np.zeros(101)
    if len(costs) < FEWEST_CHANCES:  # the distance to the nearest of stations spread at random has Rayleigh's law
        costs = np.median(stations.swap_seconds) + _USUAL_DETOUR_SECONDS * np.sqrt(-4 / np.pi * np.log(_QUANTILES))
    if len(steps) < FEWEST_CHANCES:
        steps = -_USUAL_STEP_PERCENT * np.log(_QUANTILES)
    shares = np.bincount(np.clip(np.rint(steps), 1, 100).astype(np.int64)) / len(steps)
    return _stopping_rule(tuple(np.quantile(costs, _QUANTILES)), tuple(shares), int(low), int(np.median(ready_percent)))


@lru_cache(maxsize=256)
def _stopping_rule(cost_seconds: tuple[float, ...], step_shares: tuple[float, ...], low: int, full: int) -> Floats:
    """Credit each percent that is driven with a rate, and bisect for the rate at which a whole cycle breaks even.

    That rate is the least cost of a percent in the long run. At it, going on is worth the expected cost of the swap
    that will be taken, less the credit until then; a swap that costs less than that is taken now.
    """
    costs, shares, steps = np.array(cost_seconds), np.array(step_shares), np.arange(len(step_shares))
    at_chance, going_on = np.full(101, costs.mean()), np.zeros(101)
    too_low, too_high = 0.0, costs.mean()
    for _ in range(24):
        rate = (too_low + too_high) / 2
        for percent in range(low + 1, full + 1):
            going_on[percent] = shares @ (at_chance[np.maximum(percent - steps, 0)] - rate * steps)
            at_chance[percent] = np.minimum(costs, going_on[percent]).mean()
        too_low, too_high = (rate, too_high) if going_on[full] > 0 else (too_low, rate)
    going_on[: low + 1] = going_on[min(low + 1, 100)]  # for the rest of the percent that is low
    return np.maximum(going_on, 0)


def swap_costs(situation: Situation, askers: Sequence[Asker], offers: Offers) -> Floats:
    """Per offer, all the seconds that taking it would cost. With no destination, the vehicle is to come back."""
    stations, comes_back = situation.snapshot.stations, np.array([each.destination is None for each in askers])
    driving = offers.detour_seconds * (1 + comes_back[offers.asker])
    cost = driving + offers.wait_seconds + offers.delay_seconds + offers.toll_seconds
    is_usable = ~offers.ruled_out.astype(bool) & ~stations.stale[offers.station]
    return np.where(is_usable, cost + stations.swap_seconds[offers.station], np.inf)


def cheapest(askers: int, offers: Offers, costs: Floats) -> Floats:
    least = np.full(askers, np.inf)
    np.minimum.at(least, offers.asker, costs)
    return least


class Adviser:
    """It remembers whom it has just told to swap, so that it does not send a crowd to one cheap station."""

    def __init__(self) -> None:
        self._invited: dict[str, dict[str, float]] = defaultdict(dict)  # station → vehicle → when, the earliest first

    def advise(
        self,
        situation: Situation,
        askers: Sequence[Asker],
        offers: Offers,
        costs: Floats,
        dearest: Floats,
        low: float,
        asking: Container[str] = (),
    ) -> list[Advice]:
        """`dearest` is by percent of charge, and `asking` are the vehicles that have an open request."""
        stations, now = situation.snapshot.stations, situation.snapshot.now
        order, start = np.lexsort((costs, offers.asker)).tolist(), offsets(offers.asker, len(askers)).tolist()
        cost_of, quickest_seconds = costs.tolist(), stations.swap_seconds.min(initial=np.inf)

        def has_room(offer: int, asker: Asker, spare_seconds: float) -> bool:
            """Behind those invited before it, with a pack for each. If so, it is now invited too."""
            station, vehicle = offers.station[offer], asker.vehicle
            name = str(stations.id[station])
            invited = self._invited[name] = {
                other: at
                for other, at in self._invited[name].items()
                if 0 <= now - at < INVITATION_SECONDS and other not in asking
            }
            ahead = [*invited, vehicle.id].index(vehicle.id)
            has_packs = not ahead or offers.ready_packs[offer] >= (ahead + 1) * vehicle.packs_per_swap
            if has_packs and ahead // stations.bays[station] * stations.swap_seconds[station] <= spare_seconds:
                invited.setdefault(vehicle.id, now)
                return True
            return False

        def advice_to(asker: Asker, own: list[int]) -> Advice:
            soc_percent, best = asker.vehicle.soc_percent or 0, own[0] if own else NONE
            about_best, limit = (best, cost_of[best] if own else np.inf), dearest[int(soc_percent)]
            if asker.vehicle.id in asking:
                return Advice("requested", *about_best)
            if soc_percent <= low:
                any(has_room(offer, asker, np.inf) for offer in own)
                return Advice("low", *about_best)
            cheap = [offer for offer in own if cost_of[offer] <= limit]
            for offer in cheap:
                if has_room(offer, asker, limit - cost_of[offer]):
                    return Advice("cheap", offer, cost_of[offer])
            if limit < quickest_seconds < np.inf and soc_percent > 2 * low:
                return Advice("plenty", *about_best)
            return Advice("crowded" if cheap else "dear" if own else "no_station", *about_best)

        return [
            advice_to(asker, [offer for offer in order[first:stop] if cost_of[offer] < np.inf])
            for asker, first, stop in zip(askers, start, start[1:], strict=False)
        ]
