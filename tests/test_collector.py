import gc

import pytest

from app.collector import collector_paused


def test_the_first_of_overlapping_jobs_ends_the_pause():
    first, second = collector_paused(), collector_paused()
    first.__enter__()
    with second:
        assert not gc.isenabled()
        first.__exit__(None, None, None)
        assert gc.isenabled()
    assert gc.isenabled()


def test_a_failure_ends_the_pause():
    with pytest.raises(ZeroDivisionError), collector_paused():
        raise ZeroDivisionError
    assert gc.isenabled()


def test_a_collector_that_the_program_turned_off_stays_off():
    gc.disable()
    try:
        with collector_paused():
            pass
        assert not gc.isenabled()
    finally:
        gc.enable()
