import subprocess
import sys

from solvers import warm_up
from tests.shared import ROOT

SECOND_START = """
import sys, solvers
assert "numba" not in sys.modules and "scipy.sparse" not in sys.modules, "importing solvers is slow"
assert not solvers.warm_up(lambda: sys.exit("a second start compiles"))

from numba.core import event
from tests.solvers.dispatch.cases import a_case
with event.install_timer("numba:compiler_lock", lambda _: sys.exit("a kernel was left cold")):
    for seed in range(60):
        problem = solvers.DispatchProblem(**a_case(seed, 600, 8, limits=seed % 2))
        try:
            plan = solvers.solve_dispatch(problem)
            solvers.solve_dispatch(problem, warm_start=plan)
        except solvers.InfeasibleError:
            pass
print("solved")
"""
FIRST_START = """
import sys, solvers
from solvers import kernel_cache as cache
cache._folders = lambda source: []
solvers.warm_up(lambda: sys.exit("told"))
"""


def run(script):
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    return done.returncode, done.stdout, done.stderr


def test_a_second_start_loads_all_that_any_problem_needs():
    warm_up()
    assert run(SECOND_START) == (0, "solved\n", "")


def test_a_first_start_says_so_before_it_compiles():
    assert run(FIRST_START) == (1, "", "told\n")
