import pytest

from tests.shared import missing, shared


def test_in_ci_missing_data_skips_and_a_missing_program_fails(monkeypatch):
    monkeypatch.setenv("CI", "true")

    with pytest.raises(BaseException, match=r"shared/nothing\.csv is not there") as without_data:
        shared("nothing.csv")
    with pytest.raises(BaseException, match="not installed") as without_a_program:
        missing("PostgreSQL is not installed")

    assert (without_data.type, without_a_program.type) == (pytest.skip.Exception, pytest.fail.Exception)
