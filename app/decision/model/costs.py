"""What each policy counts as cost."""

import math
from dataclasses import dataclass

import numpy as np

from app.decision.snapshot import Snapshot
from app.network.arrays import Floats

# Ranks, not estimates: each is more than any driving and waiting, so such a station is taken only as a last resort.
STALE_PENALTY = 1_000_000.0
EMPTY_PENALTY = 2 * STALE_PENALTY


@dataclass(frozen=True, eq=False)
class CostWeights:
    slot_seconds: float
    per_drive_second: float
    per_wait_second: float
    toll_seconds: Floats  # [stocks, slots]; the last slot has no end, and no toll
    per_km: float = 0
    per_drive_slot: float = 0
    counts_detour: bool = True
    empty_penalty: float = EMPTY_PENALTY  # for a stock with fewer packs, charged or not, than the vehicle takes


def time_weights(snapshot: Snapshot) -> CostWeights:
    """Seconds lost, scaled so that the greater of the operator's two weights is 1."""
    rules = snapshot.rules
    scale = max(rules.drive_weight, rules.wait_weight) or 1
    tolls = tolls_from_now(snapshot) if rules.policy == "lookahead" else _no_tolls(snapshot)
    return CostWeights(float(rules.slot_seconds), rules.drive_weight / scale, rules.wait_weight / scale, tolls)


def nearest_weights(snapshot: Snapshot) -> CostWeights:
    """Driving alone. The wait only breaks ties, such as that between two models at one station."""
    return CostWeights(
        float(snapshot.rules.slot_seconds), 1, 1e-9, _no_tolls(snapshot), counts_detour=False, empty_penalty=0
    )


def paper_weights(snapshot: Snapshot) -> CostWeights:
    """The published costs in thousandths: 0.02 a kilometre, 0.1 a slot of driving and 1 a slot of waiting."""
    return CostWeights(
        slot_seconds=600,
        per_drive_second=0,
        per_wait_second=1000 / 600,
        toll_seconds=_no_tolls(snapshot),
        per_km=20,
        per_drive_slot=100,
        counts_detour=False,
        empty_penalty=0,
    )


def _no_tolls(snapshot: Snapshot) -> Floats:
    return np.zeros((len(snapshot.stocks.station), 1))


def tolls_from_now(snapshot: Snapshot) -> Floats:
    """Tolls may have been worked out a while ago, so interpolate them at the middle of each of this tick's slots."""
    tolls, slot_seconds = snapshot.tolls, snapshot.rules.slot_seconds
    if tolls is None:
        return _no_tolls(snapshot)
    known, age_seconds = tolls.seconds.shape[1], snapshot.now - tolls.starts_at
    slots = max(math.ceil((known * tolls.slot_seconds - age_seconds) / slot_seconds), 0)
    place = np.clip((age_seconds + (np.arange(slots) + 0.5) * slot_seconds) / tolls.slot_seconds - 0.5, 0, known)
    place = np.append(place, known)
    padded = np.zeros((len(tolls.seconds), known + 2))
    padded[:, :known] = np.fmax(tolls.seconds, 0)
    before = place.astype(np.int64)
    return np.asarray(padded[:, before] * (before + 1 - place) + padded[:, before + 1] * (place - before))
