"""Tolls, expected arrivals and the worth of a pack, as a pure function of a snapshot and a forecast."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from app.decision.ahead.forecast import AHEAD_SECONDS, Forecast
from app.decision.ahead.sampled_model import PriceSample, SampledModel
from app.decision.snapshot import Snapshot, Tolls
from app.network.arrays import Floats, Ids
from app.routing import StraightLine

TOLL_WEIGHT = 0.8  # a draw knows its future and a real day does not, so its prices are not taken in full
MOST_SCALE = 3
MOST_DRAWS = 4
MOST_SAMPLED_REQUESTS = 50_000  # over all the draws of one renewal, unless one draw of the true demand is more


@dataclass(frozen=True, eq=False)
class StockForecast:
    """One row per stock. Stocks are named, since they may change before the next renewal."""

    at: float
    slot_seconds: int
    requests_per_hour: float
    station: Ids
    model: Ids
    toll_seconds: Floats  # [stocks, slots]
    arrivals: Floats  # [stocks, slots]: of vehicles that have not asked yet, and of walk-ins
    packs_per_swap: Floats  # on average
    pack_value_seconds: Floats

    @property
    def tolls(self) -> Tolls | None:
        slots = np.flatnonzero(self.toll_seconds.any(axis=0))
        return Tolls(self.at, self.slot_seconds, self.toll_seconds[:, : slots[-1] + 1]) if len(slots) else None

    def is_within(self, now: float, slots: int) -> bool:
        return 0 <= now - self.at < slots * self.slot_seconds

    def fitted_to(self, snapshot: Snapshot) -> StockForecast:
        """With the snapshot's stocks. A new one has no toll and expects nobody."""
        station, model = _names(snapshot)
        if np.array_equal(station, self.station) and np.array_equal(model, self.model):
            return self
        row_of = {name: row for row, name in enumerate(zip(self.station.tolist(), self.model.tolist(), strict=True))}
        rows = [row_of.get(name, -1) for name in zip(station.tolist(), model.tolist(), strict=True)]

        def fitted(table: Floats, blank: float = 0) -> Floats:
            return np.concatenate([table, np.full((1, *table.shape[1:]), blank)])[rows]

        return replace(
            self,
            station=station,
            model=model,
            toll_seconds=fitted(self.toll_seconds),
            arrivals=fitted(self.arrivals),
            packs_per_swap=fitted(self.packs_per_swap, 1),
            pack_value_seconds=fitted(self.pack_value_seconds),
        )


def renewal_seconds(slot_seconds: int) -> int:
    """The tolls' own slot, and how often they are renewed: the network's, within what is worth the work."""
    return min(max(slot_seconds, 120), 300)


def sampling(requests: float) -> tuple[int, int]:
    """The scale of a draw, and how many to make. Scale smooths prices, which a large network needs least."""
    affordable = int(MOST_SAMPLED_REQUESTS / max(requests, 1))
    return min(max(affordable // MOST_DRAWS, 1), MOST_SCALE), min(max(affordable, 1), MOST_DRAWS)


def look_ahead(snapshot: Snapshot, forecast: Forecast, travel: StraightLine) -> StockForecast:
    """The draws are seeded by the snapshot's time, so the same input always gives the same tolls."""
    slot_seconds, packs_per_swap = renewal_seconds(snapshot.rules.slot_seconds), _packs_per_swap(snapshot, forecast)
    tolls, mean = np.zeros((0, 1)), PriceSample(np.zeros((0, 1)), np.zeros((0, 1)), np.zeros(0))
    if len(snapshot.stocks.station):
        (scale, draws), forecast = sampling(forecast.requests), _with_reach(forecast)
        model = SampledModel(snapshot, travel, slot_seconds, packs_per_swap, scale)
        alone, random = model.arrival_seconds_alone(), np.random.default_rng(abs(int(snapshot.now)))
        samples: list[PriceSample] = []
        for _ in range(draws if forecast.requests else 1):
            likely = np.mean([sample.arrival_seconds for sample in samples], axis=0) if samples else alone
            samples.append(model.play(forecast.draw(scale, random), likely))
        mean = PriceSample._make(np.mean(each, axis=0) for each in zip(*samples, strict=True))
        tolls = np.rint(TOLL_WEIGHT * np.maximum(mean.arrival_seconds - alone, 0))
    return StockForecast(
        snapshot.now,
        slot_seconds,
        forecast.requests * 3600 / AHEAD_SECONDS,
        *_names(snapshot),
        toll_seconds=tolls,
        arrivals=mean.arrivals,
        packs_per_swap=packs_per_swap,
        pack_value_seconds=mean.pack_seconds / packs_per_swap,
    )


def _names(snapshot: Snapshot) -> tuple[Ids, Ids]:
    return snapshot.stations.id[snapshot.stocks.station], snapshot.models[snapshot.stocks.model]


def _packs_per_swap(snapshot: Snapshot, forecast: Forecast) -> Floats:
    """Per stock: the mean among the vehicles known to accept its model."""
    packs = np.concatenate([forecast.like.packs, snapshot.requests.packs])
    accepts = np.concatenate([forecast.like.accepts, snapshot.requests.accepts]) & ~np.isnan(packs)[:, None]
    mean = np.where(accepts, packs[:, None], 0).sum(axis=0) / np.maximum(accepts.sum(axis=0), 1)
    return np.asarray(np.maximum(mean, 1)[snapshot.stocks.model])


def _with_reach(forecast: Forecast) -> Forecast:
    """A request whose charge is not known can go as far as the median one."""
    reach_km = forecast.like.reach_km
    unknown = np.isnan(reach_km)
    usual_km = np.inf if unknown.all() else np.median(reach_km[~unknown])
    return replace(forecast, like=forecast.like._replace(reach_km=np.where(unknown, usual_km, reach_km)))
