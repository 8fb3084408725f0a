"""Which travel times a network's decision uses, and what it does when the roads cannot be had."""

import logging
from collections.abc import Callable
from typing import TypeVar

from app.config import Settings
from app.decision.answers import Routing
from app.network.network import Network
from app.routing import Router, StraightLine
from app.routing.osrm import RouterError
from app.routing.roads import Roads

log = logging.getLogger(__name__)
Result = TypeVar("Result")


def straight_line(network: Network) -> StraightLine:
    """At the speed of this hour of the day."""
    return StraightLine(network.settings.speed_kmh * _speed_factor(network), network.settings.detour_factor)


def with_travel_times(
    network: Network, settings: Settings, work: Callable[[Router], Result]
) -> tuple[Result, Router, Routing]:
    """The result of `work`, a router that gives it the same times again, and where those came from.

    After a failure the work starts over. With some legs by road and others estimated, stations would be chosen for
    having been guessed at.
    """
    estimate, factor, failure = straight_line(network), _speed_factor(network), None
    if url := settings.osrm_urls.get(network.id) or settings.osrm_urls.get("*"):
        roads = Roads(url.get_secret_value(), settings, estimate, factor)
        try:
            result = work(roads)
        except RouterError as error:
            failure = str(error)
            log.warning("deciding by straight lines", extra={"network": network.id, "cause": failure})
        else:
            routing = Routing(source="osrm", off_map_legs=roads.off_map_legs, speed_factor=factor)
            return result, roads.recorded(), routing
    return work(estimate), estimate, Routing(failure=failure, speed_factor=factor)


def _speed_factor(network: Network) -> float:
    factors = network.settings.speed_factors
    return factors[network.now.astimezone(network.zone).hour] if factors else 1.0
