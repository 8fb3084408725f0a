import os
import subprocess
import sys

import pytest

from tests.shared import ROOT


@pytest.mark.long
@pytest.mark.skipif(not os.environ.get("SOAK"), reason="compiles every kernel again, so `make soak` runs it")
def test_no_kernel_reads_out_of_bounds_in_the_property_tests():
    """numba reads the switch once, so the tests marked `bounds` run again in a process of their own."""
    options = ["-q", "-x", "--noconftest", "-p", "no:cacheprovider"]
    command = [sys.executable, "-m", "pytest", *options, "-m", "bounds", "tests/solvers"]
    environment = os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_OPT": "1"}  # less optimising compiles sooner
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
