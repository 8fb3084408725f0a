"""Renewing a simulated network's charging plans."""

import math

import numpy as np

from app.decision.ahead.forecast import Records
from app.decision.ahead.station_rates import FORECAST_SECONDS, StationRates, station_rates
from app.decision.charging_plan import RENEWAL_SECONDS, peak_still_counts, plan_charging
from app.decision.situation import Situation
from app.network.power import replanned
from app.network.tariffs import TariffSpec
from app.sim.world.messages import PowerPlan


class ChargingPlanner:
    def __init__(self, tariff: TariffSpec, records: Records, stations: int) -> None:
        self._tariff, self._records, self._peak_kw, self._planned_at = tariff, records, np.zeros(stations), 0.0
        self._rates: StationRates | None = None
        self.due_at = -math.inf

    def renew(self, situation: Situation) -> list[PowerPlan]:
        """It also gives the situation's stations their new limits."""
        now, stations, zone = situation.snapshot.now, situation.state.racks.stations, situation.network.zone
        self.due_at = (now // RENEWAL_SECONDS + 1) * RENEWAL_SECONDS
        if self._rates is None or now >= self._rates.starts_at + FORECAST_SECONDS:
            self._rates = station_rates(self._records, situation.snapshot, zone)
        if self._rates is None:
            return []
        peak_kw, self._planned_at = self._peak_kw * peak_still_counts(self._planned_at, situation), now
        plan = plan_charging(situation, self._rates, [self._tariff], np.zeros(len(peak_kw), np.int64), peak_kw)
        self._peak_kw, changed = np.maximum(peak_kw, plan.drawn_kw), []
        for row, before in enumerate(stations.plan_limits):
            limits = replanned(before, now, plan.limits(row))
            stations.plan_limits[row] = [each for each in limits if each[1] > stations.settled_at[row]] or None
            if limits != (before or []):
                changed.append(PowerPlan(row, limits))
        return changed
