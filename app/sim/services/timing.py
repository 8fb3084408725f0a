"""Telling a simulated fleet's vehicles whether to swap at the end of a ride."""

import math
from collections.abc import Sequence

import numpy as np

from app.decision import advice
from app.decision.advice import Adviser, Chances
from app.decision.options import Asker, OptionFinder
from app.decision.situation import Situation
from app.network.vehicles import VehicleState, read
from app.sim.scenario.scenario import Scenario
from app.sim.world.messages import Chance, SwapNow

# A sensible driver's habit: at this charge or less, take a swap whose driving and waiting are within these seconds.
HABIT_PERCENT, HABIT_SECONDS = 45, 288
_RENEWAL_SECONDS = 3600
_STATIONS_WEIGHED = 3


class Timing:
    def __init__(self, scenario: Scenario, vehicles: Sequence[VehicleState]) -> None:
        self._scenario, self._vehicles = scenario, vehicles
        self._low = scenario.settings.vehicle.request_soc_percent
        self._is_habit = scenario.settings.fleet.timing == "passing"
        self._chances, self._dearest, self._renewed_at = Chances(), np.full(101, float(HABIT_SECONDS)), -math.inf

    def advise(self, situation: Situation, chances: Sequence[Chance]) -> list[SwapNow]:
        snapshot, router = situation.snapshot, self._scenario.router
        steps = np.array([each.used_percent for each in chances])
        if self._is_habit:
            chances = [each for each in chances if each.soc_percent <= HABIT_PERCENT]
            situation = situation.with_tolls(None)
        else:
            if snapshot.now >= self._renewed_at + _RENEWAL_SECONDS:
                self._dearest, self._renewed_at = advice.thresholds(self._chances, situation, self._low), snapshot.now
            may_pay = self._dearest >= snapshot.stations.swap_seconds.min()
            chances = [each for each in chances if may_pay[int(each.soc_percent)]]
        if not chances:
            return []
        askers = [
            Asker(read(self._vehicles[kind]._replace(id=str(number)), snapshot.now, lat, lon, soc_percent), (lat, lon))
            for number, lat, lon, soc_percent, kind, _ in chances
        ]
        offers = OptionFinder(situation, router).find(askers, router, best=_STATIONS_WEIGHED)
        costs = advice.swap_costs(situation, askers, offers)
        if self._is_habit:
            costs -= snapshot.stations.swap_seconds[offers.station]
        else:
            self._chances = self._chances.extended(advice.cheapest(len(askers), offers, costs), steps)
        # Those who are told to swap ask at once, so each tick's adviser can start afresh.
        told = Adviser().advise(situation, askers, offers, costs, self._dearest, self._low)
        return [SwapNow(chance.vehicle) for chance, each in zip(chances, told, strict=True) if each.swap_now]
