"""Noticing that a station has stopped charging, and that it has begun again.

A station may say so, through `mains`. Else its packs' readings show it: they stay flat while, by the plan, they have a
charger. A pack that waits its turn, or that is held back by a known limit, is expected to stay flat.
"""

import numpy as np

from app.network.arrays import NONE, Flags, Floats, Ints, in_rounds, part
from app.network.facts import Readings, Refit, apply
from app.network.inventory import soc_percent_at
from app.network.power import powered_chargers
from app.network.racks import Racks

_TAPER_SOC_PERCENT = 80  # from here on charging may be much slower than planned, and any gain counts
_NOISE_PERCENT = 0.5
_OTHER_PACK_PERCENT = 5  # a larger fall is no flat reading, but a correction
# One pack is enough after three readings over a quarter of an hour, less a little for their timing.
_LONG_SECONDS, _LONG_MISSED_PERCENT = 870, 1.5
# Two that stall together, clearly and well below full, are no coincidence.
_SHORT_SECONDS, _SHORT_MISSED_PERCENT = 240, 3


def report_mains(racks: Racks, station: Ints, at: Floats, has_mains: Flags) -> None:
    """At most one report for each station; the newest wins."""
    stations = racks.stations
    is_newer = at >= stations.mains_at[station]
    station, at, has_mains = station[is_newer], at[is_newer], has_mains[is_newer]
    is_back = has_mains & stations.mains_lost[station]
    _resume(racks, station[is_back], at[is_back])
    _stop(racks, station[~has_mains], at[~has_mains])
    stations.mains_at[station], stations.mains_lost[station] = at, ~has_mains


def read_and_watch(racks: Racks, readings: Readings, *, doubting: bool) -> None:
    """Apply packs' readings and, when `doubting`, judge by them whether their stations charge."""
    if not doubting:
        apply(racks, readings)
        return
    packs, stations = racks.packs, racks.stations
    watched = part(readings, (racks.in_stock & ~packs.faulty)[readings.pack] & ~np.isnan(readings.soc_percent))
    until = np.full(len(stations.id), -np.inf)
    np.maximum.at(until, packs.station[watched.pack], watched.at)
    planned_percent = soc_percent_at(racks, until) - packs.soc_percent
    rose_from = _follow_runs(racks, watched, has_charger=planned_percent > 0)

    # A station that says it has no mains is believed, until packs rise after it last said so.
    is_back = (stations.stopped_at > -np.inf) & (rose_from >= stations.stopped_at)
    is_back &= ~stations.mains_lost | (rose_from > stations.mains_at)
    _resume(racks, np.flatnonzero(is_back), stations.rose_at[is_back])
    apply(racks, readings)
    rows = np.unique(watched.pack)
    _judge_runs(racks, rows[(packs.flat_readings[rows] > 0) & (planned_percent[rows] > 0)], planned_percent)


def _follow_runs(racks: Racks, readings: Readings, has_charger: Flags) -> Floats:
    """Extend or end each pack's run of flat readings. Gives, per station, the latest time since which one has risen."""
    packs, rose_from = racks.packs, np.full(len(racks.stations.id), -np.inf)
    last_percent, last_at = packs.soc_percent.copy(), packs.soc_at.copy()
    for some in in_rounds(readings.pack):
        rows, at, soc_percent, *_ = part(readings, some[readings.at[some] > last_at[readings.pack[some]]])
        in_run = ~np.isnan(packs.flat_soc_percent[rows])
        level = np.where(in_run, packs.flat_soc_percent[rows], last_percent[rows])
        has_risen = soc_percent > level + np.where(level < _TAPER_SOC_PERCENT, _NOISE_PERCENT, 0)
        # The charge that a pack came in with may be its vehicle's word, or a guess.
        rose = has_risen & (last_at[rows] > packs.placed_at[rows])
        np.maximum.at(rose_from, packs.station[rows[rose]], last_at[rows[rose]])
        np.maximum.at(racks.stations.rose_at, packs.station[rows[rose]], at[rose])

        is_flat = ~has_risen & (soc_percent > level - _OTHER_PACK_PERCENT)
        is_flat &= soc_percent < racks.ready_soc_percent[packs.model[rows]]
        counts = is_flat & has_charger[rows]
        since = np.where(packs.flat_readings[rows] > 0, packs.flat_since[rows], last_at[rows])
        packs.flat_soc_percent[rows] = np.where(is_flat, level, np.nan)
        packs.flat_since[rows] = np.where(counts, np.maximum(since, packs.charging_from[rows]), -np.inf)
        packs.flat_readings[rows] = np.where(counts, np.minimum(packs.flat_readings[rows] + 1, 2), 0)
        packs.stalled[rows] &= is_flat
        last_percent[rows], last_at[rows] = soc_percent, at
    return rose_from


def _judge_runs(racks: Racks, rows: Ints, planned_percent: Floats) -> None:
    if not len(rows):
        return
    packs, stations, (running, charger_kw) = racks.packs, racks.stations, powered_chargers(racks)
    station = packs.station[rows]
    soc_percent = packs.soc_percent[rows]
    seconds = packs.soc_at[rows] - packs.flat_since[rows]
    missed_percent = np.zeros(len(rows))
    for model, profile in enumerate(racks.models.values()):
        own = packs.model[rows] == model
        missed_percent[own] = profile.percent_per_second(soc_percent[own], charger_kw[station[own]]) * seconds[own]
    # Between just two readings, it may have had its charger only for a moment.
    missed_percent = np.where(packs.flat_readings[rows] > 1, missed_percent, planned_percent[rows])
    is_long = (packs.flat_readings[rows] >= 2) & (seconds >= _LONG_SECONDS) & (missed_percent >= _LONG_MISSED_PERCENT)
    is_short = (
        (seconds >= _SHORT_SECONDS) & (missed_percent >= _SHORT_MISSED_PERCENT) & (soc_percent < _TAPER_SOC_PERCENT)
    )
    is_alone = stations.rose_at[station] <= packs.flat_since[rows]  # no other pack there has risen since
    stops = is_alone & (is_long | (is_short & (racks.count(rows[is_short & is_alone]) >= 2)[station]))
    _stop(racks, station[stops], packs.flat_since[rows[stops]])

    # Where others charge, this pack's charger is at fault; unless packs queue, and the station has another order.
    to_spare = (stations.chargers == NONE) | (racks.count(racks.needs_charger) <= running)
    to_spare &= ~stations.has_power_limits
    packs.stalled[rows[is_long & ~is_alone & to_spare[station]]] = True


def _stop(racks: Racks, station: Ints, at: Floats) -> None:
    """Nothing is settled, so that packs which were not read lose what they were thought to gain since."""
    since = np.full(len(racks.stations.id), np.inf)
    np.minimum.at(since, station, at)
    stops = (since < np.inf) & (racks.stations.stopped_at == -np.inf)
    racks.stations.stopped_at[stops] = since[stops]


def _resume(racks: Racks, station: Ints, at: Floats) -> None:
    if len(station):
        apply(racks, Refit(station, at))
        racks.stations.stopped_at[station], racks.stations.mains_lost[station] = -np.inf, False
        racks.packs.end_runs(np.isin(racks.packs.station, station))
