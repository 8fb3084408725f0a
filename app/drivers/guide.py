"""A network as drivers are told of it. Apps poll, so a large network is read once a second and not for each call."""

import threading
import time
from collections.abc import Container, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from sqlalchemy import Connection

from app.config import Settings
from app.decision import advice
from app.decision.advice import Advice, Adviser
from app.decision.options import Asker, Offers, OptionFinder
from app.decision.situation import Situation, situation_of
from app.drivers import history
from app.network.arrays import Floats
from app.network.network import Network
from app.recent import Recent
from app.store import state, stations
from app.tick import tolls
from app.tick.travel import straight_line, with_travel_times

BEST_LISTED, NEAREST_LISTED = 5, 3
_LARGE_STATIONS, _FRESH_SECONDS = 250, 1.0
_LEARNED_SECONDS = 600


class Guidance(NamedTuple):
    offers: Offers
    cost_seconds: Floats  # of each offer


@dataclass(eq=False)
class Guide:
    situation: Situation
    names: dict[str, str | None]  # of the stations
    dearest_seconds: Floats  # by percent of charge
    learned_at: float
    finder: OptionFinder
    adviser: Adviser
    lock: threading.Lock
    read_at: float = field(default_factory=time.monotonic)

    def offers(self, settings: Settings, askers: Sequence[Asker], best: int, nearest: int = 0) -> Guidance:
        with self.lock:
            offers, *_ = with_travel_times(
                self.situation.network,
                settings,
                lambda router: self.finder.find(askers, router, best=best, nearest=nearest),
            )
        return Guidance(offers, advice.swap_costs(self.situation, askers, offers))

    def advise(self, askers: Sequence[Asker], guidance: Guidance, asking: Container[str]) -> list[Advice]:
        low = advice.low_percent(self.situation.network.settings)
        with self.lock:
            return self.adviser.advise(self.situation, askers, *guidance, self.dearest_seconds, low, asking)


_kept: Recent[Guide] = Recent(100 * 2**20)


def guide_to(tx: Connection, network: Network) -> Guide:
    old = _kept.get(network.id)
    if old and old.situation.network.created_at != network.created_at:
        old = None
    seen = old.situation.network if old else None
    is_same = bool(seen and seen.revision == network.revision and seen.settings == network.settings)
    if old and seen and is_same and len(old.names) >= _LARGE_STATIONS:
        age_seconds = max(time.monotonic() - old.read_at, abs((network.now - seen.now).total_seconds()))
        if age_seconds < _FRESH_SECONDS:
            return old
    situation, now = situation_of(state.load(tx, network)), network.now.timestamp()
    situation, _ = tolls.with_tolls(situation, tolls.read_for_decision(tx, situation, stored_only=True))
    if old and is_same and 0 <= now - old.learned_at < _LEARNED_SECONDS:
        names, dearest_seconds, learned_at = old.names, old.dearest_seconds, old.learned_at
    else:
        chances, low = history.load(tx, network).chances, advice.low_percent(network.settings)
        names = stations.names(tx, network)
        dearest_seconds = advice.thresholds(chances, situation, low)
        learned_at = now
    finder = OptionFinder(situation, straight_line(network))
    memory = (old.adviser, old.lock) if old else (Adviser(), threading.Lock())
    guide = Guide(situation, names, dearest_seconds, learned_at, finder, *memory)
    _kept.keep(network.id, guide, 50_000 + 200 * len(situation.snapshot.packs.stock))
    return guide
