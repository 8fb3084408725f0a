import subprocess
import sys

from tests.shared import ROOT

SCRIPT = """
from app.decision.congestion import predict_congestion
from app.decision.decide import decide, warm_up
from app.decision.model.policies import POLICIES
from solvers.queues import queue_replay
from solvers.queues import shortlist_scan
from solvers.queues import slot_queue
from tests.decision.snapshots import WindingRoads, a_snapshot
from tests.decision.test_decide_properties import troubled_snapshot

def versions():
    modules = queue_replay, shortlist_scan, slot_queue
    return {name: len(getattr(each, "signatures", ())) for module in modules for name, each in vars(module).items()}

warm_up()
warm = versions()
for policy in POLICIES:
    for snapshot in a_snapshot(policy=policy), *(troubled_snapshot(n, 1 + n, 1 + n, n, policy) for n in range(12)):
        decide(snapshot, WindingRoads())
        predict_congestion(snapshot)
assert versions() == warm, (versions(), warm)
"""


def test_no_decision_loads_or_compiles_a_kernel_after_the_warm_up():
    done = subprocess.run([sys.executable, "-c", SCRIPT], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
