"""Playing a day: the world and a service take turns, once a tick."""

import math
from collections.abc import Callable

from app.sim.world.messages import Service
from app.sim.world.world import World

Progress = Callable[[int], None]  # called with how many of the scenario's requests are done since the last call


def play(world: World, service: Service, until: float = math.inf, progress: Progress | None = None) -> None:
    """Tick at the whole multiples of `tick_seconds` at which there can be news, until all is over or the given time."""
    tick_seconds = world.day.scenario.settings.tick_seconds
    while not world.finished:
        now = float(math.ceil(max(world.quiet_until, world.now + tick_seconds / 2) / tick_seconds) * tick_seconds)
        if now > until:
            return
        done = world.requests_done
        while world.answer(service.tick(now, world.advance(now))):
            pass
        if progress and world.requests_done > done:
            progress(world.requests_done - done)
