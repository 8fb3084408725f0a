"""A network's recurring work beside its ticks. A worker does it, or on a manual clock `POST /ticks`."""

from collections.abc import Callable

from app.config import Settings
from app.db.engine import Database
from app.drivers import advising
from app.electricity import plans
from app.store import networks
from app.tick import renewals

WORK: dict[renewals.Kind, Callable[[Database, Settings, str], None]] = {
    "chances": advising.sample_chances,
    "advice": advising.announce_chances,
    "charging": lambda database, _, network_id: plans.renew(database, network_id),
}


def catch_up(database: Database, settings: Settings, network_id: str) -> None:
    """A network that has opted into none of it is left as it is."""
    with database.read() as tx:
        network = networks.load(tx, network_id)
    plans.renew(database, network_id)
    if network.settings.advise_swaps:
        advising.sample_chances(database, settings, network_id)
        advising.announce_chances(database, settings, network_id)
