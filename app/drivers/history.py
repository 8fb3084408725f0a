"""What the advice learns from: samples of what a swap would have cost, and of the charge used between samples."""

import io
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from app.decision.advice import Chances
from app.network.arrays import Floats, Ints
from app.network.network import Network
from app.tick import renewals


class History(NamedTuple):
    chances: Chances = Chances()
    vehicle: Ints = np.empty(0, np.int64)  # checksums of the ids that were sampled last, in order
    soc_percent: Floats = np.empty(0)  # and their charges then


def load(tx: Connection, network: Network) -> History:
    if (archive := renewals.archive(tx, "chances", network)) is None:
        return History()
    with np.load(io.BytesIO(archive)) as arrays:
        return History(
            Chances(arrays["cost_seconds"], arrays["step_percent"]), arrays["vehicle"], arrays["soc_percent"]
        )


def save(tx: Connection, network: Network, history: History) -> None:
    archive = io.BytesIO()
    np.savez(archive, vehicle=history.vehicle, soc_percent=history.soc_percent, **history.chances._asdict())
    renewals.leave(tx, "chances", network, archive.getvalue())
