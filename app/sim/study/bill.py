"""What a played day's electricity came to."""

from typing import NamedTuple

import numpy as np

from app.network.arrays import Floats, places
from app.network.tariffs import SLOT_SECONDS, Prices, TariffSpec
from app.sim.world import World


class Bill(NamedTuple):
    kwh: float
    energy_cost: float
    price_per_kwh: float
    peak_kw: float  # of all stations together, in their highest quarter of an hour
    station_peaks_kw: float  # each station's own, added up
    peak_cost: float  # of those, for a month


def bill_of(world: World, tariff: TariffSpec, sampled_at: Floats) -> tuple[Bill, Floats]:
    """For every pack that was handed in, until it is ready; and the kW of all stations at those times."""
    world.finish_charging()
    models, rows = world.day.scenario.settings.models, []
    for number, station in enumerate(world.stations):
        for model, starts_at, ends_at, seconds_left in station.chargers.draws:
            after, before = map(
                station.racks[model].soc_percent_before_ready, (seconds_left, seconds_left + ends_at - starts_at)
            )
            rows += [(number, starts_at, ends_at, models[model].capacity_kwh * (after - before) / 100)] * (
                ends_at > starts_at
            )
    if not rows:
        return Bill(0, 0, np.nan, 0, 0, 0), np.zeros(len(sampled_at))
    station_row, starts, ends, kwh = np.array(rows).T
    first, last = starts // SLOT_SECONDS, np.minimum(ends, starts + 31 * 86_400) // SLOT_SECONDS
    draw = np.arange(len(kwh)).repeat((last - first + 1).astype(np.int64))
    slot = first[draw] + places(draw)
    seconds = np.minimum(ends[draw], (slot + 1) * SLOT_SECONDS) - np.maximum(starts[draw], slot * SLOT_SECONDS)
    kw = np.zeros((len(world.stations), int(last.max() - first.min()) + 1))
    cells = station_row[draw].astype(np.int64), (slot - first.min()).astype(np.int64)
    np.add.at(kw, cells, (kwh / (ends - starts))[draw] * seconds * 3600 / SLOT_SECONDS)
    prices = Prices(tariff, world.day.scenario.zone, starts.min(), (last.max() + 1) * SLOT_SECONDS)
    cost, total_kw, peaks_kw = float(kwh @ prices.mean(starts, ends)), kw.sum(axis=0), float(kw.max(axis=1).sum())
    bill = Bill(float(kwh.sum()), cost, cost / kwh.sum(), total_kw.max(), peaks_kw, peaks_kw * tariff.price_per_peak_kw)
    return bill, np.interp(sampled_at, (first.min() + 0.5 + np.arange(len(total_kw))) * SLOT_SECONDS, total_kw, 0, 0)
