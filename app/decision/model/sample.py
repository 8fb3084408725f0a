"""A made-up network whose decision calls every kernel."""

import numpy as np

from app.decision.situation import situation_of
from app.decision.snapshot import Snapshot
from app.network import lifecycle
from app.network.charging import ChargeProfile
from app.network.network import Network, moment
from app.network.racks import Stations, stocked
from app.network.requests import OpenRequest
from app.network.settings import NetworkSpec, Policy
from app.network.state import State
from app.network.vehicles import VehicleState

_REQUESTS = 64  # enough for the solver to balance its start


def sample_snapshot(policy: Policy) -> Snapshot:
    """Two stations, one with a quota. The first request takes two packs, and gains by diverting."""
    stations = Stations.new(np.array(["near", "far"]), np.array([[0.0, 0.01], [0.0, 0.1]]), 1, heard_at=0)
    stations.quota[0] = 4
    racks = stocked({"pack": ChargeProfile(40, 90)}, stations, np.array([0, 0, 1, 1]), np.zeros(4, np.int64), at=0)
    vehicle = VehicleState("", ("pack",), 300, 1, lat=0, lon=0, position_at=0, soc_percent=20, soc_at=0)
    request = lifecycle.opened(vehicle, 0, "caller")
    sent = OpenRequest(
        lifecycle.take(request, "assign", station="far", arrives_at=2000), vehicle._replace(packs_per_swap=2)
    )
    network = Network("", NetworkSpec(policy=policy, divert_saving_seconds=60), moment(0), moment(0))
    return situation_of(State(network, racks, [sent, *[OpenRequest(request, vehicle)] * (_REQUESTS - 1)])).snapshot
