from datetime import UTC, date, datetime
from itertools import product

import pytest
from pydantic import TypeAdapter, ValidationError

from app.fields import Day, Id, Text, Time, field_problem

STRINGS = ["".join(each) for length in range(1, 5) for each in product("a./\n\x00\x7f站 ", repeat=length)]


def refusal(adapter, value):
    try:
        adapter.validate_python(value)
    except ValidationError as error:
        [only] = error.errors()
        return field_problem(only).message
    return None


def test_an_id_is_any_text_that_can_be_one_part_of_a_path():
    adapter = TypeAdapter(Id)
    for text in STRINGS:
        is_good = text not in (".", "..") and not set(text) & set("/\n\x00\x7f")
        message = "an id cannot hold a slash or a control character, or be . or .."
        assert refusal(adapter, text) == (None if is_good else message), text
    assert "at most 100" in refusal(adapter, "a" * 101)


def test_text_holds_anything_but_nul():
    adapter = TypeAdapter(Text)
    for text in ["", *STRINGS]:
        assert refusal(adapter, text) == ("text cannot hold a NUL character" if "\x00" in text else None), text


@pytest.mark.parametrize("value", [1_900_000_000, 1.9e9, "1900000000", b"2030-01-31T00:00:00Z", True, None, [], ""])
@pytest.mark.parametrize("kind", [Time, Day])
def test_a_time_must_be_spelled_as_a_date(kind, value):
    assert refusal(TypeAdapter(kind), value).startswith("must be written as in 2030-01-31")


def test_times_come_as_text_json_or_objects_and_end_in_utc():
    adapter, moment = TypeAdapter(Time), datetime(2030, 1, 31, tzinfo=UTC)
    read = [
        adapter.validate_python("2030-01-31T08:00:00+08:00"),
        adapter.validate_json('"2030-01-31T08:00:00+08:00"'),
        adapter.validate_python(moment),
    ]
    assert [(each, each.tzinfo) for each in read] == [(moment, UTC)] * 3
    assert adapter.dump_json(moment) == b'"2030-01-31T00:00:00Z"'
    assert TypeAdapter(Day).validate_python(date(2030, 1, 31)) == date(2030, 1, 31)
    with pytest.raises(ValidationError, match="must be written as"):
        adapter.validate_json("1900000000")
