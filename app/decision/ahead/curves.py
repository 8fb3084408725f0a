"""Each station's stock and queue ahead, with the demand that has not asked yet."""

import math
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from app.decision.ahead.forecast import AHEAD_SECONDS
from app.decision.ahead.look_ahead import StockForecast
from app.decision.ahead.sampled_model import usual_soc_percent
from app.decision.congestion import predict_congestion
from app.decision.model.costs import tolls_from_now
from app.decision.model.supply import tally
from app.decision.snapshot import Requests, Snapshot
from app.network.arrays import NONE, Floats, Ints

_ROUNDINGS = (1 / 8, 3 / 8, 5 / 8, 7 / 8)  # each turns expected arrivals into whole vehicles for one replay


class Expected(NamedTuple):
    """[stations, slots] like `Congestion`, but for the last."""

    ready_packs: Floats
    waiting_vehicles: Floats
    short_vehicles: Floats
    arrivals: Floats
    toll_seconds: Floats  # of the dearest model, as is the next
    pack_value_seconds: Floats  # [stations]


def expect_congestion(snapshot: Snapshot, ahead: StockForecast, slots: int) -> Expected:
    """The expected arrivals join the same replay as the real vehicles, so they use bays and hand in packs."""
    stations, station_of, slot_seconds = len(snapshot.stations.id), snapshot.stocks.station, snapshot.rules.slot_seconds
    arrivals = _arrivals_until(ahead, slots * slot_seconds)
    replays = []
    for rounding in _ROUNDINGS:
        stock, seconds = _whole_vehicles(arrivals, rounding, ahead.slot_seconds)
        packs = (ahead.packs_per_swap[stock] + rounding).astype(np.int64)
        congestion = predict_congestion(_with_arrivals(snapshot, stock, seconds, packs), slots)
        replays.append([*congestion, tally(station_of[stock], seconds, stations, slot_seconds, slots)])
    ready_packs, waiting_vehicles, short_vehicles, arriving = np.mean(replays, axis=0)

    toll_seconds, pack_value_seconds = np.zeros((stations, slots)), np.zeros(stations)
    tolls = tolls_from_now(replace(snapshot, tolls=ahead.tolls))[:, :slots]
    np.maximum.at(toll_seconds[:, : tolls.shape[1]], station_of, tolls)
    np.maximum.at(pack_value_seconds, station_of, ahead.pack_value_seconds)
    return Expected(ready_packs, waiting_vehicles, short_vehicles, arriving, toll_seconds, pack_value_seconds)


def _arrivals_until(ahead: StockForecast, seconds: float) -> Floats:
    """Counted from now, since those expected in the meantime have asked. Past the forecast's end, each stock keeps
    the rate of its second half."""
    known, wanted = AHEAD_SECONDS // ahead.slot_seconds, math.ceil(seconds / ahead.slot_seconds)
    arrivals = np.zeros((len(ahead.arrivals), max(known, wanted)))
    if len(arrivals):
        arrivals[:, :known] = ahead.arrivals[:, :known]
        arrivals[:, known:] = arrivals[:, known // 2 : known].mean(axis=1, keepdims=True)
    return arrivals[:, :wanted]


def _whole_vehicles(arrivals: Floats, rounding: float, slot_seconds: float) -> tuple[Ints, Floats]:
    """A vehicle each time that a stock's running total passes `rounding`: its stock, and when."""
    total = arrivals.cumsum(axis=1)
    whole = np.maximum(np.ceil(total - rounding), 0).astype(np.int64)
    cell = np.repeat(np.arange(arrivals.size), np.diff(whole, axis=1, prepend=0).ravel())
    stock, slot = np.divmod(cell, arrivals.shape[1])
    passes = np.arange(len(stock)) - np.searchsorted(stock, stock) + rounding
    return stock, (slot + 1 - (total[stock, slot] - passes) / arrivals[stock, slot]) * slot_seconds


def _with_arrivals(snapshot: Snapshot, stock: Ints, seconds: Floats, packs: Ints) -> Snapshot:
    requests, station, model = snapshot.requests, snapshot.stocks.station[stock], snapshot.stocks.model[stock]
    added: dict[str, ArrayLike] = {
        "station": station,
        "model": model,
        "accepts": model[:, None] == np.arange(len(snapshot.models)),
        "packs": packs,
        "arrives_at": snapshot.now + seconds,
        "position": snapshot.stations.position[station],
        "soc_percent": usual_soc_percent(snapshot),
        "range_km": 1,
        "chosen_station": NONE,
    }
    columns = {}
    for field in fields(Requests):
        if (real := getattr(requests, field.name)) is not None:
            columns[field.name] = np.concatenate([real, np.zeros((len(stock), *real.shape[1:]), real.dtype)])
            if field.name in added:
                columns[field.name][len(real) :] = added[field.name]
    return replace(snapshot, requests=Requests(**columns))
