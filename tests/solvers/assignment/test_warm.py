import subprocess
import sys

from tests.shared import ROOT

SCRIPT = """
import numpy as np
from numba.core.dispatcher import Dispatcher
from solvers import IncrementalAssignment, InfeasibleError
from solvers.assignment.warm import warm_up_assignment
from tests.solvers.assignment.cases import WAYS, a_case
import sys

def loaded():
    modules = [module for name, module in sys.modules.items() if name.startswith("solvers.")]
    return {(k, s) for m in modules for k in vars(m).values() if isinstance(k, Dispatcher) for s in k.signatures}

warm_up_assignment()
before = loaded()
rng = np.random.default_rng(6)
for number in range(100):
    for way in WAYS:
        try:
            a_case(rng, 6, floats=number % 2, plain=way.get("variant") == "reverse").solve(way)
        except InfeasibleError:
            pass
IncrementalAssignment([[1, 2]]).add_row([1.5, 2])
assert before and loaded() == before, loaded() - before
"""


def test_no_problem_needs_a_kernel_that_warming_up_left_out():
    done = subprocess.run([sys.executable, "-c", SCRIPT], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
